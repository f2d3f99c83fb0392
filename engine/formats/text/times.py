"""Reads a column of times, and puts times on a run's clock."""

from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa

from hopline.formats.text import cells, dates
from hopline.formats.text.dates import DAY_MS, HOUR_MS
from hopline.formats.text.tables import Table
from hopline.kernels.arrays import Bools, Float64s
from hopline.settings import columns
from hopline.support.errors import InputError

UNIX_S = 1e8  # That is in 1973, and no count of seconds since a midnight gets so high.
_LAST_MS = 2.5e14  # That is in the year 9892.
_SPELLED = r"\d:\d|\d[-/.]\w+[-/.]\d{4}|\d{4}[-/]\d|\d/\d+/\d|\d [A-Za-z]{3}.* \d"
CLOCK_DIGITS = ("hhmm", "hhmmss")
SPREADSHEET_1970 = 25_569
SPREADSHEET_2100 = 73_051


@dataclass(frozen=True)
class Times:
    wall_ms: Float64s  # The local clock showed this. It is NaN where a cell is no time.
    offset_ms: Float64s  # That clock is so far ahead of UTC. It is NaN where unknown.
    dated: bool  # If so, `wall_ms` counts from 1970, and not from an unnamed midnight.


def stamps(wall_ms: Float64s) -> pd.DatetimeIndex:
    known = np.isfinite(wall_ms)
    whole = np.where(known, wall_ms, 0).astype(np.int64).astype("datetime64[ms]")
    return pd.DatetimeIndex(np.where(known, whole, np.datetime64("NaT", "ms")))


