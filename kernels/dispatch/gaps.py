"""Whether one more stop fits between two stops of a schedule. Every search rests on this test."""

from typing import NamedTuple

from hopline.kernels.compiler.decorators import inlined, per_device, shared
from hopline.kernels.dispatch.estimates import lapse, latest, leaving, soonest
from hopline.kernels.dispatch.geometry import (
    PLANE_SIZE,
    Box,
    lower_bound,
    node_box,
    overlap,
)
from hopline.kernels.dispatch.kinds import next_located
from hopline.kernels.dispatch.layout import AT_PICKUP, NONE, End, Rule, Stop, World, wide
from hopline.kernels.dispatch.primitives import drive_time
from hopline.kernels.dispatch.stepping import Visit, planned_node
from hopline.kernels.network.candidates import least_time_to_any
from hopline.kernels.network.distances import INWARD, OUTWARD


class Gap(NamedTuple):
    before: int  # The gap runs from this node to the node `after`.
    leave: int
    after: int  # It is NONE at the end of a schedule.
    latest: int  # The vehicle must reach `after` by then.
    base: int  # This is the cost so far, less the drive that a stop here would replace.


@inlined
def end_cost(world: World, node: int) -> int:
    """The driving that a schedule which ends here is charged with.

    It is never more than a drive to another node plus that node's, so no stop lowers a cost.
    """
    return wide(world.end_costs[node]) if world.end_costs.shape[0] else 0


@inlined
def gap_after(world: World, vehicle: int, position: int) -> Gap:
    """A floating stop moves with whatever is put before it, so the gap reaches past it."""
    stops, end = world.stops, next_located(world, vehicle, position)
    before, after = planned_node(world, vehicle, position), stops[vehicle, end, Stop.NODE]
    replaced = stops[vehicle, end, Stop.DRIVE]
    if world.end_costs.shape[0] and after == NONE:
        replaced = end_cost(world, before)
    return Gap(
        before,
        # A vehicle that stands still is not touched as the clock moves on.
        leaving(world, max(stops[vehicle, position, Stop.LEAVE], world.rules[Rule.NOW])),
        after,
        latest(world, stops[vehicle, end, Stop.LATEST]),
        -replaced,
    )


@inlined
def with_cost(gap: Gap, cost: int) -> Gap:
    return Gap(gap.before, gap.leave, gap.after, gap.latest, gap.base + cost)


@inlined
def estimated(world: World, visit: Visit) -> Visit:
    """The visit on the clock that gaps are on."""
    return Visit(visit.node, soonest(world, visit.earliest), latest(world, visit.deadline))


@inlined
def start_of(world: World, gap: Gap, visit: Visit, into: int) -> int:
    return max(gap.leave + lapse(world, into), visit.earliest)


@inlined
def fits(world: World, gap: Gap, visit: Visit, into: int, onward: int, budget: int) -> bool:
    """The waiting circle, the detour ellipse and the cost, given the drives to and from the stop.

    With lower bounds for the drives it prunes, with exact ones it decides. It also works on SIMD
    vectors, and then gives a mask.
    """
    start = start_of(world, gap, visit, into)
    in_time = start + world.rules[Rule.OWN_DWELL] + lapse(world, onward) <= gap.latest
    fitting: bool = (start <= visit.deadline) & in_time & (gap.base + into + onward <= budget)
    return fitting


@shared
def measure(world: World, gap: Gap, visit: Visit, budget: int) -> tuple[int, int]:
    """The exact drives to and from the visit, or NONE for the first if it does not fit."""
    into = lower_bound(world, gap.before, visit.node)
    onward = lower_bound(world, visit.node, gap.after)
    if fits(world, gap, visit, into, onward, budget):
        into = drive_time(world, visit.node, INWARD, gap.before)
        if fits(world, gap, visit, into, onward, budget):
            onward = drive_time(world, visit.node, OUTWARD, gap.after)
            if fits(world, gap, visit, into, onward, budget):
                return into, onward
    return NONE, NONE


@per_device
def dead_bound(world: World, door: int, node: int) -> int:
    """The bound that `mark_dead` was given for these two, if the device has kept it, or else 0."""
    return 0


@per_device
def mark_dead(world: World, door: int, node: int, bound: int) -> None:
    """A vehicle at `node` came too late for the door's choices, which are at least `bound` away."""


@shared
def bound_to_choices(world: World, slot: int, end: int, source: int, time_left: int) -> int:
    """No choice at this end of a request is reached sooner from `source`."""
    requests = world.requests
    bound = (
        lower_bound(world, source, requests[slot, end + End.NODE])
        - requests[slot, end + End.RADIUS]
    )
    checker = requests[slot, end + End.CHECKER]
    if checker != NONE and bound <= time_left:
        door = requests[slot, end + End.NODE]
        known = dead_bound(world, door, source) if end == AT_PICKUP else 0
        if known > max(time_left, 0):
            return known
        # One look-up speaks for the whole set (SMDB).
        to_checker = drive_time(world, checker, INWARD, source)
        bound = max(bound, wide(least_time_to_any(world, door, to_checker)))  # type: ignore[arg-type]
        if end == AT_PICKUP and bound > time_left:
            mark_dead(world, door, source, bound)
    return wide(max(bound, 0))


@inlined
def has_areas(world: World) -> bool:
    return bool(world.stops.shape[2] > Stop.X_LOW)


@inlined
def area_after(world: World, vehicle: int, position: int) -> Box:
    """Where a predictor allows a stop in this gap."""
    if not has_areas(world):
        return Box(0, 0, PLANE_SIZE, PLANE_SIZE)
    stops = world.stops
    return Box(
        stops[vehicle, position + 1, Stop.X_LOW],
        stops[vehicle, position + 1, Stop.Y_LOW],
        stops[vehicle, position + 1, Stop.X_HIGH],
        stops[vehicle, position + 1, Stop.Y_HIGH],
    )


@inlined
def in_area(world: World, vehicle: int, position: int, node: int) -> bool:
    if not has_areas(world):
        return True
    return overlap(area_after(world, vehicle, position), node_box(world, node))
