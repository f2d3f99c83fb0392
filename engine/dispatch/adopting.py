"""Making a plan the fleet's schedules."""

import numpy as np

from hopline.backends.base import Backend
from hopline.dispatch.policies import unmatched
from hopline.instance.fleet import FleetState
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import AT_DROPOFF, AT_PICKUP, NONE, Best, End, State
from hopline.kernels.planning.layout import Row
from hopline.network.traffic import drive_times
from hopline.planning.problem import Plan
from hopline.planning.schedules import Posed


def _changed_vehicles(old: Plan, new: Plan) -> Int64s:
    shared = min(old.rows.shape[1], new.rows.shape[1])
    differs = old.rows[:, :shared, Row.VISIT] != new.rows[:, :shared, Row.VISIT]
    return np.flatnonzero(
        (differs & new.is_row[:, :shared]).any(axis=1) | (old.lengths != new.lengths)
    )


def adopt_plan(backend: Backend, posed: Posed, plan: Plan, fleet: FleetState, before: Plan) -> None:
    """`before` has the visits that `fleet` has now."""
    backend.replace_schedules(_changed_vehicles(before, plan), posed.schedules(plan, fleet))


def as_matches(backend: Backend, plan: Plan, requests: Int64s) -> Int64s:
    """A row of `Best` for each of the problem's requests. Each adds the drives to its two stops."""
    best, (vehicle, position) = unmatched(len(requests)), np.nonzero(plan.is_row)
    is_rider = plan.rows[vehicle, position, Row.VISIT] < 2 * len(requests)
    vehicle, position = vehicle[is_rider], position[is_rider]
    rows, set_off = plan.rows[vehicle, position], plan.rows[vehicle, position - 1, Row.LEAVE]
    request, end = np.divmod(rows[:, Row.VISIT], 2)
    best[request, Best.STATE], best[request, Best.VEHICLE] = State.SERVED, vehicle
    best[request, np.where(end, Best.DROPOFF, Best.PICKUP)] = rows[:, Row.START]
    driving = drive_times(backend.instance.traffic, set_off, rows[:, Row.DRIVE])
    np.add.at(best[:, Best.ADDED_DRIVE], request, driving)
    best[:, [Best.SECOND_VEHICLE, Best.POINT_NODE]] = NONE
    best[:, Best.PICKUP_CHOICE] = requests[:, AT_PICKUP + End.FIRST_CHOICE]
    best[:, Best.DROPOFF_CHOICE] = requests[:, AT_DROPOFF + End.FIRST_CHOICE]
    return best
