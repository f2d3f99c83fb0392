"""What each request is promised."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hopline.instance.constants import Instance
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NEVER
from hopline.network.oracles import travel_times
from hopline.network.traffic import drive_times
from hopline.settings.base import milliseconds
from hopline.support.draws import uniform

ByColumn: TypeAlias = Mapping[str, Any] | pd.DataFrame
"""A table. For a window's few rows, a DataFrame would cost more than deciding them."""


def _own(trips: ByColumn, column: str, otherwise: Int64s | int) -> Int64s:
    if column not in trips:
        return np.full(len(trips["origin"]), otherwise, np.int64)
    given = trips[column]
    return np.where(given.isna(), otherwise, given.to_numpy(np.int64, na_value=0))


def make_promises(trips: pd.DataFrame, instance: Instance) -> pd.DataFrame:
    """For usable requests, indexed by their rows: their ends, deadlines and limits, in ms."""
    columns = promise_columns(trips, trips.index.to_numpy(), instance)
    return pd.DataFrame(columns, index=trips.index, copy=False)


def promise_columns(trips: ByColumn, rows: Int64s, instance: Instance) -> dict[str, Any]:
    settings = instance.settings
    made = np.asarray(trips["request_ms"], np.int64)
    ready = np.maximum(made, _own(trips, "earliest_pickup_ms", made))
    free = travel_times(instance.oracle, trips["origin"], trips["destination"])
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
    longest_ride = longest + milliseconds(settings.stop_time)
    able = np.ones(len(rows), bool)
    if settings.non_walking_share:
        able = uniform(rows, settings.seed, "walking") >= settings.non_walking_share
    return {
        "origin": np.asarray(trips["origin"]),
        "destination": np.asarray(trips["destination"]),
        "party": np.asarray(trips["passengers"]),
        "made": made,
        "direct": drive_times(instance.traffic, made, free),
        "free_direct": free,
        "unhindered": ready + drive,
        "ready": ready,
        "latest_pickup": latest_pickup,
        "latest_dropoff": _own(trips, "latest_dropoff_ms", latest_dropoff),
        "longest_ride": np.where(settings.promise == "ride", longest_ride, NEVER),
        "can_walk": _own(trips, "can_walk", able.astype(np.int64)).astype(bool),
    }


def decision_times(made: Int64s, window_s: float) -> Int64s:
    window = milliseconds(window_s)
    return (made // window + 1) * window if window else made
