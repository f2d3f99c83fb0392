"""Freeing a schedule of a rider who has called off, or who was not at the door."""

from hopline.kernels.compiler.decorators import inlined, out_of_line, shared
from hopline.kernels.dispatch.kinds import BOARDING, is_among
from hopline.kernels.dispatch.layout import NEVER, NONE, Kind, Rule, Stop, Vehicle, World, wide
from hopline.kernels.dispatch.leaving import can_leave, stops_of
from hopline.kernels.dispatch.schedule import free_room, log_event, remove_leg, retime
from hopline.kernels.dispatch.stepping import planned_start, shareable_part


@inlined
def _limited_pickup(world: World, vehicle: int, dropoff: int) -> int:
    """The position of the pickup from which the ride to this stop is limited, or 0."""
    if world.stops[vehicle, dropoff, Stop.LONGEST_RIDE] == NEVER:
        return 0
    return stops_of(world, vehicle, world.stops[vehicle, dropoff, Stop.REQUEST])[0]


@shared
def _hold_pickups(world: World, vehicle: int) -> None:
    """No limited ride may begin earlier than it is planned to."""
    for dropoff in range(1, world.vehicles[vehicle, Vehicle.STOPS] + 1):
        pickup = _limited_pickup(world, vehicle, dropoff)
        if pickup:
            world.stops[vehicle, pickup, Stop.EARLIEST] = planned_start(world, vehicle, pickup)


@out_of_line
def _release(world: World, vehicle: int, gone: tuple[int, int], now: int) -> None:
    """Take out a rider's stops, or else keep their places and times for the sake of the others.

    Leaving a stop out can make another rider board too early, or move a break to a worse place.
    """
    for _ in range(2):
        if can_leave(world, vehicle, gone, now):
            remove_leg(world, vehicle, gone, now)
            return
        _hold_pickups(world, vehicle)
    free_room(world, vehicle, gone)
    for stop in gone:
        if stop:
            world.stops[vehicle, stop, Stop.KIND] = Kind.WAYPOINT
            world.stops[vehicle, stop, Stop.REQUEST] = NONE
            world.stops[vehicle, stop, Stop.DEADLINE] = NEVER
            world.stops[vehicle, stop, Stop.LONGEST_RIDE] = NEVER
    retime(world, vehicle)


@shared
def is_to_fetch(world: World, vehicle: int, request: int) -> bool:
    pickup = stops_of(world, vehicle, request)[0]
    return pickup > 0 and is_among(BOARDING, world, vehicle, pickup)


@shared
def call_off(world: World, vehicle: int, request: int) -> bool:
    """For each vehicle, once one `is_to_fetch` the request. True if this one's plan changes."""
    gone, now = stops_of(world, vehicle, request), world.rules[Rule.NOW]
    if not gone[0]:
        return False
    if is_among(BOARDING, world, vehicle, gone[0]):
        log_event(world, vehicle, Kind.CANCEL, request, now)
    _release(world, vehicle, gone, now)
    return True


@out_of_line
def _try_standing(world: World, vehicle: int, start: int, duration: int) -> bool:
    """Plan on from a stop at the anchor that lasts so long. True if every promise then holds."""
    stops, count = world.stops, world.vehicles[vehicle, Vehicle.STOPS]
    stops[vehicle, 0, Stop.DURATION], stops[vehicle, 0, Stop.LEAVE] = duration, start + duration
    retime(world, vehicle)
    for stop in range(1, count + 1):
        due, pickup = stops[vehicle, stop, Stop.DEADLINE], _limited_pickup(world, vehicle, stop)
        if pickup:
            longest = stops[vehicle, stop, Stop.LONGEST_RIDE]
            due = min(due, planned_start(world, vehicle, pickup) + longest)
        if planned_start(world, vehicle, stop) > due:
            return False
    return bool(stops[vehicle, count, Stop.LEAVE] <= world.vehicles[vehicle, Vehicle.SHIFT_END])


@out_of_line
def give_up_on_rider(world: World, vehicle: int, start: int) -> None:
    """Nobody is at the stop that has just become the anchor.

    At the door the vehicle waits the stated time, or as near to it as its other promises allow.
    """
    stops = world.stops
    _release(world, vehicle, stops_of(world, vehicle, stops[vehicle, 0, Stop.REQUEST]), start)
    if stops[vehicle, 0, Stop.KIND] != Kind.NO_SHOW:
        return
    allowed = wide(stops[vehicle, 0, Stop.DURATION])
    wanted = max(wide(world.rules[Rule.NO_SHOW_WAIT]), shareable_part(world, vehicle, 0))
    if _try_standing(world, vehicle, start, wanted):
        return
    while abs(wanted - allowed) > 1:
        middle = (wanted + allowed) // 2
        if _try_standing(world, vehicle, start, middle):
            allowed = middle
        else:
            wanted = middle
    _try_standing(world, vehicle, start, allowed)
