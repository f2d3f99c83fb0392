"""What the vehicles' schedules say of them and of their riders."""

import numpy as np
import pandas as pd

from hopline.instance.fleet import FleetState, are_among
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.dispatch.kinds import DUTIES
from hopline.kernels.dispatch.layout import Stop, Vehicle


def stops_before_duty(state: FleetState) -> Int64s:
    """It is 0 for just those that are not busy."""
    before_duty = np.logical_and.accumulate(~are_among(DUTIES, state.stops[:, 1:]), axis=1)
    return np.asarray(np.minimum(before_duty.sum(axis=1), state.vehicles[:, Vehicle.STOPS]))


def have_begun(fleet: pd.DataFrame, now: int) -> Bools:
    return np.asarray(fleet["shift_start_ms"].to_numpy(np.int64, na_value=0) <= now)


def are_resting(anchors: Int64s, now: int) -> Bools:
    """On a break, or between two shifts."""
    return np.asarray(are_among(DUTIES, anchors) & (anchors[:, Stop.LEAVE] > now))


def are_in_service(state: FleetState, fleet: pd.DataFrame, now: int) -> Bools:
    vehicles = state.vehicles
    is_over = (vehicles[:, Vehicle.WITHDRAWN] != 0) | (vehicles[:, Vehicle.SHIFT_END] <= now)
    return np.asarray(have_begun(fleet, now) & ~are_resting(state.stops[:, 0], now) & ~is_over)
