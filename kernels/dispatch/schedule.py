"""Changes to one vehicle's schedule, and the log of what it did."""

from typing import NamedTuple

from hopline.kernels.compiler.decorators import out_of_line, shared
from hopline.kernels.dispatch.gaps import has_areas
from hopline.kernels.dispatch.geometry import PLANE_SIZE
from hopline.kernels.dispatch.layout import (
    NEVER,
    NONE,
    Count,
    Event,
    Kind,
    Rule,
    Stop,
    Vehicle,
    World,
)
from hopline.kernels.dispatch.primitives import drive_time, take_next
from hopline.kernels.dispatch.timing import planned_arrival, start_after, stop_node
from hopline.kernels.dispatch.traffic import latest_departure
from hopline.kernels.network.distances import INWARD, OUTWARD


class NewStop(NamedTuple):
    kind: int
    request: int
    node: int
    earliest: int
    deadline: int
    longest_ride: int


@shared
def log_event(world: World, vehicle: int, kind: int, request: int, time: int) -> None:
    """Record what the vehicle does at its anchor. The host keeps room for all that is promised."""
    events, row = world.events, take_next(world.counts, (Count.EVENTS,))
    events[row, Event.VEHICLE] = vehicle
    events[row, Event.KIND] = kind
    events[row, Event.NODE] = world.stops[vehicle, 0, Stop.NODE]
    events[row, Event.REQUEST] = request
    events[row, Event.TIME] = time
    events[row, Event.ODOMETER] = world.vehicles[vehicle, Vehicle.ODOMETER]
    events[row, Event.SEATS] = world.stops[vehicle, 0, Stop.SEATS]
    drove = world.vehicles[vehicle, Vehicle.UNDER_WAY]
    events[row, Event.SET_OFF] = world.vehicles[vehicle, Vehicle.SET_OFF] if drove else NEVER
    world.vehicles[vehicle, Vehicle.UNDER_WAY] = 0


@shared
def retime(world: World, vehicle: int) -> None:
    stops, stop_time = world.stops, world.rules[Rule.STOP_TIME]
    count = world.vehicles[vehicle, Vehicle.STOPS]
    for stop in range(1, count + 1):
        last_stop, arrival = (
            stop_node(world, vehicle, stop - 1),
            planned_arrival(world, vehicle, stop),
        )
        node, earliest = stops[vehicle, stop, Stop.NODE], stops[vehicle, stop, Stop.EARLIEST]
        start = start_after(world, last_stop, arrival, node, earliest)
        stops[vehicle, stop, Stop.LEAVE] = start + stop_time
    # Latest starts need no term for waits: a wait absorbs delay by moving the start no later.
    for stop in range(count, 0, -1):
        due, drive = stops[vehicle, stop + 1, Stop.LATEST], stops[vehicle, stop + 1, Stop.DRIVE]
        latest = latest_departure(world, due, drive) - stop_time
        if stops[vehicle, stop, Stop.NODE] == stops[vehicle, stop + 1, Stop.NODE]:
            latest += world.rules[Rule.SHARED_STOPS]
        stops[vehicle, stop, Stop.LATEST] = min(latest, stops[vehicle, stop, Stop.DEADLINE])


@shared
def reroute(world: World, vehicle: int, heading: int) -> None:
    """Give up the present path, from the anchor and from now."""
    leave = max(world.stops[vehicle, 0, Stop.LEAVE], world.rules[Rule.NOW])
    world.stops[vehicle, 0, Stop.LEAVE] = leave
    if world.vehicles[vehicle, Vehicle.UNDER_WAY]:
        log_event(world, vehicle, Kind.TURN, NONE, leave)
    world.vehicles[vehicle, Vehicle.HEADING] = heading
    world.vehicles[vehicle, Vehicle.ROUTE_END] = 0


@shared
def _insert_stop(world: World, vehicle: int, after: int, new: NewStop) -> None:
    stops, at = world.stops, after + 1
    for stop in range(world.vehicles[vehicle, Vehicle.STOPS] + 1, after, -1):
        for column in range(stops.shape[2]):
            stops[vehicle, stop + 1, column] = stops[vehicle, stop, column]
    world.vehicles[vehicle, Vehicle.STOPS] += 1
    before, following = stops[vehicle, after, Stop.NODE], stops[vehicle, at + 1, Stop.NODE]
    stops[vehicle, at, Stop.NODE] = new.node
    stops[vehicle, at, Stop.DRIVE] = drive_time(world, new.node, INWARD, before)
    stops[vehicle, at + 1, Stop.DRIVE] = drive_time(world, new.node, OUTWARD, following)
    stops[vehicle, at, Stop.SEATS] = stops[vehicle, after, Stop.SEATS]
    stops[vehicle, at, Stop.EARLIEST] = new.earliest
    stops[vehicle, at, Stop.DEADLINE] = new.deadline
    stops[vehicle, at, Stop.REQUEST] = new.request
    stops[vehicle, at, Stop.KIND] = new.kind
    stops[vehicle, at, Stop.LONGEST_RIDE] = new.longest_ride
    if has_areas(world):
        # Both halves keep the area of the whole until the next batch predicts their own.
        stops[vehicle, at, Stop.AREA_SLACK] = NONE
        stops[vehicle, at + 1, Stop.AREA_SLACK] = NONE


@shared
def insert_leg(
    world: World, vehicle: int, after: tuple[int, int], party: int, board: NewStop, alight: NewStop
) -> None:
    """`after` holds the positions, in the schedule as it is, that the two stops follow."""
    if after[0] == 0:
        reroute(world, vehicle, NONE)
    _insert_stop(world, vehicle, after[1], alight)
    _insert_stop(world, vehicle, after[0], board)
    for stop in range(after[0] + 1, after[1] + 2):
        world.stops[vehicle, stop, Stop.SEATS] -= party
    retime(world, vehicle)


@shared
def _remove_stop(world: World, vehicle: int, at: int) -> None:
    stops, count = world.stops, world.vehicles[vehicle, Vehicle.STOPS]
    for stop in range(at, count + 1):
        for column in range(stops.shape[2]):
            stops[vehicle, stop, column] = stops[vehicle, stop + 1, column]
    world.vehicles[vehicle, Vehicle.STOPS] = count - 1
    before, following = stops[vehicle, at - 1, Stop.NODE], stops[vehicle, at, Stop.NODE]
    stops[vehicle, at, Stop.DRIVE] = drive_time(world, before, OUTWARD, following)
    # It must not join a stop that began in the past.
    stops[vehicle, at, Stop.EARLIEST] = max(
        stops[vehicle, at, Stop.EARLIEST], world.rules[Rule.NOW]
    )
    if has_areas(world):
        stops[vehicle, at, Stop.X_LOW] = stops[vehicle, at, Stop.Y_LOW] = 0
        stops[vehicle, at, Stop.X_HIGH] = stops[vehicle, at, Stop.Y_HIGH] = PLANE_SIZE
        stops[vehicle, at, Stop.AREA_SLACK] = NONE


@out_of_line
def remove_leg(world: World, vehicle: int, at: tuple[int, int], party: int) -> None:
    """`at` holds the positions of its two stops."""
    if at[0] == 1:
        reroute(world, vehicle, NONE)
    for stop in range(at[0] + 1, at[1]):
        world.stops[vehicle, stop, Stop.SEATS] += party
    _remove_stop(world, vehicle, at[1])
    _remove_stop(world, vehicle, at[0])
    retime(world, vehicle)
