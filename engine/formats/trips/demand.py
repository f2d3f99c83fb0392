"""From trip files to requests on a network: a row per row read, each usable or with its reason."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hopline.formats.text import cells
from hopline.formats.text.delimited import CUT_OFF, FAULT, OVERFULL
from hopline.formats.text.times import on_clock
from hopline.formats.trips import doubts
from hopline.formats.trips.loads import LOAD
from hopline.formats.trips.reasons import Reasons
from hopline.formats.trips.riders import rider_columns, with_defaults, without_unused
from hopline.formats.trips.streaming import Trips, read_trips
from hopline.formats.trips.trip_ends import REASONS, find_ends
from hopline.formats.trips.trip_files import TripFile
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.network.graph import Network
from hopline.settings import columns
from hopline.settings.inputs import InputOptions
from hopline.support import draws
from hopline.support.errors import InputError
from hopline.support.remembering import remembered

SAME_NODE = "origin and destination share a node"
CLOCK_COLUMNS = (
    *("request_ms", "earliest_pickup_ms", "latest_pickup_ms", "latest_dropoff_ms"),
    *("arrive_by_ms", "cancel_ms"),
)


@dataclass(frozen=True)
class Demand:
    """Requests in file order.

    `table` has request_id, request_ms (0 where unreadable), origin and destination (-1 where
    unknown), passengers and skip_reason ("" if usable); and, nullable, those of max_wait_ms,
    detour, earliest_pickup_ms, latest_pickup_ms, latest_dropoff_ms and can_walk that were given.
    Where some row uses them it has wheelchairs (who are among the passengers), load_NAME, no_show,
    and the nullable boarding_ms, arrive_by_ms and cancel_ms.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    epoch: pd.Timestamp | None  # Times that had dates count from this midnight.
    is_seeded: bool  # If so, another seed may give other requests.
    row_numbers: Int64s  # All rows of the files are counted, selected or not.
    no_show_stated: Bools
    # For each kind of load, it names the file and line where that first appears.
    first_loads: dict[str, str]


def wanted_pickups_ms(trips: pd.DataFrame) -> Float64s:
    """When each usable request wants its ride: its earliest pickup, appointment or call."""
    wanted = made = trips["request_ms"].to_numpy(np.float64)
    for name in ("arrive_by_ms", "earliest_pickup_ms"):
        if name in trips:
            own = trips[name].to_numpy(np.float64, na_value=np.nan)
            wanted = np.where(np.isnan(own), wanted, np.maximum(own, made))
    return np.asarray(wanted[(trips["skip_reason"] == "").to_numpy()])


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
        advice = "every time is on a quarter hour; --spread 15min spreads them out"
        trips.notes.extend([] if trips.uncalled.all() else [advice])
    return np.nan_to_num(request_ms).astype(np.int64)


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
    for first, _, rows in trips.stretches():
        for fault in (CUT_OFF, OVERFULL) if FAULT in rows else ():
            reasons.skip((rows[FAULT] == fault).to_numpy(), fault, first)
    request_ms = _request_times(trips, options, reasons)
    own = rider_columns(trips, request_ms, options, reasons)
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
    stated = (
        table["no_show"].notna().to_numpy() if "no_show" in table else np.zeros(len(table), bool)
    )
    table = with_defaults(without_unused(table))
    carried = {name: table[name] > 0 for name in table.columns if name.startswith(LOAD)}
    loads = {name: trips.place(int(rows.argmax())) for name, rows in carried.items()}
    notes, numbers = all_notes(trips, reasons), _row_numbers(trips)
    return Demand(table, notes, trips.epoch, bool(is_seeded), numbers, stated, loads)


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
