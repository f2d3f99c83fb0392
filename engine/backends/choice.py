"""Which back end a replay runs on, and why."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from hopline.backends.cuda.probe import (
    Gpu,
    has_passed,
    import_failure,
    missing_package,
    open_gpu,
    passed_checks,
    wants_simulator,
)
from hopline.formats.text.files import expand
from hopline.settings import Settings
from hopline.support.errors import BackendError
from hopline.support.progress import note
from hopline.support.threads import usable_cores

if TYPE_CHECKING:
    from hopline.backends.base import Backend
    from hopline.backends.cuda.card import Card
    from hopline.instance.constants import Instance
    from hopline.instance.fleet import FleetState
    from hopline.network.arcs import MultiSourceSearch
    from hopline.network.oracles import ShortestTimes

LARGE_TRIP_FILES_BYTES = 64 << 20  # Smaller ones are not worth loading cuDF for.
REPLAYS_PER_CORE = 32
"""From so many on, a card should beat the cores. docs/guides/gpu.md has the estimate."""
_ASKED_FOR = "it was asked for"


@dataclass(frozen=True)
class Device:
    name: str
    reason: str
    open: Callable[..., Backend]
    """It takes an `Instance` and a `FleetState`, and on the CPU also `most_threads`."""
    sssp: ShortestTimes | None = None  # A device may offer its own searches for preparation.
    nearest_source: MultiSourceSearch | None = None
    use_cudf: bool = False
    new_card: Callable[[], Card] | None = None


def _cpu(reason: str) -> Device:
    from hopline.backends.cpu.backend import CpuBackend

    return Device("cpu", reason, CpuBackend)


def _new_card(gpu: Gpu) -> Card:
    from hopline.backends.cuda.card import RealCard, SimulatedCard

    return SimulatedCard() if gpu.simulated else RealCard(gpu.number)


def _open_cuda(instance: Instance, fleet: FleetState, *, gpu: Gpu) -> Backend:
    from hopline.backends.cuda.backend import CudaBackend

    return CudaBackend(instance, fleet, _new_card(gpu))


def _has_large_trip_files(settings: Settings) -> bool:
    if not isinstance(settings.requests, str | os.PathLike | list | tuple):
        return False
    files = expand(settings.requests, "requests")
    return sum(file.stat().st_size for file in files) >= LARGE_TRIP_FILES_BYTES


def _is_usable(module: str, otherwise: str) -> bool:
    if failure := import_failure(module):
        note(f"{module}: {failure}, so {otherwise}.")
    return not failure


def _cuda(gpu: Gpu, reason: str, settings: Settings) -> Device:
    device = Device("cuda", reason, partial(_open_cuda, gpu=gpu), new_card=partial(_new_card, gpu))
    if gpu.simulated:
        return device
    if _is_usable("pylibcugraph", "the CPU builds the tables"):
        from hopline.backends.cuda.cugraph import shortest_times, times_from_nearest

        device = replace(
            device,
            sssp=partial(shortest_times, device=gpu.number),
            nearest_source=partial(times_from_nearest, device=gpu.number),
        )
    if _has_large_trip_files(settings) and _is_usable("cudf", "the CPU reads the trips"):
        device = replace(device, use_cudf=True)
    return device


def fewest_replays() -> int:
    """The fewest replays that `auto` gives to a card."""
    return REPLAYS_PER_CORE * usable_cores()


def _check_installed() -> None:
    if wants_simulator():
        raise BackendError("the CUDA simulator runs only when the back end is set to cuda")
    if missing := missing_package():
        raise BackendError(missing)


def automatic_gpu(number: int) -> Gpu:
    """The GPU that `auto` takes for enough replays, or an error that says why there is none."""
    _check_installed()
    # Starting CUDA takes seconds, which are not spent unless some check has passed.
    if not passed_checks():
        raise BackendError("no GPU has passed 'hopline doctor' here")
    gpu = open_gpu(number)
    if not has_passed(gpu):
        raise BackendError(f"{gpu.name} has not passed 'hopline doctor' with these versions")
    return gpu


def choose_device(settings: Settings, replays: int = 1) -> Device:
    """`replays` is how many could share the card's launches."""
    if settings.policy == "dsa":
        from hopline.backends.cpu.any_order import AnyOrderBackend

        reason = _ASKED_FOR if settings.backend == "cpu" else "policy dsa has no GPU kernels"
        return Device("cpu", reason, AnyOrderBackend)
    if settings.backend == "cpu":
        return _cpu(_ASKED_FOR)
    if settings.backend == "cuda":
        try:
            gpu = open_gpu(settings.device)
        except BackendError as error:
            raise type(error)(f"backend cuda has no usable GPU: {error}") from None
        return _cuda(gpu, f"{_ASKED_FOR}; on {gpu.name}", settings)
    try:
        _check_installed()
        if replays < fewest_replays():
            return _cpu(
                f"a replay commits in order, so a GPU should win only with {fewest_replays()} or "
                f"more that share its launches, and here there {'is' if replays == 1 else 'are'} "
                f"{replays}"
            )
        gpu = automatic_gpu(settings.device)
    except BackendError as error:
        return _cpu(f"no usable GPU: {error}")
    reason = f"{replays:,} replays can share {gpu.name}, which has passed 'hopline doctor'"
    return _cuda(gpu, reason, settings)
