"""What a transfer to a vehicle costs at least, by straight lines.

A point bound is a box of transfer points with the least cost of a first leg to any of them, the
soonest handover there, and the shortest drive on to the destination. A request's few dozen of
them give a straight-line bound on the whole transfer without a single look-up.
"""

from typing import NamedTuple

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.decorators import cpu_called, cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import (
    SIMD_WIDTH,
    Simd,
    least,
    load,
    spread,
    store,
    where,
)
from hopline.kernels.cpu.bounds import RULED_OUT, clip_limit, line_bounds, narrowed
from hopline.kernels.cpu.lanes import (
    Target,
    bounds_to_destination,
    target_of,
)
from hopline.kernels.cpu.memory import Control, PointBound, View
from hopline.kernels.dispatch.estimates import lapse
from hopline.kernels.dispatch.gaps import Gap, fits, gap_after
from hopline.kernels.dispatch.geometry import PLANE_SIZE, Box, position
from hopline.kernels.dispatch.kinds import floats
from hopline.kernels.dispatch.layout import AT_DROPOFF, NONE, Best, Rule, Vehicle
from hopline.kernels.dispatch.room import can_carry
from hopline.kernels.dispatch.stepping import Visit

CLOSED = -FAR  # Nothing meets this limit.


class FirstLegs(NamedTuple):
    """What first legs offer in sixteen boxes, or the best of each thing over all."""

    cost: int
    ready: int
    rest: int
    # Reaching the destination would cost this if the second vehicle stood at the point.
    through_cost: int


class Ways(NamedTuple):
    """The ways on from a take-over in some gap: straight to the drop-off, or by the next stop."""

    straight_limit: int  # The drop-off must come by then.
    straight_cost: int  # The drives to the point and from it are left out.
    later_limit: int  # The next stop must be reached by then.
    later_cost: int  # Only the drop-off counts.


class OverallBound(NamedTuple):
    destination: Target
    box: Box
    legs: FirstLegs


@cpu_only
def clear_point_bounds(view: View, slot: int) -> None:
    view.point_bound_rows[slot] = 0


@cpu_only
def add_to_point_bound(view: View, slot: int, point_bound: int, box: Box, legs: FirstLegs) -> None:
    """Point bounds are filled in order."""
    point_bounds, row, lane = view.point_bounds, point_bound // SIMD_WIDTH, point_bound % SIMD_WIDTH
    # The high sides are negated, so that every field takes the least.
    values = (
        box.x_low,
        box.y_low,
        -box.x_high,
        -box.y_high,
        legs[0],
        legs[1],
        legs[2],
        legs[3],
    )
    if row == view.point_bound_rows[slot]:
        view.point_bound_rows[slot] = row + 1
        for field in range(PointBound.WIDTH):
            store(point_bounds, (slot, row, field), PLANE_SIZE)
    for field, value in enumerate(values):
        point_bounds[slot, row, field, lane] = min(point_bounds[slot, row, field, lane], value)


@cpu_inlined
def _point_bounds(view: View, slot: int, row: int) -> tuple[Box, FirstLegs]:
    point_bounds = view.point_bounds
    box = Box(
        load(point_bounds, (slot, row, PointBound.X_LOW)),
        load(point_bounds, (slot, row, PointBound.Y_LOW)),
        0 - load(point_bounds, (slot, row, PointBound.NEGATED_X_HIGH)),
        0 - load(point_bounds, (slot, row, PointBound.NEGATED_Y_HIGH)),
    )
    return box, FirstLegs(
        load(point_bounds, (slot, row, PointBound.COST)),
        load(point_bounds, (slot, row, PointBound.READY)),
        load(point_bounds, (slot, row, PointBound.REST)),
        load(point_bounds, (slot, row, PointBound.THROUGH_COST)),
    )


@cpu_only
def _least_field(view: View, slot: int, field: int) -> int:
    lowest = spread(PLANE_SIZE)
    for row in range(view.point_bound_rows[slot]):
        lowest = min(lowest, load(view.point_bounds, (slot, row, field)))
    return int(least(lowest))


