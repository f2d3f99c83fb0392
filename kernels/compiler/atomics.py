"""What threads need to share work without the GIL. All of it is sequentially consistent."""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hopline.kernels.compiler.address_table import TABLES, cell_pointer
from hopline.kernels.compiler.table_lowering import WORD

_ORDER = "seq_cst"

if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
binding.add_symbol("hopline_yield", ctypes.cast(_yield, ctypes.c_void_p).value)


# Each returns what the cell held.
fetch_add, fetch_or, exchange = (TABLES.atomic(name, _ORDER) for name in ("add", "or", "xchg"))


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
            return builder.zext(builder.call(function, []), WORD)

        return types.int64(), generate

    return intrinsic(call)


give_way = _nullary("hopline_yield", ir.IntType(32))
_HAS_CYCLE_COUNTER = binding.get_process_triple().startswith("x86_64")
ticks = _nullary("llvm.readcyclecounter" if _HAS_CYCLE_COUNTER else "clock", WORD)
"""A cheap clock in a unit of its own, for splitting a measured time into shares."""
