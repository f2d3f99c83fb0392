"""The `ride` promise: no rider is aboard for too long, counted from the actual pickup.

A deadline cannot express it while the pickup may still move, so it is checked on whole matches.
"""

from typing import NamedTuple

from hopline.kernels.compiler.decorators import shared
from hopline.kernels.dispatch.layout import NEVER, Rule, Stop, Vehicle, World, wide
from hopline.kernels.dispatch.primitives import drive_time
from hopline.kernels.dispatch.timing import start_after
from hopline.kernels.dispatch.traffic import drive_end
from hopline.kernels.network.distances import OUTWARD


class Inserted(NamedTuple):
    after: int  # position
    node: int
    start: int


@shared
def _new_start(world: World, vehicle: int, stop: int, board: Inserted, alight: Inserted) -> int:
    stops, stop_time = world.stops, world.rules[Rule.STOP_TIME]
    if stop <= board.after:
        return wide(stops[vehicle, stop, Stop.LEAVE] - stop_time)
    last = alight if stop > alight.after else board
    node, start = last.node, last.start
    for later in range(last.after + 1, stop + 1):
        last_stop, node = node, max(stops[vehicle, later, Stop.NODE], 0)
        drive = stops[vehicle, later, Stop.DRIVE]
        if later == last.after + 1:
            drive = drive_time(world, last_stop, OUTWARD, node)
        arrival = drive_end(world, start + stop_time, drive)
        start = start_after(world, last_stop, arrival, node, stops[vehicle, later, Stop.EARLIEST])
    return wide(start)


@shared
def keeps_rides(world: World, vehicle: int, board: Inserted, alight: Inserted) -> bool:
    """Whether a leg leaves the rides of those who have yet to board short enough."""
    stops = world.stops
    for dropoff in range(board.after + 1, world.vehicles[vehicle, Vehicle.STOPS] + 1):
        longest = stops[vehicle, dropoff, Stop.LONGEST_RIDE]
        if longest == NEVER:
            continue
        for pickup in range(1, dropoff):
            if stops[vehicle, pickup, Stop.REQUEST] == stops[vehicle, dropoff, Stop.REQUEST]:
                ride = _new_start(world, vehicle, dropoff, board, alight)
                if ride - _new_start(world, vehicle, pickup, board, alight) > longest:
                    return False
    return True
