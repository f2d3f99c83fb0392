"""Streams trip files, and keeps the rows that the window, the sample and the limit select."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from hopline.formats.text import cells, files, limits, parquet
from hopline.formats.text.dates import DAY_MS
from hopline.formats.text.times import UNIX_S, Times, first_midnight, spell
from hopline.formats.trips.modes import named_in, wanted_modes
from hopline.formats.trips.own_times import wanted_pickups
from hopline.formats.trips.tracks import end_points
from hopline.formats.trips.trip_files import (
    PLACES,
    TLC,
    Part,
    TripFile,
    note_unread_columns,
    open_trips,
)
from hopline.formats.trips.window import Window, far_from_the_rest, outside_the_month, window_of
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.settings.inputs import InputOptions
from hopline.support import draws
from hopline.support.errors import InputError

_NARROW = "select fewer with 'start' and 'end', 'sample' or 'limit'"


@dataclass(frozen=True)
class Trips:
    """The selected rows of each file: its roles, and `row`, `wall_ms` and `offset_ms`."""

    files: list[tuple[TripFile, pd.DataFrame]]
    times: Times
    stray: Bools
    epoch: pd.Timestamp | None
    notes: list[str]

    @property
    def name(self) -> str:
        return _name([file for file, _ in self.files])

    @property
    def uncalled(self) -> Bools:
        """The rows without a time of the call, which have the start of their day for it."""
        parts = [rows.get("uncalled", np.zeros(len(rows), bool)) for _, rows in self.files]
        return np.concatenate(parts)

    def stretches(self) -> list[tuple[int, TripFile, pd.DataFrame]]:
        """Each file's rows, with the position of the first among all rows."""
        firsts = np.cumsum([0] + [len(rows) for _, rows in self.files])
        return [(int(firsts[at]), file, rows) for at, (file, rows) in enumerate(self.files)]

    def place(self, position: int) -> str:
        """The file and line of one among all rows."""
        first, file, rows = [one for one in self.stretches() if one[0] <= position][-1]
        return file.table.place(rows.index[position - first])


def _name(trip_files: list[TripFile]) -> str:
    others = len(trip_files) - 1
    return trip_files[0].table.name + (f" and {others} more" if others else "")


def _parts(file: TripFile, window: Window, use_cudf: bool) -> Iterator[Part]:
    if use_cudf:
        from hopline.formats.trips import cudf_tables

        if cudf_tables.can_read(file):
            yield from cudf_tables.parts(file, window)
            return
    for part in file.chunks(file.wanted):
        yield part, np.arange(len(part)), len(part)


def _strays(file: TripFile, wall_ms: Float64s) -> Bools:
    if not file.clock.dated:
        unix = 2 * np.count_nonzero(wall_ms > 1000 * UNIX_S) > len(wall_ms)
        return far_from_the_rest(wall_ms) & unix
    stray = far_from_the_rest(wall_ms)
    return stray | outside_the_month(wall_ms, file.table.name) if file.kind == TLC else stray


def _stray_rows(file: TripFile, rows: pd.DataFrame) -> Bools:
    """A monthly file goes by pickups, so its first trips were requested the evening before."""
    wall_ms = rows["wall_ms"].to_numpy(copy=True)
    stray = _strays(file, wall_ms)
    if "pickup_time" not in rows or not stray.any():
        return stray
    pickup_ms = file.clock.read(rows["pickup_time"][stray]).wall_ms
    soon = np.abs(pickup_ms - wall_ms[stray]) < DAY_MS
    wall_ms[stray] = np.where(soon, pickup_ms, wall_ms[stray])
    return stray & _strays(file, wall_ms)


def _selected_times(file: TripFile, part: pd.DataFrame, calls: Times) -> Times:
    """Those that `start` and `end` go by."""
    return wanted_pickups(file, part, calls) if file.table.options.select_by == "pickup" else calls


def time_span(trip_files: list[TripFile]) -> tuple[float, float]:
    """The first and last time that is not stray, from a pass over the time columns."""
    first, last = np.inf, -np.inf
    for file in trip_files:
        parts = [
            _selected_times(file, part, file.times(part)).wall_ms
            for part in file.chunks(file.time_columns)
        ]
        wall_ms = np.concatenate([np.empty(0), *parts])
        parts.clear()
        usable = ~_strays(file, wall_ms) & ~np.isnan(wall_ms)
        first = min(first, wall_ms.min(where=usable, initial=np.inf))
        last = max(last, wall_ms.max(where=usable, initial=-np.inf))
    return first, last


