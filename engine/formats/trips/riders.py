"""What each request says of its own: its party and loads, its limits, and whether it comes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.text import cells
from hopline.formats.text.dates import DAY_MS, HOUR_MS
from hopline.formats.text.spans import read_spans
from hopline.formats.text.tables import Table
from hopline.formats.text.unread import holds_clock_times
from hopline.formats.trips import doubts, loads
from hopline.formats.trips.own_times import read_own_times
from hopline.formats.trips.reasons import Reasons
from hopline.formats.trips.streaming import Trips
from hopline.formats.trips.trip_files import OWN_TIMES, TripFile
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.settings import columns
from hopline.settings.inputs import InputOptions

_LONGEST_DETOUR = 100
_LARGEST_PARTY = 1_000_000
_LONGEST_BOARDING_MS = HOUR_MS
_LIMITS = ("max_wait", "detour", "earliest_pickup", "latest_pickup", "latest_dropoff", "can_walk")
_TIMES_IF_USED = ("boarding_ms", "arrive_by_ms", "cancel_ms")
_FLAGS = ("can_walk", "no_show", "cancelled")
_FOLLOWERS = ("companions", "escorts")
_IN_A_WHEELCHAIR = r"wheel ?chair|power ?chair|scooter|^(?:wc|wh|wch|sc|pwc|mwc)$"
_CANCELLED, _NO_SHOW = r"cancel|^cxl?$", r"no[\W_]*show|^ns$"


def _boarding_times(file: TripFile, column: pd.Series) -> tuple[Float64s, Bools]:
    """Some exports have the time of day at which the rider boarded under this name."""
    table, title = file.table, file.table.title("boarding_time")
    ms, is_assumed = read_spans(table, column)
    usable = (ms >= 0) & (ms <= _LONGEST_BOARDING_MS)
    is_clock = np.any(ms > _LONGEST_BOARDING_MS) or holds_clock_times(
        table, file.wanted["boarding_time"]
    )
    is_chosen = "boarding_time" in (table.options.columns or {})
    if is_clock and not is_chosen and 2 * usable.sum() < np.sum(~cells.is_missing(column)):
        table.notes.append(
            f"{table.name}: column '{title}' is not read, since it holds times and not how long "
            "boarding takes"
        )
        return np.full(len(ms), np.nan), np.ones(len(ms), bool)
    if not file.is_excerpt and usable.any():
        doubts.note_odd_boarding(table, ms[usable] / 1000, is_assumed)
    return ms, usable


def _in_wheelchairs(table: Table, column: pd.Series) -> Float64s:
    aids = cells.text(column)
    found = aids.str.lower().str.contains(_IN_A_WHEELCHAIR)
    taken, others = (", ".join(sorted(set(aids[rows]) - {""})[:12]) for rows in (found, ~found))
    table.notes.append(
        f"{table.name}: of {table.title('mobility_aid')}, took {taken or 'none'} as a wheelchair, "
        f"and {others or 'none'} as needing a seat; a column 'wheelchairs' states it outright"
    )
    return np.asarray(found.to_numpy(np.float64))


def _own_values(
    file: TripFile, rows: pd.DataFrame, role: str, trips: Trips
) -> tuple[Float64s, Bools]:
    """A column's values, and which of them are in range."""
    table, column = file.table, rows[role]
    if role in OWN_TIMES:
        values = read_own_times(file, rows, role, trips.times.dated, trips.epoch)
        return values, values >= (-np.inf if role == "cancel_time" else 0)
    if role == "boarding_time":
        return _boarding_times(file, column)
    if role in _FLAGS:
        values = cells.flags(column)
        return values, values >= 0
    if role in ("max_wait", "detour"):
        is_span = column.dtype.kind == "m"
        values = table.lenient_numbers(column.dt.total_seconds() if is_span else column)
        if not file.is_excerpt and not is_span:
            doubts.note_odd_limits(table, role, values)
        if role == "detour":
            return values, (values >= 0) & (values <= _LONGEST_DETOUR)
        values = np.rint(values * 1000 * columns.DURATION_UNITS[table.unit(role) or "s"])
        return values, (values >= 0) & (values <= DAY_MS)
    if role == "mobility_aid":
        values = _in_wheelchairs(table, column)
    elif role == "passengers":
        values = table.lenient_numbers(column)
        if listed := loads.split_lists(column):
            people = listed[loads.PEOPLE] + listed.get(loads.WHEELCHAIRS, 0)
            values = np.where(np.isnan(people), values, people)
    else:
        values = loads.counts(table, column)
    return values, (values >= 0) & (values <= _LARGEST_PARTY) & (values == np.rint(values))


