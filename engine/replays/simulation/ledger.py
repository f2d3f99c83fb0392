"""The requests that a simulation has been given."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Any, NamedTuple

import pandas as pd

from hopline.formats.trips.riders import with_defaults
from hopline.kernels.arrays import Int64s
from hopline.replays.simulation.batches import Batch
from hopline.support.errors import InputError


class Ledger(NamedTuple):
    """It never changes, so forks share it. Rows are numbered from 0 in the order of submission."""

    batches: tuple[Batch, ...] = ()
    # These hold the usable ids as text. Each set is at most half the one before, so they are few.
    taken: tuple[frozenset[str], ...] = ()
    epoch: pd.Timestamp | None = None
    knows_day: bool = False  # Only a usable request tells the day.

    @property
    def rows(self) -> int:
        return self.batches[-1].first + len(self.batches[-1].ids) if self.batches else 0

    def check_fits(self, batch: Batch) -> None:
        if self.knows_day and batch.usable.any() and (self.epoch is None) != (batch.epoch is None):
            had = "no dates" if self.epoch is None else "dates"
            raise InputError(f"the earlier requests had {had}; give the times of all alike")

    def with_batch(self, batch: Batch) -> "Ledger":
        ids = {str(one): one for one, usable in zip(batch.ids, batch.usable, strict=True) if usable}
        for taken in self.taken:
            if repeated := taken.intersection(ids):
                raise InputError(f"request_id {ids[min(repeated)]!r} was submitted before")
        sets = [*self.taken, frozenset(ids)]
        while len(sets) > 1 and 2 * len(sets[-1]) >= len(sets[-2]):
            sets[-2:] = [sets[-2] | sets[-1]]
        epoch = self.epoch if self.knows_day or not ids else batch.epoch
        return Ledger((*self.batches, batch), tuple(sets), epoch, self.knows_day or bool(ids))

    def _places(self, rows: Int64s) -> Iterator[tuple[Batch, int]]:
        batch = None
        for row in rows.tolist():
            if batch is None or not 0 <= row - batch.first < len(batch.ids):
                batch = self.batches[bisect_right(self.batches, row, key=attrgetter("first")) - 1]
            yield batch, row - batch.first

    def ids_of(self, rows: Int64s) -> list[Any]:
        return [batch.ids[at] for batch, at in self._places(rows)]

    def made_at(self, rows: Int64s) -> list[int]:
        return [batch.trips["request_ms"][at] for batch, at in self._places(rows)]

    def trips(self) -> pd.DataFrame:
        return with_defaults(_joined(pd.DataFrame(batch.trips) for batch in self.batches))

    def given(self) -> pd.DataFrame | None:
        """None if some came from a replay's files."""
        tables = [batch.given for batch in self.batches]
        return None if any(table is None for table in tables) else _joined(tables)


def _joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """A column of numbers in one table and text in another becomes text, as it would in a file."""
    joined = pd.concat(tables, ignore_index=True)
    for at, (_, column) in enumerate(joined.items()):
        if column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed"):
            joined.isetitem(at, column.astype("str"))
    return joined
