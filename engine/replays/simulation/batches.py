"""Reading the requests of one call, as if all calls were one file."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.text.times import UNIX_S, Times
from hopline.formats.trips.absences import with_absences
from hopline.formats.trips.demand import CLOCK_COLUMNS, load_demand, wanted_pickups_ms
from hopline.formats.trips.fleet import check_spaces
from hopline.formats.trips.window import Window, window_of
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.network.graph import Network
from hopline.settings import Settings
from hopline.settings.base import milliseconds
from hopline.settings.fields import Group, facts_of, is_set
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_PLAIN_COLUMNS = {"request_time", "origin", "destination"}
_OPTIONAL_COLUMNS = {"request_id", "passengers"}
# The quick reader applies the first four settings itself, and the others cannot touch its columns.
_SAFE_SETTINGS = {
    *("party_size", "start", "end", "date_order"),
    *("seed", "speed", "capacity", "two_way", "layer", "road_codes"),
}
_LARGEST_PLAIN_PARTY = 1000


@dataclass(frozen=True, eq=False)
class Batch:
    first: int  # So many rows were submitted before it.
    ids: list[Any]
    trips: dict[str, Any]  # These are the columns of `Demand.table`.
    usable: Bools
    epoch: pd.Timestamp | None = None
    notes: tuple[str, ...] = ()
    given: pd.DataFrame | None = None  # This is the table as the caller passed it.

    def pickups_ms(self) -> Float64s:
        return wanted_pickups_ms(pd.DataFrame(self.trips))

    def in_order(self) -> tuple[Int64s, dict[str, Any]]:
        """The rows and the columns of the usable requests, in the order in which they were made."""
        usable = np.flatnonzero(self.usable)
        order = usable[np.argsort(self.trips["request_ms"][usable], kind="stable")]
        return self.first + order, self.columns_at(order)

    def columns_at(self, places: Int64s) -> dict[str, Any]:
        wanted = self.trips.keys() - {"request_id", "skip_reason"}
        return {name: self.trips[name][places] for name in wanted}


def columns_of(table: pd.DataFrame) -> dict[str, Any]:
    return {
        str(name): column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
        for name, column in table.items()
    }


def as_table(requests: object) -> pd.DataFrame:
    if not isinstance(requests, pd.DataFrame):
        hint = "; for one row, pass table.iloc[[row]]" if isinstance(requests, pd.Series) else ""
        raise InputError(f"'requests' must be a DataFrame, not a {type(requests).__name__}{hint}")
    return requests


def read_batch(
    given: pd.DataFrame,
    first: int,
    rows_given: int,
    epoch: pd.Timestamp | None,
    network: Network,
    fleet: pd.DataFrame,
    settings: Settings,
) -> Batch:
    """The earlier batches kept `first` of their `rows_given`, and have `epoch` if they had dates.

    Ids and draws go by all rows, as in a file.
    """
    if (trips := _plain_trips(given, rows_given, network, settings)) is not None:
        ids, usable = trips["request_id"].tolist(), np.ones(len(given), bool)
        return Batch(first, ids, trips, usable, given=given)
    demand = with_absences(load_demand(given, network, settings, rows_before=rows_given), settings)
    check_spaces(demand, fleet)
    table = demand.table
    if epoch is not None and demand.epoch is not None:
        shift = milliseconds((demand.epoch - epoch).total_seconds())
        for name in table.columns.intersection(CLOCK_COLUMNS):
            table[name] += shift
    ids, usable = table["request_id"].tolist(), (table["skip_reason"] == "").to_numpy()
    midnight = demand.epoch and (epoch or demand.epoch)
    return Batch(first, ids, columns_of(table), usable, midnight, demand.notes, given)


@cache
def _reading_settings(settings: type[Settings]) -> tuple[str, ...]:
    """Those that need the general reader. A new one does, until it is listed as safe."""
    return tuple(
        name
        for name, facts in facts_of(settings).items()
        if name in InputOptions.model_fields or facts.group in (Group.REQUESTS, Group.READING)
        if name not in _SAFE_SETTINGS
    )


@lru_cache
def _window(start: str | None, end: str | None, date_order: Any) -> Window:
    return window_of(InputOptions.checked({"start": start, "end": end, "date_order": date_order}))


def _plain_trips(
    given: pd.DataFrame, first: int, network: Network, settings: Settings
) -> dict[str, Any] | None:
    """What `load_demand` gives for faultless seconds and node numbers, in a tenth of its time."""
    names = set(given.columns)
    is_plain = _PLAIN_COLUMNS <= names <= _PLAIN_COLUMNS | _OPTIONAL_COLUMNS
    if not is_plain or len(names) < given.shape[1] or network.node_id.dtype.kind != "i":
        return None
    if any(is_set(settings, name) for name in _reading_settings(type(settings))):
        return None
    columns = {name: given[name].to_numpy() for name in names}
    seconds = columns.pop("request_time")
    if seconds.dtype.kind not in "if" or any(c.dtype.kind != "i" for c in columns.values()):
        return None
    ends = network.node_id.get_indexer(np.concatenate([columns["origin"], columns["destination"]]))
    origin, destination = ends.astype(np.int32).reshape(2, -1)
    party = columns.get("passengers", np.ones(len(given)))
    ids = columns.get("request_id", np.arange(first, first + len(given))).astype(np.int64)
    sound = (seconds >= 0) & (seconds < UNIX_S) & (party >= 1) & (party <= _LARGEST_PLAIN_PARTY)
    sound &= (origin >= 0) & (destination >= 0) & (origin != destination)
    made = np.rint(seconds.astype(np.float64) * 1000)
    window = _window(settings.start, settings.end, settings.date_order)
    sound &= window.holds(Times(made, np.full(len(made), np.nan), dated=False))
    if not sound.all() or len(np.unique(ids)) < len(ids) or any(b.dated for b in window.bounds):
        return None
    return {
        "request_id": ids,
        "request_ms": made.astype(np.int64),
        "origin": origin,
        "destination": destination,
        "passengers": np.full(len(ids), settings.party_size or party, np.int32),
        "skip_reason": np.full(len(ids), ""),
    }
