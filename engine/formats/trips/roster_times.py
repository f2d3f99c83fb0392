"""The times that each row of a roster states: its shift, its break, and its date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hopline.formats.text import cells
from hopline.formats.text.dates import DAY_MS, HOUR_MS
from hopline.formats.text.spans import read_spans
from hopline.formats.text.tables import Table
from hopline.formats.text.times import (
    CLOCK_DIGITS,
    TimeReader,
    first_midnight,
    has_dates,
    read_on_clock,
)
from hopline.formats.trips.days import midnights_ms
from hopline.kernels.arrays import Float64s

SHIFT = ("shift_start", "shift_end")
BREAK_TIMES = ("break_earliest", "break_latest", "break_start", "break_end")
ROLES = (*SHIFT, "shift_date", *BREAK_TIMES, "break_duration")
_UNITS_OF_A_DAY = ("h", "hr", "hours", "days", *CLOCK_DIGITS)
_LAST_START_MS = 30 * HOUR_MS  # A day's service runs past midnight.
_LAST_HOUR = 36
_LAST_CLOCK_DIGITS = 2400
_SHORTEST_LIKELY_BREAK_MS = 120_000


@dataclass(frozen=True)
class Stated:
    """A column's times, or NaN. Unless they are `of_day`, they are on the run's clock."""

    ms: Float64s
    of_day: bool = False
    dated: bool = False


def _read(table: Table, column: pd.Series, epoch: pd.Timestamp | None, unit: str | None) -> Stated:
    dated, unit = has_dates(table, column), table.unit(str(column.name)) or unit
    ms = read_on_clock(table, column, epoch, unit=unit)
    open_ended = cells.text(column).str.lower().isin(("inf", "infinity")).to_numpy()
    table.refuse(column, np.isnan(ms) & ~cells.is_missing(column) & ~open_ended, "is not a time")
    is_spelled = (
        column.dtype.kind == "m" or cells.text(column).str.contains(r"\d:\d|\d ?[aApP]").any()
    )
    of_day = not dated and bool(is_spelled or unit in _UNITS_OF_A_DAY)
    return Stated(ms, of_day and not np.isnan(ms).all(), dated)


def _padded_unit(table: Table, rows: pd.DataFrame) -> str | None:
    """A start of 0800 shows that an end of 1800 is no count of seconds."""
    texts = [cells.text(rows[role]) for role in SHIFT if role in rows and not table.unit(role)]
    return TimeReader(table, "shift_start").padded_clock(pd.concat(texts)) if texts else None


def _unit_by_size(table: Table, times: dict[str, Stated], pickups_ms: Float64s) -> str | None:
    """Hours or minutes that were read as seconds put all shifts in the first minutes."""
    given = [role for role in SHIFT if np.any(times[role].ms > 0)]
    if not given or table.unit(given[-1]) or times[given[-1]].of_day or times[given[-1]].dated:
        return None
    last_s = max(np.nanmax(times[role].ms) for role in given) / 1000
    all_end = not np.isnan(times["shift_end"].ms).any()
    is_renamed = table.title("shift_end") != "shift_end"
    is_a_day = np.median(pickups_ms) > HOUR_MS if len(pickups_ms) else is_renamed
    if last_s <= _LAST_HOUR and all_end and is_a_day:
        # A spreadsheet's times, saved without their format, are shares of a day.
        unit, name = ("days", "shares") if last_s <= _LAST_HOUR / 24 else ("h", "hours")
        table.notes.append(
            f"{table.name}: took the shifts as {name} of the day, since none has a time past "
            f"{last_s:g}; setting 'units' reads others, as in shift_start=s,shift_end=s"
        )
        return unit
    if last_s <= _LAST_CLOCK_DIGITS and pickups_ms.max(initial=0) > 4000 * last_s:
        table.notes.append(
            f"{table.name}: took the shifts as seconds, so none has a time past {last_s:g} "
            "s; setting 'units' reads others, as in shift_start=h,shift_end=h (or min, or hhmm)"
        )
    return None


def read_times(
    table: Table, rows: pd.DataFrame, epoch: pd.Timestamp | None, pickups_ms: Float64s
) -> dict[str, Stated]:
    """By role. A break's bare numbers are in the unit of the shift's."""

    def read(roles: tuple[str, ...], unit: str | None) -> dict[str, Stated]:
        none = Stated(np.full(len(rows), np.nan))
        return {r: _read(table, rows[r], epoch, unit) if r in rows else none for r in roles}

    times = read(SHIFT, unit := _padded_unit(table, rows))
    if unit is None and (unit := _unit_by_size(table, times, pickups_ms)):
        times = read(SHIFT, unit)
    times |= read(BREAK_TIMES, unit or table.unit("shift_start"))
    start, end = (times[role] for role in SHIFT)
    counts_on = np.any(start.ms >= _LAST_START_MS) or np.any(end.ms - start.ms > DAY_MS)
    counts_on = counts_on or np.any(end.ms[np.isnan(start.ms)] > _LAST_HOUR * HOUR_MS)
    if counts_on and not start.dated:  # Then 32:00 is 08:00 on the second day, and on no other.
        return {role: Stated(stated.ms, False, stated.dated) for role, stated in times.items()}
    return times


def read_break_lengths(table: Table, rows: pd.DataFrame) -> Float64s:
    if "break_duration" not in rows:
        return np.full(len(rows), np.nan)
    column = rows["break_duration"]
    ms, is_assumed = read_spans(table, column)
    bad = ~((ms >= 0) & (ms <= DAY_MS)) & ~cells.is_missing(column)
    table.refuse(column, bad, "is not a length of time of up to a day, such as 1800 or 30min")
    if is_assumed and np.nanmax(ms) <= _SHORTEST_LIKELY_BREAK_MS:
        table.notes.append(
            f"{table.name}: took {table.title('break_duration')} as seconds, so no break is over "
            f"{np.nanmax(ms) / 1000:g} s; setting 'units' with break_duration=min reads minutes"
        )
    return ms


def read_days(table: Table, rows: pd.DataFrame, epoch: pd.Timestamp | None) -> Float64s:
    """Each row's own day, counted from the run's first; NaN where it names none."""
    days = np.full(len(rows), np.nan)
    if "shift_date" not in rows:
        return days
    column = rows["shift_date"]
    if epoch is not None:
        midnight_ms = midnights_ms(column, TimeReader(table, "shift_date"))
        days = (midnight_ms - epoch.tz_localize(None).timestamp() * 1000) // DAY_MS
    if np.isnan(days).all():
        cause = "the requests have no dates" if epoch is None else "it holds no dates"
        table.notes.append(
            f"{table.name}: column '{table.title('shift_date')}' is not read, since {cause}; "
            "times of day repeat on each day that has pickups"
        )
    else:
        table.refuse(column, np.isnan(days) & ~cells.is_missing(column), "is not a date")
    return days


def own_epoch(table: Table, rows: pd.DataFrame) -> pd.Timestamp | None:
    """The first midnight of a roster that has dates, for a look at it without trips."""
    for role in (role for role in (*SHIFT, "shift_date") if role in rows):
        reader = TimeReader(table, role)
        if (times := reader.read(rows[role])).dated:
            return first_midnight(times, np.ones(len(rows), bool), reader.zone, table.name, [])
    return None