def _milliseconds(moments: pd.Series | pd.Index) -> Float64s:
    """Of naive timestamps or of durations, rounded to the nearest."""
    values = moments.to_numpy()
    per_ms = {"s": 0.001, "ms": 1, "us": 1000, "ns": 1_000_000}[np.datetime_data(values.dtype)[0]]
    ticks = values.view(np.int64)
    whole = (ticks + int(per_ms) // 2) // int(per_ms) if per_ms >= 1 else ticks / per_ms
    return np.where(np.isnat(values), np.nan, whole)


def _in_zone(utc_ms: Float64s, zone: str | tzinfo) -> tuple[Float64s, Float64s]:
    wall = _milliseconds(stamps(utc_ms).tz_localize("UTC").tz_convert(zone).tz_localize(None))
    return wall, wall - utc_ms


def _undated(wall_ms: Float64s) -> Times:
    return Times(wall_ms, np.full(len(wall_ms), np.nan), False)


def clock_seconds(digits: Float64s, unit: str) -> Float64s:
    """Of 1730 or 173000; NaN where no clock shows such digits."""
    hours, rest = np.divmod(digits * (100 if unit == "hhmm" else 1), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    is_clock = (digits >= 0) & (digits % 1 == 0) & (minutes < 60) & (seconds < 60)
    return np.where(is_clock, 3600 * hours + 60 * minutes + seconds, np.nan)


class TimeReader:
    """Reads one column, a part at a time. What the first part settles holds for the rest."""

    def __init__(self, table: Table, role: str, zone: str | None = None) -> None:
        self.table, self.role = table, role
        self.zone = table.options.timezone or zone
        self.unit = table.unit(role)
        self.is_unit_stated = self.unit is not None
        self.dated: bool | None = None
        order = table.options.date_order
        self.day_first = None if order is None else order == "day-first"
        # The format's habit decides where no date proves an order.
        self.usual_day_first: bool | None = None

    def read(self, column: pd.Series, midnight_ms: Float64s | None = None) -> Times:
        """With `midnight_ms`, the cells are times of those days."""
        if column.dtype.kind == "M":
            times = self._timestamps(column)
        elif column.dtype.kind == "m":
            times = _undated(_milliseconds(column))
        elif cells.is_numeric(column):
            times = self._counts(self.table.lenient_numbers(column))
        else:
            times = self._texts(cells.text(column), of_day=midnight_ms is not None)
        if midnight_ms is not None and not times.dated:
            times = Times(times.wall_ms + midnight_ms, times.offset_ms, True)
        wall = np.where(np.abs(times.wall_ms) < _LAST_MS, times.wall_ms, np.nan)
        if self.dated is None and not np.isnan(wall).all():
            self.dated = times.dated
        elif times.dated != self.dated:
            wall[:] = np.nan
        offset = times.offset_ms
        if self.zone and (zoned := np.isfinite(offset) & np.isfinite(wall)).any():
            offset = offset.copy()
            wall[zoned], offset[zoned] = _in_zone((wall - offset)[zoned], self.zone)
        return Times(wall, offset, bool(self.dated))

    def _timestamps(self, column: pd.Series) -> Times:
        moments = pd.DatetimeIndex(column)
        if moments.tz is None:
            return Times(_milliseconds(moments), np.full(len(column), np.nan), True)
        wall = _milliseconds(moments.tz_localize(None))
        return Times(wall, wall - _milliseconds(moments.tz_convert(None)), True)

    def _counts(self, values: Float64s) -> Times:
        values = np.where(np.abs(values) < 1e19, values, np.nan)
        if self.unit is None and not np.isnan(values).all():
            self.unit = self._unit_of(values[~np.isnan(values)])
        if self.unit == "spreadsheet":
            # Ten decimals of a day are good to 9 ms; a whole second is what was meant.
            seconds = (values - SPREADSHEET_1970) * 86_400
            seconds = np.where(np.abs(seconds - np.rint(seconds)) < 0.05, np.rint(seconds), seconds)
            return Times(np.rint(seconds * 1000), np.full(len(values), np.nan), True)
        if self.unit in CLOCK_DIGITS:
            return _undated(1000 * clock_seconds(values, self.unit))
        milliseconds = np.rint(values * (1000 * columns.CLOCK_UNITS[self.unit or "s"]))
        if self.unit and self.unit.startswith("unix"):
            return Times(milliseconds, np.zeros(len(values)), True)
        return _undated(milliseconds)

    def _unit_of(self, values: Float64s) -> str:
        title = self.table.title(self.role)
        named_date = any(word in title.lower() for word in ("date", "stamp"))
        middle = float(np.median(values))
        if 1.9e13 < middle < 2.2e13 or 1.9e11 < middle < 2.2e11:
            raise InputError(
                f"{self.table.name}: {title} {middle:.0f} looks like a date without separators; "
                "write it as 2024-01-31 08:00:00"
            )
        for unit in ("unixns", "unixus", "unixms"):
            if middle * columns.TIME_UNITS[unit] > UNIX_S:
                return unit
        if named_date and middle > UNIX_S:
            return "unix"
        if SPREADSHEET_1970 < middle < SPREADSHEET_2100:
            seconds = values[values % 1 != 0] * 86_400
            fine = np.abs(values * 1000 - np.rint(values * 1000)) > 1e-4
            whole_seconds = fine.any() and np.all(np.abs(seconds - np.rint(seconds)) < 0.05)
            beyond_chance = named_date or fine.sum() > 3
            if whole_seconds and beyond_chance:
                return "spreadsheet"
            hints_at_dates = named_date or fine.any()
            days_of_one_month = len(seconds) > 0 and np.ptp(values) < 32
            if hints_at_dates and days_of_one_month:
                raise InputError(
                    f"{self.table.name}: {title} {middle} may be seconds or a spreadsheet's date; "
                    f"set 'units' to {self.role}=s or {self.role}=spreadsheet"
                )
        return "s"

    def padded_clock(self, texts: pd.Series) -> str | None:
        """A count of seconds has no leading zeros, and seldom stops at 59 by chance."""
        texts = texts[~cells.is_missing(texts)]
        if "hhmm" not in columns.UNITS.get(self.role, ()) or not texts.str.match(r"0\d").any():
            return None
        for unit in CLOCK_DIGITS:
            if texts.str.fullmatch(rf"\d{{{len(unit)}}}").all():
                is_clock = clock_seconds(cells.numbers(texts), unit) < 30 * 3600
                if is_clock.mean() > 0.98:
                    self.table.notes.append(
                        f"{self.table.name}: took {self.table.title(self.role)} as "
                        f"{unit.upper()}; setting 'units' with {self.role}=s reads seconds"
                    )
                    return unit
        return None

    def _texts(self, texts: pd.Series, of_day: bool) -> Times:
        sample = texts[texts != ""].iloc[:200]
        spelled = 2 * sample.str.contains(_SPELLED).sum() > len(sample)
        dates_expected = self.dated and self.unit is None and not of_day
        if not spelled and not dates_expected:
            self.unit = self.unit or self.padded_clock(texts)
            return self._counts(self.table.lenient_numbers(texts))
        try:
            iso = pa.array(texts).cast(pa.timestamp("us"))
        except pa.ArrowInvalid:
            pass
        else:
            return self._timestamps(iso.to_pandas())
        wall, offset, dated = dates.parse(texts, self.is_day_first)
        readable = ~np.isnan(wall)
        mostly = 2 * dated[readable].sum() > readable.sum() if self.dated is None else self.dated
        mostly = mostly and not of_day
        return Times(np.where(dated == mostly, wall, np.nan), offset, bool(mostly))

    def is_day_first(self, example: str) -> bool:
        if self.day_first is None:
            self.day_first = "." in example or self._prove_order(example)
        return self.day_first

    def _prove_order(self, example: str) -> bool:
        """Look through the file for a day past the twelfth."""
        proofs: dict[bool, str] = {}
        role = self.role
        if role == "request_time" and self.table.has("request_date"):
            role = "request_date"
        for part in self.table.chunks(self.table.select([self.role], [role])):
            for name in {self.role, role}:
                proofs |= dates.proven_order(dates.date_texts(cells.text(part[name])))
            if proofs:
                break
        if len(proofs) == 1:
            return True in proofs
        if not proofs and self.usual_day_first is not None:
            return self.usual_day_first
        cause = f"'{example}' may be day first or month first"
        if proofs:
            cause = f"has both '{proofs[True]}' and '{proofs[False]}'"
        raise InputError(
            f"{self.table.name}: {self.table.title(role)} {cause}; "
            "set 'date_order' to day-first or month-first"
        )


def _shared_offset(utc_ms: Float64s, offset_ms: Float64s) -> float:
    """That of the first time if only summer time sets them apart, and else the commonest."""
    if np.ptp(offset_ms) <= HOUR_MS:
        return float(offset_ms[np.argmin(utc_ms)])
    offsets, counts = np.unique(offset_ms, return_counts=True)
    return float(offsets[np.argmax(counts)])


def first_midnight(
    times: Times, counted: Bools, zone: str | None, name: str, notes: list[str]
) -> pd.Timestamp | None:
    """The start of the first day among the `counted` times, in `zone` or at their own offset."""
    counted = counted & ~np.isnan(times.wall_ms)
    if not counted.any():
        return None
    wall_ms, offset_ms = times.wall_ms[counted], times.offset_ms[counted]
    naive = np.isnan(offset_ms)
    clock: str | tzinfo | None = zone
    if zone is None and not naive.all():
        if naive.any():
            raise InputError(
                f"{name}: some times have a UTC offset and some have none; "
                "set 'timezone' to that of those without, such as America/New_York"
            )
        offset = _shared_offset(wall_ms - offset_ms, offset_ms)
        wall_ms, clock = wall_ms - offset_ms + offset, timezone(timedelta(milliseconds=offset))
        notes.append(f"the clock starts at midnight {clock}; setting 'timezone' gives another")
    midnight = stamps(wall_ms.min(keepdims=True) // DAY_MS * DAY_MS)[0]
    return midnight.tz_localize(clock, ambiguous=True, nonexistent="shift_forward")


def _offsets(wall_ms: Float64s, zone: tzinfo, notes: list[str]) -> Float64s:
    """The offset of each wall time. The hour that a clock change repeats has two."""
    early, late = (
        wall_ms
        - _milliseconds(
            stamps(wall_ms)
            .tz_localize(zone, np.full(len(wall_ms), summer), pd.Timedelta(hours=1))
            .tz_convert(None)
        )
        for summer in (True, False)
    )
    early, late = np.maximum(early, late), np.minimum(early, late)
    twice = np.flatnonzero(early > late)
    if len(twice):
        steps_back = np.flatnonzero(np.diff(wall_ms) < 0)
        if len(steps_back) == 1 and np.isin(steps_back[0] + np.arange(2), twice).all():
            # A file in time order shows where the clock went back.
            again = twice[(twice > steps_back[0]) & (wall_ms[twice] < wall_ms[twice[0]] + HOUR_MS)]
            early[again] = late[again]
        else:
            notes.append(
                f"{len(twice):,} times fall in the hour that the clock change repeats; took the "
                "first. Times with UTC offsets would settle it"
            )
    return np.asarray(early)


def on_clock(times: Times, epoch: pd.Timestamp | None, notes: list[str]) -> Float64s:
    """Milliseconds that have passed since `epoch`; times without a date are that already."""
    if not times.dated or epoch is None:
        return times.wall_ms
    start_ms = epoch.to_datetime64().astype("datetime64[ms]").astype(np.int64)
    if epoch.tz is None:
        return np.asarray(times.wall_ms - start_ms)
    offset = times.offset_ms.copy()
    if (naive := np.isnan(offset) & ~np.isnan(times.wall_ms)).any():
        offset[naive] = _offsets(times.wall_ms[naive], epoch.tz, notes)
    return np.asarray(times.wall_ms - offset - start_ms)


def clock_of_wall(wall_ms: Float64s, epoch: pd.Timestamp | None) -> Float64s:
    """The time since `epoch` when clocks show so much later. They differ after a clock change."""
    if epoch is None or epoch.tz is None:
        return wall_ms
    shown_ms = wall_ms + epoch.tz_localize(None).timestamp() * 1000
    return on_clock(Times(shown_ms, np.full(len(wall_ms), np.nan), True), epoch, [])


def wall_of_clock(clock_ms: Float64s, epoch: pd.Timestamp | None) -> Float64s:
    """The reverse of `clock_of_wall`."""
    if epoch is None or epoch.tz is None:
        return clock_ms
    shown_ms = _in_zone(clock_ms + epoch.timestamp() * 1000, epoch.tz)[0]
    return np.asarray(shown_ms - epoch.tz_localize(None).timestamp() * 1000)


def has_dates(table: Table, column: pd.Series) -> bool:
    reader = TimeReader(table, str(column.name))
    reader.usual_day_first = True  # Which date it is does not matter here.
    return reader.read(column[~cells.is_missing(column)].head(200)).dated


def read_on_clock(
    table: Table,
    column: pd.Series,
    epoch: pd.Timestamp | None,
    day_first: bool | None = None,
    *,
    unit: str | None = None,
    midnight_ms: Float64s | None = None,
) -> Float64s:
    """A further column of times, such as deadlines or shifts, on the requests' clock."""
    reader = TimeReader(table, str(column.name))
    reader.usual_day_first, reader.unit = day_first, reader.unit or unit
    times = reader.read(column)
    if midnight_ms is not None and not times.dated:
        times = Times(times.wall_ms + midnight_ms, times.offset_ms, epoch is not None)
    if epoch is None and times.dated:
        raise InputError(
            f"{table.name}: {table.title(reader.role)} has dates but the request times have none; "
            "give both as seconds or both as timestamps"
        )
    are_unix_times = not times.dated and (times.wall_ms > 1000 * UNIX_S).any()
    if epoch is not None and are_unix_times:
        times = Times(times.wall_ms, np.zeros(len(column)), True)
    return on_clock(times, epoch, table.notes)


def spell(wall_ms: float, dated: bool) -> str:
    if dated:
        return str(np.datetime64(int(wall_ms // 1000), "s")).replace("T", " ")
    return f"{wall_ms / 1000:,.10g} s"
