"""One route of a plan: its times, and putting a request in or taking some out.

Every visit starts as early as it can. Where that makes a ride too long, its pickup is put off, as
Cordeau and Laporte (2003) do. The result is the least solution of all the route's constraints, so
a route's times are lower bounds for those after an insertion.
"""

from hopline.kernels.compiler.decorators import cpu_called, cpu_inlined, cpu_only
from hopline.kernels.dispatch.kinds import DUTIES, FLOATING
from hopline.kernels.dispatch.layout import NEVER, NONE, Rule, Type, Vehicle, wide
from hopline.kernels.dispatch.stepping import Halt, Progress, latest_start, step
from hopline.kernels.network.distances import OUTWARD, travel_time
from hopline.kernels.planning.layout import Call, Figure, Route, Row, View

_DELAYS_PER_VISIT = 4  # Under traffic, putting pickups off need not come to an end.


@cpu_inlined
def drive_between(view: View, pivot: int, way: int, other: int) -> int:
    """As `drive_time` of a replay."""
    if other == NONE:
        return 0
    if view.times.shape[1]:
        return wide(view.times[way, pivot, other])
    source, target = (pivot, other) if way == OUTWARD else (other, pivot)
    return wide(travel_time(view, source, target))  # type: ignore[arg-type]


@cpu_inlined
def _is_among(kinds: int, view: View, route: int, position: int) -> bool:
    if not view.rules[Rule.HAS_DUTIES]:
        return False
    return bool(kinds >> view.calls[view.rows[route, position, Row.VISIT], Call.KIND] & 1)


@cpu_inlined
def is_duty(view: View, route: int, position: int) -> bool:
    return _is_among(DUTIES, view, route, position)


@cpu_inlined
def floats(view: View, route: int, position: int) -> bool:
    return _is_among(FLOATING, view, route, position)


@cpu_inlined
def after(view: View, route: int, position: int) -> Progress:
    rows = view.rows
    place, shareable = rows[route, position, Row.PLACE], rows[route, position, Row.SHAREABLE]
    start, leave = rows[route, position, Row.START], rows[route, position, Row.LEAVE]
    return Progress(place, start, leave, shareable, 0, 0, 0)


@cpu_inlined
def halt_of(view: View, visit: int, place: int, earliest: int) -> Halt:
    calls = view.calls
    deadline, duration = calls[visit, Call.DEADLINE], calls[visit, Call.DURATION]
    return Halt(place, earliest, deadline, duration, calls[visit, Call.SHAREABLE])


@cpu_inlined
def _step_to(
    view: View, route: int, vehicle: int, at: Progress, position: int, hold: int
) -> Progress:
    rows = view.rows
    halt = halt_of(view, rows[route, position, Row.VISIT], rows[route, position, Row.PLACE], hold)
    return step(view, vehicle, at, halt, rows[route, position, Row.DRIVE])


@cpu_inlined
def _put_off(view: View, route: int, vehicle: int, pickup: int, dropoff: int, longest: int) -> bool:
    """Start the pickup late enough for its drop-off. False if the ride is too long all the same."""
    rows = view.rows
    start, visit = rows[route, dropoff, Row.START] - longest, rows[route, pickup, Row.VISIT]
    rows[route, pickup, Row.START] = start
    rows[route, pickup, Row.LEAVE] = start + view.calls[visit, Call.DURATION]
    at = after(view, route, pickup)
    for position in range(pickup + 1, dropoff + 1):
        at = _step_to(view, route, vehicle, at, position, -NEVER)
    return bool(start <= view.calls[visit, Call.DEADLINE] and at.start - start <= longest)