@cpu_only
def overall_bound(view: View, slot: int) -> OverallBound:
    box = Box(
        _least_field(view, slot, PointBound.X_LOW),
        _least_field(view, slot, PointBound.Y_LOW),
        -_least_field(view, slot, PointBound.NEGATED_X_HIGH),
        -_least_field(view, slot, PointBound.NEGATED_Y_HIGH),
    )
    legs = FirstLegs(
        _least_field(view, slot, PointBound.COST),
        _least_field(view, slot, PointBound.READY),
        _least_field(view, slot, PointBound.REST),
        _least_field(view, slot, PointBound.THROUGH_COST),
    )
    arrival = spread(FAR)
    for row in range(view.point_bound_rows[slot]):
        each = _point_bounds(view, slot, row)[1]
        arrival = min(arrival, each.ready + each.rest + view.rules[Rule.OWN_DWELL])
    end = target_of(view, slot, AT_DROPOFF)
    visit = Visit(end.visit.node, max(end.visit.earliest, least(arrival)), end.visit.deadline)
    return OverallBound(Target(end.x, end.y, end.spare, visit, end.row), box, legs)


@cpu_inlined
def transfer_costs(
    view: View, gap: Gap, ways: Ways, legs: FirstLegs, into: Simd, onward: Simd
) -> Simd:
    """For sixteen gaps and one offer, or for one gap and sixteen offers."""
    leave = max(gap.leave + lapse(view, into), legs.ready) + view.rules[Rule.OWN_DWELL]
    straight = legs.through_cost + into + ways.straight_cost
    later = legs.cost + max(into + onward + gap.base, 0) + ways.later_cost
    return min(
        where(
            leave + lapse(view, legs.rest) <= ways.straight_limit,
            max(straight, legs.cost),
            RULED_OUT,
        ),
        where(leave + lapse(view, onward) <= ways.later_limit, later, RULED_OUT),
    )


@cpu_inlined
def through_point_bounds(
    view: View, slot: int, gap: Gap, ways: Ways, start: tuple[int, int], end: tuple[int, int]
) -> int:
    cost = spread(RULED_OUT)
    for row in range(view.point_bound_rows[slot]):
        boxes, legs = _point_bounds(view, slot, row)
        into = line_bounds(view, boxes, start[0], start[1])
        onward = spread(0) if gap.after == NONE else line_bounds(view, boxes, end[0], end[1])
        costs = transfer_costs(view, gap, ways, legs, into, onward)
        cost = where(legs.cost <= FAR, min(cost, costs), cost)
    return int(least(cost))


@cpu_called
def take_over_bound(view: View, slot: int, vehicle: int, budget: int) -> int:
    """The least cost of a transfer to one vehicle. It works backwards from the drop-off."""
    epoch, dwell = view.control[Control.EPOCH, 0], view.rules[Rule.OWN_DWELL]
    visit = target_of(view, slot, AT_DROPOFF).visit
    for_dropoff = budget - view.best[slot, Best.FIRST_COST]
    cheapest, later_limit, later_cost, last = RULED_OUT, CLOSED, FAR, 0
    for stop in range(view.vehicles[vehicle, Vehicle.STOPS], -1, -1):
        gap = narrowed(gap_after(view, vehicle, stop), epoch)
        to_destination, from_destination = bounds_to_destination(view, slot, gap.before)
        is_seated = can_carry(view, slot, vehicle, stop)
        limit, later_limit = CLOSED, min(later_limit, gap.latest) if is_seated else CLOSED
        later_cost = later_cost if is_seated else FAR
        if is_seated and fits(view, gap, visit, to_destination, last, for_dropoff):
            limit = min(gap.latest - lapse(view, last) - dwell, visit.deadline)
        drive = lapse(view, -gap.base)
        if gap.leave + dwell <= max(limit - to_destination, later_limit - drive):
            ways = Ways(limit, gap.base + last, later_limit, later_cost)
            start, end = position(view, gap.before), position(view, max(gap.after, 0))
            cheapest = min(cheapest, through_point_bounds(view, slot, gap, ways, start, end))
        if limit != CLOSED:
            later_cost = min(later_cost, max(gap.base + to_destination + last, 0))
        later_limit = max(limit - lapse(view, to_destination), later_limit - drive) - dwell
        later_limit = clip_limit(later_limit)
        last = last if floats(view, vehicle, stop) else from_destination
    return max(cheapest, 0)


@cpu_inlined
def might_take_over(view: View, slot: int, vehicle: int, bound: int) -> bool:
    return take_over_bound(view, slot, vehicle, clip_limit(bound)) <= clip_limit(bound)
