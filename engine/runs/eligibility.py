"""Which requests a fleet of a run's vehicles, however large, could have been asked to serve."""

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s
from hopline.runs.cells import has_value, numbers
from hopline.runs.reasons import Reason, rejection_reasons
from hopline.settings import Settings

_BEYOND_ANY_FLEET = (
    *(Reason.OUTSIDE_AREA, Reason.NO_STOP, Reason.SAME_STOP),
    *(Reason.TOO_LARGE, Reason.NO_SPACE, Reason.OFF_DUTY),
)


def ready_times(requests: pd.DataFrame) -> Float64s:
    """When each rider wants to be picked up, which for a booking is long after the call."""
    asked = numbers(requests, "request_s")
    return np.asarray(np.fmax(asked, numbers(requests, "own_earliest_pickup_s")))


def earliest_pickups(requests: pd.DataFrame) -> Float64s:
    """When each rider is ready. One with an appointment is ready when the promise says."""
    if "arrive_by_s" not in requests:
        return ready_times(requests)
    is_due = ~np.isnan(numbers(requests, "arrive_by_s"))
    return np.where(is_due, numbers(requests, "earliest_pickup_s"), ready_times(requests))


def ineligible(requests: pd.DataFrame, settings: Settings) -> dict[str, Bools]:
    """The rejected requests that more vehicles would not help, by their reason."""
    words = rejection_reasons(settings)
    return {words[why]: has_value(requests, "reason", words[why]) for why in _BEYOND_ANY_FLEET}


def eligible(requests: pd.DataFrame, settings: Settings) -> Bools:
    """A request that was called off, or whose rider never came, is not."""
    beyond = np.any([*ineligible(requests, settings).values()], axis=0)
    return np.asarray(has_value(requests, "status", "served", "rejected") & ~beyond)
