"""Reads the setting `traffic`: a number, a daily or weekly table, or factors from given moments."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hopline.formats.text import cells
from hopline.formats.text.dates import DAY_MS, HOUR_MS
from hopline.formats.text.tables import Table, open_table
from hopline.formats.text.times import TimeReader, Times, on_clock
from hopline.formats.text.unread import note_unread
from hopline.kernels.arrays import END_OF_TRAFFIC, Bools, Float64s, Int64s
from hopline.network.traffic import Traffic
from hopline.settings.columns import simplify
from hopline.settings.inputs import InputOptions
from hopline.settings.traffic import GREATEST_FACTOR, LEAST_FACTOR
from hopline.support.errors import InputError

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {
    **dict.fromkeys(("weekday", "weekdays", "workday", "workdays"), range(5)),
    **dict.fromkeys(("weekend", "weekends"), range(5, 7)),
    **dict.fromkeys(("all", "daily"), range(7)),
}
_WEEK_MS = 7 * DAY_MS
# At least so many weeks follow the local clock. Past them, the last week repeats.
_WEEKS_WITH_CLOCK_CHANGES = 53
_MOST_ROWS = 100_000


@dataclass(frozen=True)
class TrafficTable:
    """A table as it was read. What its times mean on a run's clock depends on the first day."""

    name: str
    times: Times
    factor: Float64s
    days: Bools | None  # [row, day from Monday]; None where the times do not repeat
    first_by_day: str = ""  # It names the first row that sets days apart.

    @property
    def needs_dates(self) -> bool:
        return self.times.dated or bool(self.first_by_day)

    def on_clock(self, epoch: pd.Timestamp | None, last_ms: int, notes: list[str]) -> Traffic:
        """Trips with dates count from the midnight `epoch`, and the last is at `last_ms`."""
        if epoch is None and self.needs_dates:
            raise InputError(
                f"{self.first_by_day or self.name + ' has dates'}, but the trips have no dates. "
                "Give the trips as dates and times, or keep one day's rows, as times of day "
                "without a column of days"
            )
        if self.days is None:
            return self._once(np.rint(on_clock(self.times, epoch, notes)).astype(np.int64), notes)
        row, day = np.nonzero(np.roll(self.days, -epoch.weekday() if epoch else 0, axis=1))
        start = day * DAY_MS + self.times.wall_ms[row].astype(np.int64)
        order = np.argsort(start)
        # The week's last factor holds until its first begins.
        week = _merged(np.r_[0, start[order]], self.factor[row[np.r_[order[-1], order]]], _WEEK_MS)
        if epoch is None or epoch.tz is None or len(week.factor) == 1:
            return week
        return _by_the_local_clock(week, epoch, last_ms)

    def _once(self, start: Int64s, notes: list[str]) -> Traffic:
        order = np.argsort(start)
        if start.min() > 0:
            notes.append(
                f"{self.name} begins at {start.min() / 1000:,.10g} s; until then, factor 1"
            )
        starts = np.maximum(np.r_[0, start[order]], 0)
        return _merged(starts, np.r_[1.0, self.factor[order]], END_OF_TRAFFIC)


def _merged(start: Int64s, factor: Float64s, end: int, repeat_at: int = 0) -> Traffic:
    """Without the rows that last no time or change nothing."""
    lasts = np.diff(start, append=end) > 0
    start, factor = start[lasts], factor[lasts]
    kept = (np.diff(factor, prepend=0) != 0) | (start == repeat_at)
    if kept.sum() == 1:
        return Traffic.constant(factor[0])
    return Traffic(np.r_[start[kept], end], factor[kept], int(np.sum(start[kept] < repeat_at)))


