"""Replay a city's ride requests against a pooled fleet.

The names in `__all__` are the public API. They load on first use, so that the command line
starts without NumPy, pandas or Numba.
"""

from importlib import import_module
from typing import Any

from hopline.errors import BackendError, HoplineError, InputError

__version__ = "0.1.0"

_HOMES = {
    "Run": "hopline.run",
    "Settings": "hopline.settings",
    "Simulation": "hopline.simulation",
    "replay": "hopline.api",
    "load_run": "hopline.run",
    "audit": "hopline.studies.audit",
    "export": "hopline.studies.export",
    "report": "hopline.studies.report.assembly",
    "generate_city": "hopline.studies.generate",
    "resample_trips": "hopline.studies.resample",
    "sweep": "hopline.studies.sweep.api",
    "size": "hopline.studies.sizing",
    "bench": "hopline.studies.bench.api",
    "nearest_stops": "hopline.network.nearest",
}

__all__ = ["BackendError", "HoplineError", "InputError"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hopline' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
