"""From trip files to requests on a network: a row per row read, each usable or with its reason."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hopline.formats.text import cells
from hopline.formats.text.delimited import CUT_OFF, FAULT, OVERFULL
from hopline.formats.text.times import on_clock
from hopline.formats.trips import doubts
from hopline.formats.trips.own_times import read_own_times
from hopline.formats.trips.streaming import Trips, read_trips
from hopline.formats.trips.trip_ends import REASONS, find_ends
from hopline.formats.trips.trip_files import OWN_TIMES, TripFile
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.network.graph import Network
from hopline.settings import columns
from hopline.settings.inputs import InputOptions
from hopline.support import draws
from hopline.support.errors import InputError
from hopline.support.remembering import remembered

SAME_NODE = "origin and destination share a node"
_LONGEST_WAIT_MS = 86_400_000
_LONGEST_DETOUR = 100
_LARGEST_PARTY = 1_000_000


@dataclass(frozen=True)
class Demand:
    """Requests in file order.

    `table` has request_id, request_ms (0 where unreadable), origin and destination (-1 where
    unknown), passengers and skip_reason ("" if usable); and, nullable, those of max_wait_ms,
    detour, earliest_pickup_ms, latest_pickup_ms, latest_dropoff_ms and can_walk that were given.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    epoch: pd.Timestamp | None  # the midnight that times count from, where they had dates
    is_seeded: bool = True  # whether another seed may give other requests


class Reasons:
    """The first reason for which each row is skipped."""

    def __init__(self, rows: int) -> None:
        self.codes = np.zeros(rows, np.int8)
        self.names = [""]
        self.counted_as_one = np.zeros(rows, bool)  # the parties that were zero or missing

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


def _stretches(trips: Trips) -> list[tuple[int, TripFile, pd.DataFrame]]:
    """Each file's rows, with the position of the first among all rows."""
    firsts = np.cumsum([0] + [len(rows) for _, rows in trips.files])
    return [(int(firsts[at]), file, rows) for at, (file, rows) in enumerate(trips.files)]


def _row_numbers(trips: Trips) -> Int64s:
    return np.concatenate([rows["row"] for _, rows in trips.files])


def _request_times(trips: Trips, options: InputOptions, reasons: Reasons) -> Int64s:
    request_ms = on_clock(trips.times, trips.epoch, trips.notes)
    reasons.skip(np.isnan(request_ms), "unreadable time")
    reasons.skip(trips.stray, "stray date")
    reasons.skip(request_ms < 0, "negative time")
    if options.spread:
        share = draws.uniform(_row_numbers(trips), options.seed, "spread")
        request_ms = request_ms + np.floor(share * options.spread) * 1000
    elif len(request_ms) > 20 and trips.times.dated and not np.nansum(request_ms % 900_000):
        trips.notes.append("every time is on a quarter hour; --spread 15min spreads them out")
    return np.nan_to_num(request_ms).astype(np.int64)


def _own_values(
    file: TripFile, rows: pd.DataFrame, role: str, trips: Trips
) -> tuple[Float64s, Bools]:
    """A column that overrides a setting, and which of its values are in range."""
    table, column = file.table, rows[role]
    if role in OWN_TIMES:
        values = read_own_times(file, rows, role, trips)
        return values, values >= 0
    if role == "can_walk":
        values = cells.flags(column)
        return values, values >= 0
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    values = table.lenient_numbers(column)
    if not file.is_excerpt and rows[role].dtype.kind != "m":
        doubts.note_odd_limits(table, role, values)
    if role == "max_wait":
        values = np.rint(values * 1000 * columns.DURATION_UNITS[table.unit(role) or "s"])
        return values, (values >= 0) & (values <= _LONGEST_WAIT_MS)
    if role == "detour":
        return values, (values >= 0) & (values <= _LONGEST_DETOUR)
    return values, (values >= 0) & (values <= _LARGEST_PARTY) & (values == np.rint(values))


def _own_column(trips: Trips, role: str, reasons: Reasons) -> Float64s | None:
    """NaN where a row has no value of its own; None if no file has the column."""
    if not any(role in rows for _, rows in trips.files):
        return None
    merged = np.full(len(reasons.codes), np.nan)
    for first, file, rows in _stretches(trips):
        if role in rows:
            values, usable = _own_values(file, rows, role, trips)
            merged[first : first + len(rows)] = np.where(usable, values, np.nan)
            bad = ~usable
            bad[bad] = ~cells.is_missing(rows[role][bad])
            reasons.skip(bad, f"unusable {role}", first)
    return merged


def _own_columns(trips: Trips, options: InputOptions, reasons: Reasons) -> dict[str, object]:
    riders = None if options.party_size else _own_column(trips, "passengers", reasons)
    passengers = np.full(len(reasons.codes), options.party_size or 1, np.int32)
    if riders is not None:
        passengers[riders > 0] = riders[riders > 0]
        reasons.counted_as_one = ~(riders > 0)
    found: dict[str, object] = {"passengers": passengers}
    for role in ("max_wait", "detour", *OWN_TIMES, "can_walk"):
        if (values := _own_column(trips, role, reasons)) is not None:
            kind = {"detour": "Float64", "can_walk": "boolean"}.get(role, "Int64")
            found[f"{role}_ms" if kind == "Int64" else role] = pd.array(values, dtype=kind)
    return found


