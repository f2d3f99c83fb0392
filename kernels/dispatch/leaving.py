"""What a vehicle saves if a rider who has not boarded leaves it for another."""

from typing import NamedTuple

from hopline.kernels.compiler.decorators import inlined, out_of_line, shared
from hopline.kernels.dispatch.estimates import delay_cost
from hopline.kernels.dispatch.gaps import end_cost
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    End,
    Request,
    Rule,
    Stop,
    Vehicle,
    World,
)
from hopline.kernels.dispatch.stepping import (
    follow,
    planned_driving,
    planned_node,
    planned_start,
    standing_at,
)
from hopline.kernels.dispatch.timing import own_delay, riders_dropped, vehicle_cost, walking_cost


class _Without(NamedTuple):
    """The schedule without a rider's stops, up to some position. The last three are savings."""

    node: int
    start: int
    leave: int  # It is NEVER if a deadline would break.
    free_flow: int
    driving: int
    delay: int


@inlined
def stops_of(world: World, vehicle: int, request: int) -> tuple[int, int]:
    """The positions of a request's two stops in a schedule. The first is 0 once it is made."""
    first = last = 0
    for stop in range(1, world.vehicles[vehicle, Vehicle.STOPS] + 1):
        if world.stops[vehicle, stop, Stop.REQUEST] == request:
            first, last = last, stop
    return first, last


@out_of_line
def _drive_without(
    world: World, vehicle: int, gone: tuple[int, int], until: int, now: int
) -> _Without:
    stops, first = world.stops, gone[0] if gone[0] else gone[1]
    at = standing_at(world, vehicle, min(first - 1, until), now)
    free_flow, driving, delay = 0, 0, 0
    for stop in range(first, until + 1):
        free_flow += stops[vehicle, stop, Stop.DRIVE]
        driving += planned_driving(world, vehicle, stop, now)
        if stop not in gone:
            at = follow(world, vehicle, at, stop)
            sooner_by = stops[vehicle, stop, Stop.LEAVE] - at.leave
            delay += riders_dropped(world, vehicle, stop) * sooner_by
    leave = NEVER if at.late_stops else at.leave
    return _Without(at.node, at.start, leave, free_flow - at.free_flow, driving - at.driving, delay)


@shared
def _keeps_rides_without(world: World, vehicle: int, gone: tuple[int, int], now: int) -> bool:
    """A pickup may get earlier while a wait holds its drop-off in place."""
    count = world.vehicles[vehicle, Vehicle.STOPS] if world.rules[Rule.LIMIT_RIDES] else 0
    for dropoff in range(gone[0] + 1, count + 1):
        longest = world.stops[vehicle, dropoff, Stop.LONGEST_RIDE]
        if longest != NEVER and dropoff not in gone:
            pickup = stops_of(world, vehicle, world.stops[vehicle, dropoff, Stop.REQUEST])[0]
            ride = _drive_without(world, vehicle, gone, dropoff, now).start
            if ride - _drive_without(world, vehicle, gone, pickup, now).start > longest:
                return False
    return True


@shared
def can_leave(world: World, vehicle: int, gone: tuple[int, int], now: int) -> bool:
    """Whether every other promise holds without the stops that `stops_of` gave."""
    rest = _drive_without(world, vehicle, gone, world.vehicles[vehicle, Vehicle.STOPS], now)
    return rest.leave != NEVER and _keeps_rides_without(world, vehicle, gone, now)


@out_of_line
def saved_by_leaving(world: World, slot: int) -> tuple[int, int]:
    """The cost and the driving of a request's place in its vehicle; NONE if it cannot leave."""
    requests, stops = world.requests, world.stops
    vehicle = requests[slot, Request.BOOKED_VEHICLE]
    gone = stops_of(world, vehicle, requests[slot, Request.ROW])
    has_boarded = gone[0] == 0
    if has_boarded:
        return NONE, 0
    count, now = world.vehicles[vehicle, Vehicle.STOPS], world.rules[Rule.NOW]
    rest = _drive_without(world, vehicle, gone, count, now)
    if rest.leave == NEVER or not _keeps_rides_without(world, vehicle, gone, now):
        return NONE, 0
    old_end = end_cost(world, planned_node(world, vehicle, count)) - end_cost(world, rest.node)
    standing = stops[vehicle, count, Stop.LEAVE] - rest.leave - rest.driving
    cost = vehicle_cost(world, vehicle, rest.free_flow + old_end, standing)
    boards = requests[slot, AT_PICKUP + End.FIRST_CHOICE]
    alights = requests[slot, AT_DROPOFF + End.FIRST_CHOICE]
    dropoff = planned_start(world, vehicle, gone[1])
    cost += delay_cost(world, own_delay(world, slot, dropoff, alights) + max(rest.delay, 0))
    return cost + walking_cost(world, boards, alights), rest.driving
