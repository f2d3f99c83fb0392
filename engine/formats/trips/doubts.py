"""What a whole file of trips shows about how it was read: notes, and refusals to guess."""

import numpy as np
import pandas as pd

from hopline.formats.text import cells
from hopline.formats.text.dates import DAY_MS
from hopline.formats.text.tables import Table
from hopline.formats.text.times import CLOCK_DIGITS, clock_seconds
from hopline.formats.trips.streaming import Trips
from hopline.formats.trips.tracks import DEGREES
from hopline.formats.trips.trip_files import TripFile
from hopline.kernels.arrays import Float64s
from hopline.settings.columns import simplify
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_SECONDS_BY_FORMAT = ("requesttime", "rqtime")
_LAST_HOUR = 30  # A day's service runs past midnight.
_FIRST_HOUR = 3
_LONGEST_REPLAY_S = 40 * 86_400
_MANY = 50
_SELECTED_BY = {"trip_mode": "modes", "trip_status": "statuses"}
_MOST_MINUTES_TO_BOARD = 10


def _clock_digits(values: Float64s) -> str | None:
    """Of 30 different counts of seconds, all end in 00 to 59 with a chance of 2 in 10 million."""
    if not np.all(values[:1000] % 100 < 60):
        return None
    distinct = np.unique(values)
    is_varied = len(np.unique(distinct % 100)) >= 4 and len(np.unique(distinct // 100)) >= 3
    has_odd_minutes = np.any(distinct % 10)
    if len(distinct) >= 30 and is_varied and has_odd_minutes:
        for unit in CLOCK_DIGITS:
            if np.all(clock_seconds(distinct, unit) < _LAST_HOUR * 3600):
                return unit
    return None


def _other_units(values: Float64s, is_documented: bool) -> list[str]:
    """The units in which these numbers would be times of one day."""
    low, high = values.min(), values.max()
    if high == 0 or (is_documented and len(values) < _MANY):
        return []
    if high > _LONGEST_REPLAY_S:
        return ["ms"] if high <= _LAST_HOUR * 3_600_000 and not is_documented else []
    if high <= _LAST_HOUR:
        return ["days"] if high < 1 else [] if is_documented and low < _FIRST_HOUR else ["h", "min"]
    if is_documented and low < 60 * _FIRST_HOUR:  # A simulation's clock starts near 0.
        return []
    fits = {
        "min": high <= 60 * _LAST_HOUR,
        "hhmm": high <= 100 * _LAST_HOUR and np.all(clock_seconds(values, "hhmm") >= 0),
    }
    return [unit for unit, does_fit in fits.items() if does_fit]


def _check_unit(file: TripFile, rows: pd.DataFrame, options: InputOptions) -> None:
    table, title = file.table, file.table.title("request_time")
    wall_ms = rows["wall_ms"].to_numpy()
    if file.days:
        wall_ms = wall_ms - file.days.midnights_ms(rows, file.clock)
    values = wall_ms[wall_ms >= 0] / 1000
    if file.clock.unit != "s" or file.clock.is_unit_stated or not len(values):
        return
    if unit := _clock_digits(values):
        raise InputError(
            f"{table.name}: {title} may be seconds, but like {unit.upper()} it never ends in 60 to "
            f"99; set 'units' to request_time={unit} or request_time=s"
        )
    if others := _other_units(values, simplify(title) in _SECONDS_BY_FORMAT or bool(options.limit)):
        table.notes.append(
            f"{table.name}: took {title} as seconds, from {values.min():g} to {values.max():g}; "
            "if it is in another unit, set 'units' to "
            + " or ".join(f"request_time={unit}" for unit in others)
        )


def _check_time_of_day(file: TripFile, rows: pd.DataFrame, options: InputOptions) -> None:
    table, wall_ms = file.table, rows["wall_ms"].to_numpy()
    title = table.title("request_time")
    is_date = table.find("request_time") == table.find("request_date")
    is_chosen = "request_time" in (options.columns or {})
    if is_date and not (is_chosen or options.spread or np.nansum(wall_ms % DAY_MS)):
        table.lacks(f"time of day, since {title} has only dates", "request_time=NAME")
    if file.clock.unit == "h" and not (options.spread or np.nansum(wall_ms % 3_600_000)):
        table.notes.append("every time is on the hour; --spread 1h spreads them out")


def _note_mixtures(file: TripFile, rows: pd.DataFrame, options: InputOptions) -> None:
    table = file.table
    for role, setting in _SELECTED_BY.items():
        if role in rows and getattr(options, setting) is None:
            counts = cells.text(rows[role]).value_counts()
            if len(counts) > 1:
                listed = ", ".join(f"{one or 'none'} ({n:,})" for one, n in counts.head(8).items())
                table.notes.append(
                    f"{table.name}: took the trips of every {table.title(role)}: {listed}; "
                    f"setting '{setting}' selects some"
                )


def note_odd_limits(table: Table, role: str, values: Float64s) -> None:
    given, title = values[values > 0], table.title(role)
    if role == "max_wait" and len(given) and given.max() <= 30 and table.unit(role) is None:
        table.notes.append(
            f"{table.name}: took {title} as seconds, so nobody waits over {given.max():g} s; "
            "setting 'units' with max_wait=min reads minutes"
        )
    if role == "detour" and len(given) and np.median(given) >= 5:
        table.notes.append(
            f"{table.name}: took {title} as a share of the direct time, so {np.median(given):g} "
            f"allows {np.median(given):.0%} more; setting 'columns' with detour=none leaves it out"
        )


def note_odd_boarding(table: Table, seconds: Float64s, is_unit_assumed: bool) -> None:
    title = table.title("boarding_time")
    if is_unit_assumed and seconds.max() <= _MOST_MINUTES_TO_BOARD:
        table.notes.append(
            f"{table.name}: took {title} as seconds, so nobody takes over {seconds.max():g} s; "
            "setting 'units' with boarding_time=min reads minutes"
        )
    elif np.median(seconds) > 60 * _MOST_MINUTES_TO_BOARD:
        table.notes.append(
            f"{table.name}: took {title} as how long boarding takes, mostly "
            f"{np.median(seconds) / 60:g} min; write 30 s as 30 or 0:00:30, or leave it out "
            "with boarding_time=none in setting 'columns'"
        )


def check(trips: Trips, options: InputOptions) -> None:
    for file, rows in trips.files:
        if file.drawn is None and file.has_calls:
            _check_unit(file, rows, options)
            _check_time_of_day(file, rows, options)
        if file.places == "points" and rows[DEGREES[0]].isna().all():
            raise InputError(
                f"{file.table.name}: {file.table.title('pickup_point')} holds no place such as "
                "POINT (lon lat), LINESTRING (lon lat, ...) or [[lon, lat], ...]; encoded "
                "polylines are not read. Setting 'columns' names other columns"
            )
        _note_mixtures(file, rows, options)


def note_unused(trips: Trips, options: InputOptions) -> None:
    """Name the settings that found nothing to apply to. An excerpt's columns show that too."""
    files = [file for file, _ in trips.files]
    for file in files:
        if options.modes and "trip_mode" not in file.wanted and not file.is_by_mode:
            file.table.notes.append(
                f"setting 'modes' had no effect: {file.table.name} has no column of modes; "
                "setting 'columns' names one, as in trip_mode=NAME"
            )
        if options.statuses and "trip_status" not in file.wanted:
            file.table.notes.append(
                f"setting 'statuses' had no effect: {file.table.name} has no column of statuses; "
                "setting 'columns' names one, as in trip_status=NAME"
            )
    if options.period and all(file.drawn is None for file in files):
        trips.notes.append(
            "no column counts trips, so setting 'period' is not used; "
            "setting 'columns' names one, as in count=NAME"
        )
    if options.gcj02 and not any(file.places in ("degrees", "points") for file in files):
        trips.notes.append(
            f"setting 'gcj02' had no effect: {trips.name} has no longitudes and latitudes"
        )
