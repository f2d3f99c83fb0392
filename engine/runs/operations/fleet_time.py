"""When each vehicle was on duty, and how it spent that time. Times are milliseconds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.traffic import drive_times
from hopline.runs.audit.tables import DUTIES, Log, clock, positions
from hopline.runs.eligibility import earliest_pickups
from hopline.runs.metrics import numbers
from hopline.runs.run import Run, shifts_of

HOUR_MS = 3_600_000
_STANDING = ("break", "no_show")

Between = Callable[[Int64s, Int64s], Int64s]
"""A measure of the quickest path from each of some nodes to each's counterpart."""


class Spells(NamedTuple):
    """Stretches of time, each of one vehicle."""

    start: Float64s
    end: Float64s

    def total(self) -> float:
        return float((self.end - self.start).sum())

    def joined(self, others: "Spells") -> "Spells":
        return Spells(np.r_[self.start, others.start], np.r_[self.end, others.end])

    def clipped(self, day: "Spells", vehicle: Int64s) -> "Spells":
        """The part of each that lies in the `day` of its vehicle."""
        bounds = day.start[vehicle], day.end[vehicle]
        return Spells(self.start.clip(*bounds), self.end.clip(*bounds))

    def within_hours(self, hour_starts: Float64s) -> Float64s:
        """The time that falls in each of these hours, which ascend."""
        edges = np.column_stack([hour_starts, hour_starts + HOUR_MS]).ravel()

        def time_since(moments: Float64s) -> Float64s:
            # Each moment is summed from its next edge, which keeps the sums small and exact.
            edge = np.searchsorted(edges, moments)
            moments, edge = moments[edge < len(edges)], edge[edge < len(edges)]
            passed = np.bincount(edge, minlength=len(edges)).cumsum()[::2]
            rest = np.bincount(edge, edges[edge] - moments, len(edges))[1::2]
            return np.asarray(passed * HOUR_MS + rest)

        return time_since(self.start) - time_since(self.end)


class FleetTime(NamedTuple):
    """What is left of `on_duty` after `busy` is idle."""

    on_duty: Spells
    vehicle: Int64s  # [spell on duty]
    # The keys are any of `_STANDING`, then "empty", then the riders on board: "1", "2" and so on.
    busy: dict[str, Spells]
    stop_times: Float64s  # Only the rows of the log that fall in the time on duty count.

    def hours(self) -> dict[str, float]:
        busy = {state: spells.total() for state, spells in self.busy.items()}
        times = {"idle": self.on_duty.total() - sum(busy.values()), **busy}
        return {state: time / HOUR_MS for state, time in times.items()}

    def hours_by_vehicle(self) -> Float64s:
        return np.bincount(self.vehicle, self.on_duty.end - self.on_duty.start) / HOUR_MS

    def hours_within(self, hour_starts: Float64s) -> pd.DataFrame:
        """A row for each of these hours, and a column for each state."""
        busy = {state: spells.within_hours(hour_starts) for state, spells in self.busy.items()}
        idle = self.on_duty.within_hours(hour_starts) - sum(busy.values())
        return pd.DataFrame({"idle": idle, **busy}) / HOUR_MS


def fleet_time(
    run: Run, usable: pd.DataFrame, served: pd.DataFrame, log: Log, free_times: Between
) -> FleetTime:
    on_board = np.where(log.first, 0, np.roll(numbers(log.table, "load"), 1)).astype(np.int64)
    day = _working_days(run, usable, log)
    rows = np.flatnonzero((on_board == 0) & (log.node != log.previous_node))
    drives, driver = _empty_drives(run, served, log, rows, free_times), log.vehicle[rows]
    shifts, owner = _shifts(run)
    on_duty, counts = shifts.clipped(day, owner), ~log.first
    if _may_drive_outside_the_day(run, usable):
        counts &= (log.time >= day.start[log.vehicle]) & (log.time <= day.end[log.vehicle])
        idle_until = _earliest(
            day,
            (log.vehicle[counts], log.time[counts]),
            (driver, np.where(drives.end > day.start[driver], drives.start, np.inf)),
            (owner, shifts.end),
        )
        before, after = _driving_outside(day, drives, driver, idle_until)
        drives = drives.clipped(day, driver).joined(before).joined(after)
        on_duty = on_duty.joined(Spells(np.minimum(before.start, day.start), day.start))
        on_duty, fleet = on_duty.joined(after), np.arange(len(run.vehicles))
        owner = np.r_[owner, fleet, fleet]
    busy = _standing(log, day) | {"empty": drives}
    for riders in np.flatnonzero(np.bincount(on_board)[1:]) + 1:
        rows = np.flatnonzero(on_board == riders)
        busy[str(riders)] = Spells(log.time[rows - 1], log.time[rows])
    return FleetTime(on_duty, owner, busy, log.time[counts])


