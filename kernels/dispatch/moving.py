"""Driving a vehicle on to the present, arc by arc, and making the stops that fall due."""

from hopline.kernels.compiler.decorators import inlined, out_of_line, shared
from hopline.kernels.dispatch.kinds import MISSED, UNLOGGED, is_among, is_duty
from hopline.kernels.dispatch.layout import (
    NEVER,
    NONE,
    OPEN_END,
    Kind,
    Move,
    Rule,
    Stop,
    Vehicle,
    World,
    wide,
)
from hopline.kernels.dispatch.primitives import close_bound, drive_time
from hopline.kernels.dispatch.releasing import give_up_on_rider
from hopline.kernels.dispatch.schedule import link, log_event, log_leaving, retime
from hopline.kernels.dispatch.stepping import planned_start
from hopline.kernels.dispatch.traffic import drive_end, latest_departure
from hopline.kernels.network.distances import INWARD


@inlined
def _leads_on(world: World, move: int, target: int, remaining: int) -> bool:
    head, rest = wide(world.moves[move, Move.HEAD]), remaining - world.moves[move, Move.TIME]
    return bool(drive_time(world, target, INWARD, head) == rest)


@shared
def _plan_route(world: World, vehicle: int, node: int, target: int) -> None:
    """Note the next moves towards `target`: at each node, the first that is on a quickest path."""
    moves, remaining = world.moves, wide(world.stops[vehicle, 1, Stop.DRIVE])
    if world.vehicles[vehicle, Vehicle.HEADING] != NONE:
        remaining = drive_time(world, target, INWARD, node)
    previous, steps = NONE, 0
    while steps < world.routes.shape[1] and node != target:
        chosen = NONE
        for move in range(world.first_move[node], world.first_move[node + 1]):
            head = moves[move, Move.HEAD]
            leads_nowhere = moves[move, Move.FINAL] != 0 and head != target
            if head == previous or leads_nowhere:
                continue
            if close_bound(world, head, target) > remaining - moves[move, Move.TIME]:
                continue
            # A move is tested only once it has a rival: the last one left must be right.
            if chosen != NONE and _leads_on(world, chosen, target, remaining):
                break
            chosen = move
        world.routes[vehicle, steps] = chosen
        steps += 1
        remaining -= wide(moves[chosen, Move.TIME])
        previous, node = node, wide(moves[chosen, Move.HEAD])
    world.vehicles[vehicle, Vehicle.ROUTE_AT] = 0
    world.vehicles[vehicle, Vehicle.ROUTE_END] = steps


@out_of_line
def _time_in_traffic(world: World, vehicle: int, free: int) -> int:
    """How long the next move takes, as a part of the whole drive."""
    vehicles, leave = world.vehicles, world.stops[vehicle, 0, Stop.LEAVE]
    vehicles[vehicle, Vehicle.COVERED] += free
    set_off, covered = vehicles[vehicle, Vehicle.SET_OFF], vehicles[vehicle, Vehicle.COVERED]
    return wide(drive_end(world, set_off, covered) - leave)


@inlined
def _drive_towards(world: World, vehicle: int, target: int) -> None:
    stops, vehicles, now = world.stops, world.vehicles, world.rules[Rule.NOW]
    while stops[vehicle, 0, Stop.LEAVE] < now and stops[vehicle, 0, Stop.NODE] != target:
        if vehicles[vehicle, Vehicle.ROUTE_AT] >= vehicles[vehicle, Vehicle.ROUTE_END]:
            _plan_route(world, vehicle, stops[vehicle, 0, Stop.NODE], target)
        move = world.routes[vehicle, vehicles[vehicle, Vehicle.ROUTE_AT]]
        time = wide(world.moves[move, Move.TIME])
        vehicles[vehicle, Vehicle.ROUTE_AT] += 1
        vehicles[vehicle, Vehicle.ODOMETER] += wide(world.moves[move, Move.LENGTH])
        if not vehicles[vehicle, Vehicle.UNDER_WAY]:
            vehicles[vehicle, Vehicle.SET_OFF] = stops[vehicle, 0, Stop.LEAVE]
            vehicles[vehicle, Vehicle.COVERED] = 0
            # The anchor is no longer a stop that the next could share.
            stops[vehicle, 0, Stop.KIND] = Kind.TURN
        taken = _time_in_traffic(world, vehicle, time) if world.rules[Rule.TRAFFIC] else time
        vehicles[vehicle, Vehicle.DRIVEN] += taken
        vehicles[vehicle, Vehicle.UNDER_WAY] = 1
        stops[vehicle, 0, Stop.NODE] = world.moves[move, Move.HEAD]
        stops[vehicle, 0, Stop.LEAVE] += taken
        if vehicles[vehicle, Vehicle.HEADING] == NONE:
            stops[vehicle, 1, Stop.DRIVE] -= time


