"""What threads need to share work without the GIL. All of it is sequentially consistent."""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hopline.kernels.arrays import Int64s
from hopline.kernels.compiler.address_table import cell_pointer
from hopline.kernels.compiler.decorators import on_cpu
from hopline.kernels.dispatch.primitives import set_bits, take_next

_ORDER = "seq_cst"
_WORD = ir.IntType(64)

if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
binding.add_symbol("hopline_yield", ctypes.cast(_yield, ctypes.c_void_p).value)


def _update(operation: str) -> Any:
    def update(_typing: Any, cells: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointer = cell_pointer(context, builder, signature.args, values)
            return builder.atomic_rmw(operation, pointer, values[2], _ORDER)

        return types.int64(cells, index, types.int64), generate

    return intrinsic(update)


# Each returns what the cell held.
fetch_add, fetch_or, exchange = _update("add"), _update("or"), _update("xchg")


@intrinsic
def read(_typing: Any, cells: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(
            cell_pointer(context, builder, signature.args, values), _ORDER, 8
        )

    return types.int64(cells, index), generate


@intrinsic
def replace(_typing: Any, cells: Any, index: Any, expected: Any, value: Any) -> Any:
    """Write `value` if the cell holds `expected`, and say whether it did."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = cell_pointer(context, builder, signature.args, values)
        return builder.extract_value(builder.cmpxchg(pointer, values[2], values[3], _ORDER), 1)

    return types.boolean(cells, index, types.int64, types.int64), generate


def _nullary(symbol: str, returns: ir.IntType) -> Any:
    def call(_typing: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
            kind = ir.FunctionType(returns, [])
            function = cgutils.get_or_insert_function(builder.module, kind, symbol)
            return builder.zext(builder.call(function, []), _WORD)

        return types.int64(), generate

    return intrinsic(call)


give_way = _nullary("hopline_yield", ir.IntType(32))
_HAS_CYCLE_COUNTER = binding.get_process_triple().startswith("x86_64")
ticks = _nullary("llvm.readcyclecounter" if _HAS_CYCLE_COUNTER else "clock", _WORD)
"""A cheap clock in a unit of its own, for splitting a measured time into shares."""


@on_cpu(take_next)
def _take_next(counters: Int64s, index: tuple[int, ...]) -> Any:
    return fetch_add(counters, index, 1)


@on_cpu(set_bits)
def _set_bits(flags: Int64s, index: tuple[int, ...], bits: int) -> None:
    fetch_or(flags, index, bits)