def _may_drive_outside_the_day(run: Run, usable: pd.DataFrame) -> bool:
    """Only a booking or a depot takes a vehicle out before its hours begin, or after they end."""
    return run.shifts is not None or not {"own_earliest_pickup_s", "arrive_by_s"}.isdisjoint(usable)


def _working_days(run: Run, usable: pd.DataFrame, log: Log) -> Spells:
    """Each vehicle's time from its first shift to its last, or else the service period.

    It lasts until the vehicle's work is done.
    """
    if not len(usable):
        return Spells(*np.zeros((2, len(run.vehicles))))
    start, end = (clock(run.vehicles, f"shift_{side}_s") for side in ("start", "end"))
    wanted, settings = np.rint(earliest_pickups(usable) * 1000), run.settings
    opens, closes = wanted.min(), wanted.max()
    # A part of the demand must not bear the cost of whole shifts.
    start = np.fmax(start, opens) if settings.start is not None else np.nan_to_num(start, nan=opens)
    is_cut = settings.end is not None or settings.limit is not None
    end = np.fmin(end, closes) if is_cut else np.nan_to_num(end, nan=closes)
    works = ~log.first if run.shifts is None else ~log.is_kind("start", *DUTIES)
    np.maximum.at(end, log.vehicle[works], log.end[works])
    return Spells(start, np.maximum(end, start))


def _shifts(run: Run) -> tuple[Spells, Int64s]:
    """And the vehicle of each. A vehicle's last has no end, since its working day gives that."""
    shifts = shifts_of(run)
    owner = positions(run.vehicles["vehicle_id"], shifts["vehicle_id"])
    end = np.where(np.diff(owner, append=-1) != 0, np.inf, clock(shifts, "shift_end_s"))
    return Spells(clock(shifts, "shift_start_s", -np.inf), end), owner


def _empty_drives(
    run: Run, served: pd.DataFrame, log: Log, rows: Int64s, free_times: Between
) -> Spells:
    free = free_times(log.previous_node[rows], log.node[rows])
    if "set_off_s" in log.table:
        set_off = clock(log.table, "set_off_s")[rows]
    else:
        # A vehicle leaves for a boarding as soon as it is free and told, and waits there.
        told = np.r_[clock(served, "decided_s"), np.inf][log.request[rows]]
        set_off = np.minimum(np.maximum(log.end[rows - 1], told), log.time[rows] - free)
    return Spells(set_off, set_off + drive_times(run.traffic, set_off, free))


def _earliest(day: Spells, *moments: tuple[Int64s, Float64s]) -> Float64s:
    """Each vehicle's first of some vehicles' times, held within its day."""
    first = day.end.copy()
    for vehicle, time in moments:
        np.minimum.at(first, vehicle, time)
    return np.maximum(first, day.start)


def _driving_outside(
    day: Spells, drives: Spells, driver: Int64s, idle_until: Float64s
) -> tuple[Spells, Spells]:
    """Each vehicle's driving before its day and after it, as if it joined on to its other work.

    A vehicle without a shift sets off for a booking on the day of the call, where a real one would
    leave just in time.
    """
    length = drives.end - drives.start
    before, after = (
        np.bincount(driver, time.clip(0, length), len(day.start))
        for time in (day.start[driver] - drives.start, drives.end - day.end[driver])
    )
    return Spells(idle_until - before, idle_until), Spells(day.end, day.end + after)


def _standing(log: Log, day: Spells) -> dict[str, Spells]:
    """Breaks, and waits for no-shows with nobody on board. The next stop may overlap a wait."""
    if "end_s" not in log.table:
        return {}
    following = np.where(np.roll(log.first, -1), np.inf, np.roll(log.time, -1))
    end = np.where(numbers(log.table, "load") > 0, log.time, np.minimum(log.end, following))
    return {
        kind: Spells(log.time[rows], end[rows]).clipped(day, log.vehicle[rows])
        for kind in _STANDING
        if (rows := log.is_kind(kind)).any()
    }
