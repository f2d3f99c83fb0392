"""Which requests a fleet of a run's vehicles, however large, could have been asked to serve."""

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s
from hopline.runs.cells import has_value, numbers
from hopline.runs.reasons import Reason, rejection_reasons
from hopline.settings import Settings

OFF_DUTY = "no vehicle on duty"
_BEYOND_ANY_FLEET = (Reason.OUTSIDE_AREA, Reason.NO_STOP, Reason.SAME_STOP, Reason.TOO_LARGE)


def ready_times(requests: pd.DataFrame) -> Float64s:
    """When each rider wants to be picked up, which for a booking is long after the call."""
    asked = numbers(requests, "request_s")
    return np.asarray(np.fmax(asked, numbers(requests, "own_earliest_pickup_s")))


def earliest_pickups(requests: pd.DataFrame) -> Float64s:
    """When each rider is ready. One with an appointment is ready when the promise says."""
    is_due = ~np.isnan(numbers(requests, "arrive_by_s"))
    return np.where(is_due, numbers(requests, "earliest_pickup_s"), ready_times(requests))


def ineligible(
    requests: pd.DataFrame, vehicles: pd.DataFrame, settings: Settings
) -> dict[str, Bools]:
    """The rejected requests that more vehicles would not help, each under one cause."""
    words = rejection_reasons(settings)
    causes = {words[why]: has_value(requests, "reason", words[why]) for why in _BEYOND_ANY_FLEET}
    others = has_value(requests, "status", "rejected") & ~np.any([*causes.values()], axis=0)
    return causes | {OFF_DUTY: others & _outside_every_shift(requests, vehicles)}


def eligible(requests: pd.DataFrame, vehicles: pd.DataFrame, settings: Settings) -> Bools:
    beyond = np.any([*ineligible(requests, vehicles, settings).values()], axis=0)
    return np.asarray(has_value(requests, "status", "served", "rejected") & ~beyond)


def _outside_every_shift(requests: pd.DataFrame, vehicles: pd.DataFrame) -> Bools:
    """Whether no shift shares a moment with the time in which a request may be picked up."""
    start = numbers(vehicles, "shift_start_s", -np.inf)
    order = np.argsort(start)
    ends = np.r_[-np.inf, numbers(vehicles, "shift_end_s", np.inf)[order]]
    begun = np.searchsorted(start[order], numbers(requests, "latest_pickup_s", np.inf), "right")
    return np.asarray(np.maximum.accumulate(ends)[begun] < earliest_pickups(requests))
