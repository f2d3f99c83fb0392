"""A request's own booking and deadlines, on the run's clock."""

import numpy as np
import pandas as pd

from hopline.formats.text.dates import DAY_MS, HOUR_MS
from hopline.formats.text.times import (
    SPREADSHEET_1970,
    TimeReader,
    Times,
    has_dates,
    on_clock,
    read_on_clock,
)
from hopline.formats.trips.days import midnights_ms
from hopline.formats.trips.trip_files import TripFile
from hopline.kernels.arrays import Float64s
from hopline.settings import columns

_LATEST_TIME_OF_DAY_MS = 30 * HOUR_MS
_1970 = pd.Timestamp(0)  # Times since then are the wall clock's.
_SHARED_UNITS = {*columns.CLOCK_UNITS} - {"s", "sec", "secs", "seconds"}


def _ride_days_ms(file: TripFile, rows: pd.DataFrame) -> Float64s:
    reader = TimeReader(file.table, "ride_day")
    reader.usual_day_first = file.clock.day_first
    return midnights_ms(rows["ride_day"], reader)


def _are_serial_dates(file: TripFile, column: pd.Series) -> bool:
    """Beside calls that are a spreadsheet's dates, 45730.5 is one too, and no count of seconds."""
    if file.clock.unit != "spreadsheet" or file.table.unit(str(column.name)):
        return False
    return bool(np.any(file.table.lenient_numbers(column) > SPREADSHEET_1970))


def read_own_times(
    file: TripFile, rows: pd.DataFrame, role: str, dated: bool, epoch: pd.Timestamp | None
) -> Float64s:
    """Times of day are of the row's own day, and bare numbers may be in the requests' unit."""
    table, clock = file.table, file.clock
    made = Times(rows["wall_ms"].to_numpy(), rows["offset_ms"].to_numpy(), dated)
    made_ms = on_clock(made, epoch, [])

    def read(unit: str | None = None, on: Float64s | None = None) -> Float64s:
        column = rows[role]
        return read_on_clock(table, column, epoch, clock.day_first, unit=unit, midnight_ms=on)

    def is_past(values: Float64s) -> bool:
        return bool(2 * np.sum(values < made_ms) > np.sum(~np.isnan(values)))

    unit = "spreadsheet" if _are_serial_dates(file, rows[role]) else None
    values = read(unit)
    if not (unit or table.unit(role)) and clock.unit in _SHARED_UNITS and is_past(values):
        values = read(unit := clock.unit)
        table.notes.append(f"{table.name}: took {table.title(role)} in the requests' unit, {unit}")
    of_day_ms = made.wall_ms % DAY_MS
    plain, is_undated = values, unit != "spreadsheet" and not has_dates(table, rows[role])
    is_of_day = (values > 0) & (values < _LATEST_TIME_OF_DAY_MS) & is_undated
    if (file.days or made.dated) and (early := is_of_day & (values < made_ms - of_day_ms)).any():
        midnight_ms = file.days.midnights_ms(rows, clock) if file.days else made.wall_ms - of_day_ms
        values = np.where(early, read(unit, midnight_ms), values)
    if made.dated and "ride_day" in rows and is_undated:
        midnight_ms = _ride_days_ms(file, rows)
        is_later = (midnight_ms > made.wall_ms) & (plain < _LATEST_TIME_OF_DAY_MS)
        if role == "cancel_time":  # It may be on either day.
            is_later &= values < made_ms
        values = np.where(is_later, read(unit, midnight_ms), values)
    # A deadline of 00:10 for a request at 23:50 falls on the next day.
    if role != "earliest_pickup":
        values = values + DAY_MS * (is_of_day & (values < made_ms - 20 * HOUR_MS))
    if role != "earliest_pickup" and is_past(values) and not file.is_excerpt:
        table.notes.append(
            f"{table.name}: {table.title(role)} is mostly before the request's time. It is read as "
            f"a time, not a duration; setting 'units' gives its unit, as in {role}=min"
        )
    return values


def wanted_pickups(file: TripFile, part: pd.DataFrame, calls: Times) -> Times:
    """By the wall clock: each row's earliest pickup, or else its appointment, or else its call."""
    rows = part.assign(wall_ms=calls.wall_ms, offset_ms=calls.offset_ms)
    wall_ms, offset_ms = calls.wall_ms, calls.offset_ms
    for role in (role for role in ("arrive_by", "earliest_pickup") if role in part):
        own = read_own_times(file, rows, role, calls.dated, _1970 if calls.dated else None)
        wall_ms = np.where(np.isnan(own), wall_ms, np.maximum(own, calls.wall_ms))
        if not np.isnan(calls.offset_ms).all():
            reader = TimeReader(file.table, role)
            reader.usual_day_first = file.clock.day_first
            offset_ms = np.where(own > calls.wall_ms, reader.read(part[role]).offset_ms, offset_ms)
    return Times(wall_ms, offset_ms, calls.dated)
