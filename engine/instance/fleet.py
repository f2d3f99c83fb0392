"""The fleet's state on the host: at the start, in a checkpoint, or for a look at it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.geometry import PLANE_SIZE
from hopline.kernels.dispatch.layout import NEVER, NONE, Stop, Vehicle

FIRST_SCHEDULE_ROWS = 24


class FleetState(NamedTuple):
    vehicles: Int64s
    stops: Int64s


def starting_fleet(fleet: pd.DataFrame, *, with_areas: bool) -> FleetState:
    shift_end = fleet["shift_end_ms"].to_numpy(np.int64, na_value=NEVER)
    vehicles = np.zeros((len(fleet), Vehicle.WIDTH), np.int64)
    vehicles[:, Vehicle.HEADING] = NONE
    vehicles[:, Vehicle.SHIFT_END] = shift_end
    width = Stop.WIDTH if with_areas else Stop.X_LOW
    stops = np.zeros((len(fleet), FIRST_SCHEDULE_ROWS, width), np.int64)
    anchor, sentinel = stops[:, 0], stops[:, 1]
    anchor[:, Stop.NODE] = fleet["node"]
    anchor[:, Stop.LEAVE] = fleet["shift_start_ms"].to_numpy(np.int64, na_value=-NEVER)
    anchor[:, Stop.SEATS] = fleet["capacity"]
    sentinel[:, Stop.NODE] = NONE
    sentinel[:, Stop.LATEST] = shift_end
    if with_areas:
        sentinel[:, [Stop.X_HIGH, Stop.Y_HIGH]] = PLANE_SIZE
    return FleetState(vehicles, stops)
