"""How the carpool kernels call each other, which decides how long they take to compile.

Left to itself, Numba passes a tuple of arrays word by word (over a hundred for the market),
compiles a helper again for each mix of 32- and 64-bit arguments, and optimises it again inside
every function up the chain of calls. Here the tuple goes by address, every integer as 64 bits, and
only the entry point is optimised.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from hopline.kernels.compiling import Function

Tables = TypeVar("Tables")


def by_address(tables: Tables) -> Tables:
    """A stand-in for a named tuple, valid until the calling kernel returns."""
    return tables


class _Address(types.Type):  # type: ignore[misc]
    def __init__(self, tables: Any) -> None:
        self.tables = tables
        super().__init__(f"Address({tables.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.tables

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.name, ()


class _AddressModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, address: _Address) -> None:
        pointer = manager.lookup(address.tables).get_value_type().as_pointer()
        super().__init__(manager, address, pointer)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, address: _Address, name: str) -> Any:
        return address.tables[address.tables.fields.index(name)]


def _load_field(context: Any, builder: Any, address: _Address, pointer: Any, name: str) -> Any:
    position = address.tables.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, position))
    return impl_ret_borrowed(context, builder, address.tables[position], value)


def _store_tuple(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


register_model(_Address)(_AddressModel)
infer_getattr(_Fields)
lower_getattr_generic(_Address)(_load_field)
type_callable(by_address)(lambda _context: lambda tables: _Address(tables))
lower_builtin(by_address, types.BaseNamedTuple)(_store_tuple)


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into an entry point, which optimises it there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _translate(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline = inline
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = _Unoptimised(cpu_target.target_context.codegen(), function.__name__)
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)


def _register(function: Function, inline: bool) -> Function:
    class Call(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], _keywords: Any) -> Any:
            plain = (types.unliteral(kind) for kind in arguments)
            wide = (types.int64 if isinstance(kind, types.Integer) else kind for kind in plain)
            return _translate(function, tuple(wide), inline).signature

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        translated = _translate(function, signature.args, inline)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, arguments)

    infer_global(function, types.Function(Call))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def helper(function: Function) -> Function:
    """Logic that only other kernels call. It cannot allocate."""
    return _register(function, inline=False)


def inline_helper(function: Function) -> Function:
    """Like `helper`, for small functions in inner loops."""
    return _register(function, inline=True)
