"""Compiling helpers so that each is optimised once, as part of the entry point that uses it.

Left to itself, Numba compiles a helper again for each mix of 32- and 64-bit arguments, and then
optimises it and generates its code again inside every function up the chain of calls. This file
replaces that, and is why the Numba version is pinned.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

from hopline.kernels.compiler.index_checks import CHECKED


class _Fragment(JITCodeLibrary):  # type: ignore[misc]
    """One helper's unoptimised code, with a list of the code that it calls."""

    out_of_line = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if self.out_of_line and not function.is_declaration:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[Any]:
        """Callers come first, since the linker drops a helper that nothing calls yet."""
        return list(dict.fromkeys([self, *self._linking_libraries]))


class _Program(JITCodeLibrary):  # type: ignore[misc]
    """An entry point with all its helpers, which LLVM may treat as it likes."""

    def _optimize_final_module(self) -> None:
        functions = list(self._final_module.functions)
        for function in functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        if any(function.name == "NRT_incref" for function in functions):
            super()._optimize_final_module()
        else:
            # Numba's first of two rounds only serves to remove reference counting.
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)


class ProgramCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        library = _Program(target.codegen(), "program")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


@cache
def _translate(body: Callable[..., Any], arguments: tuple[Any, ...], inline: bool | None) -> Any:
    flags = compiler.Flags()  # without reference counts: a helper cannot allocate
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline, flags.error_model, flags.boundscheck = bool(inline), "numpy", CHECKED
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = _Fragment(cpu_target.target_context.codegen(), body.__name__)
    library.out_of_line = inline is False
    return compiler.compile_extra(*contexts, body, arguments, None, flags, {}, library)


def _widened(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind


def register_helper(
    name: Callable[..., Any], body: Callable[..., Any], *, inline: bool | None = None
) -> None:
    """Make calls of `name`, in code compiled for the CPU, run `body`.

    LLVM decides whether to inline it, unless `inline` does.
    """

    class Call(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(name)

        def generic(self, arguments: tuple[Any, ...], _keywords: Any) -> Any:
            return _translate(body, tuple(map(_widened, arguments)), inline).signature

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        translated = _translate(body, signature.args, inline)
        context.add_linking_libs(translated.library.with_callees())
        return context.call_internal(builder, translated.fndesc, signature, arguments)

    cpu_target.typing_context.insert_global(name, types.Function(Call))
    lower_builtin(name, types.VarArg(types.Any))(call)
