"""The exact times and cost of a match, from driving its vehicles' schedules in thought."""

from typing import NamedTuple

from hopline.kernels.arrays import PACE_BITS
from hopline.kernels.compiler.decorators import inlined, out_of_line
from hopline.kernels.dispatch.estimates import as_driving, delay_cost
from hopline.kernels.dispatch.gaps import Visit, end_cost
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    Best,
    Choice,
    End,
    Kind,
    Match,
    Request,
    Rule,
    Search,
    Stop,
    Vehicle,
    World,
    wide,
)
from hopline.kernels.dispatch.primitives import drive_time
from hopline.kernels.dispatch.traffic import drive_end, time_to_cover
from hopline.kernels.network.distances import INWARD, OUTWARD


class LegTiming(NamedTuple):
    board: int
    alight: int  # NEVER if a promise would break
    cost: int  # of the vehicle's own time
    added_drive: int
    delay: int  # of the riders that it has already, summed


@inlined
def pickup_visit(world: World, slot: int, choice: int) -> Visit:
    earliest = world.requests[slot, Request.READY] + world.choices[choice, Choice.WALK]
    deadline = world.requests[slot, AT_PICKUP + End.DEADLINE]
    return Visit(world.choices[choice, Choice.NODE], earliest, deadline)


@inlined
def dropoff_visit(world: World, slot: int, choice: int) -> Visit:
    deadline = world.requests[slot, AT_DROPOFF + End.DEADLINE] - world.choices[choice, Choice.WALK]
    return Visit(world.choices[choice, Choice.NODE], -NEVER, deadline)


@inlined
def walking_cost(world: World, pickup_choice: int, dropoff_choice: int) -> int:
    choices = world.choices
    return wide(choices[pickup_choice, Choice.COST] + choices[dropoff_choice, Choice.COST])


@inlined
def own_delay(world: World, slot: int, dropoff: int, choice: int) -> int:
    """Of all the request's riders together."""
    requests, arrival = world.requests, dropoff + world.choices[choice, Choice.WALK]
    return wide(
        max(arrival - requests[slot, Request.UNHINDERED], 0) * requests[slot, Request.PARTY]
    )


@inlined
def stop_node(world: World, vehicle: int, position: int) -> int:
    """The node at which the next stop could share this one. An anchor may be no stop."""
    if not world.rules[Rule.SHARED_STOPS]:
        return NONE
    kind = world.stops[vehicle, position, Stop.KIND]
    is_stop = kind != Kind.START and kind != Kind.TURN
    return wide(world.stops[vehicle, position, Stop.NODE]) if is_stop else NONE


@inlined
def start_after(world: World, last_stop: int, arrival: int, node: int, earliest: int) -> int:
    """When a stop starts. At the node of the last stop, it need not wait for that one's end."""
    overlap = world.rules[Rule.SHARED_STOPS] if node == last_stop else 0
    return wide(max(arrival - overlap, earliest))


@inlined
def planned_arrival(world: World, vehicle: int, stop: int) -> int:
    """A drive is timed as a whole, so that no rounding gathers on the way."""
    leave, drive = (
        world.stops[vehicle, stop - 1, Stop.LEAVE],
        world.stops[vehicle, stop, Stop.DRIVE],
    )
    if world.rules[Rule.TRAFFIC] and stop == 1 and world.vehicles[vehicle, Vehicle.UNDER_WAY]:
        leave = world.vehicles[vehicle, Vehicle.SET_OFF]
        drive += world.vehicles[vehicle, Vehicle.COVERED]
    return drive_end(world, leave, drive)


@inlined
def vehicle_cost(world: World, added_free: int, added_standing: int) -> int:
    cost = max(added_free, 0)
    if world.rules[Rule.TRAFFIC]:
        cost = time_to_cover(cost << PACE_BITS, world.rules[Rule.PRESENT_PACE])
    return cost + (max(added_standing, 0) if world.rules[Rule.COST_TIME] else 0)


@inlined
def riders_dropped(world: World, vehicle: int, stop: int) -> int:
    """Those who reach their destination there. A handover is fixed, so it delays nobody."""
    stops = world.stops
    if stops[vehicle, stop, Stop.KIND] != Kind.DROPOFF:
        return 0
    return wide(stops[vehicle, stop, Stop.SEATS] - stops[vehicle, stop - 1, Stop.SEATS])


