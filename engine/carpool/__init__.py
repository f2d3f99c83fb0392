"""Carpools: riders chain the trips that drivers make anyway (SRide).

The names in `__all__` are public. They load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hopline.carpool' has no attribute {name!r}")
    return getattr(import_module(f"hopline.carpool.{_HOMES[name]}"), name)