@cpu_only
def _settle(view: View, route: int, vehicle: int, first: int, last: int) -> bool:
    """Raise the starts until all constraints hold. Only rows `first` to `last` have changed."""
    rows, length = view.rows, view.routes[route, Route.LENGTH]
    position, delays_left = first, _DELAYS_PER_VISIT * length
    while position < length:
        hold = rows[route, position, Row.START]
        at = _step_to(view, route, vehicle, after(view, route, position - 1), position, hold)
        if position > last and at.start == hold:
            break
        if at.late_stops:
            return False
        rows[route, position, Row.START], rows[route, position, Row.LEAVE] = at.start, at.leave
        visit = rows[route, position, Row.VISIT]
        longest = view.calls[visit, Call.LONGEST]
        if longest != NEVER:
            pickup = position - 1
            while rows[route, pickup, Row.VISIT] != view.calls[visit, Call.PARTNER]:
                pickup -= 1
            if at.start - rows[route, pickup, Row.START] > longest:
                if not (delays_left and _put_off(view, route, vehicle, pickup, position, longest)):
                    return False
                position, last, delays_left = pickup, max(last, position), delays_left - 1
        position += 1
    return True


@cpu_only
def _set_latest(view: View, route: int, first: int, last: int) -> None:
    """Backwards from `last`, for as long as the change carries."""
    rows, end = view.rows, view.routes[route, Route.LENGTH] - 1
    for position in range(min(last, end), 0, -1):
        visit = rows[route, position, Row.VISIT]
        halt = halt_of(view, visit, rows[route, position, Row.PLACE], 0)
        latest = halt.deadline
        if position < end:
            following = after(view, route, position + 1)
            drive = 0 if floats(view, route, position) else rows[route, position + 1, Row.DRIVE]
            due = rows[route, position + 1, Row.LATEST]
            latest = latest_start(view, halt, drive, following.node, following.shareable, due)
        if position < first and latest == rows[route, position, Row.LATEST]:
            break
        rows[route, position, Row.LATEST] = latest


@cpu_inlined
def _link(view: View, route: int, position: int) -> int:
    """Measure the drive on from a position, and return where it ends. Floating stops come along."""
    rows, place = view.rows, view.rows[route, position, Row.PLACE]
    position += 1
    while floats(view, route, position):
        rows[route, position, Row.PLACE], rows[route, position, Row.DRIVE] = place, 0
        position += 1
    following = rows[route, position, Row.PLACE]
    rows[route, position, Row.DRIVE] = drive_between(view, place, OUTWARD, following)
    return position