@dataclass(frozen=True)
class _Reader:
    trips: Trips
    reasons: Reasons

    def has(self, role: str) -> bool:
        return any(role in rows for _, rows in self.trips.files)

    def column(self, role: str) -> Float64s:
        """NaN where a row has no value of its own. A row with a faulty one is skipped."""
        merged = np.full(len(self.reasons.codes), np.nan)
        for first, file, rows in self.trips.stretches():
            if role in rows:
                values, usable = _own_values(file, rows, role, self.trips)
                merged[first : first + len(rows)] = np.where(usable, values, np.nan)
                bad = ~usable
                bad[bad] = ~cells.is_missing(rows[role][bad])
                self.reasons.skip(bad, f"unusable {role}", first)
        return merged

    def has_status(self, pattern: str) -> Bools:
        found = np.zeros(len(self.reasons.codes), bool)
        for first, _, rows in self.trips.stretches():
            if "trip_status" in rows:
                status = cells.text(rows["trip_status"]).str.lower()
                found[first : first + len(rows)] = status.str.contains(pattern)
        return found

    def note(self, rows: Bools, text: str) -> None:
        if rows.any():
            more = f" ({rows.sum() - 1:,} more like it)" if rows.sum() > 1 else ""
            self.trips.notes.append(f"{self.trips.place(int(np.argmax(rows)))}: {text}{more}")

    def contradiction(self, rows: Bools, reason: str) -> None:
        self.note(rows & (self.reasons.codes == 0), f"skipped: {reason}")
        self.reasons.skip(rows, reason)


def _loads(reader: _Reader) -> dict[str, Float64s]:
    """`wheelchairs` and each `load_NAME` that a column or a list gives; NaN where none does."""
    trips, roles = reader.trips, [role for _, rows in reader.trips.files for role in rows.columns]
    named = [role for role in roles if role == "wheelchairs" or role.startswith(loads.LOAD)]
    found = {role: reader.column(role) for role in dict.fromkeys(named)}
    if reader.has("mobility_aid") and "wheelchairs" not in found:
        found["wheelchairs"] = reader.column("mobility_aid")
    for first, file, rows in trips.stretches():
        listed = loads.split_lists(rows["passengers"]) if "passengers" in rows else {}
        for name in sorted(listed.keys() - {loads.PEOPLE}):
            role = name if name == loads.WHEELCHAIRS else loads.LOAD + name
            if not file.table.is_left_out(role):
                merged = found.setdefault(role, np.full(len(trips.stray), np.nan))
                own = merged[first : first + len(rows)]
                own[:] = np.fmax(own, listed[name])
    return found


def _party(reader: _Reader, party_size: int | None) -> dict[str, Any]:
    stated = np.full(len(reader.reasons.codes), party_size or np.nan)
    if not party_size:
        stated = reader.column("passengers")
    carried = {role: np.nan_to_num(own).astype(np.int64) for role, own in _loads(reader).items()}
    wheelchairs = carried.get("wheelchairs", 0)
    passengers = np.where(stated > 0, stated, np.maximum(wheelchairs, 1))
    if party_size and "wheelchairs" in carried:
        carried["wheelchairs"] = np.minimum(wheelchairs, party_size)
    elif not party_size:
        if reader.has("passengers"):
            reader.reasons.counted_as_one = ~(stated > 0) & (passengers == 1)
        for role in filter(reader.has, _FOLLOWERS):
            more = np.nan_to_num(reader.column(role))
            passengers += more
            if more.any():
                reader.trips.notes.append(
                    f"added the {role} to the passengers; if those include them, "
                    f"set 'columns' to {role}=none"
                )
        reader.contradiction(wheelchairs > passengers, "more wheelchairs than passengers")
    return {"passengers": passengers.astype(np.int32), **carried}


