"""Changes to one vehicle's schedule, and the log of what it did."""

from typing import NamedTuple

from hopline.kernels.compiler.decorators import inlined, out_of_line, shared
from hopline.kernels.dispatch.gaps import has_areas
from hopline.kernels.dispatch.geometry import PLANE_SIZE
from hopline.kernels.dispatch.kinds import floats
from hopline.kernels.dispatch.layout import (
    NEVER,
    NONE,
    Count,
    Event,
    Kind,
    Request,
    Rule,
    Stop,
    Vehicle,
    World,
)
from hopline.kernels.dispatch.primitives import drive_time, take_next
from hopline.kernels.dispatch.stepping import (
    is_mid_drive,
    latest_start,
    planned_driving,
    planned_halt,
    shareable_part,
    standing_at,
    step,
)
from hopline.kernels.network.distances import INWARD, OUTWARD


class NewStop(NamedTuple):
    kind: int
    node: int
    earliest: int
    deadline: int
    longest_ride: int


@inlined
def log_leaving(world: World, vehicle: int, row: int) -> None:
    world.events[row, Event.ROOM] = world.stops[vehicle, 0, Stop.ROOM]
    world.events[row, Event.END] = world.stops[vehicle, 0, Stop.LEAVE]


@shared
def log_event(world: World, vehicle: int, kind: int, request: int, time: int) -> int:
    """Record what the vehicle does at its anchor, and return the row.

    The host keeps room for all that is promised.
    """
    events, row = world.events, take_next(world.counts, (Count.EVENTS,))
    events[row, Event.VEHICLE] = vehicle
    events[row, Event.KIND] = kind
    events[row, Event.NODE] = world.stops[vehicle, 0, Stop.NODE]
    events[row, Event.REQUEST] = request
    events[row, Event.TIME] = time
    events[row, Event.ODOMETER] = world.vehicles[vehicle, Vehicle.ODOMETER]
    log_leaving(world, vehicle, row)
    events[row, Event.SET_OFF] = NEVER
    # A cancellation is only heard of, so it ends no drive.
    if world.vehicles[vehicle, Vehicle.UNDER_WAY] and kind != Kind.CANCEL:
        events[row, Event.SET_OFF] = world.vehicles[vehicle, Vehicle.SET_OFF]
        world.vehicles[vehicle, Vehicle.UNDER_WAY] = 0
    return row


@shared
def retime(world: World, vehicle: int) -> None:
    stops, count = world.stops, world.vehicles[vehicle, Vehicle.STOPS]
    at = standing_at(world, vehicle, 0, -NEVER)
    for stop in range(1, count + 1):
        drive = stops[vehicle, stop, Stop.DRIVE]
        if stop == 1 and world.rules[Rule.TRAFFIC] and is_mid_drive(world, vehicle):
            arrival = at.leave + planned_driving(world, vehicle, 1, -NEVER)
            at, drive = standing_at(world, vehicle, 0, arrival), 0
        halt = planned_halt(world, vehicle, stop, stops[vehicle, stop, Stop.NODE])
        at = step(world, vehicle, at, halt, drive)
        stops[vehicle, stop, Stop.LEAVE] = at.leave
    # Latest starts need no term for waits: a wait absorbs delay by moving the start no later.
    for stop in range(count, 0, -1):
        halt = planned_halt(world, vehicle, stop, stops[vehicle, stop, Stop.NODE])
        # The drive from a floating stop may yet be made before it, and in lighter traffic.
        drive = 0 if floats(world, vehicle, stop) else stops[vehicle, stop + 1, Stop.DRIVE]
        node, due = stops[vehicle, stop + 1, Stop.NODE], stops[vehicle, stop + 1, Stop.LATEST]
        shareable = shareable_part(world, vehicle, stop + 1)
        stops[vehicle, stop, Stop.LATEST] = latest_start(world, halt, drive, node, shareable, due)


