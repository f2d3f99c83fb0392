"""What the host asks of a draft. Each takes the address of its view."""

import math

from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.compiler.decorators import compiled, cpu_only
from hopline.kernels.dispatch.estimates import set_clock
from hopline.kernels.dispatch.layout import NEVER, NONE
from hopline.kernels.network.distances import OUTWARD
from hopline.kernels.planning.chance import uniform
from hopline.kernels.planning.drafts import (
    begin_move,
    count_unserved,
    keep_move,
    mark_unsaved,
    save_if_best,
    score,
    undo_move,
    unplace,
)
from hopline.kernels.planning.layout import (
    LEFT_OUT,
    Call,
    Figure,
    Manner,
    Route,
    Row,
    View,
    open_view,
)
from hopline.kernels.planning.moves import place, recreate, ruin
from hopline.kernels.planning.routes import drive_between, lay_out, recount

_WEIGHT_OF_MIDDLES = 8  # A difference between two windows' middles counts so many times less.


@compiled
def lay_out_routes(address: int, holds: Int32s) -> None:
    """See `lay_out`. It notes for each route whether it keeps its promises."""
    view = open_view(address)
    for vehicle in range(len(holds)):
        holds[vehicle] = lay_out(view, vehicle)


@compiled
def take_stock(address: int) -> None:
    """After the host has set the routes, and `vehicle_of` to NONE or LEFT_OUT."""
    view = open_view(address)
    figures, requests = view.figures, view.vehicle_of.shape[0]
    set_clock(view, max(view.calls[0, Call.EARLIEST], 0))
    for figure in (Figure.COST, Figure.LOSS, Figure.UNSERVED, Figure.BROKEN, Figure.UNSAVED):
        figures[figure] = 0
    figures[Figure.BEST_UNSERVED] = NEVER
    for vehicle in range(view.vehicles.shape[0]):
        view.routes[vehicle, Route.COST] = view.routes[vehicle, Route.RIDERS] = 0
        view.routes[vehicle, Route.IS_UNSAVED] = 0
        for position in range(view.routes[vehicle, Route.LENGTH]):
            visit = view.rows[vehicle, position, Row.VISIT]
            if visit < 2 * requests:
                is_closed = view.routes[vehicle, Route.IS_CLOSED]
                view.vehicle_of[visit >> 1] = LEFT_OUT if is_closed else vehicle
                view.routes[vehicle, Route.RIDERS] += visit & 1
        recount(view, vehicle)
        mark_unsaved(view, vehicle)
    for request in range(requests):
        if view.vehicle_of[request] == NONE:
            count_unserved(view, request, 1)
    save_if_best(view)


@cpu_only
def _add(view: View, request: int, keeps: bool) -> bool:
    begin_move(view)
    unplace(view, request)
    is_placed = place(view, request, NEVER, True) and view.vehicle_of[request] != NONE
    if is_placed and keeps:
        keep_move(view)
    else:
        undo_move(view)
    return is_placed


@compiled
def add_requests(address: int, requests: Int64s, keeps: bool, fits: Int32s) -> None:
    """Give each of these unserved requests in turn its cheapest place, and note which have one."""
    view = open_view(address)
    for entry, request in enumerate(requests):
        fits[entry] = _add(view, request, keeps)


@compiled
def anneal(address: int, moves: int, manner: Manner) -> int:
    """Say how many moves were made. Under pressure they end once everyone is served."""
    view = open_view(address)
    figures, pressure = view.figures, manner.pressure
    for made in range(moves):
        if pressure and not figures[Figure.UNSERVED]:
            return made
        begin_move(view)
        threshold = score(view) - int(manner.temperature * math.log(uniform(view)))
        if ruin(view, manner) and recreate(view, threshold):
            keep_move(view)
        else:
            undo_move(view)
        for entry in range(figures[Figure.UNSERVED] if pressure else 0):
            view.penalties[view.unserved[entry]] += pressure
            figures[Figure.LOSS] += pressure
    return moves


@compiled
def list_neighbours(address: int, by_time: Int64s, reach: int, first: int, end: int) -> None:
    """For some rows of `by_time`, each a visit and its window, among `reach` rows to each side."""
    view = open_view(address)
    count = view.neighbours.shape[1]
    distances = by_time[:count, 0].copy()
    for own in range(first, end):
        visit, opens, closes = by_time[own, 0], by_time[own, 1], by_time[own, 2]
        view.neighbours[visit, 0], distances[0], listed = visit, -1, 1
        # Those nearest in time come first, so that few of the later ones enter the list.
        for offset in range(2, 2 * reach + 2):
            other = own + (offset >> 1 if offset & 1 else -(offset >> 1))
            if not 0 <= other < len(by_time):
                continue
            distance = max(by_time[other, 1] - closes, opens - by_time[other, 2], 0)
            middles = abs(by_time[other, 1] + by_time[other, 2] - opens - closes) // 2
            distance += middles // _WEIGHT_OF_MIDDLES
            if listed == count and distance >= distances[count - 1]:
                continue
            places = view.calls[visit, Call.PLACE], view.calls[by_time[other, 0], Call.PLACE]
            distance += drive_between(view, places[0], OUTWARD, places[1])
            if listed == count and distance >= distances[count - 1]:
                continue
            rank = min(listed, count - 1)
            while distances[rank - 1] > distance:
                view.neighbours[visit, rank] = view.neighbours[visit, rank - 1]
                distances[rank] = distances[rank - 1]
                rank -= 1
            view.neighbours[visit, rank], distances[rank] = by_time[other, 0], distance
            listed = min(listed + 1, count)
