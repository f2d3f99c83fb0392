"""Timing a drive when the whole city's speed changes with the hour.

In each millisecond a vehicle covers the present *pace* of free-flow time. A drive ends in the
millisecond in which it has covered all of its own.
"""

from typing import NamedTuple

from hopline.kernels.arrays import END_OF_TRAFFIC, PACE_BITS
from hopline.kernels.compiler.decorators import inlined, out_of_line
from hopline.kernels.dispatch.layout import Flow, Rule, World, wide

CLOCK_BITS = 10
_SPLIT_BITS = PACE_BITS - CLOCK_BITS


class Stretch(NamedTuple):
    """A time with one factor."""

    start: int
    end: int
    clock: int
    pace: int


@out_of_line
def look_up_stretch(world: World, time: int) -> Stretch:
    table, first = world.traffic, world.rules[Rule.REPEAT_FROM]
    low, high, rounds = 0, table.shape[0] - 1, 0
    period = table[high, Flow.START] - table[first, Flow.START]
    clock_period = table[high, Flow.CLOCK] - table[first, Flow.CLOCK]
    if time >= table[high, Flow.START]:
        rounds = (time - table[first, Flow.START]) // period
    shift = rounds * period
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, Flow.START] + shift <= time:
            low = middle
        else:
            high = middle
    return Stretch(
        table[low, Flow.START] + shift,
        table[high, Flow.START] + shift,
        table[low, Flow.CLOCK] + rounds * clock_period,
        table[low, Flow.PACE],
    )


@inlined
def _present(world: World) -> Stretch:
    rules = world.rules
    start, end = rules[Rule.PRESENT_START], rules[Rule.PRESENT_END]
    return Stretch(start, end, rules[Rule.PRESENT_CLOCK], rules[Rule.PRESENT_PACE])


@inlined
def _stretch_at(world: World, time: int) -> Stretch:
    present = _present(world)
    return present if present.start <= time < present.end else look_up_stretch(world, time)


@inlined
def covered_in(duration: int, pace: int) -> int:
    """In 2^-10 ms of free flow, rounded down. The product is split so as not to overflow."""
    high, low = duration >> _SPLIT_BITS, duration & ((1 << _SPLIT_BITS) - 1)
    return high * pace + (low * pace >> _SPLIT_BITS)


@inlined
def time_to_cover(fine: int, pace: int) -> int:
    """For free-flow time in 2^-30 ms."""
    return (fine + pace - 1) // pace


@inlined
def clock_in(stretch: Stretch, time: int) -> int:
    return (stretch.clock + covered_in(time - stretch.start, stretch.pace)) >> CLOCK_BITS


@out_of_line
def _clock_elsewhen(world: World, time: int) -> int:
    return time if abs(time) >= END_OF_TRAFFIC else clock_in(look_up_stretch(world, time), time)


@inlined
def free_clock(world: World, time: int) -> int:
    """The free-flow time that can be driven from time 0 until this one, rounded down."""
    if not world.rules[Rule.TRAFFIC]:
        return time
    # The search asks several times for each gap, and nearly always about the present stretch.
    present = _present(world)
    return (
        clock_in(present, time)
        if present.start <= time < present.end
        else _clock_elsewhen(world, time)
    )


@out_of_line
def _drive_through_traffic(world: World, time: int, free: int, backwards: bool) -> int:
    left = free << PACE_BITS if abs(time) < END_OF_TRAFFIC else 0
    while left > 0:
        stretch = _stretch_at(world, time - 1 if backwards else time)
        span = time - stretch.start if backwards else stretch.end - time
        spent = min(span, time_to_cover(left, stretch.pace))
        time += -spent if backwards else spent
        left -= spent * stretch.pace
    return wide(time)


@inlined
def drive_end(world: World, leave: int, free: int) -> int:
    """When a drive ends that takes `free` without traffic."""
    if not world.rules[Rule.TRAFFIC]:
        return wide(leave + free)
    return _drive_through_traffic(world, leave, free, False)


@inlined
def latest_departure(world: World, arrival: int, free: int) -> int:
    """The inverse of `drive_end`."""
    if not world.rules[Rule.TRAFFIC]:
        return wide(arrival - free)
    return _drive_through_traffic(world, arrival, free, True)
