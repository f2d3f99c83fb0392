"""The `ride` promise: no rider is aboard for too long, counted from the actual pickup.

A deadline cannot express it while the pickup may still move, so it is checked on whole matches.
"""

from typing import NamedTuple

from hopline.kernels.compiler.decorators import inlined, shared
from hopline.kernels.dispatch.layout import NEVER, Stop, Vehicle, World
from hopline.kernels.dispatch.stepping import Progress, Visit, follow, planned_start, rider_halt


class Inserted(NamedTuple):
    after: int  # This is a position.
    node: int
    start: int


@inlined
def _leaving(world: World, slot: int, new: Inserted) -> Progress:
    halt = rider_halt(world, slot, Visit(new.node, new.start, NEVER))
    return Progress(new.node, new.start, new.start + halt.duration, halt.shareable, 0, 0, 0)


@shared
def _new_start(
    world: World, slot: int, vehicle: int, stop: int, board: Inserted, alight: Inserted
) -> int:
    if stop <= board.after:
        return planned_start(world, vehicle, stop)
    last = alight if stop > alight.after else board
    at = _leaving(world, slot, last)
    for later in range(last.after + 1, stop + 1):
        at = follow(world, vehicle, at, later)
    return at.start


@shared
def keeps_rides(world: World, slot: int, vehicle: int, board: Inserted, alight: Inserted) -> bool:
    """Whether a leg leaves the rides of those who have yet to board short enough."""
    stops = world.stops
    for dropoff in range(board.after + 1, world.vehicles[vehicle, Vehicle.STOPS] + 1):
        longest = stops[vehicle, dropoff, Stop.LONGEST_RIDE]
        if longest == NEVER:
            continue
        for pickup in range(1, dropoff):
            if stops[vehicle, pickup, Stop.REQUEST] == stops[vehicle, dropoff, Stop.REQUEST]:
                ride = _new_start(world, slot, vehicle, dropoff, board, alight)
                if ride - _new_start(world, slot, vehicle, pickup, board, alight) > longest:
                    return False
    return True
