"""The `dsa` policy: a request takes the vehicle, and the order of all its stops, that adds least.

A kinetic tree stores a vehicle's valid orders. This walks the same tree depth first, and stores
only the best path.
"""

from typing import NamedTuple

from hopline.kernels.arrays import Int64s
from hopline.kernels.columns import Columns
from hopline.kernels.compiler.decorators import compiled, cpu_inlined, cpu_only
from hopline.kernels.cpu.memory import Tally, View
from hopline.kernels.cpu.view import open_view
from hopline.kernels.dispatch.commit import ROWS_FOR_A_LEG, is_in_reach
from hopline.kernels.dispatch.geometry import lower_bound
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    Best,
    Buffer,
    End,
    Kind,
    Request,
    Rule,
    State,
    Stop,
    Vehicle,
)
from hopline.kernels.dispatch.primitives import drive_time, report_overflow
from hopline.kernels.dispatch.room import is_overfull, may_serve
from hopline.kernels.dispatch.schedule import reroute, retime
from hopline.kernels.dispatch.stepping import Halt, Progress, step
from hopline.kernels.network.distances import INWARD, OUTWARD


class _Todo(Columns):
    """Besides a stop's row of `Stop`."""

    BOARDING: int  # This is a load, and negative where riders alight.
    PICKUP: int  # That stop must come first. Without one it is 0, which is the anchor.
    START: int  # It is NEVER until the stop is on the path.


class _Step(Columns):
    """Of the path."""

    STOP: int
    TRIED: int  # That stop was the last to be tried after this one.
    ROOM: int
    DRIVEN: int
    LEAVE: int
    BEST_STOP: int  # The best path so far has that stop in this place.


Todo, Step = _Todo(), _Step()


class Tree(NamedTuple):
    """One vehicle's anchor and stops in their present order, then the request's two."""

    stops: Int64s  # [stop, Stop]
    todo: Int64s  # [stop, Todo]
    drives: Int64s  # [stop, stop]; NONE until looked up
    path: Int64s  # [depth, Step]


@cpu_only
def _plant(view: View, tree: Tree, slot: int, vehicle: int) -> int:
    """Returns the number of stops, with the request's."""
    stops, todo, requests = tree.stops, tree.todo, view.requests
    count = view.vehicles[vehicle, Vehicle.STOPS] + 2
    for stop in range(count + 1):
        for column in range(stops.shape[1]):
            stops[stop, column] = view.stops[vehicle, min(stop, count - 2), column]
        for other in range(count + 1):
            tree.drives[stop, other] = NONE
    for stop, end, kind in ((count - 1, AT_PICKUP, Kind.PICKUP), (count, AT_DROPOFF, Kind.DROPOFF)):
        boards = kind == Kind.PICKUP
        stops[stop, Stop.NODE] = requests[slot, end + End.NODE]
        stops[stop, Stop.DEADLINE] = requests[slot, end + End.DEADLINE]
        stops[stop, Stop.REQUEST], stops[stop, Stop.KIND] = requests[slot, Request.ROW], kind
        stops[stop, Stop.EARLIEST] = requests[slot, Request.READY] if boards else -NEVER
        stops[stop, Stop.LONGEST_RIDE] = NEVER if boards else requests[slot, Request.LONGEST_RIDE]
        stops[stop, Stop.DURATION] = requests[slot, Request.DURATION]
    stops[count - 1, Stop.ROOM] -= requests[slot, Request.LOAD]
    todo[0, Todo.START] = 0
    for stop in range(1, count + 1):
        todo[stop, Todo.BOARDING] = stops[stop - 1, Stop.ROOM] - stops[stop, Stop.ROOM]
        todo[stop, Todo.PICKUP], todo[stop, Todo.START] = 0, NEVER
        for earlier in range(1, stop):
            if stops[earlier, Stop.REQUEST] == stops[stop, Stop.REQUEST]:
                todo[stop, Todo.PICKUP] = earlier
    return int(count)


@cpu_inlined
def _drive(view: View, tree: Tree, source: int, target: int) -> int:
    if tree.drives[source, target] == NONE:
        nodes = tree.stops[source, Stop.NODE], tree.stops[target, Stop.NODE]
        tree.drives[source, target] = drive_time(view, nodes[0], OUTWARD, nodes[1])
    return int(tree.drives[source, target])