@out_of_line
def time_leg(world: World, vehicle: int, i: int, j: int, board: Visit, alight: Visit) -> LegTiming:
    """Board after position `i`, and alight after position `j`. The caller has seen to the seats."""
    stops, stop_time, now = world.stops, world.rules[Rule.STOP_TIME], world.rules[Rule.NOW]
    count = world.vehicles[vehicle, Vehicle.STOPS]
    node, last_stop = max(stops[vehicle, i, Stop.NODE], 0), stop_node(world, vehicle, i)
    leave = max(stops[vehicle, i, Stop.LEAVE], now)
    boards, alights, added_free, added_drive, delay = NEVER, NEVER, 0, 0, 0
    for step in range(i, count + 2):
        is_new, stop = step == i or step == j + 1, step - (step > j)
        if is_new:
            visit = board if step == i else alight
            drive = drive_time(world, visit.node, INWARD, node)
        else:
            visit = Visit(
                max(stops[vehicle, stop, Stop.NODE], 0),
                stops[vehicle, stop, Stop.EARLIEST],
                stops[vehicle, stop, Stop.DEADLINE],
            )
            drive = stops[vehicle, stop, Stop.DRIVE]
            added_free -= drive
            added_drive -= (
                planned_arrival(world, vehicle, stop) - stops[vehicle, stop - 1, Stop.LEAVE]
            )
            if step == i + 1 or step == j + 2:
                drive = drive_time(world, node, OUTWARD, visit.node)
        arrival = drive_end(world, leave, drive)
        added_free, added_drive = added_free + drive, added_drive + arrival - leave
        start = start_after(world, last_stop, arrival, visit.node, visit.earliest)
        node = last_stop = visit.node
        leave = start + stop_time
        if start > visit.deadline or leave > world.vehicles[vehicle, Vehicle.SHIFT_END]:
            return LegTiming(NEVER, NEVER, 0, 0, 0)
        if step == i:
            boards = start
        elif is_new:
            alights = start
        else:
            delay += riders_dropped(world, vehicle, stop) * (
                leave - stops[vehicle, stop, Stop.LEAVE]
            )
    added_standing = leave - max(stops[vehicle, count, Stop.LEAVE], now) - added_drive
    added_free += end_cost(world, node) - end_cost(world, max(stops[vehicle, count, Stop.NODE], 0))
    cost = vehicle_cost(world, added_free, added_standing)
    return LegTiming(boards, alights, cost, added_drive, max(delay, 0))


@out_of_line
def least_others_delay(
    world: World, vehicle: int, after: int, visit: Visit, into: int, onward: int
) -> int:
    """An estimate of what a leg's delay to the vehicle's riders costs, from one of its stops."""
    stops, stop_time = world.stops, world.rules[Rule.STOP_TIME]
    arrival = drive_end(world, max(stops[vehicle, after, Stop.LEAVE], world.rules[Rule.NOW]), into)
    node, delay = visit.node, 0
    start = start_after(world, stop_node(world, vehicle, after), arrival, node, visit.earliest)
    last = after if world.rules[Rule.HAS_SHORTCUTS] else world.vehicles[vehicle, Vehicle.STOPS]
    for stop in range(after + 1, last + 1):
        drive = onward if stop == after + 1 else stops[vehicle, stop, Stop.DRIVE]
        last_stop, node = node, stops[vehicle, stop, Stop.NODE]
        arrival = drive_end(world, start + stop_time, drive)
        start = start_after(world, last_stop, arrival, node, stops[vehicle, stop, Stop.EARLIEST])
        later_by = start + stop_time - stops[vehicle, stop, Stop.LEAVE]
        delay += riders_dropped(world, vehicle, stop) * later_by
    return as_driving(world, delay_cost(world, max(delay, 0)))


@out_of_line
def timed(world: World, search: Search, match: Match) -> Match:
    """The match with exact figures in place of estimates. It costs NEVER if it is not feasible."""
    slot = search.slot
    origin = pickup_visit(world, slot, match.pickup_choice)
    destination = dropoff_visit(world, slot, match.dropoff_choice)
    alight = Visit(match.point_node, -NEVER, NEVER) if match.transfers else destination
    first = time_leg(world, match.vehicle, match.board_after, match.alight_after, origin, alight)
    second, hand_off = LegTiming(NONE, first.alight, 0, 0, 0), NONE
    if match.transfers and first.alight < NEVER:
        hand_off = first.alight
        change = world.rules[Rule.TRANSFER_TIME] + world.rules[Rule.HANDOVER_SLACK]
        board = Visit(match.point_node, hand_off + change, NEVER)
        i, j = match.second_board_after, match.second_alight_after
        second = time_leg(world, match.second_vehicle, i, j, board, destination)
    cost = NEVER
    if second.alight < NEVER:
        delay = own_delay(world, slot, second.alight, match.dropoff_choice)
        delay += first.delay + second.delay
        cost = first.cost + second.cost + delay_cost(world, delay)
        cost += walking_cost(world, match.pickup_choice, match.dropoff_choice)
        cost += match.transfers * world.rules[Rule.TRANSFER_PENALTY]
    return Match(
        rank=match.rank,
        cost=cost,
        transfers=match.transfers,
        dropoff=second.alight,
        vehicle=match.vehicle,
        board_after=match.board_after,
        alight_after=match.alight_after,
        point_rank=match.point_rank,
        second_vehicle=match.second_vehicle,
        second_board_after=match.second_board_after,
        second_alight_after=match.second_alight_after,
        pickup_choice=match.pickup_choice,
        dropoff_choice=match.dropoff_choice,
        point_node=match.point_node,
        pickup=first.board,
        hand_off=hand_off,
        handover=second.board,
        added_drive=world.best[search.row, Best.KEPT_DRIVE]
        + first.added_drive
        + second.added_drive,
    )
