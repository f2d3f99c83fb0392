"""Driving a schedule in thought, one stop at a time. Every walk over a schedule calls `step`."""

from typing import NamedTuple

from hopline.kernels.compiler.decorators import inlined
from hopline.kernels.dispatch.kinds import UNSHARED, floats, is_among
from hopline.kernels.dispatch.layout import NONE, Request, Rule, Stop, Vehicle, World, wide
from hopline.kernels.dispatch.primitives import drive_time
from hopline.kernels.dispatch.traffic import drive_end, latest_departure
from hopline.kernels.network.distances import OUTWARD


class Visit(NamedTuple):
    node: int
    earliest: int
    deadline: int


class Halt(NamedTuple):
    """All of a stop that its timing depends on."""

    node: int
    earliest: int
    deadline: int
    duration: int
    shareable: int  # So much of it may overlap with a neighbour at the same node.


class Progress(NamedTuple):
    """A walk, after one of its stops. The last three count from where the walk began."""

    node: int
    start: int
    leave: int
    shareable: int
    free_flow: int  # This is the driving without traffic.
    driving: int
    late_stops: int


@inlined
def step(world: World, vehicle: int, at: Progress, halt: Halt, drive: int) -> Progress:
    """Drive on for `drive` in free flow, and make the stop."""
    arrival = drive_end(world, at.leave, drive)
    overlap = min(at.shareable, halt.shareable) if halt.node == at.node else 0
    start = max(arrival - overlap, halt.earliest)
    leave = start + halt.duration
    is_late = start > halt.deadline or leave > world.vehicles[vehicle, Vehicle.SHIFT_END]
    return Progress(
        halt.node,
        start,
        leave,
        halt.shareable,
        at.free_flow + drive,
        at.driving + arrival - at.leave,
        at.late_stops + (1 if is_late else 0),
    )


@inlined
def latest_start(world: World, halt: Halt, drive: int, node: int, shareable: int, due: int) -> int:
    """`step` backwards: the latest start that lets the next stop, at `node`, start by `due`."""
    overlap = min(halt.shareable, shareable) if halt.node == node else 0
    return min(latest_departure(world, due, drive) - halt.duration + overlap, halt.deadline)


@inlined
def planned_start(world: World, vehicle: int, stop: int) -> int:
    return wide(world.stops[vehicle, stop, Stop.LEAVE] - world.stops[vehicle, stop, Stop.DURATION])


@inlined
def shareable_part(world: World, vehicle: int, position: int) -> int:
    most = wide(world.rules[Rule.SHARED_STOPS])
    if not most or is_among(UNSHARED, world, vehicle, position):
        return 0
    return min(most, wide(world.stops[vehicle, position, Stop.DURATION]))


@inlined
def planned_node(world: World, vehicle: int, position: int) -> int:
    """A speculative search may read a schedule while it changes, and must still find a node."""
    return wide(max(world.stops[vehicle, position, Stop.NODE], 0))


@inlined
def standing_at(world: World, vehicle: int, position: int, now: int) -> Progress:
    """A walk that begins at this position of the plan, and makes no stop before `now`."""
    leave = wide(max(world.stops[vehicle, position, Stop.LEAVE], now))
    shareable = min(shareable_part(world, vehicle, position), leave - now)
    start = planned_start(world, vehicle, position)
    return Progress(planned_node(world, vehicle, position), start, leave, shareable, 0, 0, 0)


@inlined
def planned_halt(world: World, vehicle: int, stop: int, node: int) -> Halt:
    stops = world.stops
    return Halt(
        node,
        stops[vehicle, stop, Stop.EARLIEST],
        stops[vehicle, stop, Stop.DEADLINE],
        stops[vehicle, stop, Stop.DURATION],
        shareable_part(world, vehicle, stop),
    )


@inlined
def rider_halt(world: World, slot: int, visit: Visit) -> Halt:
    duration = wide(world.requests[slot, Request.DURATION])
    shareable = min(wide(world.rules[Rule.SHARED_STOPS]), duration)
    return Halt(visit.node, visit.earliest, visit.deadline, duration, shareable)


@inlined
def follow(world: World, vehicle: int, at: Progress, stop: int) -> Progress:
    """Go on to a planned stop. The planned drive holds unless the walk comes from elsewhere."""
    node, drive = planned_node(world, vehicle, stop), wide(world.stops[vehicle, stop, Stop.DRIVE])
    if floats(world, vehicle, stop):
        node = at.node
    elif at.node != world.stops[vehicle, stop - 1, Stop.NODE]:
        drive = drive_time(world, at.node, OUTWARD, node)
    return step(world, vehicle, at, planned_halt(world, vehicle, stop, node), drive)


@inlined
def is_mid_drive(world: World, vehicle: int) -> bool:
    """Whether it has set off for its next stop."""
    vehicles = world.vehicles
    return bool(vehicles[vehicle, Vehicle.UNDER_WAY] and vehicles[vehicle, Vehicle.HEADING] == NONE)


@inlined
def planned_driving(world: World, vehicle: int, stop: int, now: int) -> int:
    """On the way to a stop. A drive is timed as a whole, so that no rounding gathers."""
    stops, vehicles = world.stops, world.vehicles
    leave, drive = stops[vehicle, stop - 1, Stop.LEAVE], wide(stops[vehicle, stop, Stop.DRIVE])
    if not world.rules[Rule.TRAFFIC]:
        return drive
    if stop == 1 and is_mid_drive(world, vehicle):
        whole = vehicles[vehicle, Vehicle.COVERED] + drive
        return wide(drive_end(world, vehicles[vehicle, Vehicle.SET_OFF], whole) - leave)
    return wide(drive_end(world, max(leave, now), drive) - max(leave, now))
