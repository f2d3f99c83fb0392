"""Named tuples of integer arrays that the CPU's kernels reach through one pointer."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import extending, typeof, types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.compiler.index_checks import CHECKED, check_index
from hopline.kernels.compiler.table_entries import table_of
from hopline.kernels.compiler.table_lowering import WORD, Tables, Target

TABLES = Tables(
    Target(
        types, cgutils, extending, templates, populate_array, 0, check_index if CHECKED else None
    )
)
cell_pointer = TABLES.cell_pointer

_BITS = {Int32s: 32, Int64s: 64}


def _fields(kinds: Sequence[type]) -> dict[str, int]:
    return {name: _BITS[hint] for kind in kinds for name, hint in kind.__annotations__.items()}


def address_table(*tuples: Iterable[Any]) -> Int64s:
    """The table for these named tuples. It is valid for as long as the caller keeps them."""
    bits_of = _fields([type(fields) for fields in tuples])
    arrays = dict(zip(bits_of, (array for fields in tuples for array in fields), strict=True))
    for name, array in arrays.items():
        has_rows = array.flags.c_contiguous or array.strides[-1] == array.itemsize
        if array.dtype != np.dtype(f"int{bits_of[name]}") or not has_rows:
            raise TypeError(f"{name} must be int{bits_of[name]}, with a contiguous last axis")
    return table_of(arrays, [array.ctypes.data for array in arrays.values()])


def view_opener(*kinds: type) -> Callable[[int], Any]:
    """For compiled code: a function from the address of a table to all the tuples' fields."""
    fields = {name: TABLES.Cells(bits) for name, bits in _fields(kinds).items()}
    name = ", ".join(kind.__name__ for kind in kinds)
    return cast(Callable[[int], Any], TABLES.opener(name, fields))


def arrays_opener(example: Any) -> Callable[[int], Any]:
    """Like `view_opener`, for a named tuple of such arrays as these, which can be sliced."""
    fields = {name: typeof(array) for name, array in example._asdict().items()}
    return cast(Callable[[int], Any], TABLES.opener(type(example).__name__, fields))


@intrinsic
def call_by_address(_typing: Any, address: Any, view: Any, argument: Any) -> Any:
    """Call what `address_of` compiled, with an address table and one integer."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [WORD, WORD])
        function = builder.inttoptr(values[0], kind.as_pointer())
        builder.call(function, [builder.ptrtoint(values[1], WORD), values[2]])
        return context.get_dummy_value()

    return types.none(types.int64, view, types.int64), generate


@intrinsic
def prefetch(_typing: Any, cells: Any, index: Any) -> Any:
    """Start to load a cell's cache line. The index may be out of bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        cell = cell_pointer(context, builder, signature.args, values, checked=False)
        cell = builder.bitcast(cell, pointer)
        # The flags ask for a read, to be kept close, in the data cache.
        builder.call(function, [cell, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.none(cells, index), generate