@cpu_inlined
def weighed(view: View, vehicle: int, drive: int) -> int:
    if not view.rules[Rule.WEIGHS_VEHICLES]:
        return drive
    return wide(drive * view.types[view.vehicles[vehicle, Vehicle.TYPE], Type.RATE] // 1000)


@cpu_only
def recount(view: View, vehicle: int) -> None:
    """Its cost, and with that the plan's."""
    driving = 0
    for position in range(1, view.routes[vehicle, Route.LENGTH]):
        driving += view.rows[vehicle, position, Row.DRIVE]
    cost = weighed(view, vehicle, driving)
    cost += view.figures[Figure.OPENING] if view.routes[vehicle, Route.RIDERS] else 0
    view.figures[Figure.COST] += cost - view.routes[vehicle, Route.COST]
    view.routes[vehicle, Route.COST] = cost


@cpu_inlined
def _copy_row(view: View, source: int, old: int, target: int, new: int) -> None:
    for column in range(Row.WIDTH):
        view.rows[target, new, column] = view.rows[source, old, column]


@cpu_only
def copy_route(view: View, source: int, target: int) -> None:
    for position in range(view.routes[source, Route.LENGTH]):
        _copy_row(view, source, position, target, position)
    for column in (Route.LENGTH, Route.COST, Route.RIDERS):
        view.routes[target, column] = view.routes[source, column]


@cpu_inlined
def _write_row(view: View, route: int, position: int, visit: int) -> None:
    rows, calls = view.rows, view.calls
    rows[route, position, Row.VISIT] = visit
    rows[route, position, Row.PLACE] = calls[visit, Call.PLACE]
    rows[route, position, Row.START] = calls[visit, Call.EARLIEST]
    rows[route, position, Row.SHAREABLE] = calls[visit, Call.SHAREABLE]


@cpu_inlined
def _set_room(view: View, route: int, first: int, last: int) -> None:
    rows = view.rows
    for position in range(first, last + 1):
        load = view.calls[rows[route, position, Row.VISIT], Call.LOAD]
        rows[route, position, Row.ROOM] = rows[route, position - 1, Row.ROOM] - load


@cpu_called
def insert(view: View, source: int, target: int, request: int, i: int, j: int) -> bool:
    """Make route `target` a vehicle's route with a request after positions `i` and `j`.

    The two may be the same. False if a promise breaks, which leaves `target` of no use.
    """
    length = view.routes[source, Route.LENGTH]
    for position in range(length - 1, i if source == target else -1, -1):
        _copy_row(view, source, position, target, position + (position > i) + (position > j))
    view.routes[target, Route.LENGTH] = length + 2
    view.routes[target, Route.RIDERS] = view.routes[source, Route.RIDERS] + 1
    _write_row(view, target, i + 1, 2 * request)
    _write_row(view, target, j + 2, 2 * request + 1)
    for position in (i, i + 1, j + 1):
        _link(view, target, position)
    last = _link(view, target, j + 2)
    if not _settle(view, target, source, i + 1, last):
        return False
    if source == target:
        _set_room(view, target, i + 1, j + 2)
        _set_latest(view, target, i + 1, last)
    return True


@cpu_called
def drop_unplaced(view: View, vehicle: int) -> bool:
    """Take out the requests that no longer name this vehicle. False if a promise then breaks."""
    rows, requests, length = view.rows, view.vehicle_of.shape[0], view.routes[vehicle, Route.LENGTH]
    kept, first, cut = 1, length, NONE
    for position in range(1, length):
        visit = rows[vehicle, position, Row.VISIT]
        if visit < 2 * requests and view.vehicle_of[visit >> 1] != vehicle:
            first, cut = min(first, kept), kept - 1 if cut == NONE else cut
            continue
        _copy_row(view, vehicle, position, vehicle, kept)
        if cut != NONE and not floats(view, vehicle, kept):
            _link(view, vehicle, cut)
            cut = NONE
        kept += 1
    view.routes[vehicle, Route.LENGTH] = kept
    view.routes[vehicle, Route.RIDERS] -= (length - kept) // 2
    # A pickup before the first change may have been put off for a wait after it.
    for position in range(0 if view.rules[Rule.LIMIT_RIDES] else first, kept):
        visit = rows[vehicle, position, Row.VISIT]
        rows[vehicle, position, Row.START] = start = view.calls[visit, Call.EARLIEST]
        rows[vehicle, position, Row.LEAVE] = start + view.calls[visit, Call.DURATION]
    if not _settle(view, vehicle, vehicle, 1 if view.rules[Rule.LIMIT_RIDES] else first, kept):
        return False
    _set_room(view, vehicle, first, kept - 1)
    _set_latest(view, vehicle, first, kept)
    return True


@cpu_only
def lay_out(view: View, vehicle: int) -> bool:
    """Fill in a route of which only the visits, their least starts and the first room are given.

    False if it breaks a promise.
    """
    rows, length = view.rows, view.routes[vehicle, Route.LENGTH]
    for position in range(length):
        visit, hold = rows[vehicle, position, Row.VISIT], rows[vehicle, position, Row.START]
        _write_row(view, vehicle, position, visit)
        rows[vehicle, position, Row.START] = start = max(hold, rows[vehicle, position, Row.START])
        rows[vehicle, position, Row.LEAVE] = start + view.calls[visit, Call.DURATION]
    position = 0
    while position < length - 1:
        position = _link(view, vehicle, position)
    _set_room(view, vehicle, 1, length - 1)
    _set_latest(view, vehicle, 1, length)
    return _settle(view, vehicle, vehicle, 1, length)
