"""What is installed for the GPU, whether it can run, and whether it has passed its check here."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import hopline.kernels
from hopline.backends.cuda import context
from hopline.network.cache import cache_folder
from hopline.support.atomic import atomic_file
from hopline.support.errors import BackendError, first_line
from hopline.support.progress import note
from hopline.support.version import __version__

FORMAT_VERSION = 1
LEAST_CAPABILITY = (7, 0)  # The threads of a warp may reach a barrier at different times.
INSTALL = "install Hopline's 'cuda12' or 'cuda13' extra, whichever suits the driver"

PACKAGES = {
    "numba_cuda": ("numba-cuda",),
    "cupy": ("cupy-cuda13x", "cupy-cuda12x", "cupy"),
    "pylibcugraph": ("pylibcugraph-cu13", "pylibcugraph-cu12", "pylibcugraph"),
    "cudf": ("cudf-cu13", "cudf-cu12", "cudf"),
}
"""Each module, and the names under which it is distributed."""
_COMPILERS = (
    *("numba", "llvmlite", "cuda-core", "cuda-bindings"),
    *("nvidia-nvvm", "nvidia-nvjitlink", "nvidia-cuda-nvrtc"),
    *("nvidia-cuda-nvcc-cu12", "nvidia-nvjitlink-cu12", "nvidia-cuda-nvrtc-cu12"),
)


@dataclass(frozen=True)
class Gpu:
    name: str
    simulated: bool = False
    capability: tuple[int, int] = (0, 0)
    memory_bytes: int = 0
    driver: int = 0  # The driver supports CUDA up to this version, written as 13000 for 13.0.
    toolkit: tuple[int, int] = (0, 0)  # This CUDA compiles for the card, however it is installed.
    # Neither bears on a result, so a check does not depend on them.
    number: int = field(default=0, repr=False)
    has_watchdog: bool = field(default=False, repr=False)


def _installed(distribution: str) -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(distribution)
    return None


def version_of(module: str) -> str | None:
    """None if it is not installed. Nothing is imported."""
    return next(filter(None, map(_installed, PACKAGES[module])), None)


def wants_simulator() -> bool:
    return os.environ.get("NUMBA_ENABLE_CUDASIM", "0").strip() not in ("", "0")


def missing_package() -> str | None:
    """Why the kernels cannot run, if that shows without importing anything."""
    for module in ("numba_cuda",) if wants_simulator() else ("cupy", "numba_cuda"):
        if find_spec(module) is None:
            return f"{module} is not installed; {INSTALL}"
    return None


def import_failure(module: str) -> str | None:
    """Why an optional library cannot be used. These raise all kinds of errors as they load."""
    try:
        import_module(module)
    except ModuleNotFoundError as error:
        return "not installed" if error.name == module else f"does not import ({error})"
    except Exception as error:
        return f"does not import ({first_line(error)})"
    return None


def open_gpu(number: int) -> Gpu:
    """Make a GPU this thread's current device, or say why it is not usable."""
    if missing := missing_package():
        raise BackendError(missing)
    try:
        return _open_simulator(number) if wants_simulator() else _open_card(number)
    except BackendError:
        raise
    except Exception as error:
        raise BackendError(f"CUDA does not start ({first_line(error)})") from error


def check_number(number: int, count: int) -> None:
    if number >= count:
        found = f"only GPUs 0 to {count - 1}" if count > 1 else "only GPU 0" if count else "no GPU"
        raise BackendError(f"setting 'device' is {number}, but CUDA finds {found}")


def _open_simulator(number: int) -> Gpu:
    from hopline.kernels.compiler.cuda_target import SIMULATED

    if not SIMULATED:
        raise BackendError("NUMBA_ENABLE_CUDASIM must be 1 from the start of the process")
    check_number(number, 1)
    return Gpu("the CUDA simulator", simulated=True)


def _open_card(number: int) -> Gpu:
    import cupy
    from numba.cuda.cudadrv import runtime

    context.check_alive()
    check_number(number, cupy.cuda.runtime.getDeviceCount())
    about = cupy.cuda.runtime.getDeviceProperties(number)
    gpu = Gpu(
        about["name"].decode(),
        capability=(about["major"], about["minor"]),
        memory_bytes=about["totalGlobalMem"],
        driver=cupy.cuda.runtime.driverGetVersion(),
        toolkit=runtime.get_version(),
        number=number,
        has_watchdog=bool(cupy.cuda.Device(number).attributes.get("KernelExecTimeout")),
    )
    _check_capability(gpu)
    context.start(number)
    cupy.cuda.Device(number).use()  # The trips are read next, and cuDF uses the current device.
    return gpu


def _check_capability(gpu: Gpu) -> None:
    """Numba makes machine code for the very capability, so an older target is of no use."""
    from numba.cuda.cudadrv import nvrtc

    known = nvrtc.get_supported_ccs()
    least = max(LEAST_CAPABILITY, min(known))
    card = f"{gpu.name} has compute capability {dotted(gpu.capability)}"
    if gpu.capability < least:
        raise BackendError(f"{card}, and the installed CUDA needs {dotted(least)}")
    if gpu.capability not in known:
        raise BackendError(
            f"{card}, for which CUDA {dotted(gpu.toolkit)} cannot compile; "
            "install a newer CUDA toolkit"
        )


def dotted(numbers: tuple[int, ...]) -> str:
    return ".".join(map(str, numbers))


def _fingerprint(gpu: Gpu) -> str:
    """A check holds for one kind of card, one driver, and these packages and kernels."""
    from hopline.kernels.compiler.disk_cache import source_digest

    sources = sorted(Path(hopline.kernels.__file__).parent.glob("cuda/*.py"))
    libraries = [*map(version_of, PACKAGES), *map(_installed, _COMPILERS)]
    facts = (gpu, libraries, __version__, [source_digest(source) for source in sources])
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def record_path() -> Path:
    return cache_folder() / "gpu-checks.json"


def passed_checks() -> list[str]:
    """A record that is damaged, or was written by a newer Hopline, vouches for nothing."""
    with suppress(OSError, RuntimeError, ValueError, KeyError, TypeError):
        record: Any = json.loads(record_path().read_text(encoding="utf-8"))
        if record["format_version"] == FORMAT_VERSION:
            return [str(fingerprint) for fingerprint in record["passed"]]
    return []


def has_passed(gpu: Gpu) -> bool:
    return _fingerprint(gpu) in passed_checks()


def record_check(gpu: Gpu, passed: bool) -> None:
    own = _fingerprint(gpu)
    fingerprints = [other for other in passed_checks() if other != own] + [own] * passed
    record = {"format_version": FORMAT_VERSION, "passed": fingerprints}
    try:
        with atomic_file(record_path()) as draft:
            draft.write_text(json.dumps(record), encoding="utf-8")
    except (OSError, RuntimeError) as error:
        note(f"Cannot keep the result ({error}), so backend auto will not know of it.")
