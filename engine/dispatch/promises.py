"""What each request is promised."""

from typing import Any

import numpy as np
import pandas as pd

from hopline.instance.constants import Instance
from hopline.instance.vehicle_types import ByColumn, load_columns
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NEVER
from hopline.network.oracles import travel_times
from hopline.network.traffic import drive_times
from hopline.settings.base import milliseconds
from hopline.support.draws import uniform


def _own(trips: ByColumn, column: str, otherwise: Int64s | int) -> Int64s:
    if column not in trips:
        return np.full(len(trips["origin"]), otherwise, np.int64)
    given = trips[column]
    return np.where(given.isna(), otherwise, given.to_numpy(np.int64, na_value=0))


def _timed_back(instance: Instance, arrival: Int64s, free: Int64s, duration: Int64s) -> Int64s:
    """When the pickups begin whose direct rides end at these times."""
    traffic = instance.traffic
    return (traffic.departure(arrival, free) if traffic else arrival - free) - duration


def make_promises(trips: pd.DataFrame, instance: Instance) -> pd.DataFrame:
    """For usable requests, indexed by their rows: their ends, deadlines and limits, in ms."""
    columns = promise_columns(trips, trips.index.to_numpy(), instance)
    return pd.DataFrame(columns, index=trips.index, copy=False)


def promise_columns(trips: ByColumn, rows: Int64s, instance: Instance) -> dict[str, Any]:
    """The columns of a rule are there only if the trips have its own."""
    settings = instance.settings
    made = np.asarray(trips["request_ms"], np.int64)
    ready = np.maximum(made, _own(trips, "earliest_pickup_ms", made))
    free = travel_times(instance.oracle, trips["origin"], trips["destination"])
    duration = _own(trips, "boarding_ms", milliseconds(settings.stop_time))
    due = _own(trips, "arrive_by_ms", NEVER)
    meets = np.flatnonzero(due < NEVER)
    earliest_dropoff = np.where(due < NEVER, due - milliseconds(settings.max_early), -NEVER)
    if len(meets):
        soonest = _timed_back(instance, earliest_dropoff[meets], free[meets], duration[meets])
        ready[meets] = np.maximum(ready[meets], soonest)
    # A booking's promises go by the traffic that it will meet.
    drive = drive_times(instance.traffic, ready, free)
    detour = np.full(len(rows), settings.detour)
    if "detour" in trips:
        detour = trips["detour"].to_numpy(np.float64, na_value=settings.detour)
    extra = drive * np.rint(detour * 1000).astype(np.int64) // 1000
    longest = drive + extra + milliseconds(settings.allowance)
    if settings.promise == "deadline":
        wait = _own(trips, "max_wait_ms", extra)
        latest_pickup = _own(trips, "latest_pickup_ms", ready + wait)
        latest_dropoff = ready + longest
    else:
        wait = _own(trips, "max_wait_ms", milliseconds(settings.max_wait))
        latest_pickup = _own(trips, "latest_pickup_ms", ready + wait)
        latest_dropoff = latest_pickup + longest
    if len(meets):
        # Only limits that the request states for itself can narrow an appointment's.
        stated = _own(trips, "latest_pickup_ms", ready + _own(trips, "max_wait_ms", NEVER))
        in_time = _timed_back(instance, due[meets], free[meets], duration[meets])
        latest_pickup[meets], latest_dropoff[meets] = np.minimum(stated[meets], in_time), due[meets]
    limits_ride = (due < NEVER) | (settings.promise == "ride")
    able = np.ones(len(rows), bool)
    if settings.non_walking_share:
        able = uniform(rows, settings.seed, "walking") >= settings.non_walking_share
    promised = {
        "origin": np.asarray(trips["origin"]),
        "destination": np.asarray(trips["destination"]),
        "party": np.asarray(trips["passengers"]),
        "made": made,
        "direct": drive_times(instance.traffic, made, free),
        "free_direct": free,
        "drive": drive,
        "unhindered": np.where(due < NEVER, due, ready + drive),
        "ready": ready,
        "latest_pickup": latest_pickup,
        "latest_dropoff": np.minimum(_own(trips, "latest_dropoff_ms", latest_dropoff), due),
        "longest_ride": np.where(limits_ride, longest + duration, NEVER),
        "can_walk": _own(trips, "can_walk", able.astype(np.int64)).astype(bool),
    }
    if "boarding_ms" in trips:
        promised["duration"] = duration
    if "arrive_by_ms" in trips:
        promised["earliest_dropoff"] = earliest_dropoff
    if "cancel_ms" in trips:
        promised["called_off"] = _own(trips, "cancel_ms", NEVER)
    passed_on = [*load_columns(trips), *(["no_show"] if "no_show" in trips else [])]
    return promised | {name: np.asarray(trips[name]) for name in passed_on}


def decision_times(made: Int64s, window_s: float) -> Int64s:
    window = milliseconds(window_s)
    return (made // window + 1) * window if window else made
