"""Lays the rows of a roster on the days of a run, and refuses those that contradict each other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hopline.formats.text.dates import DAY_MS
from hopline.formats.text.tables import Table
from hopline.formats.text.times import clock_of_wall, wall_of_clock
from hopline.formats.trips import roster_times
from hopline.formats.trips.roster_times import BREAK_TIMES, SHIFT, Stated
from hopline.formats.trips.shifts import Shift
from hopline.kernels.arrays import Bools, Float64s, Int64s

_TIMES = ["start", "end", "earliest", "latest"]


@dataclass(frozen=True)
class _Roster:
    table: Table
    rows: pd.DataFrame
    epoch: pd.Timestamp | None

    def refuse(self, roles: tuple[str, ...], bad: Bools, cause: str) -> None:
        """Quotes the first of these columns in which a bad row has a value."""
        for role in (role for role in roles if role in self.rows):
            column = self.rows[role]
            self.table.refuse(column, bad & (column.notna() & (column != "")).to_numpy(), cause)

    def near(self, stated: Stated, wall_ms: Float64s) -> Float64s:
        """Times of day on the day that puts them nearest to `wall_ms`."""
        days = np.nan_to_num(np.rint((wall_ms - stated.ms) / DAY_MS))
        return np.asarray(stated.ms + DAY_MS * days)


def _shift_times(roster: _Roster, times: dict[str, Stated]) -> tuple[Float64s, Float64s]:
    start, end = (times[role] for role in SHIFT)
    end_ms = end.ms
    if end.of_day and start.dated:
        began = np.nan_to_num(wall_of_clock(start.ms, roster.epoch))
        next_ms = end.ms + DAY_MS * np.ceil((began - end.ms) / DAY_MS)
        counted_on = end.ms + DAY_MS * np.maximum(began // DAY_MS, 0)
        end_ms = clock_of_wall(np.where(end.ms < DAY_MS, next_ms, counted_on), roster.epoch)
    elif end.of_day and start.of_day:
        end_ms = end.ms + DAY_MS * (end.ms < start.ms)
    cause = "is before the shift's start; past midnight, write times of day or full dates"
    roster.refuse(("shift_end",), end_ms < start.ms, cause)
    return start.ms, end_ms


def _break_times(
    roster: _Roster, times: dict[str, Stated], shift: tuple[Float64s, Float64s], is_daily: bool
) -> list[Float64s]:
    """The columns of `BREAK_TIMES`, with times of day moved into their shift."""
    start, end = shift
    middle = np.where(np.isnan(end), start + DAY_MS / 2, (start + end) / 2)
    middle = np.where(np.isnan(start), end - DAY_MS / 2, middle)
    found = []
    for role in BREAK_TIMES:
        stated = times[role]
        if not stated.of_day:
            cause = "must be a time of day such as 12:00, as its shift's times are"
            is_mixed = is_daily and any(times[bound].of_day for bound in SHIFT)
            roster.refuse((role,), ~np.isnan(stated.ms) & is_mixed, cause)
            found.append(stated.ms)
        elif is_daily:
            found.append(roster.near(stated, middle))
        else:
            cause = "is a time of day, but its shift lasts over a day; give a row for each day"
            roster.refuse((role,), ~np.isnan(stated.ms) & (end - start > DAY_MS), cause)
            wall_ms = roster.near(stated, wall_of_clock(middle, roster.epoch))
            found.append(clock_of_wall(wall_ms, roster.epoch))
    return found


def _breaks(
    roster: _Roster, stated: list[Float64s], shift: tuple[Float64s, Float64s]
) -> tuple[Float64s, Float64s, Float64s]:
    """The earliest and latest begin of each row's break, or NaN, and its length, or 0."""
    (earliest, latest, begins, ends), (start, end) = stated, shift
    table, roles = roster.table, (*BREAK_TIMES, "break_duration")
    length = roster_times.read_break_lengths(table, roster.rows)
    has_window = ~np.isnan(earliest) | ~np.isnan(latest)
    roster.refuse(("break_start",), has_window & ~np.isnan(begins), "is given beside a window")
    roster.refuse(("break_end",), ends < begins, "is before the break's start")
    roster.refuse(("break_duration",), length > ends - begins, "is longer than from start to end")
    length = np.where(np.isnan(length), ends - begins, length)
    is_timed = has_window | ~np.isnan(begins) | ~np.isnan(ends)
    roster.refuse(roles, is_timed & np.isnan(length), "needs a break_duration, or a start and end")
    earliest = np.fmax(earliest, begins)
    latest = np.fmin(latest, np.where(np.isnan(ends), begins, ends - length))
    taken = length > 0
    roster.refuse(("break_latest", "break_end"), latest < earliest, "is before the break can begin")
    roster.refuse(roles, taken & ((latest < start) | (earliest >= end)), "is outside its shift")
    first, last = np.fmax(earliest, start), np.fmin(latest, end - length)
    roster.refuse(roles, taken & (last < first), "gives a break that cannot end within its shift")
    cause = "needs times between which the break begins, or a shift with a start and an end"
    roster.refuse(roles, taken & np.isnan(first + last), cause)
    if (cut := taken & ((first > earliest) | (last < latest))).any():
        table.notes.append(
            f"{table.place(roster.rows.index[np.argmax(cut)])}: narrowed the break's window to "
            f"fit its shift ({cut.sum():,} such rows)"
        )
    return np.where(taken, first, np.nan), np.where(taken, last, np.nan), np.where(taken, length, 0)


