import platform
from importlib import metadata
from typing import TYPE_CHECKING, Annotated

import typer

from hopline.support.errors import BackendError
from hopline.support.version import __version__

if TYPE_CHECKING:
    from hopline.backends.cuda.probe import Gpu

_ROLES = {
    "numba_cuda": "compiles the GPU's kernels",
    "cupy": "holds the GPU's arrays",
    "pylibcugraph": "optional: builds distance tables",
    "cudf": "optional: reads large trip files",
}


def _line(name: str, text: str) -> None:
    print(f"{name:<14}{text}", flush=True)


def _describe(gpu: "Gpu") -> str:
    from hopline.backends.cuda.probe import dotted

    if gpu.simulated:
        return f"{gpu.name} (NUMBA_ENABLE_CUDASIM is set)"
    driver = dotted((gpu.driver // 1000, gpu.driver % 1000 // 10))
    return (
        f"{gpu.name}, {gpu.memory_bytes / 1e9:.0f} GB, compute capability "
        f"{dotted(gpu.capability)}, driver for CUDA {driver}, toolkit {dotted(gpu.toolkit)}"
    )


def _run_checks(gpu: "Gpu", device: int) -> bool:
    from hopline.backends.cuda.probe import import_failure, version_of
    from hopline.studies.doctor import checks

    for module in () if gpu.simulated else ("pylibcugraph", "cudf"):
        if version_of(module) and (failure := import_failure(module)):
            _line(module, f"{failure}; the CPU does its work")
    passed = True
    for name, check in checks(gpu, device):
        try:
            difference = check()
        except Exception as error:  # Whatever a driver raises is a finding.
            difference = f"{type(error).__name__}: {error}"
        _line("check", f"{name}: " + (f"FAILED: {difference}" if difference else "same as the CPU"))
        passed &= not difference
    return passed


def command(device: Annotated[int, typer.Option(min=0, help="Which GPU to check.")] = 0) -> None:
    """Say what is installed and usable, and compare a GPU with the CPU in every row.

    Exits with 1 if they differ. Once a GPU has passed, replays take it by themselves.
    """
    from hopline.backends.choice import automatic_gpu, fewest_replays
    from hopline.backends.cuda.context import AVOID_WATCHDOG
    from hopline.backends.cuda.probe import open_gpu, record_check, version_of
    from hopline.support.threads import usable_cores

    _line("hopline", f"{__version__}, on Python {platform.python_version()}")
    _line("CPU", f"usable: {usable_cores()} cores, Numba {metadata.version('numba')}")
    for module, role in _ROLES.items():
        _line(module, f"{version_of(module) or 'not installed'} ({role})")
    try:
        gpu = open_gpu(device)
    except BackendError as error:
        _line("GPU", f"not usable: {error}")
        _line("backend auto", "takes the CPU")
        return
    _line("GPU", _describe(gpu))
    if gpu.has_watchdog:
        _line("watchdog", f"this GPU drives a display, so it ends long kernels. {AVOID_WATCHDOG}")
    if not gpu.simulated:
        # A check that crashes or is interrupted must not leave an earlier pass standing.
        record_check(gpu, passed=False)
    passed = _run_checks(gpu, device)
    if passed and not gpu.simulated:
        record_check(gpu, passed=True)
    try:
        _line(
            "backend auto",
            f"takes {automatic_gpu(device).name} for {fewest_replays()} replays or more",
        )
    except BackendError as error:
        _line("backend auto", f"takes the CPU: {error}")
    if not passed:
        raise typer.Exit(1)
