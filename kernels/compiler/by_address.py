"""Handing the market to helpers as one pointer; Numba would pass over a hundred words."""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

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
