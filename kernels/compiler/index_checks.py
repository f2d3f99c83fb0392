"""The checked mode: with HOPLINE_CHECK_INDICES=1, the CPU's kernels test every index.

A bad index into an address table's array ends the process with a report. An exception would not
do: it cannot leave a C function, and the other threads would wait for the failed one for ever.
"""

import ctypes
import os
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils

from hopline.kernels.compiler.table_entries import AXES, ENTRY_WORDS, SHAPE, name_of
from hopline.kernels.compiler.table_lowering import WORD, word

CHECKED = os.environ.get("HOPLINE_CHECK_INDICES", "0") not in ("", "0")
FAULT_STATUS = 70

_SYMBOL = "hopline_index_fault"
_TEXT = ir.IntType(8).as_pointer()


@ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, ctypes.c_char_p)
def _report(address: int, axis: int, index: int, function: bytes) -> None:
    entry = list((ctypes.c_int64 * ENTRY_WORDS).from_address(address))
    size = entry[SHAPE + axis] if axis < AXES else 0
    fault = f"index {index} is outside axis {axis} of {name_of(entry)}, which has size {size}"
    os.write(2, f"IndexError in {function.decode()}: {fault}\n".encode())
    os._exit(FAULT_STATUS)


binding.add_symbol(_SYMBOL, ctypes.cast(_report, ctypes.c_void_p).value)


def check_index(builder: Any, entry: Any, axis: int, index: Any) -> None:
    """Generate the test. Compared without a sign, a negative index is too large."""
    outside = builder.icmp_unsigned(">=", index, word(builder, entry, SHAPE + axis))
    with cgutils.if_unlikely(builder, outside):
        kind = ir.FunctionType(ir.VoidType(), [WORD, WORD, WORD, _TEXT])
        report = cgutils.get_or_insert_function(builder.module, kind, _SYMBOL)
        text = cgutils.make_bytearray(builder.module.name.split("$")[0].encode() + b"\0")
        name = builder.module.globals.get("function_name") or cgutils.global_constant(
            builder.module, "function_name", text
        )
        where = builder.ptrtoint(entry, WORD), WORD(axis), index, builder.bitcast(name, _TEXT)
        builder.call(report, where)
