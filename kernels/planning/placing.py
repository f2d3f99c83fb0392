"""The cheapest place for one request in a plan."""

from typing import NamedTuple

from hopline.kernels.compiler.decorators import cpu_called, cpu_inlined, cpu_only
from hopline.kernels.dispatch.layout import NEVER, NONE, Rule, Vehicle
from hopline.kernels.dispatch.room import is_overfull
from hopline.kernels.dispatch.stepping import Halt, Progress, step
from hopline.kernels.network.distances import INWARD, OUTWARD
from hopline.kernels.planning.chance import below
from hopline.kernels.planning.layout import Call, Figure, Route, Row, View
from hopline.kernels.planning.routes import (
    after,
    drive_between,
    floats,
    halt_of,
    insert,
    is_duty,
    weighed,
)

SMALL_FLEET = 64
"""Up to so many vehicles are all tried for every request."""
_BLINKS = 100  # One place in so many is overlooked, so that the search does not repeat itself.


class Place(NamedTuple):
    cost: int
    vehicle: int  # It is NONE until one is found.
    board_after: int
    alight_after: int


@cpu_inlined
def _own_halt(view: View, visit: int) -> Halt:
    return halt_of(view, visit, view.calls[visit, Call.PLACE], view.calls[visit, Call.EARLIEST])


@cpu_inlined
def _planned_halt(view: View, vehicle: int, position: int, place: int) -> Halt:
    """With the window that the rest of the route leaves it."""
    at = after(view, vehicle, position)
    latest = view.rows[vehicle, position, Row.LATEST]
    return Halt(place, at.start, latest, at.leave - at.start, at.shareable)


@cpu_inlined
def _first_gap(view: View, vehicle: int, earliest: int) -> int:
    """Before this position, a stop that starts at `earliest` would make the next one late."""
    low, high = 0, view.routes[vehicle, Route.LENGTH] - 1
    while low < high:
        middle = (low + high) >> 1
        is_too_soon = view.rows[vehicle, middle + 1, Row.LATEST] < earliest
        low, high = (middle + 1, high) if is_too_soon else (low, middle)
    return low


@cpu_inlined
def _detour(view: View, vehicle: int, place: int, position: int) -> int:
    """The drive from a new place to the first fixed one after a position, less the planned one."""
    position += 1
    while floats(view, vehicle, position):
        position += 1
    onward = drive_between(view, place, OUTWARD, view.rows[vehicle, position, Row.PLACE])
    return int(onward - view.rows[vehicle, position, Row.DRIVE])


@cpu_inlined
def _rejoins(view: View, vehicle: int, at: Progress, position: int) -> bool:
    """Whether the rest of the route is in time, as far as its latest starts tell."""
    place, drive = at.node, 0
    if not floats(view, vehicle, position):
        place = view.rows[vehicle, position, Row.PLACE]
        drive = drive_between(view, at.node, OUTWARD, place)
    halt = _planned_halt(view, vehicle, position, place)
    return not step(view, vehicle, at, halt, drive).late_stops


@cpu_inlined
def _holds(view: View, vehicle: int, request: int, i: int, j: int) -> bool:
    """Latest starts know nothing of limited rides or of moved breaks, so those need a trial."""
    if not (view.rules[Rule.LIMIT_RIDES] or view.rules[Rule.HAS_DUTIES]):
        return True
    return insert(view, vehicle, view.vehicles.shape[0], request, i, j)


