"""The times and costs that the search prunes with.

The search adds up free-flow drives and tests each gap alone. Under the plain rules that is exact.
Traffic, shared stops, other costs and stop-only nodes make it an estimate (`Rule.ESTIMATED`),
which these functions keep on the hopeful side; `timing.py` then decides.

Times are read off the *free-flow clock*, which runs slower by the factor of the moment, so a drive
takes its free-flow time on it at any hour. Costs are in free-flow driving too.
"""

from hopline.kernels.arrays import END_OF_TRAFFIC, FAR
from hopline.kernels.compiler.decorators import inlined, out_of_line, shared
from hopline.kernels.dispatch.layout import Request, Rule, World, wide
from hopline.kernels.dispatch.traffic import (
    CLOCK_BITS,
    clock_in,
    covered_in,
    drive_end,
    free_clock,
    look_up_stretch,
)


@shared
def set_clock(world: World, now: int) -> None:
    """It reads nothing that it writes, so any number of threads may do the same at once."""
    rules = world.rules
    clock = now - rules[Rule.SHARED_STOPS]
    if rules[Rule.TRAFFIC] and abs(clock) < END_OF_TRAFFIC:
        clock = clock_in(look_up_stretch(world, clock), clock)
        stretch = look_up_stretch(world, now)
        for field in range(len(stretch)):
            rules[Rule.PRESENT_START + field] = stretch[field]
    rules[Rule.NOW], rules[Rule.CLOCK] = now, clock


@inlined
def soonest(world: World, time: int) -> int:
    """For a time before which something cannot happen."""
    return free_clock(world, time) if world.rules[Rule.ESTIMATED] else wide(time)


@inlined
def latest(world: World, time: int) -> int:
    """For a deadline."""
    if not world.rules[Rule.ESTIMATED]:
        return wide(time)
    return wide(free_clock(world, time) + world.rules[Rule.TIME_MARGIN])


@inlined
def leaving(world: World, leave: int) -> int:
    """When a vehicle is free for its next stop. One that shares the last begins as early."""
    if not world.rules[Rule.ESTIMATED]:
        return wide(leave)
    return free_clock(world, leave - world.rules[Rule.SHARED_STOPS])


@inlined
def lapse(world: World, drive: int) -> int:
    """From `leaving` to the next stop, which is not shared if there is a drive. Also in SIMD."""
    shared_dwell = world.rules[Rule.SHARED_DWELL]
    return drive + min(drive, shared_dwell) if shared_dwell else drive


@inlined
def as_driving(world: World, cost: int) -> int:
    """The free-flow driving that costs as much now, rounded down."""
    if not world.rules[Rule.TRAFFIC] or cost >= END_OF_TRAFFIC:
        return wide(cost)
    return covered_in(cost, world.rules[Rule.PRESENT_PACE]) >> CLOCK_BITS


@inlined
def as_budget(world: World, cost: int) -> int:
    """No match that costs at most this has a higher estimate."""
    if not world.rules[Rule.ESTIMATED]:
        return wide(cost)
    return wide(as_driving(world, cost) + world.rules[Rule.COST_MARGIN])


@inlined
def delay_cost(world: World, rider_time: int) -> int:
    return wide(rider_time * world.rules[Rule.RIDER_WEIGHT] // 1000)


@out_of_line
def least_own_delay(world: World, slot: int, dropoff: int) -> int:
    """What the new riders' delay costs at least, given an estimate of their drop-off."""
    rules = world.rules
    ahead = min(dropoff - rules[Rule.CLOCK] - rules[Rule.TIME_MARGIN], FAR)
    arrival = drive_end(world, rules[Rule.NOW] - rules[Rule.SHARED_STOPS], max(ahead, 0))
    delay = max(arrival - world.requests[slot, Request.UNHINDERED], 0)
    return as_driving(world, delay_cost(world, delay * world.requests[slot, Request.PARTY]))
