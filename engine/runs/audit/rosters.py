"""The audit of shifts, depots and breaks."""

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.runs.audit.drives import Drives
from hopline.runs.audit.tables import DUTIES, Findings, Log, clock, positions
from hopline.runs.cells import numbers
from hopline.runs.run import Run, shifts_of

_FAR = 1e17  # An open start or end is this far away, since an infinite one would not sort.


def check_shifts(found: Findings, run: Run) -> None:
    """The table of shifts by itself, and against that of the vehicles."""
    shifts, fleet = run.shifts, run.vehicles
    if shifts is None:
        return
    owner = positions(fleet["vehicle_id"], shifts["vehicle_id"])
    is_first, is_last = (np.diff(owner, **{side: -2}) != 0 for side in ("prepend", "append"))
    if not np.array_equal(owner[is_first], np.arange(len(fleet))):
        found.broken.append("shifts.parquet does not list the fleet's vehicles in their order")
        return
    require = found.about("vehicle", shifts["vehicle_id"])
    start, end = clock(shifts, "shift_start_s", -_FAR), clock(shifts, "shift_end_s", _FAR)
    require((start <= end) & (is_first | (start >= np.roll(end, 1))), "its shifts are out of order")
    opens = ~is_first | (start == clock(fleet, "shift_start_s", -_FAR)[owner])
    closes = ~is_last | (end == clock(fleet, "shift_end_s", _FAR)[owner])
    require(opens & closes, "its shifts differ from vehicles.parquet")


def check_duties(found: Findings, run: Run, log: Log, drives: Drives) -> None:
    shifts = shifts_of(run)
    owner = positions(run.vehicles["vehicle_id"], shifts["vehicle_id"])
    has_depot = numbers(run.vehicles, "has_depot") > 0
    if run.shifts is None and not has_depot.any() and not log.is_kind(*DUTIES).any():
        return
    require = found.about("vehicle", log.table["vehicle"])
    carried = np.where(log.first, 0, np.roll(numbers(log.table, "load"), 1))
    require(~log.is_kind("break") | (carried == 0), "takes a break with riders on board")
    require(~log.is_kind("depot") | (carried == 0), "ends a shift with riders on board")
    is_home = log.node == positions(run.network.node_id, run.vehicles["node"])[log.vehicle]
    require(~log.is_kind("depot") | is_home, "ends a shift away from its depot")
    if run.settings.breaks_at == "depot":
        belongs_home = log.is_kind("break") & has_depot[log.vehicle]
        require(~belongs_home | is_home, "takes a break away from its depot")

    began = np.full(len(run.vehicles), -_FAR)
    began[log.vehicle[log.first]] = log.time[log.first]
    roster = _Roster(run, shifts, owner, began[owner])
    _check_on_shift(found, roster, log, np.where(carried > 0, np.roll(log.time, 1), drives.set_off))
    _check_depots(found, roster, log, has_depot[owner])
    _check_breaks(found, roster, log)


class _Roster:
    """The shifts as a log shows them: what was due before a vehicle began is put at that time."""

    def __init__(self, run: Run, shifts: pd.DataFrame, owner: Int64s, began: Float64s) -> None:
        self.table, self.owner, self.began = shifts, owner, began
        self.ids = run.vehicles["vehicle_id"]
        self.start, self.end = self.times("shift_start_s", -_FAR), self.times("shift_end_s", _FAR)

    def times(self, column: str, missing: float = np.nan) -> Float64s:
        return np.maximum(clock(self.table, column, missing), self.began)

    def rows_of(self, found: Findings, log: Log, kind: str, shifts: Bools) -> Int64s | None:
        """The stop of this kind for each of these shifts; None unless each has just one."""
        rows = np.flatnonzero(log.is_kind(kind))
        made, due = (
            np.bincount(vehicles, minlength=len(self.ids))
            for vehicles in (log.vehicle[rows], self.owner[shifts])
        )
        found.require(made == due, f"a {kind} stop is missing or repeated", "vehicle", self.ids)
        return rows if (made == due).all() else None


def _check_on_shift(found: Findings, roster: _Roster, log: Log, since: Float64s) -> None:
    """Each row lies in one shift, from `since`: the start of its drive, or of carrying riders."""
    until = np.where(log.is_kind("depot"), log.time, log.end)
    # Complex numbers sort by vehicle, and then by time.
    shift = np.searchsorted(roster.owner + 1j * roster.end, log.vehicle + 1j * until)
    owner, start = np.r_[roster.owner, -1][shift], np.r_[roster.start, 0][shift]
    within = (owner == log.vehicle) & (since >= start)
    found.require(within, "drives or stops outside its shifts", "vehicle", log.table["vehicle"])


def _check_depots(found: Findings, roster: _Roster, log: Log, has_depot: Bools) -> None:
    rows = roster.rows_of(found, log, "depot", has_depot)
    if rows is None:
        return
    require, end = found.about("vehicle", log.table["vehicle"].iloc[rows]), roster.end[has_depot]
    require((log.time[rows] == end) | (end >= _FAR), "is not at its depot when its shift ends")
    is_last = (np.diff(roster.owner, append=-1) != 0)[has_depot]
    leaves = np.where(is_last, log.time[rows], np.roll(roster.start, -1)[has_depot])
    require(log.end[rows] == leaves, "does not stay at its depot until its next shift")
    require(~is_last | np.roll(log.first, -1)[rows], "goes on after its last shift")


def _check_breaks(found: Findings, roster: _Roster, log: Log) -> None:
    length = clock(roster.table, "break_duration_s")
    rests = ~np.isnan(length)
    rows = roster.rows_of(found, log, "break", rests)
    if rows is None:
        return
    require, time = found.about("vehicle", log.table["vehicle"].iloc[rows]), log.time[rows]
    earliest, latest = (roster.times(f"break_{side}_s")[rests] for side in ("earliest", "latest"))
    require((time >= earliest) & (time <= latest), "takes a break outside its window")
    was_due_before = clock(roster.table, "break_earliest_s")[rests] < roster.began[rests]
    taken = log.end[rows] - time
    whole = np.where(was_due_before, taken <= length[rests], taken == length[rests])
    require(whole, "takes a break of the wrong length")
