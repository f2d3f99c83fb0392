"""Keeping compiled kernels on disk, under a key that covers all their sources."""

import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.runtime import rtsys

_ROOT = Path(__file__).parents[1]
_KERNEL_IMPORT = re.compile(r"^ *from hopline\.kernels\.([\w.]+) import", re.MULTILINE)


def _sources(path: Path, found: dict[Path, str]) -> dict[Path, str]:
    if path not in found and path.is_file():
        found[path] = path.read_text(encoding="utf-8")
        for module in _KERNEL_IMPORT.findall(found[path]):
            _sources(_ROOT.joinpath(*module.split(".")).with_suffix(".py"), found)
    return found


@cache
def source_digest(path: Path) -> str:
    """A hash of a module and of every kernel module that it imports, directly or not."""
    return hashlib.sha256("".join(_sources(path, {}).values()).encode()).hexdigest()


def key_on_sources(built: Any, function: Callable[..., Any], variant: str = "") -> None:
    """Numba watches only the function's own file, and would miss a change to a helper.

    A `variant` has files of its own, so that it never takes the place of the usual code.
    """
    disk = built._cache
    disk._cache_file = type(disk._cache_file)(
        cache_path=disk._cache_path,
        filename_base=disk._impl.filename_base + variant,
        source_stamp=source_digest(Path(function.__code__.co_filename)),
    )


def load_without_compiler(built: Any) -> None:
    """Numba would first import all that it needs to compile, a tenth of a warm start."""
    disk = built._cache

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return disk._load_overload(signature, context)

    disk.load_overload = load
