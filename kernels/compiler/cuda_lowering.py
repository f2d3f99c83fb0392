"""How compiled kernels reach the `View` through the address of its table.

Numba would copy forty arrays of seven words or more into every launch and every call. Here a
launch takes a few integers, and a call one pointer. The simulator never loads this module.
"""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.cuda import cgutils, types
from numba.cuda.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)
from numba.cuda.np.arrayobj import populate_array
from numba.cuda.typing.templates import AttributeTemplate

from hopline.kernels.cuda.memory import (
    ADDRESS,
    AXES,
    COLUMN_MAJOR,
    DTYPES,
    ENTRY_WORDS,
    SHAPE,
    SLICED,
    STRIDES,
)

_WORD = ir.IntType(64)
_GLOBAL_MEMORY = 1  # NVVM's address space


class _Table(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("GpuView")


class _Cells(types.Type):  # type: ignore[misc]
    """One integer array of the view. Whatever its width, it reads as int64."""

    def __init__(self, bits: int, column_major: bool) -> None:
        self.bits, self.column_major = bits, column_major
        super().__init__(f"GpuCells{bits}{'F' if column_major else 'C'}")


@register_model(_Table)
@register_model(_Cells)
class _AsPointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer(_GLOBAL_MEMORY))


def _type_of(name: str) -> Any:
    if name in SLICED:
        return types.Array(getattr(types, DTYPES[name].name), SLICED[name], "C")
    return _Cells(8 * DTYPES[name].itemsize, name in COLUMN_MAJOR)


@infer_getattr
class _TableFields(AttributeTemplate):  # type: ignore[misc]
    key = _Table

    def generic_resolve(self, _table: _Table, name: str) -> Any:
        return _type_of(name) if name in DTYPES else None


@infer_getattr
class _CellsShape(AttributeTemplate):  # type: ignore[misc]
    key = _Cells

    def resolve_shape(self, _cells: _Cells) -> Any:
        return types.UniTuple(types.int64, AXES)


def _word(builder: Any, entry: Any, offset: int) -> Any:
    word = builder.load(builder.gep(entry, [_WORD(offset)], inbounds=True))
    # No kernel writes to the table, so these loads can leave any loop and use the read-only cache.
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


@lower_getattr_generic(_Table)
def _field(context: Any, builder: Any, _table: _Table, table: Any, name: str) -> Any:
    entry = builder.gep(table, [_WORD(list(DTYPES).index(name) * ENTRY_WORDS)], inbounds=True)
    if name not in SLICED:
        return entry
    array = context.make_array(_type_of(name))(context, builder)
    axes, item = range(SLICED[name]), _WORD(DTYPES[name].itemsize)
    populate_array(
        array,
        data=builder.inttoptr(_word(builder, entry, ADDRESS), array.data.type),
        shape=[_word(builder, entry, SHAPE + axis) for axis in axes],
        strides=[builder.mul(_word(builder, entry, STRIDES + axis), item) for axis in axes],
        itemsize=item,
        meminfo=None,
    )
    return array._getvalue()


@lower_getattr(_Cells, "shape")
def _shape(_context: Any, builder: Any, _cells: _Cells, entry: Any) -> Any:
    return cgutils.pack_array(builder, [_word(builder, entry, SHAPE + a) for a in range(AXES)])


def _cell_pointer(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any]) -> Any:
    """The address of `cells[index]`, for the two leading arguments."""
    (cells, index_type), (entry, index) = kinds[:2], values[:2]
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, index), index_type, strict=True))
    else:
        parts = [(index, index_type)]
    pointer = ir.IntType(cells.bits).as_pointer(_GLOBAL_MEMORY)
    cell = builder.inttoptr(_word(builder, entry, ADDRESS), pointer)
    for axis, (part, kind) in enumerate(parts):
        step = context.cast(builder, part, kind, types.int64)
        if axis != (0 if cells.column_major else len(parts) - 1):
            step = builder.mul(step, _word(builder, entry, STRIDES + axis), flags=["nsw"])
        cell = builder.gep(cell, [step], inbounds=True)
    return cell


@type_callable(operator.getitem)
def _type_getitem(_context: Any) -> Any:
    return lambda cells, index: types.int64 if isinstance(cells, _Cells) else None


@type_callable(operator.setitem)
def _type_setitem(_context: Any) -> Any:
    return lambda cells, index, value: types.none if isinstance(cells, _Cells) else None


@lower_builtin(operator.getitem, _Cells, types.Any)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    cell = _cell_pointer(context, builder, signature.args, values)
    return builder.sext(builder.load(cell), _WORD)


@lower_builtin(operator.setitem, _Cells, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    cells, _, kind = signature.args
    value = context.cast(builder, values[2], kind, types.Integer.from_bitwidth(cells.bits))
    builder.store(value, _cell_pointer(context, builder, signature.args, values))
    return context.get_dummy_value()


def _atomic(operation: str) -> Any:
    def update(_typing: Any, cells: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            cell = _cell_pointer(context, builder, signature.args, values)
            return builder.atomic_rmw(operation, cell, values[2], "monotonic")

        return types.int64(cells, index, types.int64), generate

    return intrinsic(update)


# Each returns what the cell held.
fetch_add, fetch_or = _atomic("add"), _atomic("or")


def _view_at(_typing: Any, address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], _WORD.as_pointer(_GLOBAL_MEMORY))

    return _Table()(types.int64), generate


view_at = intrinsic(_view_at)


def _forbid_inlining(_typing: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), generate


forbid_inlining = intrinsic(_forbid_inlining)
"""Keeps the function that calls it out of line."""
