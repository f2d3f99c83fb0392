"""From a fleet's schedules and some requests to a problem, and from its plan back to schedules."""

from typing import NamedTuple

import numpy as np

from hopline.instance.constants import Instance
from hopline.instance.fleet import FleetState
from hopline.kernels.arrays import Bools, Int32s, Int64s
from hopline.kernels.dispatch.geometry import PLANE_SIZE
from hopline.kernels.dispatch.kinds import UNSHARED, kinds_in
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    Choice,
    End,
    Kind,
    Request,
    Rule,
    Stop,
    Vehicle,
)
from hopline.kernels.planning.layout import Call, Row
from hopline.network.oracles import travel_times
from hopline.planning.problem import Aim, Plan, Problem, both_ways

# Up to so many places get a table of their own, which fits the cache better than the network's.
_MOST_PLACES = {"table": 8192, "labels": 2048}
_OF_A_CALL = {
    Call.EARLIEST: Stop.EARLIEST,
    Call.DEADLINE: Stop.DEADLINE,
    Call.DURATION: Stop.DURATION,
    Call.LOAD: Stop.ROOM,
    Call.KIND: Stop.KIND,
    Call.LONGEST: Stop.LONGEST_RIDE,
}
_OF_A_ROW = {
    Stop.DRIVE: Row.DRIVE,
    Stop.LEAVE: Row.LEAVE,
    Stop.LATEST: Row.LATEST,
    Stop.ROOM: Row.ROOM,
}


class Posed(NamedTuple):
    problem: Problem
    stops: Int64s  # [visit, Stop], with the change of load in ROOM
    nodes: Int64s  # [place]

    def schedules(self, plan: Plan, fleet: FleetState) -> FleetState:
        """The fleet with the plan's stops. Its anchors and its sentinels are as they were."""
        visit, length = plan.rows[..., Row.VISIT] * plan.is_row, plan.lengths
        stops = np.zeros((*visit.shape, fleet.stops.shape[2]), np.int64)
        stops[..., : Stop.X_LOW] = self.stops[visit]
        stops[..., [*_OF_A_ROW]] = plan.rows[..., [*_OF_A_ROW.values()]]
        stops[..., Stop.NODE] = self.nodes[plan.rows[..., Row.PLACE] * plan.is_row]
        if self.problem.rules[Rule.LIMIT_RIDES]:
            # A replay starts each stop as early as it can, but a pickup may have been put off.
            boards = np.isin(stops[..., Stop.KIND], (Kind.PICKUP, Kind.NO_SHOW))
            stops[boards, Stop.EARLIEST] = plan.rows[boards, Row.START]
        if stops.shape[2] > Stop.X_LOW:
            stops[..., [Stop.X_HIGH, Stop.Y_HIGH, Stop.AREA_SLACK]] = PLANE_SIZE, PLANE_SIZE, NONE
        every, vehicles = np.arange(len(length)), fleet.vehicles.copy()
        stops[:, 0] = fleet.stops[:, 0]
        stops[:, 0, Stop.LEAVE] = plan.rows[:, 0, Row.LEAVE]
        stops[every, length - 1] = fleet.stops[every, vehicles[:, Vehicle.STOPS] + 1]
        vehicles[:, Vehicle.STOPS] = length - 2
        return FleetState(vehicles, stops)


def _stops_of(requests: Int64s, instance: Instance, now: int) -> Int64s:
    """Each request's pickup and then its drop-off, at the first of their choices."""
    stops = np.zeros((len(requests), 2, Stop.X_LOW), np.int64)
    boards, alights = (
        instance.arrays["choices"][requests[:, end + End.FIRST_CHOICE]]
        for end in (AT_PICKUP, AT_DROPOFF)
    )
    pickup, dropoff = stops[:, 0], stops[:, 1]
    stops[..., [Stop.REQUEST, Stop.DURATION]] = requests[:, None, [Request.ROW, Request.DURATION]]
    pickup[:, Stop.NODE], dropoff[:, Stop.NODE] = boards[:, Choice.NODE], alights[:, Choice.NODE]
    pickup[:, Stop.ROOM], dropoff[:, Stop.ROOM] = (
        requests[:, Request.LOAD],
        -requests[:, Request.LOAD],
    )
    pickup[:, Stop.KIND] = np.where(requests[:, Request.NO_SHOW], Kind.NO_SHOW, Kind.PICKUP)
    pickup[:, Stop.EARLIEST] = np.maximum(requests[:, Request.READY] + boards[:, Choice.WALK], now)
    pickup[:, Stop.DEADLINE] = requests[:, AT_PICKUP + End.DEADLINE]
    pickup[:, Stop.LONGEST_RIDE] = NEVER
    dropoff[:, Stop.KIND] = Kind.DROPOFF
    dropoff[:, Stop.EARLIEST] = requests[:, Request.EARLIEST_DROPOFF]
    dropoff[:, Stop.DEADLINE] = requests[:, AT_DROPOFF + End.DEADLINE] - alights[:, Choice.WALK]
    dropoff[:, Stop.LONGEST_RIDE] = requests[:, Request.LONGEST_RIDE]
    return stops.reshape(-1, Stop.X_LOW)


