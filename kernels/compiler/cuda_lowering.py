"""Address tables and atomics for the GPU. The simulator never loads this module."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numba.cuda import cgutils, extending, types
from numba.cuda.extending import intrinsic
from numba.cuda.np.arrayobj import populate_array
from numba.cuda.typing import templates

from hopline.kernels.compiler.table_lowering import Tables, Target

_GLOBAL_MEMORY = 1  # NVVM's address space
_TABLES = Tables(Target(types, cgutils, extending, templates, populate_array, _GLOBAL_MEMORY))

# Each returns what the cell held.
fetch_add, fetch_or = _TABLES.atomic("add", "monotonic"), _TABLES.atomic("or", "monotonic")


def view_opener(
    dtypes: Mapping[str, np.dtype[Any]], column_major: Collection[str], sliced: Mapping[str, int]
) -> Any:
    """A function from a table's address to its arrays. `sliced` gives those ones' axes."""
    fields = {
        name: types.Array(getattr(types, dtype.name), sliced[name], "C")
        if name in sliced
        else _TABLES.Cells(8 * dtype.itemsize, name in column_major)
        for name, dtype in dtypes.items()
    }
    return _TABLES.opener("GPU", fields)


def _forbid_inlining(_typing: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), generate


forbid_inlining = intrinsic(_forbid_inlining)
"""Keeps the function that calls it out of line."""
