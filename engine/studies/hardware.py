"""The machine and the libraries that a timing came from, and a process's memory."""

import os
import platform
import re
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hopline.support.threads import usable_cores
from hopline.support.version import __version__


def _field(file: str, name: str) -> str | None:
    with suppress(OSError):
        if found := re.search(rf"(?m)^{name}\s*:\s*(.+)", Path(file).read_text()):
            return found[1]
    return None


def peak_memory_bytes() -> int | None:
    """The most that this process has had resident, mapped files included."""
    # On Linux, ru_maxrss starts from the parent's peak.
    if kilobytes := _field("/proc/self/status", "VmHWM"):
        return int(kilobytes.split()[0]) * 1024
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def describe_machine() -> dict[str, Any]:
    from llvmlite.binding import get_host_cpu_name

    memory_gb = None
    with suppress(AttributeError, ValueError, OSError):
        memory_gb = round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9, 1)
    return {
        "cpu": _field("/proc/cpuinfo", "model name") or platform.processor() or platform.machine(),
        "architecture": get_host_cpu_name(),
        "cores": usable_cores(),
        "memory_gb": memory_gb,
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "hopline": __version__,
        **{name: version(name) for name in ("numba", "numpy", "scipy")},
    }


def gpu_name(device: int) -> str:
    from numba import cuda

    name = getattr(cuda.gpus[device], "name", "simulator")
    return name.decode() if isinstance(name, bytes) else str(name)
