"""What an address table holds for each array, on either device."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hopline.kernels.arrays import Int64s

AXES = 4
ADDRESS, NAME, SHAPE, STRIDES, ENTRY_WORDS = 0, 1, 2, 2 + AXES, 2 + 2 * AXES

_NUMBERS: dict[str, int] = {}


def table_of(arrays: Mapping[str, Any], addresses: Sequence[int]) -> Int64s:
    """Where each NumPy or CuPy array is, its shape, and its strides in elements."""
    table = np.zeros((len(arrays), ENTRY_WORDS), np.int64)
    table[:, ADDRESS] = addresses
    for entry, (name, array) in zip(table, arrays.items(), strict=True):
        entry[NAME] = _NUMBERS.setdefault(name, len(_NUMBERS))
        entry[SHAPE : SHAPE + array.ndim] = array.shape
        entry[STRIDES : STRIDES + array.ndim] = np.array(array.strides) // array.itemsize
    return table


def name_of(entry: Sequence[int]) -> str:
    return list(_NUMBERS)[entry[NAME]]
