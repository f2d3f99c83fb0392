"""Why rows of trips are skipped."""

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools


class Reasons:
    """The first reason for which each row is skipped."""

    def __init__(self, rows: int) -> None:
        self.codes = np.zeros(rows, np.int8)
        self.names = [""]
        self.counted_as_one = np.zeros(rows, bool)  # These parties were zero or missing.

    def skip(self, rows: Bools, reason: str, first: int = 0) -> None:
        codes = self.codes[first : first + len(rows)]
        if (fresh := rows & (codes == 0)).any():
            if reason not in self.names:
                self.names.append(reason)
            codes[fresh] = self.names.index(reason)

    def notes(self) -> list[str]:
        rows = np.count_nonzero(self.counted_as_one & (self.codes == 0))
        return [f"counted zero or missing passengers as one in {rows:,} rows"] if rows else []

    def column(self) -> pd.Categorical:
        return pd.Categorical.from_codes(self.codes, self.names)