def _check_clocks(trip_files: list[TripFile], window: Window) -> bool:
    """Whether the times have dates. Every file must agree, and so must the window."""
    for file in trip_files:
        parts = (part for part in file.chunks(file.time_columns) if len(part))
        if (part := next(parts, None)) is None:
            continue
        file.times(part)
        if file.clock.dated is None and not file.is_excerpt:
            cause = "is not a time: expected seconds, or a date and time such as 2024-01-31 08:00"
            file.table.refuse(part["request_time"], np.ones(len(part), bool), cause)
    kinds = {file.clock.dated: file.table.name for file in trip_files}
    if True in kinds and False in kinds:
        raise InputError(f"{kinds[True]} has dates but {kinds[False]} has none; give both alike")
    if False in kinds and any(moment.dated for moment in window.bounds):
        raise InputError(
            f"{kinds[False]}: its times have no dates, so 'start' and 'end' are seconds or "
            "08:00. If they are Unix times, set 'units' to request_time=unix"
        )
    return True in kinds


class _Selection:
    """The rows kept so far."""

    def __init__(self, window: Window, options: InputOptions, rows_before: int) -> None:
        self.window, self.options, self.rows_before = window, options, rows_before
        self.parts: list[tuple[int, pd.DataFrame]] = []
        self.modes: set[str] = set()
        self.statuses: set[str] = set()
        self.seen = self.inside = self.kept = self.size = 0
        sample = options.sample or 1.0
        self.share = min(sample, 1.0)
        self.count = int(sample) if sample > 1 else None

    @property
    def is_full(self) -> bool:
        return self.count is None and self.kept >= (self.options.limit or np.inf)

    def _draws(self, rows: Int64s) -> Float64s:
        return draws.uniform(rows, self.options.seed, "sample")

    def add(self, number: int, file: TripFile, part: Part) -> None:
        frame, position, length = part
        rows = position + self.rows_before + self.seen
        self.seen += length
        times = file.times(frame)
        keep = self.window.holds(
            _selected_times(file, frame, times) if self.window.bounds else times
        )
        if self.options.modes and "trip_mode" in frame:
            modes = cells.text(frame["trip_mode"])
            self.modes.update(modes.unique()[:100])
            keep &= modes.str.lower().isin(named_in(self.options.modes)).to_numpy()
        if self.options.statuses and "trip_status" in frame:
            statuses = cells.text(frame["trip_status"])
            self.statuses.update(statuses.unique()[:100])
            keep &= statuses.str.lower().isin(named_in(self.options.statuses)).to_numpy()
        self.inside += int(np.count_nonzero(keep & ~np.isnan(times.wall_ms)))
        if self.share < 1:
            keep &= self._draws(rows) < self.share
        if self.count is None and self.options.limit is not None:
            keep &= np.cumsum(keep) <= self.options.limit - self.kept
        if not keep.any():
            return
        wall_ms = times.wall_ms
        if "arrive_by" in frame or not file.has_calls:
            frame = frame.assign(uncalled=file.uncalled(frame) & ~np.isnan(wall_ms))
            wall_ms = np.where(frame["uncalled"], wall_ms // DAY_MS * DAY_MS, wall_ms)
        frame = frame.drop(columns="request_time", errors="ignore")[keep].assign(
            row=rows[keep], wall_ms=wall_ms[keep], offset_ms=times.offset_ms[keep]
        )
        for places in filter(None, (file.places, file.other_places)):
            if places in ("degrees", "xy"):
                for role in PLACES[places]:
                    frame[role] = file.table.lenient_numbers(frame[role])
            elif places == "points":
                frame = end_points(frame)
        self.parts.append((number, frame))
        self.kept += len(frame)
        self.size += int(frame.memory_usage().sum())
        if self.count is not None and self.kept > 2 * self.count:
            self.thin()
        limits.check(self.kept, limits.REQUESTS, "requests", file.table.name, _NARROW)
        limits.check(self.size, limits.TABLE_BYTES, "bytes of table", file.table.name, _NARROW)

    def thin(self) -> None:
        """Keep the `count` rows with the lowest draws."""
        if self.count is None or self.kept <= self.count:
            return
        drawn = [self._draws(frame["row"].to_numpy()) for _, frame in self.parts]
        self.share = float(np.partition(np.concatenate(drawn), self.count)[self.count])
        pairs = zip(self.parts, drawn, strict=True)
        self.parts = [(number, frame[draw < self.share]) for (number, frame), draw in pairs]
        self.kept = self.count
        self.size = sum(int(frame.memory_usage().sum()) for _, frame in self.parts)

    def by_file(self, trip_files: list[TripFile]) -> list[tuple[TripFile, pd.DataFrame]]:
        self.thin()
        found, room = [], self.options.limit or self.kept
        for number, file in enumerate(trip_files):
            frames = [frame for owner, frame in self.parts if owner == number and len(frame)]
            if frames and room:
                found.append((file, pd.concat(frames).iloc[:room]))
                room -= len(found[-1][1])
        return found


def _settle_only_date(file: TripFile) -> None:
    """Where all trips are of one day, no time depends on the order of day and month."""
    if file.days and file.days.only_date and file.clock.day_first is None:
        file.clock.day_first = False
        file.table.notes.append(
            f"{file.table.name}: took its one date, {file.days.only_date}, as month first; "
            "setting 'date_order' gives the other reading"
        )


def _open_all(
    source: object, options: InputOptions, timed: bool, is_excerpt: bool
) -> list[TripFile]:
    is_table = isinstance(source, pd.DataFrame | pa.Table)
    trip_files = [
        open_trips(one, options, timed=timed, is_excerpt=is_excerpt)
        for one in ([source] if is_table else files.expand(source, "requests"))
    ]
    if len(trip_files) == 1 and not is_excerpt:
        _settle_only_date(trip_files[0])
    all_days = [file.days for file in trip_files if file.days]
    numbers = [days.first_number for days in all_days if days.first_number is not None]
    for days in all_days:
        days.first_number = None if days.first_number is None else min(numbers)
    if not (options.start or options.end or options.sample or options.limit):
        contents = [file.table.content for file in trip_files]
        rows = sum(parquet.row_count(path) for path in contents if isinstance(path, Path))
        limits.check(rows, limits.REQUESTS, "requests", _name(trip_files), _NARROW)
    return trip_files


def _nothing_selected(trip_files: list[TripFile], selection: _Selection) -> InputError:
    name, options = _name(trip_files), selection.options
    if selection.seen == 0:
        return InputError(f"{name} has no rows")
    if selection.modes:
        wanted_modes(name, selection.modes, set(), options)
    if selection.statuses and named_in(options.statuses).isdisjoint(
        map(str.lower, selection.statuses)
    ):
        return InputError(
            f"{name} has no row with the status {options.statuses}; "
            f"set 'statuses' to some of: {', '.join(sorted(selection.statuses)[:30])}"
        )
    if selection.inside:
        return InputError(f"{name}: 'sample' = {options.sample} leaves none of its requests")
    dated = any(file.clock.dated for file in trip_files)
    first, last = (spell(time, dated) for time in time_span(trip_files))
    is_booked = any({"earliest_pickup", "arrive_by"} & file.wanted.keys() for file in trip_files)
    advice = ". Those are of the calls; setting 'select_by' = pickup goes by the rides"
    return InputError(
        f"{name}: no request lies between 'start' ({options.start or 'open'}) and 'end' "
        f"({options.end or 'open'}); its times run from {first} to {last}"
        + advice
        * (is_booked and options.select_by == "request")
    )


def read_trips(
    source: object,
    options: InputOptions,
    use_cudf: bool = False,
    *,
    timed: bool = False,
    rows_before: int | None = None,
) -> Trips:
    """With `rows_before`, the source is an excerpt that follows so many rows."""
    window = window_of(options)
    trip_files = _open_all(source, options, timed, rows_before is not None)
    dated = _check_clocks(trip_files, window)
    for file in trip_files:
        note_unread_columns(file)
    named_dates = len(window.bounds) == 2 and window.bounds[0].dated
    if dated and not all(moment.dated for moment in window.bounds):
        window = window.on_day(time_span(trip_files)[0] // DAY_MS * DAY_MS)

    selection = _Selection(window, options, rows_before or 0)
    for number, file in enumerate(trip_files):
        for part in () if selection.is_full else _parts(file, window, use_cudf):
            selection.add(number, file, part)
            if selection.is_full:
                break
    found = selection.by_file(trip_files)
    if window.bounds and all(frame["wall_ms"].isna().all() for _, frame in found):
        found = []
    if not found:
        raise _nothing_selected(trip_files, selection)

    wall_ms, offset_ms = (
        np.concatenate([frame[name] for _, frame in found]) for name in ("wall_ms", "offset_ms")
    )
    stray = np.concatenate([_stray_rows(file, frame) for file, frame in found])
    stray &= not named_dates
    times, notes = Times(wall_ms, offset_ms, dated), list[str]()
    zone = trip_files[0].clock.zone
    epoch = first_midnight(times, ~stray, zone, _name(trip_files), notes) if dated else None
    if selection.statuses and not selection.is_full:
        others = ", and fit the other selections" * bool(window.bounds or selection.modes)
        notes.append(
            f"{selection.inside:,} of {selection.seen:,} rows are {options.statuses}{others}"
        )
    elif selection.modes and not selection.is_full:
        taken = ", ".join(sorted(wanted_modes(_name(trip_files), selection.modes, set(), options)))
        between = ", and lie between start and end" * bool(window.bounds)
        notes.append(f"{selection.inside:,} of {selection.seen:,} rows are by {taken}{between}")
    elif window.bounds and not selection.is_full:
        notes.append(f"{selection.inside:,} of {selection.seen:,} rows lie between start and end")
    if options.sample is not None:
        notes.append(f"took a sample of {len(wall_ms):,} requests")
    return Trips(found, times, stray, epoch, notes)
