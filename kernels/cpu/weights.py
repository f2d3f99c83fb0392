"""What the screen can add to a detour where standing and the riders' time cost too.

A stop and a detour delay every rider who is dropped off later, unless a wait absorbs it. So the
index counts those riders for the vehicles that never wait. Where the pace rises, a delay shrinks in
proportion; the weights allow for every such rise within `HORIZON_MS`.
"""

from typing import NamedTuple

from hopline.kernels.arrays import FAR, PACE_BITS
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import Simd, load, product, where
from hopline.kernels.cpu.bounds import clip_limit
from hopline.kernels.cpu.memory import Control, Field, View
from hopline.kernels.dispatch.estimates import as_driving, latest
from hopline.kernels.dispatch.kinds import is_duty
from hopline.kernels.dispatch.layout import AT_DROPOFF, End, Request, Rule, Stop, Vehicle
from hopline.kernels.dispatch.stepping import planned_start
from hopline.kernels.dispatch.timing import riders_dropped
from hopline.kernels.dispatch.traffic import look_up_stretch

HORIZON_MS = 3_600_000
_WHOLE = 1000
_MOST_STRETCHES = 16
_ROUNDING_MS = 32


class Weights(NamedTuple):
    """In free-flow driving. Factors are millionths."""

    own: int  # This factor weighs the new riders' lateness on the free-flow clock.
    on_time: int  # Their lateness counts from this time.
    others: int  # This factor weighs the delay of each other rider.
    stop: int
    standing: int  # So much of `stop` is a cost by itself.
    rounding: int


@cpu_inlined
def has_weights(view: View) -> bool:
    weighs = view.rules[Rule.RIDER_WEIGHT] > 0 or view.rules[Rule.COST_TIME] > 0
    return bool(weighs and not view.rules[Rule.HAS_SHORTCUTS])


@cpu_only
def index_riders(view: View, vehicle: int, block: int, lane: int) -> None:
    stops, count, riders = view.stops, view.vehicles[vehicle, Vehicle.STOPS], 0
    waits = False
    for stop in range(1, count + 1):
        is_held = stops[vehicle, stop, Stop.EARLIEST] >= planned_start(view, vehicle, stop)
        waits |= is_held or is_duty(view, vehicle, stop)
    for gap in range(count, -1, -1):
        view.gap_index[block, gap, Field.RIDERS, lane] = -1 if waits else riders
        if gap and stops[vehicle, gap, Stop.DEADLINE] <= view.rules[Rule.NOW] + HORIZON_MS:
            riders += riders_dropped(view, vehicle, gap)


@cpu_only
def _paces(view: View, time: int, end: int) -> tuple[int, int]:
    """In thousandths: the present pace over the highest, and the share of a delay that lasts."""
    present, highest, previous, lasting = view.rules[Rule.PRESENT_PACE], 0, 0, _WHOLE
    for _ in range(_MOST_STRETCHES):
        stretch = look_up_stretch(view, time)
        if 0 < previous < stretch.pace:
            lasting = lasting * previous // stretch.pace
        time, previous, highest = stretch.end, stretch.pace, max(highest, stretch.pace)
        if time > end:
            return _WHOLE * present // highest, lasting
    return 0, 0


@cpu_only
def weights_of(view: View, slot: int) -> Weights:
    if not has_weights(view):
        return Weights(0, 0, 0, 0, 0, 0)
    rules, unhindered = view.rules, view.requests[slot, Request.UNHINDERED]
    slowest, lasting, rounding = _WHOLE, _WHOLE, 2
    if rules[Rule.TRAFFIC]:
        end = max(rules[Rule.NOW] + HORIZON_MS, view.requests[slot, AT_DROPOFF + End.DEADLINE])
        begin = min(unhindered, rules[Rule.NOW] - rules[Rule.SHARED_STOPS])
        slowest, lasting = _paces(view, begin, end)
        rounding += rules[Rule.PRESENT_PACE] >> PACE_BITS
    stop = min(as_driving(view, view.requests[slot, Request.DURATION]), FAR // 4)
    weight = rules[Rule.RIDER_WEIGHT]
    return Weights(
        own=weight * slowest * view.requests[slot, Request.PARTY],
        on_time=clip_limit(latest(view, unhindered) + rounding - view.control[Control.EPOCH, 0]),
        others=weight * slowest * lasting // _WHOLE,
        stop=stop,
        standing=stop * rules[Rule.COST_TIME],
        rounding=rounding,
    )


@cpu_inlined
def own_cost(weights: Weights, dropoff: Simd) -> Simd:
    return product(max(min(dropoff, FAR) - weights.on_time, 0), 1, weights.own)


@cpu_inlined
def stop_cost(
    view: View, weights: Weights, block: int, level: int, detour: Simd, is_apart: int
) -> Simd:
    """Besides the detour itself. A stop takes time if it `is_apart`, or if none is ever shared."""
    riders = load(view.gap_index, (block, level, Field.RIDERS))
    stands = (riders >= 0) & (is_apart if view.rules[Rule.SHARED_STOPS] else -1)
    delay = min(detour, FAR) + where(stands, weights.stop, 0) - _ROUNDING_MS * weights.rounding
    others = product(max(delay, 0), max(riders, 0), weights.others)
    return others + where(stands, weights.standing, 0) - weights.rounding