def _scheduled(fleet: FleetState, now: int) -> tuple[Int64s, Int64s, Int64s]:
    """Every row of every schedule as a visit, with its vehicle and its least start."""
    count = fleet.vehicles[:, Vehicle.STOPS]
    vehicle, position = np.nonzero(np.arange(fleet.stops.shape[1]) <= count[:, None] + 1)
    stops = fleet.stops[vehicle, position, : Stop.X_LOW]
    stops[:, Stop.ROOM] = fleet.stops[vehicle, position - 1, Stop.ROOM] - stops[:, Stop.ROOM]
    start, is_anchor = stops[:, Stop.LEAVE] - stops[:, Stop.DURATION], position == 0
    is_end, is_limited = position > count[vehicle], stops[:, Stop.LONGEST_RIDE] < NEVER
    stops[is_anchor, Stop.EARLIEST] = np.maximum(stops[is_anchor, Stop.LEAVE], now)
    stops[is_end, Stop.EARLIEST] = -NEVER
    stops[is_anchor | is_end, Stop.DEADLINE] = fleet.vehicles[:, Vehicle.SHIFT_END].repeat(2)
    blank = [Stop.DURATION, Stop.ROOM, Stop.KIND, Stop.REQUEST, Stop.LONGEST_RIDE]
    stops[np.ix_(is_anchor | is_end, blank)] = 0, 0, Kind.START, NONE, NEVER
    # Only where a ride is limited can a stop have been put off.
    keeps_start = ~is_anchor & ~is_end & (stops[:, Stop.REQUEST] != NONE) & is_limited.any()
    return vehicle, stops, np.where(keeps_start, start, -NEVER)


def _places(instance: Instance, nodes: Int64s) -> tuple[Int64s, Int32s]:
    """The node of each place, and the table of their times if they have one."""
    distinct, table = np.unique(nodes[nodes != NONE]), instance.oracle.table
    if len(distinct) > _MOST_PLACES["table" if len(table) else "labels"]:
        return np.arange(instance.network.node_count), np.empty((2, 0, 0), np.int32)
    if len(table):
        return distinct, both_ways(table[distinct][:, distinct])
    return distinct, both_ways(
        travel_times(instance.oracle, distinct[:, None], distinct).astype(np.int32)
    )


def pose(
    instance: Instance, fleet: FleetState, requests: Int64s, is_promised: Bools, now: int, aim: Aim
) -> Posed:
    """The `requests` may be moved. Those that have stops in the fleet have both."""
    vehicle, scheduled, least_start = _scheduled(fleet, now)
    by_row = np.argsort(requests[:, Request.ROW])
    moves = np.isin(scheduled[:, Stop.REQUEST], requests[:, Request.ROW])
    found = requests[by_row, Request.ROW].searchsorted(scheduled[moves, Stop.REQUEST])
    visit = 2 * len(requests) + np.cumsum(~moves) - 1
    visit[moves] = 2 * by_row[found] + (scheduled[moves, Stop.KIND] == Kind.DROPOFF)
    stops = np.concatenate([_stops_of(requests, instance, now), scheduled[~moves]])
    nodes, times = _places(instance, node := stops[:, Stop.NODE])

    calls = np.zeros((len(stops), Call.WIDTH), np.int64)
    calls[:, [*_OF_A_CALL]] = stops[:, [*_OF_A_CALL.values()]]
    calls[:, Call.PLACE] = np.where(node == NONE, NONE, nodes.searchsorted(node))
    shares = ~np.isin(stops[:, Stop.KIND], kinds_in(UNSHARED))
    calls[:, Call.SHAREABLE] = shares * stops[:, Stop.DURATION].clip(
        0, instance.rules[Rule.SHARED_STOPS]
    )
    # A limited ride has no transfer, so its pickup is the only other visit of its request.
    in_pairs = np.argsort(stops[:, Stop.REQUEST], kind="stable")
    calls[in_pairs[1:], Call.PARTNER] = in_pairs[:-1]

    ends = node[: 2 * len(requests)]
    problem = Problem(
        aim,
        instance.rules,
        instance.arrays["traffic"],
        instance.types.table,
        fleet.vehicles,
        instance.oracle,
        times,
        calls,
        travel_times(instance.oracle, ends[::2], ends[1::2]),
        is_promised,
        Plan.of_visits(vehicle, visit, least_start, fleet.stops[:, 0, Stop.ROOM]),
    )
    return Posed(problem, stops, nodes)
