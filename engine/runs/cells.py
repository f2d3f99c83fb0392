"""Reading the columns of a run's tables."""

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s


def numbers(table: pd.DataFrame, column: str, missing: float = np.nan) -> Float64s:
    """A column as floats, with `missing` where it, or a value in it, is absent."""
    if column not in table:
        return np.full(len(table), missing)
    values = table[column].to_numpy(dtype=np.float64, na_value=np.nan)
    return np.where(np.isnan(values), missing, values)


def has_value(table: pd.DataFrame, column: str, *values: str) -> Bools:
    cells, found = table[column].array, np.zeros(len(table), bool)
    if cells.dtype != "str":
        return np.asarray(cells.isin(values), dtype=bool)
    for value in values:  # For a few words, this is quicker than hashing every cell.
        found |= cells == value
    return found


def is_usable(requests: pd.DataFrame) -> Bools:
    """The rows that reached the dispatcher, whatever became of them."""
    return ~has_value(requests, "status", "skipped")


def named_like(table: pd.DataFrame, prefix: str) -> list[str]:
    return [name for name in table if isinstance(name, str) and name.startswith(prefix)]
