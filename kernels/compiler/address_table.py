"""Tuples of arrays that compiled code reaches through one pointer.

Numba passes a tuple by value, seven words for each array, and checks every index for a negative
sign. With thirty arrays that costs more than the work. An address table is a table of addresses and
shapes in memory; compiled code reads its fields and indexes them as it would the tuple's own.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from hopline.kernels.arrays import Int32s, Int64s

_WORD = ir.IntType(64)
_AXES = 4
_SHAPE, _STRIDES, _ENTRY_WORDS = 1, 1 + _AXES, 1 + 2 * _AXES
_BITS = {Int32s: 32, Int64s: 64}


def _fields(kinds: Sequence[type]) -> dict[str, int]:
    return {name: _BITS[hint] for kind in kinds for name, hint in kind.__annotations__.items()}


def address_table(*tuples: tuple[Any, ...]) -> Int64s:
    """The table for these named tuples. It is valid for as long as the caller keeps them."""
    arrays = [array for fields in tuples for array in fields]
    table = np.zeros((len(arrays), _ENTRY_WORDS), np.int64)
    bits_of = _fields([type(fields) for fields in tuples])
    for entry, array, (name, bits) in zip(table, arrays, bits_of.items(), strict=True):
        if array.dtype != np.dtype(f"int{bits}") or not array.flags.c_contiguous:
            raise TypeError(f"{name} must be a contiguous array of int{bits}")
        entry[0] = array.ctypes.data
        entry[_SHAPE : _SHAPE + array.ndim] = array.shape
        entry[_STRIDES : _STRIDES + array.ndim] = np.array(array.strides) // array.itemsize
    return table


class _Table(types.Type):  # type: ignore[misc]
    def __init__(self, fields: dict[str, int]) -> None:
        self.fields = fields
        super().__init__(f"Table({len(fields)})")


class _Cells(types.Type):  # type: ignore[misc]
    """One array of an address table. Whatever its width, it reads as int64."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Cells({bits})")


@register_model(_Table)
@register_model(_Cells)
class _AsPointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@infer_getattr
class _TableFields(AttributeTemplate):  # type: ignore[misc]
    key = _Table

    def generic_resolve(self, view: _Table, name: str) -> _Cells | None:
        return _Cells(view.fields[name]) if name in view.fields else None


@infer_getattr
class _CellsShape(AttributeTemplate):  # type: ignore[misc]
    key = _Cells

    def resolve_shape(self, _cells: _Cells) -> Any:
        return types.UniTuple(types.int64, _AXES)


def _word(builder: Any, entry: Any, offset: int) -> Any:
    word = builder.load(builder.gep(entry, [_WORD(offset)], inbounds=True))
    # The table never changes, so these loads can leave any loop.
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


@lower_getattr_generic(_Table)
def _field(_context: Any, builder: Any, view: _Table, table: Any, name: str) -> Any:
    offset = list(view.fields).index(name) * _ENTRY_WORDS
    return builder.gep(table, [_WORD(offset)], inbounds=True)


@lower_getattr(_Cells, "shape")
def _shape(_context: Any, builder: Any, _cells: _Cells, entry: Any) -> Any:
    return cgutils.pack_array(builder, [_word(builder, entry, _SHAPE + a) for a in range(_AXES)])


def cell_pointer(
    context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any], *, row: bool = False
) -> Any:
    """The address of `cells[index]`, for the two leading arguments; with `row`, of a last axis."""
    (cells, index_type), (entry, index) = kinds[:2], values[:2]
    is_tuple = isinstance(index_type, types.BaseTuple)
    parts = cgutils.unpack_tuple(builder, index) if is_tuple else [index]
    data = builder.inttoptr(_word(builder, entry, 0), ir.IntType(cells.bits).as_pointer())
    for axis, (part, kind) in enumerate(
        zip(parts, index_type if is_tuple else [index_type], strict=True)
    ):
        step = context.cast(builder, part, kind, types.int64)
        if row or axis < len(parts) - 1:
            step = builder.mul(step, _word(builder, entry, _STRIDES + axis), flags=["nsw"])
        data = builder.gep(data, [step])
    return data


@type_callable(operator.getitem)
def _type_getitem(_context: Any) -> Any:
    return lambda cells, index: types.int64 if isinstance(cells, _Cells) else None


@type_callable(operator.setitem)
def _type_setitem(_context: Any) -> Any:
    return lambda cells, index, value: types.none if isinstance(cells, _Cells) else None


@lower_builtin(operator.getitem, _Cells, types.Any)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.sext(builder.load(cell_pointer(context, builder, signature.args, values)), _WORD)


@lower_builtin(operator.setitem, _Cells, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    cells, _, kind = signature.args
    value = context.cast(builder, values[2], kind, types.Integer.from_bitwidth(cells.bits))
    builder.store(value, cell_pointer(context, builder, signature.args, values))
    return context.get_dummy_value()


def view_opener(*kinds: type) -> Callable[[int], Any]:
    """For compiled code: a function from the address of a table to all the tuples' fields."""
    view = _Table(_fields(kinds))

    def open_table(_typing: Any, address: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], _WORD.as_pointer())

        return view(types.int64), generate

    return cast(Callable[[int], Any], intrinsic(open_table))


@intrinsic
def call_by_address(_typing: Any, address: Any, view: Any, argument: Any) -> Any:
    """Call what `address_of` compiled, with an address table and one integer."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [_WORD, _WORD])
        function = builder.inttoptr(values[0], kind.as_pointer())
        builder.call(function, [builder.ptrtoint(values[1], _WORD), values[2]])
        return context.get_dummy_value()

    return types.none(types.int64, view, types.int64), generate


@intrinsic
def prefetch(_typing: Any, cells: Any, index: Any) -> Any:
    """Start to load a cell's cache line. The index may be out of bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        cell = builder.bitcast(cell_pointer(context, builder, signature.args, values), pointer)
        builder.call(function, [cell, flag(0), flag(3), flag(1)])  # read, keep close, data
        return context.get_dummy_value()

    return types.none(cells, index), generate
