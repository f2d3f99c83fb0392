"""Carpools: riders chain the trips that drivers make anyway (SRide).

The names in `__all__` are public. They load on first use.
"""

from typing import TYPE_CHECKING

from hopline.support.lazy import load_on_use

if TYPE_CHECKING:
    from hopline.carpool.api import compare_searches, generate, match, sweep_run
    from hopline.carpool.online import Carpool, Hop
    from hopline.carpool.run import CarpoolRun, load_run

_HOMES = {
    **dict.fromkeys(("compare_searches", "generate", "match", "sweep_run"), "api"),
    **dict.fromkeys(("Carpool", "Hop"), "online"),
    **dict.fromkeys(("CarpoolRun", "load_run"), "run"),
}

__all__ = [
    "Carpool",
    "CarpoolRun",
    "Hop",
    "compare_searches",
    "generate",
    "load_run",
    "match",
    "sweep_run",
]

__getattr__ = load_on_use(__name__, _HOMES)
