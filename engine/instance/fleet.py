"""The fleet's state on the host: at the start, in a checkpoint, or for a look at it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.instance.constants import Instance
from hopline.instance.roster import Duty
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.dispatch.geometry import PLANE_SIZE
from hopline.kernels.dispatch.kinds import DUTIES
from hopline.kernels.dispatch.layout import NEVER, NONE, Stop, Vehicle

FIRST_SCHEDULE_ROWS = 24
_OF_A_DUTY = [Stop.KIND, Stop.EARLIEST, Stop.DEADLINE, Stop.DURATION]


class FleetState(NamedTuple):
    vehicles: Int64s
    stops: Int64s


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


def are_busy(fleet: FleetState) -> Bools:
    """The host's `is_busy`: whether each vehicle's next stop is for a rider."""
    is_duty = are_among(DUTIES, fleet.stops[:, 1])
    return np.asarray((fleet.vehicles[:, Vehicle.STOPS] > 0) & ~is_duty)


def _plan_duties(schedule: Int64s, duties: list[Duty]) -> None:
    """All are at the vehicle's start, so there is no drive between them."""
    end, rows = len(duties) + 1, slice(1, len(duties) + 1)
    schedule[1 : end + 1] = schedule[1]
    schedule[rows, _OF_A_DUTY] = duties
    schedule[rows, [Stop.NODE, Stop.ROOM]] = schedule[0, [Stop.NODE, Stop.ROOM]]
    schedule[rows, [Stop.REQUEST, Stop.LONGEST_RIDE]] = NONE, NEVER
    for stop, duty in enumerate(duties, 1):
        start = max(schedule[stop - 1, Stop.LEAVE], duty.earliest)
        schedule[stop, Stop.LEAVE] = start + duty.duration
    for stop, duty in reversed([*enumerate(duties, 1)]):
        latest = schedule[stop + 1, Stop.LATEST] - duty.duration
        schedule[stop, Stop.LATEST] = min(latest, duty.deadline)


def starting_fleet(fleet: pd.DataFrame, instance: Instance) -> FleetState:
    shift_end, types = fleet["shift_end_ms"].to_numpy(np.int64, na_value=NEVER), instance.types
    vehicles = np.zeros((len(fleet), Vehicle.WIDTH), np.int64)
    vehicles[:, Vehicle.HEADING] = NONE
    vehicles[:, Vehicle.SHIFT_END] = shift_end
    vehicles[:, Vehicle.TYPE] = types.type_of
    rows = FIRST_SCHEDULE_ROWS + max(map(len, instance.roster.duties.values()), default=0)
    stops = np.zeros((len(fleet), rows, Stop.WIDTH if instance.model else Stop.X_LOW), np.int64)
    anchor, sentinel = stops[:, 0], stops[:, 1]
    anchor[:, Stop.NODE] = fleet["node"]
    anchor[:, Stop.LEAVE] = fleet["shift_start_ms"].to_numpy(np.int64, na_value=-NEVER)
    anchor[:, Stop.ROOM] = types.spaces_of_vehicles()
    sentinel[:, Stop.NODE] = NONE
    sentinel[:, Stop.LATEST] = shift_end
    if instance.model:
        sentinel[:, [Stop.X_HIGH, Stop.Y_HIGH]] = PLANE_SIZE
    for vehicle, duties in instance.roster.duties.items():
        vehicles[vehicle, Vehicle.STOPS] = len(duties)
        _plan_duties(stops[vehicle], duties)
    return FleetState(vehicles, stops)