@shared
def _make_stop(world: World, vehicle: int, start: int) -> None:
    stops, count = world.stops, world.vehicles[vehicle, Vehicle.STOPS]
    is_logged = not is_among(UNLOGGED, world, vehicle, 1)
    if not is_logged and world.vehicles[vehicle, Vehicle.UNDER_WAY]:
        log_event(world, vehicle, Kind.TURN, NONE, stops[vehicle, 0, Stop.LEAVE])
    for stop in range(count + 1):
        for column in range(stops.shape[2]):
            stops[vehicle, stop, column] = stops[vehicle, stop + 1, column]
    world.vehicles[vehicle, Vehicle.STOPS] = count - 1
    kind, request = stops[vehicle, 0, Stop.KIND], stops[vehicle, 0, Stop.REQUEST]
    row = log_event(world, vehicle, kind, request, start) if is_logged else NONE
    if is_among(MISSED, world, vehicle, 0):
        give_up_on_rider(world, vehicle, start)
        if is_logged:
            log_leaving(world, vehicle, row)
    for stop in range(1, world.vehicles[vehicle, Vehicle.STOPS] + 1):
        longest = stops[vehicle, stop, Stop.LONGEST_RIDE]
        if longest != NEVER and stops[vehicle, stop, Stop.REQUEST] == request:
            # The rider is aboard, so the limit on the ride has become a plain deadline.
            deadline = min(stops[vehicle, stop, Stop.DEADLINE], start + longest)
            stops[vehicle, stop, Stop.DEADLINE] = deadline
            stops[vehicle, stop, Stop.LONGEST_RIDE] = NEVER
            retime(world, vehicle)


@inlined
def is_moving(world: World, vehicle: int) -> bool:
    vehicles = world.vehicles
    return bool(vehicles[vehicle, Vehicle.STOPS] > 0 or vehicles[vehicle, Vehicle.HEADING] != NONE)


@inlined
def _awaits_duty(world: World, vehicle: int) -> bool:
    vehicles = world.vehicles
    if not is_duty(world, vehicle, 1):
        return False
    return bool(
        vehicles[vehicle, Vehicle.HEADING] == NONE and not vehicles[vehicle, Vehicle.UNDER_WAY]
    )


@inlined
def _departure_for_duty(world: World, vehicle: int) -> int:
    """It stays where riders may want it for as long as it can."""
    start, drive = planned_start(world, vehicle, 1), world.stops[vehicle, 1, Stop.DRIVE]
    return wide(max(latest_departure(world, start, drive), world.stops[vehicle, 0, Stop.LEAVE]))


@out_of_line
def _sets_off_for_duty(world: World, vehicle: int) -> bool:
    if _departure_for_duty(world, vehicle) >= world.rules[Rule.NOW]:
        return False
    if world.stops[vehicle, 1, Stop.EARLIEST] == OPEN_END:
        # The replay is over, so the vehicle's last work was the last of its shift.
        world.stops[vehicle, 1, Stop.EARLIEST] = 0
        retime(world, vehicle)
    world.stops[vehicle, 0, Stop.LEAVE] = _departure_for_duty(world, vehicle)
    return True


@inlined
def rests_until(world: World, vehicle: int) -> int:
    """For a vehicle that `is_moving`: advancing to this time changes nothing."""
    stops, heading = world.stops, world.vehicles[vehicle, Vehicle.HEADING]
    node = stops[vehicle, 0, Stop.NODE]
    if node == heading:
        return -NEVER
    if _awaits_duty(world, vehicle):
        return _departure_for_duty(world, vehicle)
    if heading == NONE and node == stops[vehicle, 1, Stop.NODE]:
        return planned_start(world, vehicle, 1)
    return wide(stops[vehicle, 0, Stop.LEAVE])


@out_of_line
def _replan_from_anchor(world: World, vehicle: int) -> None:
    """An errand has taken the vehicle off the way to its duties."""
    link(world, vehicle, 0)
    retime(world, vehicle)


@shared
def advance(world: World, vehicle: int) -> None:
    stops, vehicles = world.stops, world.vehicles
    while is_moving(world, vehicle):
        if _awaits_duty(world, vehicle) and not _sets_off_for_duty(world, vehicle):
            return
        heading = vehicles[vehicle, Vehicle.HEADING]
        target = stops[vehicle, 1, Stop.NODE] if heading == NONE else heading
        _drive_towards(world, vehicle, target)
        if heading != NONE and vehicles[vehicle, Vehicle.STOPS]:
            _replan_from_anchor(world, vehicle)
        if stops[vehicle, 0, Stop.NODE] != target:
            return
        if heading != NONE:
            log_event(world, vehicle, Kind.TURN, NONE, stops[vehicle, 0, Stop.LEAVE])
            vehicles[vehicle, Vehicle.HEADING] = NONE
        elif planned_start(world, vehicle, 1) < world.rules[Rule.NOW]:
            _make_stop(world, vehicle, planned_start(world, vehicle, 1))
        else:
            return
