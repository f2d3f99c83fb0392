"""The audit of when each request was decided, what it was promised, and whether that was kept."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.traffic import drive_times
from hopline.runs.audit.drives import whole
from hopline.runs.audit.tables import Findings, clock, is_plain_replay, may_move_riders
from hopline.runs.metrics import ABSENCES, has_value, numbers
from hopline.runs.run import Run
from hopline.settings.base import milliseconds


class Limits(NamedTuple):
    ready: Float64s
    latest_pickup: Float64s
    earliest_dropoff: Float64s
    latest_dropoff: Float64s
    longest_ride: Float64s


def stop_lengths(run: Run, requests: pd.DataFrame) -> Float64s:
    own = clock(requests, "own_boarding_s")
    return np.where(np.isnan(own), milliseconds(run.settings.stop_time), own)


def limits_of(run: Run, usable: pd.DataFrame, free: Int64s) -> Limits:
    """`free` are the direct drives without traffic."""

    def own(column: str, otherwise: Float64s | float) -> Float64s:
        value = clock(usable, f"own_{column}")
        return np.where(np.isnan(value), otherwise, value)

    def timed_back(arrival: Float64s) -> Float64s:
        """The start of a pickup whose direct ride ends then; NaN without an appointment."""
        leaves = arrival - free
        if run.traffic:
            leaves[is_due] = run.traffic.departure(whole(arrival[is_due]), free[is_due])
        return leaves - stop

    settings, asked, stop = run.settings, clock(usable, "request_s"), stop_lengths(run, usable)
    due = clock(usable, "arrive_by_s")
    is_due, soonest = ~np.isnan(due), due - milliseconds(settings.max_early)
    ready = np.fmax(np.maximum(asked, own("earliest_pickup_s", asked)), timed_back(soonest))
    direct = drive_times(run.traffic, whole(ready), free)
    extra = direct * own("detour", round(settings.detour * 1000)) // 1000
    longest = direct + extra + milliseconds(settings.allowance)
    by_deadline = settings.promise == "deadline"
    usual_wait = np.where(is_due, np.inf, extra if by_deadline else milliseconds(settings.max_wait))
    latest_pickup = own("latest_pickup_s", ready + own("max_wait_s", usual_wait))
    usual_end = np.where(is_due, due, (ready if by_deadline else latest_pickup) + longest)
    return Limits(
        ready,
        np.fmin(latest_pickup, timed_back(due)),
        soonest,
        np.fmin(own("latest_dropoff_s", usual_end), due),
        np.where(is_due | (settings.promise == "ride"), longest + stop, np.inf),
    )


def check_promises(
    found: Findings, run: Run, usable: pd.DataFrame, free: Int64s, limits: Limits
) -> None:
    require = found.about("request", usable["request_id"])
    direct = drive_times(run.traffic, whole(clock(usable, "request_s")), free)
    require(direct == clock(usable, "direct_s"), "direct_s is not the quickest drive")
    at_stop = np.maximum(limits.ready, clock(usable, "decided_s")) + clock(usable, "walk_to_s", 0)
    for column, promised in (
        ("earliest_pickup_s", at_stop),
        ("latest_pickup_s", limits.latest_pickup),
        ("latest_dropoff_s", limits.latest_dropoff),
    ):
        require(clock(usable, column) == promised, f"{column} is not what the rules give")
    _check_decisions(found, run, usable, limits)

    settings, unserved = run.settings, ~has_value(usable, "status", "served")
    pickup, dropoff = clock(usable, "pickup_s"), clock(usable, "dropoff_s")
    require(unserved | (pickup >= at_stop), "picked up before the rider could be there")
    require(unserved | (pickup <= limits.latest_pickup), "picked up late")
    arrival = dropoff + clock(usable, "walk_from_s")
    require(unserved | (arrival <= limits.latest_dropoff), "arrives late")
    require(~(dropoff < limits.earliest_dropoff), "arrives too early for its appointment")
    require(unserved | (dropoff - pickup <= limits.longest_ride), "rides for too long")
    if settings.max_added_drive is not None:
        within = clock(usable, "added_drive_s", 0) <= milliseconds(settings.max_added_drive)
        require(within, "adds more driving than max_added_drive")


def _check_decisions(found: Findings, run: Run, usable: pd.DataFrame, limits: Limits) -> None:
    require, settings = found.about("request", usable["request_id"]), run.settings
    asked, decided = clock(usable, "request_s"), clock(usable, "decided_s")
    window = milliseconds(settings.window)
    if not is_plain_replay(run):
        require(decided >= asked, "decided before it was made")
    else:
        first = last = (asked // window + 1) * window if window else asked
        if window and (settings.retries or "policy" in settings.own_code):
            last = np.maximum(first, limits.latest_pickup)
        require(decided >= first, "decided before the end of its window")
        require(decided <= last, "decided after its last window")
        require(decided % max(window, 1) == 0, "decided between two windows")
    if may_move_riders(run):
        assigned, moves = clock(usable, "assigned_s"), numbers(usable, "reassignments")
        unserved = np.isnan(assigned)
        # A vehicle can be withdrawn in the very moment of a booking.
        is_later = assigned >= decided if settings.stepped else assigned > decided
        as_counted = np.where(moves > 0, is_later, unserved | (assigned == decided))
        as_counted |= has_value(usable, "status", *ABSENCES)
        require(as_counted, "assigned_s does not fit its reassignments")
        require(unserved | (assigned <= clock(usable, "pickup_s")), "was moved after boarding")
