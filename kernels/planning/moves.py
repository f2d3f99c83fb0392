"""One move of the search: ruin some neighbouring routes, and recreate them greedily.

It follows SISR, of Christiaens and Vanden Berghe (2020): strings of visits are removed, and their
requests are put back one by one at their cheapest places, some of which are overlooked.
"""

from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.dispatch.layout import NONE
from hopline.kernels.network.distances import OUTWARD
from hopline.kernels.planning.chance import below
from hopline.kernels.planning.drafts import is_touched, score, touch, unplace
from hopline.kernels.planning.layout import (
    LEFT_OUT,
    Call,
    Figure,
    Manner,
    Pending,
    Route,
    Row,
    View,
)
from hopline.kernels.planning.placing import cheapest_place
from hopline.kernels.planning.routes import drive_between, drop_unplaced, insert, recount

_NEAR_RANKS = 24  # An unserved request is tried if it is among so many neighbours of the seed.
_SWEEP_WIDTH = 1024
_DRAWS_FOR_AN_UNSERVED = 2
_THOROUGH = 500  # One request in so many is offered to the whole of a large fleet.


@cpu_only
def _remove_string(view: View, vehicle: int, visit: int, longest: int) -> bool:
    """Half of the strings spare some visits in their middle."""
    stops, at = view.routes[vehicle, Route.LENGTH] - 2, 1
    while view.rows[vehicle, at, Row.VISIT] != visit:
        at += 1
    removed, spared = 1 + below(view, min(stops, longest)), 0
    if 1 < removed < stops and below(view, 2):
        spared = 1 + below(view, min(stops - removed, 2 * longest))
    span = removed + spared
    least, most = max(at - span + 1, 1), min(at, stops - span + 1)
    first = least + below(view, most - least + 1)
    first_spared = first + 1 + below(view, removed - 1)
    touch(view, vehicle)
    for position in range(first, first + span):
        request = view.rows[vehicle, position, Row.VISIT] >> 1
        if request < view.vehicle_of.shape[0] and not 0 <= position - first_spared < spared:
            unplace(view, request)
    holds = drop_unplaced(view, vehicle)
    recount(view, vehicle)
    return holds


@cpu_inlined
def _seed(view: View, favours_unserved: bool) -> int:
    """The seeds sweep through the day, so that a move finds its routes' rows in the cache."""
    unserved, requests = view.figures[Figure.UNSERVED], view.by_time.shape[0]
    if unserved and favours_unserved:
        return int(2 * view.unserved[below(view, unserved)] + below(view, 2))
    view.figures[Figure.SWEEP] += 1
    request = NONE
    for _ in range(_DRAWS_FOR_AN_UNSERVED if unserved else 1):
        request = view.by_time[(view.figures[Figure.SWEEP] + below(view, _SWEEP_WIDTH)) % requests]
        if view.vehicle_of[request] == NONE:
            break
    return int(2 * request + below(view, 2))


@cpu_only
def ruin(view: View, manner: Manner) -> bool:
    """False if a route cannot do without what was removed."""
    favours_unserved = manner.pressure > 0
    seed = _seed(view, favours_unserved)
    while view.vehicle_of[seed >> 1] == LEFT_OUT:
        seed = _seed(view, favours_unserved)
    strings, tried = 1 + below(view, manner.most_strings), 0
    if view.figures[Figure.UNSERVED] <= manner.most_unserved and favours_unserved:
        for entry in range(view.figures[Figure.UNSERVED]):
            unplace(view, view.unserved[entry])
    for rank in range(view.neighbours.shape[1]):
        visit = view.neighbours[seed, rank]
        vehicle = view.vehicle_of[visit >> 1]
        if vehicle == NONE and rank < _NEAR_RANKS and tried < manner.most_unserved:
            before = view.figures[Figure.PENDING]
            unplace(view, visit >> 1)
            tried += view.figures[Figure.PENDING] - before
        elif vehicle >= 0 and strings and not is_touched(view, vehicle):
            strings -= 1
            if not _remove_string(view, vehicle, visit, manner.longest_string):
                return False
        if not strings and rank >= _NEAR_RANKS:
            break
    return True


@cpu_inlined
def _order_key(view: View, request: int, way: int) -> int:
    calls, pickup, dropoff = view.calls, 2 * request, 2 * request + 1
    if way < 5:
        return below(view, 1 << 30)
    if way < 8:
        direct = drive_between(view, calls[pickup, Call.PLACE], OUTWARD, calls[dropoff, Call.PLACE])
        return direct if way == 5 else -direct
    if way < 10:
        slack = calls[pickup, Call.DEADLINE] - calls[pickup, Call.EARLIEST]
        return int(min(slack, calls[dropoff, Call.DEADLINE] - calls[dropoff, Call.EARLIEST]))
    if way == 10:
        return int(calls[pickup, Call.EARLIEST])
    if way == 11:
        return int(-calls[dropoff, Call.DEADLINE])
    return int(below(view, 1024) - view.penalties[request])


@cpu_only
def _sort_pending(view: View) -> None:
    """At random, by length, by the tightest window, by time, or by the highest penalty."""
    pending, way = view.pending, below(view, 14)
    for entry in range(view.figures[Figure.PENDING]):
        request, vehicle = pending[entry, Pending.REQUEST], pending[entry, Pending.VEHICLE]
        key, place = _order_key(view, request, way), entry
        while place and pending[place - 1, Pending.ORDER] > key:
            for column in range(Pending.WIDTH):
                pending[place, column] = pending[place - 1, column]
            place -= 1
        pending[place, Pending.REQUEST], pending[place, Pending.VEHICLE] = request, vehicle
        pending[place, Pending.ORDER] = key


@cpu_only
def place(view: View, request: int, most: int, is_thorough: bool) -> bool:
    """Give a pending request its cheapest place under `most`, if any. False if a route broke."""
    found = cheapest_place(view, request, most, is_thorough)
    if found.vehicle == NONE:
        return True
    vehicle = view.vehicle_of[request] = found.vehicle
    touch(view, vehicle)
    holds = insert(view, vehicle, vehicle, request, found.board_after, found.alight_after)
    recount(view, vehicle)
    return holds


@cpu_only
def recreate(view: View, threshold: int) -> bool:
    """False as soon as the plan's score cannot stay within the threshold."""
    _sort_pending(view)
    pending, count = view.pending, view.figures[Figure.PENDING]
    for entry in range(count):
        if pending[entry, Pending.VEHICLE] == NONE:
            threshold += view.penalties[pending[entry, Pending.REQUEST]]
    for entry in range(count):
        request, left = pending[entry, Pending.REQUEST], threshold - score(view)
        if left < 0 or not place(view, request, left + 1, not below(view, _THOROUGH)):
            return False
        if view.vehicle_of[request] == NONE:
            threshold -= view.penalties[request]
    return score(view) <= threshold
