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
from hopline.kernels.dispatch.primitives import drive_time
from hopline.kernels.dispatch.timing import (
    own_delay,
    planned_arrival,
    riders_dropped,
    start_after,
    stop_node,
    vehicle_cost,
    walking_cost,
)
from hopline.kernels.dispatch.traffic import drive_end
from hopline.kernels.network.distances import OUTWARD


class _Without(NamedTuple):
    """The schedule without two stops, up to some position. The last three are what is saved."""

    node: int
    leave: int  # NEVER if a deadline would break
    free: int
    drive: int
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
def _drive_without(world: World, vehicle: int, gone: tuple[int, int], until: int) -> _Without:
    stops, stop_time, now = world.stops, world.rules[Rule.STOP_TIME], world.rules[Rule.NOW]
    before = min(gone[0] - 1, until)
    node, last_stop = max(stops[vehicle, before, Stop.NODE], 0), stop_node(world, vehicle, before)
    leave, free, driving, delay = max(stops[vehicle, before, Stop.LEAVE], now), 0, 0, 0
    for stop in range(gone[0], until + 1):
        drive = stops[vehicle, stop, Stop.DRIVE]
        free += drive
        driving += planned_arrival(world, vehicle, stop) - stops[vehicle, stop - 1, Stop.LEAVE]
        if stop in gone:
            continue
        target = max(stops[vehicle, stop, Stop.NODE], 0)
        if stop - 1 in gone:
            drive = drive_time(world, node, OUTWARD, target)
        arrival = drive_end(world, leave, drive)
        free, driving = free - drive, driving - (arrival - leave)
        earliest = max(stops[vehicle, stop, Stop.EARLIEST], now)
        start = start_after(world, last_stop, arrival, target, earliest)
        node = last_stop = target
        leave = start + stop_time
        is_late = start > stops[vehicle, stop, Stop.DEADLINE]
        if is_late or leave > world.vehicles[vehicle, Vehicle.SHIFT_END]:
            return _Without(node, NEVER, 0, 0, 0)
        delay += riders_dropped(world, vehicle, stop) * (stops[vehicle, stop, Stop.LEAVE] - leave)
    return _Without(node, leave, free, driving, delay)


@shared
def _keeps_rides_without(world: World, vehicle: int, gone: tuple[int, int]) -> bool:
    """A pickup may get earlier while a wait holds its drop-off in place."""
    for dropoff in range(gone[0] + 1, world.vehicles[vehicle, Vehicle.STOPS] + 1):
        longest = world.stops[vehicle, dropoff, Stop.LONGEST_RIDE]
        if longest != NEVER and dropoff not in gone:
            pickup = stops_of(world, vehicle, world.stops[vehicle, dropoff, Stop.REQUEST])[0]
            ride = _drive_without(world, vehicle, gone, dropoff).leave
            if ride - _drive_without(world, vehicle, gone, pickup).leave > longest:
                return False
    return True


@out_of_line
def saved_by_leaving(world: World, slot: int) -> tuple[int, int]:
    """The cost and the driving of a request's place in its vehicle; NONE if it cannot leave."""
    requests, stops = world.requests, world.stops
    vehicle = requests[slot, Request.BOOKED_VEHICLE]
    gone = stops_of(world, vehicle, requests[slot, Request.ROW])
    has_boarded = gone[0] == 0
    if has_boarded:
        return NONE, 0
    count = world.vehicles[vehicle, Vehicle.STOPS]
    rest = _drive_without(world, vehicle, gone, count)
    if rest.leave == NEVER:
        return NONE, 0
    if world.rules[Rule.LIMIT_RIDES] and not _keeps_rides_without(world, vehicle, gone):
        return NONE, 0
    last_node = max(stops[vehicle, count, Stop.NODE], 0)
    free = rest.free + end_cost(world, last_node) - end_cost(world, rest.node)
    cost = vehicle_cost(world, free, stops[vehicle, count, Stop.LEAVE] - rest.leave - rest.drive)
    boards = requests[slot, AT_PICKUP + End.FIRST_CHOICE]
    alights = requests[slot, AT_DROPOFF + End.FIRST_CHOICE]
    dropoff = stops[vehicle, gone[1], Stop.LEAVE] - world.rules[Rule.STOP_TIME]
    cost += delay_cost(world, own_delay(world, slot, dropoff, alights) + max(rest.delay, 0))
    return cost + walking_cost(world, boards, alights), rest.drive
