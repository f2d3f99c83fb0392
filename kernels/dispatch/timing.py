"""The exact times and cost of a match, from driving its vehicles' schedules in thought."""

from typing import NamedTuple

from hopline.kernels.arrays import PACE_BITS
from hopline.kernels.compiler.decorators import inlined, out_of_line
from hopline.kernels.dispatch.estimates import as_driving, delay_cost
from hopline.kernels.dispatch.gaps import end_cost
from hopline.kernels.dispatch.kinds import is_duty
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
    Type,
    Vehicle,
    World,
    wide,
)
from hopline.kernels.dispatch.primitives import drive_time
from hopline.kernels.dispatch.room import free_spaces
from hopline.kernels.dispatch.stepping import (
    Halt,
    Visit,
    follow,
    planned_driving,
    planned_halt,
    planned_node,
    rider_halt,
    standing_at,
    step,
)
from hopline.kernels.dispatch.traffic import time_to_cover
from hopline.kernels.network.distances import INWARD

_POSTPONING_MS = 1  # Of two equal matches, the one that leaves a break where it is wins.


class LegTiming(NamedTuple):
    board: int
    alight: int  # It is NEVER if a promise would break.
    cost: int  # Only the vehicle's own time counts.
    added_drive: int
    delay: int  # It sums the delays of the riders that the vehicle has already.


@inlined
def pickup_visit(world: World, slot: int, choice: int) -> Visit:
    earliest = world.requests[slot, Request.READY] + world.choices[choice, Choice.WALK]
    deadline = world.requests[slot, AT_PICKUP + End.DEADLINE]
    return Visit(world.choices[choice, Choice.NODE], earliest, deadline)


@inlined
def dropoff_visit(world: World, slot: int, choice: int) -> Visit:
    deadline = world.requests[slot, AT_DROPOFF + End.DEADLINE] - world.choices[choice, Choice.WALK]
    earliest = world.requests[slot, Request.EARLIEST_DROPOFF]
    return Visit(world.choices[choice, Choice.NODE], earliest, deadline)


@inlined
def change_time(world: World, slot: int) -> int:
    """From a hand-off to the handover. A rider who is slow to alight needs that much longer."""
    slower_by = max(world.requests[slot, Request.DURATION] - world.rules[Rule.STOP_TIME], 0)
    return wide(world.rules[Rule.TRANSFER_TIME] + slower_by)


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
def vehicle_cost(world: World, vehicle: int, added_free: int, added_standing: int) -> int:
    cost = max(added_free, 0)
    if world.rules[Rule.TRAFFIC]:
        cost = time_to_cover(cost << PACE_BITS, world.rules[Rule.PRESENT_PACE])
    cost += max(added_standing, 0) if world.rules[Rule.COST_TIME] else 0
    if world.rules[Rule.WEIGHS_VEHICLES]:
        return wide(cost * world.types[world.vehicles[vehicle, Vehicle.TYPE], Type.RATE] // 1000)
    return cost


@inlined
def riders_dropped(world: World, vehicle: int, stop: int) -> int:
    """Those who reach their destination there. A handover is fixed, so it delays nobody."""
    if world.stops[vehicle, stop, Stop.KIND] != Kind.DROPOFF:
        return 0
    return free_spaces(world, vehicle, stop) - free_spaces(world, vehicle, stop - 1)


@out_of_line
def time_leg(world: World, vehicle: int, i: int, j: int, board: Halt, alight: Halt) -> LegTiming:
    """Board after position `i`, and alight after position `j`. The caller has seen to the room."""
    stops, now = world.stops, world.rules[Rule.NOW]
    at, stop = standing_at(world, vehicle, i, now), i
    if is_duty(world, vehicle, i) and at.leave >= world.vehicles[vehicle, Vehicle.SHIFT_END]:
        return LegTiming(NEVER, NEVER, 0, 0, 0)  # Not even a ride of no time follows the last duty.
    boards, alights, old_free, old_driving, delay, postponing = NEVER, NEVER, 0, 0, 0, 0
    for turn in range(i, world.vehicles[vehicle, Vehicle.STOPS] + 2):
        if turn == i or turn == j + 1:
            halt = board if turn == i else alight
            at = step(world, vehicle, at, halt, drive_time(world, halt.node, INWARD, at.node))
            boards, alights = (at.start, NEVER) if turn == i else (boards, at.start)
        else:
            stop += 1
            at = follow(world, vehicle, at, stop)
            old_free += stops[vehicle, stop, Stop.DRIVE]
            old_driving += planned_driving(world, vehicle, stop, now)
            later_by = at.leave - stops[vehicle, stop, Stop.LEAVE]
            delay += riders_dropped(world, vehicle, stop) * later_by
            if later_by > 0 and is_duty(world, vehicle, stop):
                postponing = _POSTPONING_MS
            if turn > j and later_by == 0 and at.node == stops[vehicle, stop, Stop.NODE]:
                break  # The rest is as planned.
        if at.late_stops:
            return LegTiming(NEVER, NEVER, 0, 0, 0)
    added_drive = at.driving - old_driving
    added_standing = at.leave - max(stops[vehicle, stop, Stop.LEAVE], now) - added_drive
    new_end = end_cost(world, at.node) - end_cost(world, planned_node(world, vehicle, stop))
    cost = vehicle_cost(world, vehicle, at.free_flow - old_free + new_end, added_standing)
    return LegTiming(boards, alights, cost + postponing, added_drive, max(delay, 0))


@out_of_line
def least_others_delay(
    world: World, vehicle: int, after: int, halt: Halt, into: int, onward: int
) -> int:
    """An estimate of what a leg's delay to the vehicle's riders costs, from one of its stops."""
    # Under these, the leg's other stop can win back what this one loses.
    if world.rules[Rule.HAS_SHORTCUTS] or world.rules[Rule.HAS_DUTIES]:
        return 0
    stops, delay = world.stops, 0
    at = step(world, vehicle, standing_at(world, vehicle, after, world.rules[Rule.NOW]), halt, into)
    for stop in range(after + 1, world.vehicles[vehicle, Vehicle.STOPS] + 1):
        drive = onward if stop == after + 1 else stops[vehicle, stop, Stop.DRIVE]
        node = planned_node(world, vehicle, stop)
        at = step(world, vehicle, at, planned_halt(world, vehicle, stop, node), drive)
        later_by = at.leave - stops[vehicle, stop, Stop.LEAVE]
        delay += riders_dropped(world, vehicle, stop) * later_by
    return as_driving(world, delay_cost(world, max(delay, 0)))


@out_of_line
def timed(world: World, search: Search, match: Match) -> Match:
    """The match with exact figures in place of estimates. It costs NEVER if it is not feasible."""
    slot = search.slot
    origin = rider_halt(world, slot, pickup_visit(world, slot, match.pickup_choice))
    alight = destination = rider_halt(world, slot, dropoff_visit(world, slot, match.dropoff_choice))
    if match.transfers:
        alight = rider_halt(world, slot, Visit(match.point_node, -NEVER, NEVER))
    first = time_leg(world, match.vehicle, match.board_after, match.alight_after, origin, alight)
    second, hand_off = LegTiming(NONE, first.alight, 0, 0, 0), NONE
    if match.transfers and first.alight < NEVER:
        hand_off = first.alight
        ready = hand_off + change_time(world, slot) + world.rules[Rule.HANDOVER_SLACK]
        board = rider_halt(world, slot, Visit(match.point_node, ready, NEVER))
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