@cpu_inlined
def _due(tree: Tree, stop: int) -> int:
    boarded = tree.todo[tree.todo[stop, Todo.PICKUP], Todo.START]
    return int(min(tree.stops[stop, Stop.DEADLINE], boarded + tree.stops[stop, Stop.LONGEST_RIDE]))


@cpu_only
def _is_dead_end(view: View, tree: Tree, count: int, depth: int, most_driven: int) -> bool:
    """Whether some stop is too late or too far, even by driving straight there."""
    if view.rules[Rule.HAS_SHORTCUTS]:  # A further stop can then make a later one sooner.
        return False
    path = tree.path
    for stop in range(count, 0, -1):
        if tree.todo[stop, Todo.START] == NEVER:
            drive = _drive(view, tree, path[depth, Step.STOP], stop)
            is_late = path[depth, Step.LEAVE] + drive > _due(tree, stop)
            if is_late or path[depth, Step.DRIVEN] + drive > most_driven:
                return True
    return False


@cpu_only
def _extend(view: View, tree: Tree, depth: int, stop: int, vehicle: int) -> bool:
    """Put a stop on the path, if it can come next."""
    todo, path = tree.todo, tree.path
    room = path[depth, Step.ROOM] - todo[stop, Todo.BOARDING]
    is_next = todo[stop, Todo.START] == NEVER and todo[todo[stop, Todo.PICKUP], Todo.START] != NEVER
    if not is_next or is_overfull(view, room):
        return False
    # This policy never shares a stop, so the nodes do not matter.
    at = Progress(NONE, 0, path[depth, Step.LEAVE], 0, 0, path[depth, Step.DRIVEN], 0)
    earliest, duration = tree.stops[stop, Stop.EARLIEST], tree.stops[stop, Stop.DURATION]
    halt = Halt(NONE, earliest, _due(tree, stop), duration, 0)
    at = step(view, vehicle, at, halt, _drive(view, tree, path[depth, Step.STOP], stop))
    if at.late_stops:
        return False
    todo[stop, Todo.START] = at.start
    path[depth + 1, Step.STOP], path[depth + 1, Step.TRIED] = stop, 0
    path[depth + 1, Step.ROOM], path[depth + 1, Step.LEAVE] = room, at.leave
    path[depth + 1, Step.DRIVEN] = at.driving
    return True


@cpu_inlined
def _sets_off(view: View, vehicle: int) -> int:
    return int(max(view.stops[vehicle, 0, Stop.LEAVE], view.rules[Rule.NOW]))


@cpu_only
def _still_to_drive(view: View, vehicle: int) -> int:
    total = 0
    for stop in range(1, view.vehicles[vehicle, Vehicle.STOPS] + 1):
        total += view.stops[vehicle, stop, Stop.DRIVE]
    return total


@cpu_only
def _most_added(view: View, slot: int, vehicle: int) -> int:
    most = min(view.best[slot, Best.ADDED_DRIVE], view.requests[slot, Request.MOST_COST])
    if view.vehicles[vehicle, Vehicle.STOPS]:
        most = min(most, view.requests[slot, Request.MOST_BUSY_COST])
    return int(min(most, view.rules[Rule.MOST_DRIVING]))


@cpu_only
def _may_win(view: View, slot: int, vehicle: int) -> bool:
    """From both sides: it gets to the origin in time, and on to the destination cheaply enough."""
    if view.rules[Rule.HAS_SHORTCUTS]:
        return True
    here, origin = view.stops[vehicle, 0, Stop.NODE], view.requests[slot, AT_PICKUP + End.NODE]
    longest = view.requests[slot, AT_PICKUP + End.DEADLINE] - _sets_off(view, vehicle)
    bound = lower_bound(view, here, origin)
    if bound > longest:
        return False
    most_driven = _still_to_drive(view, vehicle) + _most_added(view, slot, vehicle)
    longest = min(longest, most_driven - view.requests[slot, Request.SHORTEST_RIDE])
    return bool(bound <= longest and drive_time(view, origin, INWARD, here) <= longest)


