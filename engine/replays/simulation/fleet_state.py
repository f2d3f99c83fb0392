"""What the vehicles' schedules say of them and of their riders."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.instance.fleet import FleetState
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.dispatch.kinds import DUTIES
from hopline.kernels.dispatch.layout import Stop, Vehicle


def are_among(kinds: int, stops: Int64s) -> Bools:
    """`kinds` is a mask of `kernels/dispatch/kinds.py`."""
    return np.asarray(kinds >> stops[..., Stop.KIND] & 1, bool)


class Planned(NamedTuple):
    """The stops that are yet to be made, each vehicle's in order."""

    vehicle: Int64s
    position: Int64s
    stops: Int64s

    def riders(self, kinds: int) -> Int64s:
        return np.asarray(self.stops[are_among(kinds, self.stops), Stop.REQUEST])


def planned_stops(state: FleetState) -> Planned:
    vehicles, stops = state
    vehicle, before = np.nonzero(np.arange(stops.shape[1]) < vehicles[:, [Vehicle.STOPS]])
    return Planned(vehicle, before + 1, stops[vehicle, before + 1])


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
