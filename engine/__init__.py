"""Replay a city's ride requests against a pooled fleet.

The names in `__all__` are the public API. They load on first use, so that the command line
starts without NumPy, pandas or Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hopline.errors import BackendError, HoplineError, InputError

if TYPE_CHECKING:
    from hopline.api import replay
    from hopline.network.nearest import nearest_stops
    from hopline.run import Run, load_run
    from hopline.settings import Settings
    from hopline.simulation import Simulation
    from hopline.studies.audit import audit
    from hopline.studies.bench.api import bench
    from hopline.studies.export import export
    from hopline.studies.generate import generate_city
    from hopline.studies.report.assembly import report
    from hopline.studies.resample import resample_trips
    from hopline.studies.sizing import size
    from hopline.studies.sweep.api import sweep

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

__all__ = [
    "BackendError",
    "HoplineError",
    "InputError",
    "Run",
    "Settings",
    "Simulation",
    "audit",
    "bench",
    "export",
    "generate_city",
    "load_run",
    "nearest_stops",
    "replay",
    "report",
    "resample_trips",
    "size",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hopline' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
