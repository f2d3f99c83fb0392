"""The audit of the fleet, and of each vehicle's log."""

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s
from hopline.runs.audit.drives import Drives
from hopline.runs.audit.promises import stop_lengths
from hopline.runs.audit.tables import (
    Findings,
    Log,
    clock,
    is_plain_replay,
    may_move_riders,
    positions,
)
from hopline.runs.metrics import ABSENCES, has_value, numbers
from hopline.runs.run import Run


def check_fleet(found: Findings, run: Run, log: Log) -> None:
    fleet, settings = run.vehicles, run.settings
    require, seats = found.about("vehicle", fleet["vehicle_id"]), numbers(fleet, "capacity")
    start, end = clock(fleet, "shift_start_s"), clock(fleet, "shift_end_s")
    require(np.bincount(log.vehicle, minlength=len(fleet)) > 0, "has no log")
    require(seats >= 1, "has no seat")
    require(~(end < start), "ends its shift before it starts")
    if isinstance(settings.vehicles, int):
        if len(fleet) != settings.vehicles:
            found.broken.append(
                f"the settings have vehicles = {settings.vehicles}, but the fleet has {len(fleet)}"
            )
        as_set = (seats == settings.capacity) & np.isnan(start) & np.isnan(end)
        require(as_set, "has other seats or shifts than the settings give")


def check_starts(found: Findings, run: Run, usable: pd.DataFrame, log: Log) -> None:
    require, fleet = found.about("vehicle", log.table["vehicle"]), run.vehicles
    home = positions(run.network.node_id, fleet["node"])[log.vehicle]
    require(log.first == log.is_kind("start"), "the log does not open with its one start")
    require(~log.first | (log.node == home), "starts away from its node")
    opens = clock(usable, "request_s").min() if len(usable) else 0
    shift = clock(fleet, "shift_start_s")[log.vehicle]
    require(~(log.time < shift), "starts its shift early")
    # A user's code may send a vehicle somewhere before the first request.
    at_first = log.time == opens if is_plain_replay(run) else log.time <= opens
    on_time = np.where(np.isnan(shift), at_first, log.time <= shift)
    require(~log.first | on_time, "starts neither with its shift nor with the first request")


def check_driving(
    found: Findings, run: Run, log: Log, drives: Drives, doors_open: Float64s
) -> None:
    """`doors_open` is the earliest drop-off of each row's rider, or NaN."""
    require = found.about("vehicle", log.table["vehicle"])
    stops = log.boards | log.alights | log.is_kind("no_show")
    arrives, moves = drives.set_off + drives.time, log.node != log.previous_node
    possible = (drives.set_off >= drives.is_free_at) & (log.time >= arrives)
    require(log.first | possible, "is faster than the roads allow")
    if "set_off_s" in log.table:
        recorded = log.table["set_off_s"].notna().to_numpy()
        require(recorded == moves, "set_off_s is not given for exactly its drives")
    if not (may_move_riders(run) or has_value(run.requests, "status", *ABSENCES).any()):
        # Only a rider who is taken away can leave a vehicle waiting for nobody.
        at_once = (drives.set_off <= drives.is_free_at) & (log.time <= np.fmax(arrives, doors_open))
        require(~(log.alights & moves) | at_once, "is slower than the roads to let riders off")
    shift_end = clock(run.vehicles, "shift_end_s", np.inf)[log.vehicle]
    require(~stops | (log.end <= shift_end), "works past its shift")
    odometer = clock(log.table, "odometer_m")
    driven = odometer - np.where(log.first, 0, np.roll(odometer, 1))
    require(driven == drives.length_mm, "the odometer differs from the roads")


def check_stop_lengths(found: Findings, run: Run, served: pd.DataFrame, log: Log) -> None:
    """The lengths of breaks, stays at the depot and no-shows are checked with their rules."""
    require, length = found.about("vehicle", log.table["vehicle"]), log.end - log.time
    boarding = np.r_[stop_lengths(run, served), 0][log.request]
    require(
        ~(log.boards | log.alights) | (length == boarding), "a stop is not of its rider's length"
    )
    require((length == 0) | ~log.is_kind("start", "turn"), "a start or a turn takes time")
