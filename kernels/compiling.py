"""The ways in which a function becomes machine code.

`compiled` marks an entry point that Python calls. `shared` and `inlined` mark logic that the CPU,
the GPU and the CUDA simulator all call: it cannot allocate, and it stays a plain Python function.
`per_device` marks the few primitives that each device does in its own way.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import int64, njit, void
from numba.core.ccallback import CFunc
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


def _watch_sources(built: Any, function: Callable[..., Any]) -> None:
    # Numba watches only the function's own file, and would miss a change to a helper.
    if hasattr(built, "_cache"):
        built._cache._cache_file._source_stamp = source_digest(Path(function.__code__.co_filename))


def compiled(function: Function) -> Function:
    """Compile for the CPU, release the GIL, and cache the result on disk."""
    dispatcher = njit(cache=True, nogil=True, error_model="numpy")(function)
    _watch_sources(dispatcher, function)
    return cast(Function, dispatcher)


def _register(name: Callable[..., Any], body: Function, **options: bool) -> Function:
    register = overload(name, jit_options=_HELPER_OPTIONS | options, strict=False, target="cpu")
    register(lambda *_arguments: body)
    return body


def _helper(function: Function, **options: bool) -> Function:
    SHARED_FUNCTIONS.append(function)
    return _register(function, function, **options)


def shared(function: Function) -> Function:
    return _helper(function)


def inlined(function: Function) -> Function:
    """Like `shared`, for small functions in inner loops."""
    return _helper(function, forceinline=True)


def per_device(function: Function) -> Function:
    """Like `shared`, but the CPU compiles the body that `on_cpu` supplies."""
    SHARED_FUNCTIONS.append(function)
    return function


def cpu_only(function: Function) -> Function:
    """Like `shared`, for logic that uses the CPU's vectors, threads or scratch memory."""
    return _register(function, function)


def cpu_inlined(function: Function) -> Function:
    return _register(function, function, forceinline=True)


def on_cpu(primitive: Callable[..., Any]) -> Callable[[Function], Function]:
    return lambda body: _register(primitive, body)


def address_of(function: Callable[[int, int], None]) -> int:
    """Compile or load a C function of two integers, which compiled code can call by its address.

    Its callers need not be compiled with it, so a user waits only for the method that they chose.
    """
    return int(_c_function(function).address)


@cache
def _c_function(function: Callable[[int, int], None]) -> Any:
    signature = ((int64, int64), void)
    built = CFunc(function, signature, locals={}, options={"_nrt": False, "error_model": "numpy"})
    built.enable_caching()
    _watch_sources(built, function)
    built.compile()
    return built