def _absences(reader: _Reader, request_ms: Int64s) -> dict[str, Any]:
    cancel_ms = reader.column("cancel_time")
    cancel_ms = np.where(reader.trips.uncalled, np.maximum(cancel_ms, request_ms), cancel_ms)
    reader.contradiction(cancel_ms < request_ms, "cancelled before the call")
    stated = reader.column("no_show")
    no_show = np.where(np.isnan(stated), reader.has_status(_NO_SHOW), stated == 1)
    is_cancelled = (reader.column("cancelled") == 1) | reader.has_status(_CANCELLED)
    untimed = is_cancelled & np.isnan(cancel_ms) & ~no_show
    reader.note(untimed, "took it as cancelled at its call, since it has no cancel_time")
    cancel_ms = np.where(untimed, request_ms, cancel_ms)
    shown = pd.arrays.BooleanArray(no_show, np.isnan(stated) & ~no_show)
    return {"cancel_ms": pd.array(cancel_ms, dtype="Int64"), "no_show": shown}


def rider_columns(
    trips: Trips, request_ms: Int64s, options: InputOptions, reasons: Reasons
) -> dict[str, Any]:
    """The columns of `Demand.table` from `passengers` on. Contradictory rows are skipped.

    They include those that no row uses, and `no_show` is missing where a row does not state it.
    """
    reader = _Reader(trips, reasons)
    reader.note(trips.uncalled, "has no request_time, so it is known from the start of its day")
    found = _party(reader, options.party_size)
    own = {role: reader.column(role) for role in _LIMITS if reader.has(role)}
    for role, values in own.items():
        kind = {"detour": "Float64", "can_walk": "boolean"}.get(role, "Int64")
        found[f"{role}_ms" if kind == "Int64" else role] = pd.array(values, dtype=kind)
    if reader.has("boarding_time"):
        found["boarding_ms"] = pd.array(reader.column("boarding_time"), dtype="Int64")
    if reader.has("arrive_by"):
        due_ms = reader.column("arrive_by")
        reader.contradiction(due_ms < request_ms, "appointment before the call")
        too_soon = due_ms < own.get("earliest_pickup", np.nan)
        reader.contradiction(too_soon, "appointment before the earliest pickup")
        found["arrive_by_ms"] = pd.array(due_ms, dtype="Int64")
    if any(map(reader.has, ("cancel_time", "cancelled", "no_show", "trip_status"))):
        found |= _absences(reader, request_ms)
    return found


def optional_columns(table: pd.DataFrame) -> list[str]:
    """Those columns of a table of trips that it has only if some row uses them."""
    fixed = ("wheelchairs", *_TIMES_IF_USED, "no_show")
    return [name for name in table.columns if name in fixed or name.startswith(loads.LOAD)]


def uses(column: pd.Series) -> Bools:
    """The rows that have something to say in an optional column."""
    given = column.notna() if column.name in _TIMES_IF_USED else column.astype("Int64") > 0
    return np.asarray(given.to_numpy(bool, na_value=False))


def without_unused(table: pd.DataFrame) -> pd.DataFrame:
    unused = [name for name in optional_columns(table) if not uses(table[name]).any()]
    return table.drop(columns=unused) if unused else table


def with_defaults(table: pd.DataFrame) -> pd.DataFrame:
    """For tables that were joined, of which only some had an optional column."""
    names = [name for name in optional_columns(table) if name not in _TIMES_IF_USED]
    kinds = {name: bool if name == "no_show" else np.int64 for name in names}
    filled = {name: table[name].astype("Int64").fillna(0).astype(kinds[name]) for name in names}
    return table.assign(**filled)