@cpu_called
def cheaper_in(view: View, vehicle: int, request: int, best: Place, blinks: bool) -> Place:
    """The cheapest place in this vehicle if it beats `best`, and else that."""
    rows, length = view.rows, view.routes[vehicle, Route.LENGTH]
    opening = 0 if view.routes[vehicle, Route.RIDERS] else view.figures[Figure.OPENING]
    if length + 2 > rows.shape[1] or opening >= best.cost:
        return best
    pickup, dropoff = _own_halt(view, 2 * request), _own_halt(view, 2 * request + 1)
    load, longest = view.calls[2 * request, Call.LOAD], view.calls[2 * request + 1, Call.LONGEST]
    for i in range(_first_gap(view, vehicle, pickup.earliest), length - 1):
        is_over = rows[vehicle, i, Row.LEAVE] >= view.vehicles[vehicle, Vehicle.SHIFT_END]
        if rows[vehicle, i, Row.START] > pickup.deadline or is_over:
            break
        if is_overfull(view, rows[vehicle, i, Row.ROOM] - load):
            continue
        into = drive_between(view, pickup.node, INWARD, rows[vehicle, i, Row.PLACE])
        to_board = into + _detour(view, vehicle, pickup.node, i)
        if opening + weighed(view, vehicle, to_board) >= best.cost:
            continue
        at = step(view, vehicle, after(view, vehicle, i), pickup, into)
        if at.late_stops:
            continue
        set_off, standing, so_far = at.driving, pickup.duration - pickup.shareable, into
        for j in range(i, length - 1):
            if j > i:
                if is_duty(view, vehicle, j) or is_overfull(
                    view, rows[vehicle, j, Row.ROOM] - load
                ):
                    break
                halt = _planned_halt(view, vehicle, j, rows[vehicle, j, Row.PLACE])
                drive = rows[vehicle, j, Row.DRIVE] + to_board - so_far
                at, so_far = step(view, vehicle, at, halt, drive), to_board
                standing += halt.duration - halt.shareable
                is_too_long = at.driving - set_off + standing > longest
                if at.late_stops or at.start > dropoff.deadline or is_too_long:
                    break
            onward = drive_between(view, dropoff.node, INWARD, at.node)
            added = so_far + onward + _detour(view, vehicle, dropoff.node, j)
            cost = opening + weighed(view, vehicle, added)
            if cost >= best.cost:
                continue
            down = step(view, vehicle, at, dropoff, onward)
            if down.late_stops or down.driving - set_off + standing > longest:
                break
            is_seen = _rejoins(view, vehicle, down, j + 1) and (not blinks or below(view, _BLINKS))
            if is_seen and _holds(view, vehicle, request, i, j):
                best = Place(cost, vehicle, i, j)
    return best


@cpu_inlined
def _try_once(view: View, vehicle: int, request: int, best: Place, blinks: bool) -> Place:
    routes, search = view.routes, view.figures[Figure.SEARCHES]
    if routes[vehicle, Route.SEEN_IN] == search or routes[vehicle, Route.IS_CLOSED]:
        return best
    routes[vehicle, Route.SEEN_IN] = search
    return cheaper_in(view, vehicle, request, best, blinks)


@cpu_only
def cheapest_place(view: View, request: int, most: int, is_thorough: bool) -> Place:
    """One that costs less than `most`.

    In a large fleet only the vehicles of its neighbours and of the present move are tried, and the
    others only if those have no place and the search `is_thorough`. A thorough one never blinks.
    """
    view.figures[Figure.SEARCHES] += 1
    best, fleet, blinks = (
        Place(min(most, NEVER), NONE, 0, 0),
        view.vehicles.shape[0],
        not is_thorough,
    )
    for entry in range(view.figures[Figure.TOUCHED]):
        best = _try_once(view, view.touched[entry], request, best, blinks)
    if fleet > SMALL_FLEET:
        for rank in range(view.neighbours.shape[1]):
            vehicle = view.vehicle_of[view.neighbours[2 * request, rank] >> 1]
            if vehicle >= 0:
                best = _try_once(view, vehicle, request, best, blinks)
        if best.vehicle != NONE or not is_thorough:
            return best
    tried_twin = NONE
    for vehicle in range(fleet):
        if not (view.routes[vehicle, Route.RIDERS] or view.routes[vehicle, Route.IS_CLOSED]):
            if view.first_twin[vehicle] == tried_twin:
                continue
            tried_twin = view.first_twin[vehicle]
        best = _try_once(view, vehicle, request, best, blinks)
    return best