@shared
def link(world: World, vehicle: int, position: int) -> None:
    """Measure the drive on from a position, and bring along the floating stops that follow it."""
    stops, stop = world.stops, position + 1
    node = stops[vehicle, position, Stop.NODE]
    while floats(world, vehicle, stop):
        stops[vehicle, stop, Stop.NODE], stops[vehicle, stop, Stop.DRIVE] = node, 0
        stop += 1
    following = stops[vehicle, stop, Stop.NODE]
    stops[vehicle, stop, Stop.DRIVE] = drive_time(world, node, OUTWARD, following)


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
def _insert_stop(world: World, vehicle: int, slot: int, after: int, new: NewStop) -> None:
    stops, at = world.stops, after + 1
    for stop in range(world.vehicles[vehicle, Vehicle.STOPS] + 1, after, -1):
        for column in range(stops.shape[2]):
            stops[vehicle, stop + 1, column] = stops[vehicle, stop, column]
    world.vehicles[vehicle, Vehicle.STOPS] += 1
    before = stops[vehicle, after, Stop.NODE]
    stops[vehicle, at, Stop.NODE] = new.node
    stops[vehicle, at, Stop.DRIVE] = drive_time(world, new.node, INWARD, before)
    stops[vehicle, at, Stop.ROOM] = stops[vehicle, after, Stop.ROOM]
    stops[vehicle, at, Stop.EARLIEST] = new.earliest
    stops[vehicle, at, Stop.DEADLINE] = new.deadline
    stops[vehicle, at, Stop.REQUEST] = world.requests[slot, Request.ROW]
    stops[vehicle, at, Stop.KIND] = new.kind
    stops[vehicle, at, Stop.DURATION] = world.requests[slot, Request.DURATION]
    stops[vehicle, at, Stop.LONGEST_RIDE] = new.longest_ride
    link(world, vehicle, at)
    if has_areas(world):
        # Both halves keep the area of the whole until the next batch predicts their own.
        stops[vehicle, at, Stop.AREA_SLACK] = NONE
        stops[vehicle, at + 1, Stop.AREA_SLACK] = NONE


@inlined
def _turn_for(world: World, vehicle: int, changed: int) -> None:
    """A new next stop ends the present drive, and any change to a schedule ends an errand."""
    if changed == 1 or world.vehicles[vehicle, Vehicle.HEADING] != NONE:
        reroute(world, vehicle, NONE)


@shared
def insert_leg(
    world: World, vehicle: int, slot: int, after: tuple[int, int], board: NewStop, alight: NewStop
) -> None:
    """`after` holds the positions, in the schedule as it is, that the two stops follow."""
    _turn_for(world, vehicle, after[0] + 1)
    _insert_stop(world, vehicle, slot, after[1], alight)
    _insert_stop(world, vehicle, slot, after[0], board)
    for stop in range(after[0] + 1, after[1] + 2):
        world.stops[vehicle, stop, Stop.ROOM] -= world.requests[slot, Request.LOAD]
    retime(world, vehicle)


@shared
def _remove_stop(world: World, vehicle: int, at: int, now: int) -> None:
    stops, count = world.stops, world.vehicles[vehicle, Vehicle.STOPS]
    for stop in range(at, count + 1):
        for column in range(stops.shape[2]):
            stops[vehicle, stop, column] = stops[vehicle, stop + 1, column]
    world.vehicles[vehicle, Vehicle.STOPS] = count - 1
    link(world, vehicle, at - 1)
    # It must not join a stop that began in the past.
    stops[vehicle, at, Stop.EARLIEST] = max(stops[vehicle, at, Stop.EARLIEST], now)
    if has_areas(world):
        stops[vehicle, at, Stop.X_LOW] = stops[vehicle, at, Stop.Y_LOW] = 0
        stops[vehicle, at, Stop.X_HIGH] = stops[vehicle, at, Stop.Y_HIGH] = PLANE_SIZE
        stops[vehicle, at, Stop.AREA_SLACK] = NONE


@shared
def free_room(world: World, vehicle: int, leg: tuple[int, int]) -> None:
    """Give back what the rider between these two positions takes."""
    stops = world.stops
    load = stops[vehicle, leg[1], Stop.ROOM] - stops[vehicle, leg[1] - 1, Stop.ROOM]
    for stop in range(leg[0], leg[1]):
        stops[vehicle, stop, Stop.ROOM] += load


@out_of_line
def remove_leg(world: World, vehicle: int, at: tuple[int, int], now: int) -> None:
    """`at` holds the positions of its two stops. The first is 0 if it is the anchor, and stays."""
    _turn_for(world, vehicle, at[0])
    free_room(world, vehicle, at)
    _remove_stop(world, vehicle, at[1], now)
    if at[0]:
        _remove_stop(world, vehicle, at[0], now)
    retime(world, vehicle)
