"""The requests that a simulation has been given."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hopline.formats.trips.riders import with_defaults, without_unused
from hopline.kernels.arrays import Int64s
from hopline.replays.simulation.batches import Batch
from hopline.support.arguments import shown
from hopline.support.errors import InputError


class Ledger(NamedTuple):
    """It never changes, so forks share it. Rows are numbered from 0 in the order of submission."""

    batches: tuple[Batch, ...] = ()
    # These map usable ids, as text, to rows. Each is at most half the one before, so they are few.
    taken: tuple[Mapping[str, int], ...] = ()
    epoch: pd.Timestamp | None = None
    knows_day: bool = False  # Only a usable request tells the day.
    rows_given: int = 0  # These include the rows that the settings did not select.
    columns: frozenset[str] = frozenset()  # Some batch has each of these.
    cancelled: tuple[tuple[Int64s, int], ...] = ()  # The rows and the time of each `cancel`.
    # In a view's fork, so many first rows keep only what had become of them by `veiled_at`.
    veiled: int = 0
    veiled_at: int = 0

    @property
    def rows(self) -> int:
        return self.batches[-1].first + len(self.batches[-1].ids) if self.batches else 0

    def check_fits(self, batch: Batch) -> None:
        if self.knows_day and batch.usable.any() and (self.epoch is None) != (batch.epoch is None):
            had = "no dates" if self.epoch is None else "dates"
            raise InputError(f"the earlier requests had {had}; give the times of all alike")

    def with_batch(self, batch: Batch) -> "Ledger":
        rows = {str(batch.ids[at]): batch.first + at for at in batch.usable.nonzero()[0].tolist()}
        for taken in self.taken:
            if repeated := taken.keys() & rows.keys():
                again = batch.ids[rows[min(repeated)] - batch.first]
                raise InputError(f"request_id {again!r} was submitted before")
        maps = [*self.taken, rows]
        while len(maps) > 1 and 2 * len(maps[-1]) >= len(maps[-2]):
            maps[-2:] = [{**maps[-2], **maps[-1]}]
        return self._replace(
            batches=(*self.batches, batch),
            taken=tuple(maps),
            epoch=self.epoch if self.knows_day or not rows else batch.epoch,
            knows_day=self.knows_day or bool(rows),
            rows_given=self.rows_given + len(batch.ids if batch.given is None else batch.given),
            columns=self.columns.union(batch.trips),
        )

    def row_of(self, request_id: object) -> int:
        """Of a usable request. A row of a table of numbers gives its id as a float."""
        plain = request_id.item() if isinstance(request_id, np.generic) else request_id
        is_whole = isinstance(plain, float) and plain.is_integer()
        for text in (str(plain), *[str(plain).removesuffix(".0")] * is_whole):
            for taken in self.taken:
                if text in taken:
                    return taken[text]
        if any(str(plain) in map(str, batch.ids) for batch in self.batches):
            raise InputError(f"request {shown(plain)} was skipped")
        raise InputError(f"{shown(plain)} is not the request_id of a request that was submitted")

    def places(self, rows: Int64s) -> Iterator[tuple[Batch, int]]:
        batch = None
        for row in rows.tolist():
            if batch is None or not 0 <= row - batch.first < len(batch.ids):
                batch = self.batches[bisect_right(self.batches, row, key=attrgetter("first")) - 1]
            yield batch, row - batch.first

    def ids_of(self, rows: Int64s) -> list[Any]:
        return [batch.ids[at] for batch, at in self.places(rows)]

    def values_of(self, rows: Int64s, column: str, otherwise: int = 0) -> Int64s:
        """A column of whole numbers, which a row or its batch may lack."""
        found = (b.trips[column][at] if column in b.trips else pd.NA for b, at in self.places(rows))
        return np.array([otherwise if value is pd.NA else value for value in found], np.int64)

    def trips(self, no_shows: Int64s) -> pd.DataFrame:
        """`no_shows` are the rows for which a vehicle has come in vain."""
        trips = with_defaults(_joined(pd.DataFrame(batch.trips) for batch in self.batches))
        is_veiled = trips.index < self.veiled
        if "no_show" in trips:
            trips["no_show"] &= ~is_veiled | trips.index.isin(no_shows)
        times = pd.Series(trips.get("cancel_ms"), trips.index, "Int64", copy=True)
        times[is_veiled & (times.fillna(0) > self.veiled_at)] = pd.NA
        for rows, time in self.cancelled:
            times.iloc[rows] = time
        return without_unused(trips.assign(cancel_ms=times))

    def given(self) -> pd.DataFrame | None:
        """None if some came from a replay's files, or would tell a view's fork the future."""
        tables = [batch.given for batch in self.batches]
        return None if self.veiled or any(table is None for table in tables) else _joined(tables)


def _joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """A column of numbers in one table and text in another becomes text, as it would in a file."""
    joined = pd.concat(tables, ignore_index=True)
    for at, (_, column) in enumerate(joined.items()):
        if column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed"):
            joined.isetitem(at, column.astype("str"))
    return joined
