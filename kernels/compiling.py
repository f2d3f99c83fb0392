"""The three ways in which a function becomes machine code.

`compiled` marks an entry point that Python calls. `shared` and `inlined` mark logic that the CPU,
the GPU and the CUDA simulator all call: it cannot allocate, and it stays a plain Python function.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent
_KERNEL_IMPORT = re.compile(r"^from hopline\.kernels\.([\w.]+) import", re.MULTILINE)

# Without reference counts, handing a tuple of arrays to a helper costs no atomic operations.
_HELPER_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True}

SHARED_FUNCTIONS: list[Callable[..., Any]] = []
"""Every `shared` and `inlined` function, for the CUDA target to register when it is loaded."""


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


def _entry_point(function: Function, **options: bool) -> Function:
    dispatcher = njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    if hasattr(dispatcher, "_cache"):
        # Numba watches only the function's own file, and would miss a change to a helper.
        digest = source_digest(Path(function.__code__.co_filename))
        dispatcher._cache._cache_file._source_stamp = digest
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile for the CPU, release the GIL, and cache the result on disk."""
    return _entry_point(function)


def _helper(function: Function, **options: bool) -> Function:
    register = overload(function, jit_options=_HELPER_OPTIONS | options, strict=False, target="cpu")
    register(lambda *_arguments: function)
    SHARED_FUNCTIONS.append(function)
    return function


def shared(function: Function) -> Function:
    return _helper(function)


def inlined(function: Function) -> Function:
    """Like `shared`, for small functions in inner loops."""
    return _helper(function, forceinline=True)
