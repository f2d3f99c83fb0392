"""How long real rides took and how far they went, for trips that were read as `timed`."""

import numpy as np
import pandas as pd

from hopline.formats.text.dates import DAY_MS
from hopline.formats.text.times import TimeReader, Times, on_clock
from hopline.formats.trips.streaming import Trips
from hopline.formats.trips.trip_files import TripFile
from hopline.kernels.arrays import Float64s
from hopline.support.errors import InputError

_ROUNDED_MS = 300_000  # Chicago rounds to 15 minutes, and others to 5.


def _until_dropoff(file: TripFile, rows: pd.DataFrame, trips: Trips) -> Float64s:
    table, reader = file.table, TimeReader(file.table, "dropoff_time", file.clock.zone)
    reader.unit = reader.unit or file.clock.unit
    reader.day_first, reader.usual_day_first = file.clock.day_first, file.clock.usual_day_first
    start = Times(rows["wall_ms"].to_numpy(), rows["offset_ms"].to_numpy(), trips.times.dated)
    end = reader.read(rows["dropoff_time"])
    if end.dated and not start.dated:
        raise InputError(
            f"{table.name}: {table.title('dropoff_time')} has dates but "
            f"{table.title('request_time')} has none; give both as seconds or both as timestamps"
        )
    if end.dated:
        return on_clock(end, trips.epoch, []) - on_clock(start, trips.epoch, [])
    # A time of day belongs to the pickup's date, or to the next if the ride spans midnight.
    elapsed = end.wall_ms - (start.wall_ms % DAY_MS if start.dated else start.wall_ms)
    return np.where(elapsed < -DAY_MS / 2, elapsed + DAY_MS, elapsed)


def _stated(file: TripFile, rows: pd.DataFrame) -> Float64s:
    times = TimeReader(file.table, "trip_duration").read(rows["trip_duration"])
    return np.full(len(rows), np.nan) if times.dated else times.wall_ms


def _of_file(file: TripFile, rows: pd.DataFrame, trips: Trips) -> Float64s:
    """Drop-off times come first, since a duration seldom states its unit."""
    table, role = file.table, "trip_duration"
    chosen = role in (table.options.columns or {})
    if "dropoff_time" in rows and not chosen:
        elapsed = _until_dropoff(file, rows, trips)
        if np.nansum(elapsed % _ROUNDED_MS):
            return elapsed
        if role not in rows:
            role = "dropoff_time"
            if np.count_nonzero(elapsed > 0) > 20:
                table.notes.append(
                    "the times are rounded to 5 minutes or more, which blurs the fit"
                )
    if role == "trip_duration":
        elapsed = _stated(file, rows)
    if np.isnan(elapsed).all():
        raise InputError(
            f"{table.name}: no drop-off times, since {table.title(role)} is empty or unreadable "
            "in every row; setting 'columns' names another column, as in dropoff_time=NAME"
        )
    return elapsed


def ride_durations(trips: Trips) -> Float64s:
    """Milliseconds for each row; NaN where unknown."""
    return np.concatenate([_of_file(file, rows, trips) for file, rows in trips.files])


def metered_distances(trips: Trips) -> Float64s:
    """For each row, in the file's own unit; NaN where there is none."""
    parts = [
        file.table.lenient_numbers(rows["trip_distance"])
        if "trip_distance" in rows
        else np.full(len(rows), np.nan)
        for file, rows in trips.files
    ]
    distance = np.concatenate(parts)
    return np.where(np.isfinite(distance) & (distance > 0), distance, np.nan)