def _service_days(pickups_ms: Float64s, start: Float64s) -> list[int]:
    """The days that have pickups. Those before a day's first shift end the day before."""
    first_start = np.nanmin(start) if not np.isnan(start).all() else 0
    days: list[int] = []
    for day, last in pd.Series(pickups_ms).groupby(pickups_ms // DAY_MS).max().items():
        if last % DAY_MS >= first_start or day - 1 not in days:
            days.append(int(day))
    return days or [0]


def _on_day(plan: pd.DataFrame, day: float | pd.Series) -> pd.DataFrame:
    return plan.assign(**{name: plan[name] + day * DAY_MS for name in _TIMES})


def _repeated(plan: pd.DataFrame, pickups_ms: Float64s, wraps: bool) -> list[pd.DataFrame]:
    """The rows on each day of service. `pickups_ms` are sorted, and by the wall clock."""
    days = _service_days(pickups_ms, plan["start"].to_numpy())
    repeats = (plan["end"].notna() | (plan["length"] > 0)) & (plan["start"] != plan["end"])
    found, plan = [_on_day(plan[~repeats], days[0])], plan[repeats]
    for day in days:
        # An open start or end reaches to midnight, where the next day's shift takes over.
        bounds = {"start": 0} if day > days[0] else {}
        bounds |= {"end": DAY_MS} if day < days[-1] else {}
        found.append(_on_day(plan.fillna(bounds), day))
        # In a run of one day, 26:00 is a time on its clock, and says nothing of the night before.
        if day - 1 not in days and (wraps or days != [0]):
            night = _on_day(plan[(plan["end"] > DAY_MS) & plan["start"].notna()], day - 1)
            first, last = np.searchsorted(pickups_ms, night[["start", "end"]].to_numpy().T)
            found.append(night[first < last])
    return found


def _on_days(
    roster: _Roster, plan: pd.DataFrame, pickups_ms: Float64s, wraps: bool
) -> pd.DataFrame:
    table, epoch = roster.table, roster.epoch
    wall_ms = np.sort(wall_of_clock(pickups_ms, epoch))
    day = pd.Series(roster_times.read_days(table, roster.rows, epoch))
    is_elsewhen = len(wall_ms) and not np.isin(wall_ms // DAY_MS - day.max(), (0, 1)).any()
    if day.nunique() == 1 and is_elsewhen:
        table.notes.append(
            f"{table.name}: no pickup is on its one {table.title('shift_date')}, so its shifts "
            "are on each day that has pickups"
        )
        day[:] = np.nan
    dated = day.notna()
    own = plan[dated].fillna({"start": 0, "end": DAY_MS})
    plan = pd.concat([_on_day(own, day[dated]), *_repeated(plan[~dated], wall_ms, wraps)])
    plan = plan.assign(**{name: clock_of_wall(plan[name].to_numpy(), epoch) for name in _TIMES})
    # The hour that a clock change skips may have been part of a break's window.
    latest = plan["latest"].clip(upper=plan["end"] - plan["length"])
    return plan.assign(latest=latest, earliest=plan["earliest"].clip(upper=latest))


def _refuse_overlaps(roster: _Roster, plan: pd.DataFrame) -> None:
    before = plan.shift()
    overlaps = (plan["vehicle"] == before["vehicle"]) & ~(plan["start"] >= before["end"])
    if overlaps.any():
        pair = (int(frame["row"][overlaps].iloc[0]) for frame in (plan, before))
        first, second = sorted(pair)
        other = roster.table.place(roster.rows.index[first]).rpartition(", ")[2]
        cause = f"appears twice, with a shift that overlaps that of {other}"
        roster.refuse(("vehicle_id",), np.arange(len(roster.rows)) == second, cause)


def _from_the_start(plan: pd.DataFrame) -> pd.DataFrame:
    """A shift that began before the clock did is under way. Each vehicle keeps at least one."""
    is_over = (plan["end"] <= 0) | (plan["start"] == plan["end"])
    all_over = is_over.groupby(plan["vehicle"]).transform("all")
    plan = plan[~is_over | (all_over & ~plan["vehicle"].duplicated(keep="last"))].copy()
    plan.loc[plan["latest"] < 0, ["earliest", "latest", "length"]] = np.nan, np.nan, 0
    return plan.assign(**{name: plan[name].clip(lower=0) for name in _TIMES})


def _without_seams(plan: pd.DataFrame, has_depot: Bools) -> pd.DataFrame:
    """A row of 00:00 to 24:00 is one long shift, unless it has a depot or a break."""
    before = plan.shift()
    goes_on = (plan["row"] == before["row"]) & (plan["start"] == before["end"])
    goes_on &= (plan["length"] == 0) & ~has_depot[plan["row"].to_numpy()]
    ends = plan["end"][~goes_on.shift(-1, fill_value=False)]
    return plan[~goes_on].assign(end=ends.to_numpy())


def _note_days_off(table: Table, plan: pd.DataFrame, pickups_ms: Float64s) -> None:
    last_day = np.floor(plan["end"].fillna(np.inf).max() / DAY_MS)
    if later := np.count_nonzero(pickups_ms // DAY_MS > last_day):
        table.notes.append(
            f"{table.name}: {later:,} pickups are on days after the last shift ends; only times "
            "of day, such as 08:00, repeat on each day"
        )


def lay_shifts(
    table: Table,
    rows: pd.DataFrame,
    vehicle: Int64s,
    has_depot: Bools,
    epoch: pd.Timestamp | None,
    pickups_ms: Float64s,
) -> pd.DataFrame:
    """Every shift in order: vehicle, start, end, and its break's earliest, latest and length.

    `vehicle` and `has_depot` are given for each of `rows`. Times are on the run's clock, or NaN.
    """
    roster = _Roster(table, rows, epoch)
    times = roster_times.read_times(table, rows, epoch, pickups_ms)
    given = [role for role in SHIFT if not np.isnan(times[role].ms).all()]
    is_daily = all(times[role].of_day for role in given) and any(t.of_day for t in times.values())
    shift = _shift_times(roster, times)
    breaks = _breaks(roster, _break_times(roster, times, shift, is_daily), shift)
    plan = pd.DataFrame(dict(zip([*_TIMES, "length"], (*shift, *breaks), strict=True)))
    plan = plan.assign(vehicle=vehicle, row=np.arange(len(rows)))
    if is_daily:
        plan = _on_days(roster, plan, pickups_ms, bool(np.any(times["shift_end"].ms < shift[0])))
    plan = plan.sort_values(["vehicle", "start", "end"], na_position="first", ignore_index=True)
    _refuse_overlaps(roster, plan[plan["start"] != plan["end"]])
    plan = _without_seams(_from_the_start(plan), has_depot)
    _note_days_off(table, plan, pickups_ms)
    return plan


def by_vehicle(plan: pd.DataFrame) -> list[tuple[Shift, ...]]:
    found: dict[int, list[Shift]] = {}
    for vehicle, *times, length in plan[["vehicle", *_TIMES, "length"]].to_numpy().tolist():
        start, end, earliest, latest = (None if np.isnan(ms) else int(ms) for ms in times)
        found.setdefault(vehicle, []).append(Shift(start, end, earliest, latest, int(length)))
    return [tuple(shifts) for shifts in found.values()]
