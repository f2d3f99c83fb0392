"""Keeping the books of a draft: who is unserved, what a move has changed, and the best plan."""

from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.dispatch.layout import NONE
from hopline.kernels.planning.layout import Figure, Pending, Route, Row, View
from hopline.kernels.planning.routes import copy_route


@cpu_inlined
def score(view: View) -> int:
    return int(view.figures[Figure.COST] + view.figures[Figure.LOSS])


@cpu_only
def count_unserved(view: View, request: int, change: int) -> None:
    """Put it on the list with a `change` of 1, or take it off with -1."""
    figures, count = view.figures, view.figures[Figure.UNSERVED]
    if change > 0:
        view.unserved[count], view.entry_of[request] = request, count
    else:
        last, entry = view.unserved[count - 1], view.entry_of[request]
        view.unserved[entry], view.entry_of[last] = last, entry
    figures[Figure.UNSERVED] += change
    figures[Figure.LOSS] += change * view.penalties[request]
    figures[Figure.BROKEN] += change * view.is_promised[request]


@cpu_inlined
def begin_move(view: View) -> None:
    view.figures[Figure.MOVES] += 1
    view.figures[Figure.TOUCHED] = view.figures[Figure.PENDING] = 0


@cpu_inlined
def is_touched(view: View, vehicle: int) -> bool:
    return bool(view.routes[vehicle, Route.TOUCHED_IN] == view.figures[Figure.MOVES])


@cpu_only
def touch(view: View, vehicle: int) -> None:
    """Keep a copy of its route, before the move first changes it."""
    if not is_touched(view, vehicle):
        entry = view.figures[Figure.TOUCHED]
        view.touched[entry], view.figures[Figure.TOUCHED] = vehicle, entry + 1
        view.routes[vehicle, Route.TOUCHED_IN] = view.figures[Figure.MOVES]
        copy_route(view, vehicle, view.vehicles.shape[0] + 1 + entry)


@cpu_only
def unplace(view: View, request: int) -> None:
    """Make it one of the move's requests, unless the move is full or has it already."""
    count = view.figures[Figure.PENDING]
    # Each request can touch one more route when it is placed.
    if 2 * count >= view.pending.shape[0]:
        return
    for entry in range(count if view.vehicle_of[request] == NONE else 0):
        if view.pending[entry, Pending.REQUEST] == request:
            return
    view.pending[count, Pending.REQUEST] = request
    view.pending[count, Pending.VEHICLE] = view.vehicle_of[request]
    view.vehicle_of[request], view.figures[Figure.PENDING] = NONE, count + 1


@cpu_only
def undo_move(view: View) -> None:
    for entry in range(view.figures[Figure.TOUCHED]):
        vehicle, copy = view.touched[entry], view.vehicles.shape[0] + 1 + entry
        view.figures[Figure.COST] += (
            view.routes[copy, Route.COST] - view.routes[vehicle, Route.COST]
        )
        copy_route(view, copy, vehicle)
    for entry in range(view.figures[Figure.PENDING]):
        view.vehicle_of[view.pending[entry, Pending.REQUEST]] = view.pending[entry, Pending.VEHICLE]


@cpu_inlined
def mark_unsaved(view: View, vehicle: int) -> None:
    if not view.routes[vehicle, Route.IS_UNSAVED]:
        view.routes[vehicle, Route.IS_UNSAVED] = 1
        view.unsaved[view.figures[Figure.UNSAVED]] = vehicle
        view.figures[Figure.UNSAVED] += 1


@cpu_only
def save_if_best(view: View) -> None:
    """The best plan keeps every promise, serves the most, and then costs the least."""
    figures = view.figures
    present = figures[Figure.UNSERVED], figures[Figure.COST]
    if figures[Figure.BROKEN] or present >= (
        figures[Figure.BEST_UNSERVED],
        figures[Figure.BEST_COST],
    ):
        return
    figures[Figure.BEST_UNSERVED], figures[Figure.BEST_COST] = present
    for entry in range(figures[Figure.UNSAVED]):
        vehicle = view.unsaved[entry]
        view.routes[vehicle, Route.IS_UNSAVED] = 0
        for position in range(view.routes[vehicle, Route.LENGTH]):
            for column in range(Row.WIDTH):
                view.best_rows[vehicle, position, column] = view.rows[vehicle, position, column]
        for column in range(Route.WIDTH):
            view.best_routes[vehicle, column] = view.routes[vehicle, column]
    figures[Figure.UNSAVED] = 0


@cpu_only
def keep_move(view: View) -> None:
    for entry in range(view.figures[Figure.TOUCHED]):
        mark_unsaved(view, view.touched[entry])
    for entry in range(view.figures[Figure.PENDING]):
        request = view.pending[entry, Pending.REQUEST]
        was_unserved = view.pending[entry, Pending.VEHICLE] == NONE
        if was_unserved != (view.vehicle_of[request] == NONE):
            count_unserved(view, request, -1 if was_unserved else 1)
    save_if_best(view)