def _by_the_local_clock(week: Traffic, epoch: pd.Timestamp, last_ms: int) -> Traffic:
    """The rush hour follows summer time, and a run's clock does not."""
    end = max(last_ms // _WEEK_MS + 2, _WEEKS_WITH_CLOCK_CHANGES) * _WEEK_MS
    quarters = np.arange(0, end, HOUR_MS // 4)  # Clocks change on a quarter hour.
    wall = (epoch + pd.to_timedelta(quarters, "ms")).tz_localize(None) - epoch.tz_localize(None)
    ahead = np.asarray(wall // pd.Timedelta(1, "ms")) - quarters
    if not ahead.any():
        return week
    on_the_wall = (np.arange(0, end + _WEEK_MS, _WEEK_MS)[:, None] + week.start_ms[:-1]).ravel()
    changes = quarters[1:][np.diff(ahead) != 0]
    start = np.unique(
        np.r_[0, end - _WEEK_MS, changes, (on_the_wall - np.unique(ahead)[:, None]).ravel()]
    )
    start = start[(start >= 0) & (start < end)]
    factor = week.factor_at((start + ahead[start // (HOUR_MS // 4)]) % _WEEK_MS)
    return _merged(start, factor, end, end - _WEEK_MS)


def _day_numbered(word: str) -> int | None:
    named = [day for day, name in enumerate(_DAYS) if len(word) > 1 and name.startswith(word)]
    return named[0] if named else None


def _days_in(cell: str) -> list[int]:
    """Of `weekday`, `Sat Sun` or `Mon-Thu`. None at all if a word is unknown."""
    days: list[int] = []
    for part in re.findall(r"\w+(?:-\w+)?", re.sub(r"\s*[-\u2013]\s*", "-", cell.lower())):
        first, last = _day_numbered(part.split("-")[0]), _day_numbered(part.split("-")[-1])
        if part in _DAY_GROUPS:
            days += _DAY_GROUPS[part]
        elif first is None or last is None:
            return []
        else:
            days += [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    return days


def _read_days(table: Table, column: pd.Series) -> Bools:
    days = np.zeros((len(column), 7), bool)
    for row, cell in enumerate(cells.text(column)):
        days[row, _days_in(cell)] = True
    cause = "names no days; write weekday, weekend, all, or days such as Mon-Thu"
    table.refuse(column, days.sum(axis=1) == 0, cause)
    if not days.any(axis=0).all():
        missing = _DAYS[int(days.any(axis=0).argmin())].title()
        raise InputError(
            f"{table.name} has no factor for {missing}; add a row for it, "
            "or leave out the column of days to use these factors on every day"
        )
    return days


def _read_times(table: Table, column: pd.Series) -> tuple[Times, bool]:
    """The times, and whether they are times of day."""
    title, reader = simplify(table.title("traffic_time")), TimeReader(table, "traffic_time")
    in_hours = title in ("hour", "hourofday")
    if in_hours:
        reader.unit = "h"
    times = reader.read(column)
    table.refuse(column, ~(times.wall_ms >= 0), "is not a time such as 07:30, or seconds")
    spelled = cells.text(column).str.contains(r":|[AaPp]\.?[Mm]").any()
    of_day = not times.dated and bool(in_hours or spelled or column.dtype.kind == "m")
    has_unit = table.unit("traffic_time") or title == "simulationtime"
    if not (of_day or times.dated or has_unit) and 0 < times.wall_ms.max() <= 24_000:
        raise InputError(
            f"{table.name}: times up to {times.wall_ms.max() / 1000:g} may be hours or seconds; "
            "write them as 07:00, name the column 'hour', or set 'units' to traffic_time=s"
        )
    return times, of_day


def _refuse_repeats(table: Table, column: pd.Series, times: Times, days: Bools | None) -> None:
    moment = pd.Series(times.wall_ms - np.nan_to_num(times.offset_ms))
    twice = np.zeros(len(column), bool)
    for applies in np.ones((1, len(column)), bool) if days is None else days.T:
        twice[applies] |= moment[applies].duplicated().to_numpy()
    table.refuse(column, twice, "is given twice; keep one factor for each time and day")


def read_traffic(source: object, options: InputOptions, notes: list[str]) -> TrafficTable:
    table = open_table(source, "traffic", options)
    rows = table.read(["traffic_time", "traffic_factor"], ["traffic_days"], limit=_MOST_ROWS)
    factor = table.numbers(rows["traffic_factor"])
    cause = (
        f"is not a positive factor from {LEAST_FACTOR:g} to {GREATEST_FACTOR:g}; "
        "write 1 for free flow, and 2 for drives that take twice as long"
    )
    table.refuse(
        rows["traffic_factor"], (factor < LEAST_FACTOR) | (factor > GREATEST_FACTOR), cause
    )
    times, of_day = _read_times(table, rows["traffic_time"])
    days, first_by_day = np.ones((len(rows), 7), bool) if of_day else None, ""
    if "traffic_days" in rows:
        table.refuse(rows["traffic_days"], np.full(len(rows), times.dated), "stands beside a date")
        days = _read_days(table, rows["traffic_days"])
        for row in np.flatnonzero(~days.all(axis=1))[:1]:
            named = rows["traffic_days"].iloc[row]
            first_by_day = f"{table.place(rows.index[row])}: its factor is for '{named}'"
    if days is not None:
        cause = "is not a time of day; write the small hours as 00:00 to 23:59"
        table.refuse(rows["traffic_time"], times.wall_ms >= DAY_MS, cause)
    _refuse_repeats(table, rows["traffic_time"], times, days)
    if "traffic_days" not in rows and not times.dated:
        note_unread(table, rows.columns, {"date": "traffic_days"})
    notes += table.notes
    return TrafficTable(table.name, times, factor, days, first_by_day)


def check_traffic(source: object, options: InputOptions) -> None:
    """Refuse what is wrong whichever trips there will be."""
    if not isinstance(source, int | float):
        read_traffic(source, options, [])


def load_traffic(
    source: object,
    options: InputOptions,
    epoch: pd.Timestamp | None,
    last_ms: int,
    notes: list[str],
) -> Traffic | None:
    """The traffic on the clock of trips that count from `epoch`; None where roads flow freely."""
    if isinstance(source, int | float):
        traffic = Traffic.constant(source)
    else:
        traffic = read_traffic(source, options, notes).on_clock(epoch, last_ms, notes)
    if (traffic.factor == 1).all():
        return None
    if last_ms > END_OF_TRAFFIC // 2:
        raise InputError(
            f"a request is made at {last_ms / 1000:,.0f} s, centuries past what traffic can time; "
            "set 'units' to say what request_time counts"
        )
    return traffic