def _file_ids(file: TripFile, rows: pd.DataFrame) -> pd.Series | None:
    if "request_id" not in rows:
        return None
    column = rows["request_id"]
    given = column.notna() if cells.is_numeric(column) else cells.text(column) != ""
    if FAULT in rows and file.wanted["request_id"] > 0:
        given &= rows[FAULT] != CUT_OFF
    if not given.any():
        return None
    ids = pd.Series(file.table.ids(column[given], unique=False), np.flatnonzero(given))
    return ids if given.all() else ids.convert_dtypes().reindex(range(len(rows)))


def _request_ids(trips: Trips, table: pd.DataFrame, reasons: Reasons) -> pd.Series:
    """The files' ids if they tell the requests apart, and else row numbers from 0."""
    parts = [_file_ids(file, rows) for file, rows in trips.files]
    found = [part for part in parts if part is not None]
    if len(found) < len(parts):
        return pd.Series(_row_numbers(trips))
    if len({part.dtype.kind for part in found}) > 1:
        found = [part.astype("str") for part in found]
    ids = pd.concat(found, ignore_index=True)
    repeats = (ids.duplicated() & ids.notna()).to_numpy()
    if repeats.any():
        copies = table.assign(request_id=ids).duplicated().to_numpy() & repeats
        clashes = repeats & ~copies & (reasons.codes == 0)
        if clashes.any():
            file, rows = trips.files[0]
            if len(parts) == 1 and columns.simplify(file.table.title("request_id")) == "requestid":
                file.table.refuse(rows["request_id"], clashes, "appears twice")
            trips.notes.append("the ids repeat, so requests are numbered by their rows")
            return pd.Series(_row_numbers(trips))
        reasons.skip(copies, "repeats an earlier row")
    reasons.skip(ids.isna().to_numpy(), "missing request_id")
    return ids


def screen(trips: Trips, options: InputOptions) -> tuple[pd.DataFrame, Reasons]:
    """All that needs no network: times, riders and their own limits."""
    reasons = Reasons(len(trips.stray))
    if not trips.files[0][0].is_excerpt:
        doubts.check(trips, options)
    doubts.note_unused(trips, options)
    for first, _, rows in _stretches(trips):
        for fault in (CUT_OFF, OVERFULL) if FAULT in rows else ():
            reasons.skip((rows[FAULT] == fault).to_numpy(), fault, first)
    request_ms = _request_times(trips, options, reasons)
    own = _own_columns(trips, options, reasons)
    return pd.DataFrame({"request_ms": request_ms, **own}), reasons


def all_notes(trips: Trips, reasons: Reasons | None = None) -> tuple[str, ...]:
    of_files = [note for file, _ in trips.files for note in file.table.notes]
    return tuple(dict.fromkeys([*of_files, *trips.notes, *(reasons.notes() if reasons else [])]))


def match_to_network(trips: Trips, network: Network, options: InputOptions) -> Demand:
    table, reasons = screen(trips, options)
    ends = [find_ends(file, rows, network, options) for file, rows in trips.files]
    origin, destination, problem = (np.concatenate(arrays) for arrays in zip(*ends, strict=True))
    for code, reason in REASONS.items():
        reasons.skip(problem == code, reason)
    table.insert(1, "origin", origin)
    table.insert(2, "destination", destination)
    table.insert(0, "request_id", _request_ids(trips, table, reasons))
    is_whole = not trips.files[0][0].is_excerpt
    if is_whole and reasons.codes.all() and (problem.all() or len(table) > 10):
        counts = pd.Series(reasons.column()).value_counts()
        causes = ", ".join(f"{reason} ({count:,})" for reason, count in counts.items() if count)
        raise InputError(f"{trips.name}: no row can be used on {network.name}: {causes}")
    reasons.skip(origin == destination, SAME_NODE)
    table.insert(5, "skip_reason", reasons.column())
    is_seeded = options.sample or options.spread or any(file.is_seeded for file, _ in trips.files)
    return Demand(table, all_notes(trips, reasons), trips.epoch, bool(is_seeded))


def load_demand(
    source: object,
    network: Network,
    options: InputOptions,
    *,
    use_cudf: bool = False,
    rows_before: int | None = None,
) -> Demand:
    """Read the requests of a file, a glob, a list of these, or a DataFrame.

    With `rows_before` they are an excerpt that follows so many rows, and may all be unusable.
    """

    def read() -> Demand:
        trips = read_trips(source, options, use_cudf, rows_before=rows_before)
        return match_to_network(trips, network, options)

    paths = tuple(source) if isinstance(source, list | tuple) else (source,)
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        return read()
    # Replays that run together read the same files once.
    key = (
        "demand",
        tuple(map(os.fspath, paths)),
        network,
        rows_before,
        options.text_without("seed", "capacity"),
    )
    seed, demand = remembered(key, lambda: (options.seed, read()))
    return (
        demand
        if seed == options.seed or not demand.is_seeded
        else remembered((key, options.seed), read)
    )
