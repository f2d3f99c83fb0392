"""Replay a city's ride requests against a pooled fleet.

The names in `__all__` are the public API. They load on first use, so that the command line
starts without NumPy, pandas or Numba.
"""

from typing import TYPE_CHECKING

from hopline.support.errors import BackendError, HoplineError, InputError
from hopline.support.lazy import load_on_use
from hopline.support.version import __version__ as __version__

if TYPE_CHECKING:
    from hopline.generate.city import generate_city
    from hopline.generate.resample import resample_trips
    from hopline.replays.api import replay
    from hopline.replays.auditing import audit
    from hopline.replays.many.api import replay_many
    from hopline.replays.plan_api import plan
    from hopline.replays.simulation.choices import WAIT
    from hopline.replays.simulation.stepping import Simulation
    from hopline.reports.assembly import report
    from hopline.runs.export import export
    from hopline.runs.run import Run, load_run
    from hopline.settings import Settings
    from hopline.studies.bench.api import bench
    from hopline.studies.calibration.api import calibrate
    from hopline.studies.nearest import nearest_stops
    from hopline.studies.sizing import size
    from hopline.studies.sweep.api import sweep

_HOMES = {
    "Run": "runs.run",
    "Settings": "settings",
    "Simulation": "replays.simulation.stepping",
    "WAIT": "replays.simulation.choices",
    "replay": "replays.api",
    "replay_many": "replays.many.api",
    "plan": "replays.plan_api",
    "load_run": "runs.run",
    "audit": "replays.auditing",
    "export": "runs.export",
    "report": "reports.assembly",
    "generate_city": "generate.city",
    "resample_trips": "generate.resample",
    "sweep": "studies.sweep.api",
    "size": "studies.sizing",
    "bench": "studies.bench.api",
    "calibrate": "studies.calibration.api",
    "nearest_stops": "studies.nearest",
}

__all__ = [
    "WAIT",
    "BackendError",
    "HoplineError",
    "InputError",
    "Run",
    "Settings",
    "Simulation",
    "audit",
    "bench",
    "calibrate",
    "export",
    "generate_city",
    "load_run",
    "nearest_stops",
    "plan",
    "replay",
    "replay_many",
    "report",
    "resample_trips",
    "size",
    "sweep",
]

__getattr__ = load_on_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
