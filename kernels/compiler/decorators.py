"""The ways in which a function becomes machine code.

`compiled` marks an entry point that Python calls. `shared` and `inlined` mark logic that the CPU,
the GPU and the CUDA simulator all call: it cannot allocate, and it stays a plain Python function.
`per_device` marks the few primitives that each device does in its own way.
"""

import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import int64, njit, void
from numba.core.ccallback import CFunc
from numba.core.runtime import rtsys

from hopline.kernels.compiler.linking import ProgramCompiler, register_helper

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[1]
_KERNEL_IMPORT = re.compile(r"^from hopline\.kernels\.([\w.]+) import", re.MULTILINE)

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


def _tend_cache(built: Any, function: Callable[..., Any]) -> None:
    if not hasattr(built, "_cache"):  # compilation is switched off
        return
    # Numba watches only the function's own file, and would miss a change to a helper.
    disk = built._cache
    disk._cache_file._source_stamp = source_digest(Path(function.__code__.co_filename))

    def load(signature: Any, context: Any) -> Any:
        # Numba would first import all that it needs to compile, a tenth of a warm start.
        rtsys.initialize(context)
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return disk._load_overload(signature, context)

    disk.load_overload = load


def compiled(function: Function) -> Function:
    """Compile for the CPU, release the GIL, and cache the result on disk."""
    dispatcher = njit(
        function, cache=True, nogil=True, error_model="numpy", pipeline_class=ProgramCompiler
    )
    _tend_cache(dispatcher, function)
    return cast(Function, dispatcher)


def cpu_only(function: Function) -> Function:
    """Logic that only the CPU's kernels call. It cannot allocate."""
    register_helper(function, function, inline=False)
    return function


def cpu_inlined(function: Function) -> Function:
    """Like `cpu_only`, for small functions in inner loops."""
    register_helper(function, function, inline=True)
    return function


def per_device(function: Function) -> Function:
    """Like `shared`, but the CPU compiles the body that `on_cpu` supplies."""
    SHARED_FUNCTIONS.append(function)
    return function


def on_cpu(primitive: Callable[..., Any]) -> Callable[[Function], Function]:
    def register(body: Function) -> Function:
        register_helper(primitive, body, inline=False)
        return body

    return register


def shared(function: Function) -> Function:
    return per_device(cpu_only(function))


def inlined(function: Function) -> Function:
    """Like `shared`, for small functions in inner loops."""
    return per_device(cpu_inlined(function))


def address_of(function: Callable[[int, int], None]) -> int:
    """Compile or load a C function of two integers, which compiled code can call by its address.

    Its callers need not be compiled with it, so a user waits only for the method that they chose.
    """
    return int(_c_function(function).address)


@cache
def _c_function(function: Callable[[int, int], None]) -> Any:
    signature = ((int64, int64), void)
    options = {"_nrt": False, "error_model": "numpy"}
    built = CFunc(function, signature, {}, options, ProgramCompiler)
    built.enable_caching()
    _tend_cache(built, function)
    built.compile()
    return built
