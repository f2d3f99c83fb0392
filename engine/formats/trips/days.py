"""The day of each trip, where it has a column of its own beside the time of day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hopline.formats.text import cells, dates
from hopline.formats.text.dates import DAY_MS
from hopline.formats.text.tables import Table
from hopline.formats.text.times import SPREADSHEET_1970, SPREADSHEET_2100, TimeReader, Times
from hopline.kernels.arrays import Float64s
from hopline.settings.columns import simplify

_ROLE = "request_date"
_IN_PARTS = ("request_year", "request_month")
_WEEKDAYS = {name: n for n, name in enumerate(("mon", "tue", "wed", "thu", "fri", "sat", "sun"))}
_SAMPLE = 200
_LAST_DAY_NUMBER = 366


def midnights_ms(column: pd.Series, clock: TimeReader) -> Float64s:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = cells.text(pd.Series(distinct))
    serial = cells.numbers(texts.where(texts.str.fullmatch(r"\d{5}(\.0*)?"), ""))
    wall_ms, _, dated = dates.parse(texts, clock.is_day_first)
    midnight = np.where(dated, wall_ms // DAY_MS * DAY_MS, np.nan)
    is_serial = (serial > SPREADSHEET_1970) & (serial < SPREADSHEET_2100)
    return np.asarray(np.where(is_serial, (serial - SPREADSHEET_1970) * DAY_MS, midnight)[codes])


def _day_numbers(column: pd.Series) -> Float64s:
    """A weekday's name counts from Monday."""
    weekday = cells.text(column).str[:3].str.lower().map(_WEEKDAYS).to_numpy(np.float64)
    return np.where(np.isnan(weekday), cells.numbers(column), weekday)


def _dates(part: pd.DataFrame) -> pd.Series:
    if _IN_PARTS[0] not in part:
        return part[_ROLE]
    year, month = (cells.text(part[role]) for role in _IN_PARTS)
    return (year + " " + month + " " + cells.text(part[_ROLE])).rename(_ROLE)


@dataclass
class Days:
    """The columns of dates, or with `first_number` that of days which are numbered."""

    roles: list[str]
    first_number: float | None = None
    only_date: str | None = None  # The whole file may have one date, such as 01/02/2024.

    def midnights_ms(self, part: pd.DataFrame, clock: TimeReader) -> Float64s:
        if self.first_number is None:
            return midnights_ms(_dates(part), clock)
        return (_day_numbers(part[_ROLE]) - self.first_number) * DAY_MS

    def times(self, part: pd.DataFrame, clock: TimeReader) -> Times:
        if self.first_number is None:
            return clock.read(part["request_time"], self.midnights_ms(part, clock))
        times = clock.read(part["request_time"])
        return Times(times.wall_ms + self.midnights_ms(part, clock), times.offset_ms, False)


def _are_numbered(table: Table, sample: pd.Series) -> bool:
    """The days of a month start over, so their numbers do not count days."""
    names = set(map(simplify, table.header))
    is_chosen = _ROLE in (table.options.columns or {})
    number = _day_numbers(sample)
    are_small = bool(((number >= 0) & (number <= _LAST_DAY_NUMBER) & (number % 1 == 0)).all())
    return are_small and (is_chosen or not any("month" in name for name in names))


def _run_on(spans: pd.DataFrame) -> bool:
    """Whether the times count on from day to day. `spans` has each day's least and greatest."""
    low, high = spans["min"].to_numpy(), spans["max"].to_numpy()
    follow_one_another = bool((low[1:] >= high[:-1]).all())
    return bool(high.max() >= (DAY_MS if follow_one_another else 2 * DAY_MS) or low.min() < 0)


def find_days(table: Table, *, is_excerpt: bool) -> Days | None:
    """None if there is no such column, or the times need none."""
    if not table.has(_ROLE) or table.find("request_time") in (None, table.find(_ROLE)):
        return None
    roles = [_ROLE, *(_IN_PARTS if table.has(*_IN_PARTS) else ())]
    wanted, clock = table.select(["request_time", *roles]), TimeReader(table, "request_time")
    clock.usual_day_first = True  # A first look only asks whether there are dates.
    first = next((part for part in table.chunks(wanted) if len(part)), None)
    if first is None or clock.read(first["request_time"]).dated:
        return None
    sample = first[_ROLE][~cells.is_missing(first[_ROLE])].head(_SAMPLE)
    if sample.empty:
        return None
    if len(roles) > 1 and np.all(cells.numbers(sample) <= 31):
        sample = _dates(first).head(_SAMPLE)
    else:
        roles = [_ROLE]
        wanted = table.select(["request_time", _ROLE])
    is_numbered = _are_numbered(table, sample)
    if not is_numbered and np.isnan(midnights_ms(sample, clock)).all():
        is_chosen = np.full(len(sample), _ROLE in (table.options.columns or {}))
        table.refuse(sample, is_chosen, "is neither a date nor the number of a day")
        return None
    if is_numbered and is_excerpt:  # An excerpt does not show the first day.
        return None
    date = cells.text(sample.head(1)).iloc[0]
    may_be_only = sample.nunique() == 1 and dates.is_ambiguous(date)
    # The times are written like 08:00.
    if not is_numbered and clock.unit is None and not may_be_only:
        return Days(roles)

    spans = []
    for part in table.chunks(wanted):
        day = Days(roles, 0 if is_numbered else None).midnights_ms(part, clock) / DAY_MS
        wall_ms = pd.Series(clock.read(part["request_time"]).wall_ms)
        spans.append(wall_ms.groupby(day).agg(["min", "max"]).dropna())
    by_day = pd.concat(spans).groupby(level=0).agg({"min": "min", "max": "max"})
    if by_day.empty or ((is_numbered or clock.unit) and _run_on(by_day)):
        table.harmless.update(simplify(table.title(role)) for role in roles)
        return None
    if is_numbered and len(by_day) > 1:
        table.notes.append(
            f"{table.name}: took {table.title(_ROLE)} as the number of the day; "
            f"setting 'columns' with {_ROLE}=none lays all days over one"
        )
    only_date = date if may_be_only and len(by_day) == 1 else None
    return Days(roles, float(by_day.index[0]) if is_numbered else None, only_date)
