"""Reads a column of lengths of time, such as a break's."""

import numpy as np
import pandas as pd

from hopline.formats.text import cells
from hopline.formats.text.tables import Table
from hopline.kernels.arrays import Float64s
from hopline.settings.columns import DURATION_UNITS

_WITH_UNIT = r"^(\d+(?:[.,]\d+)?)\s*([a-z]+)\.?$"
_AS_CLOCK = r"^(?:0 days )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$"


def read_spans(table: Table, column: pd.Series) -> tuple[Float64s, bool]:
    """Milliseconds, of 1800, 30min or 0:30, or else NaN; and whether seconds were only assumed."""
    if column.dtype.kind == "m":
        return np.rint(column.dt.total_seconds().to_numpy(np.float64) * 1000), False
    unit = table.unit(str(column.name))
    seconds = np.full(len(column), np.nan)
    if not cells.is_numeric(column):
        codes, distinct = pd.factorize(cells.text(column).str.lower())
        texts = pd.Series(distinct)
        amount, clock = texts.str.extract(_WITH_UNIT), texts.str.extract(_AS_CLOCK).astype(float)
        factor = amount[1].map(DURATION_UNITS).astype(float)
        stated = amount[0].str.replace(",", ".").astype(float) * factor
        stated = stated.fillna(3600 * clock[0] + 60 * clock[1] + clock[2].fillna(0))
        seconds = stated.to_numpy(np.float64)[codes]
    bare = np.isnan(seconds)
    seconds[bare] = table.lenient_numbers(column[bare]) * DURATION_UNITS[unit or "s"]
    return np.rint(seconds * 1000), unit is None and bool(np.any(seconds[bare] > 0))