@cpu_only
def _try_orders(view: View, tree: Tree, slot: int, vehicle: int, steps_left: int) -> bool:
    """Keep the vehicle's best order if it beats the match so far. False if the steps ran out."""
    count, todo, path, best = _plant(view, tree, slot, vehicle), tree.todo, tree.path, view.best
    before, depth = _still_to_drive(view, vehicle), 0
    path[0, Step.STOP] = path[0, Step.TRIED] = path[0, Step.DRIVEN] = 0
    path[0, Step.ROOM], path[0, Step.LEAVE] = tree.stops[0, Stop.ROOM], _sets_off(view, vehicle)
    while depth >= 0 and steps_left > 0:
        if path[depth, Step.TRIED] == count:
            todo[path[depth, Step.STOP], Todo.START] = NEVER
            depth -= 1
            continue
        path[depth, Step.TRIED] += 1
        if not _extend(view, tree, depth, path[depth, Step.TRIED], vehicle):
            continue
        depth, steps_left, most = depth + 1, steps_left - 1, _most_added(view, slot, vehicle)
        added, dropoff = path[depth, Step.DRIVEN] - before, todo[count, Todo.START]
        if added > most or _is_dead_end(view, tree, count, depth, before + most):
            path[depth, Step.TRIED] = count
        elif depth == count and (added, dropoff) < (
            best[slot, Best.ADDED_DRIVE],
            best[slot, Best.DROPOFF],
        ):
            best[slot, Best.VEHICLE], best[slot, Best.ADDED_DRIVE] = vehicle, added
            best[slot, Best.PICKUP], best[slot, Best.DROPOFF] = todo[count - 1, Todo.START], dropoff
            for place in range(count + 1):
                path[place, Step.BEST_STOP] = path[place, Step.STOP]
    return depth < 0


@cpu_only
def _book(view: View, tree: Tree, slot: int, vehicle: int) -> None:
    count, stops, path = _plant(view, tree, slot, vehicle), view.stops, tree.path
    if count == 2 or path[1, Step.BEST_STOP] != 1:
        reroute(view, vehicle, NONE)
    for column in range(stops.shape[2]):
        # The sentinel moves back to make room.
        stops[vehicle, count + 1, column] = stops[vehicle, count - 1, column]
    for place in range(1, count + 1):
        stop = path[place, Step.BEST_STOP]
        for column in range(stops.shape[2]):
            stops[vehicle, place, column] = tree.stops[stop, column]
        stops[vehicle, place, Stop.DRIVE] = _drive(
            view, tree, path[place - 1, Step.BEST_STOP], stop
        )
        room = stops[vehicle, place - 1, Stop.ROOM] - tree.todo[stop, Todo.BOARDING]
        stops[vehicle, place, Stop.ROOM] = room
    view.vehicles[vehicle, Vehicle.STOPS] = count
    retime(view, vehicle)


@cpu_only
def _begin(view: View, slot: int) -> None:
    best, requests = view.best, view.requests
    best[slot, Best.VEHICLE] = best[slot, Best.SECOND_VEHICLE] = best[slot, Best.POINT_NODE] = NONE
    best[slot, Best.ADDED_DRIVE] = best[slot, Best.DROPOFF] = NEVER
    best[slot, Best.PICKUP_CHOICE] = requests[slot, AT_PICKUP + End.FIRST_CHOICE]
    best[slot, Best.DROPOFF_CHOICE] = requests[slot, AT_DROPOFF + End.FIRST_CHOICE]


@compiled
def decide_in_any_order(address: int, slots: int, tree: Tree, most_steps: int) -> int:
    """Decide the slots in turn, until a schedule overflows. Their rows of `best` begin as zeros.

    Returns NONE, or the vehicle whose orders took more than `most_steps`.
    """
    view = open_view(address)
    for slot in range(slots):
        _begin(view, slot)
        only, fleet = view.requests[slot, Request.ONLY], view.vehicles.shape[0]
        for vehicle in range(max(only, 0), fleet if only == NONE else only + 1):
            if may_serve(view, slot, vehicle) and _may_win(view, slot, vehicle):
                view.tally[Tally.VEHICLES] += 1
                if not _try_orders(view, tree, slot, vehicle, most_steps):
                    return vehicle
        winner = view.best[slot, Best.VEHICLE]
        if winner == NONE:
            view.best[slot, Best.STATE] = State.UNMATCHED
            for vehicle in range(fleet):
                if is_in_reach(view, slot, vehicle):
                    view.best[slot, Best.IN_REACH] = 1
                    break
        elif view.vehicles[winner, Vehicle.STOPS] > view.stops.shape[1] - ROWS_FOR_A_LEG:
            report_overflow(view, Buffer.STOPS)
            break
        else:
            _book(view, tree, slot, winner)
            view.best[slot, Best.STATE] = State.SERVED
    return NONE
