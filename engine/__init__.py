"""Replay a city's ride requests against a pooled fleet.

The names in `__all__` are the public API. They load on first use, so that the command line
starts without NumPy, pandas or Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hopline.errors import BackendError, HoplineError, InputError

if TYPE_CHECKING:
    from hopline.api import replay
    from hopline.generate.city import generate_city
    from hopline.generate.resample import resample_trips
    from hopline.nearest import nearest_stops
    from hopline.reports.assembly import report
    from hopline.runs.audit.replay import audit
    from hopline.runs.export import export
    from hopline.runs.run import Run, load_run
    from hopline.settings.replay import Settings
    from hopline.simulation import Simulation
    from hopline.studies.bench.api import bench
    from hopline.studies.sizing import size
    from hopline.studies.sweep.api import sweep

__version__ = "0.1.0"

_HOMES = {
    "Run": "hopline.runs.run",
    "Settings": "hopline.settings.replay",
    "Simulation": "hopline.simulation",
    "replay": "hopline.api",
    "load_run": "hopline.runs.run",
    "audit": "hopline.runs.audit.replay",
    "export": "hopline.runs.export",
    "report": "hopline.reports.assembly",
    "generate_city": "hopline.generate.city",
    "resample_trips": "hopline.generate.resample",
    "sweep": "hopline.studies.sweep.api",
    "size": "hopline.studies.sizing",
    "bench": "hopline.studies.bench.api",
    "nearest_stops": "hopline.nearest",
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
