"""Which back end a replay runs on, and why."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hopline.errors import BackendError
from hopline.settings import Settings

if TYPE_CHECKING:
    from hopline.backends.base import Backend
    from hopline.dispatch.fleet import FleetState
    from hopline.dispatch.scene import Scene
    from hopline.network.arcs import MultiSourceSearch
    from hopline.network.oracles import ShortestTimes


@dataclass(frozen=True)
class Device:
    name: str
    reason: str
    open: Callable[[Scene, FleetState], Backend]
    sssp: ShortestTimes | None = None  # what it offers for preparation, if anything
    nearest_source: MultiSourceSearch | None = None
    use_cudf: bool = False


def _cpu(reason: str) -> Device:
    from hopline.backends.cpu import CpuBackend

    return Device("cpu", reason, CpuBackend)


def choose_device(settings: Settings) -> Device:
    if settings.backend == "cuda":
        raise BackendError("no usable GPU")
    return _cpu("it was asked for" if settings.backend == "cpu" else "no usable GPU")
