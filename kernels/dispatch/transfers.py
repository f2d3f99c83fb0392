"""Joining a first leg and a second leg at a transfer point."""

from hopline.kernels.compiler.decorators import inlined, shared
from hopline.kernels.dispatch.estimates import lapse, least_own_delay
from hopline.kernels.dispatch.gaps import fits, start_of
from hopline.kernels.dispatch.geometry import Box, box_bound, lower_bound, node_box, overlap
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    AT_PICKUP,
    FIRST,
    NEVER,
    SECOND,
    Choice,
    End,
    Match,
    Partial,
    Point,
    Rule,
    Search,
    World,
    wide,
)
from hopline.kernels.dispatch.legs import deadline_at, gap_of, partial_count, ready_at
from hopline.kernels.dispatch.matches import offer, rank_of, transfer_budget
from hopline.kernels.dispatch.primitives import point_time
from hopline.kernels.dispatch.stepping import Visit
from hopline.kernels.dispatch.timing import walking_cost
from hopline.kernels.network.distances import INWARD, OUTWARD


@inlined
def least_of(world: World, search: Search, side: int, row: int) -> int:
    return wide(world.partials[search.store, side, row, Partial.LEAST])


@inlined
def box_of(world: World, search: Search, side: int, row: int) -> Box:
    partials, store = world.partials, search.store
    return Box(
        partials[store, side, row, Partial.X_LOW],
        partials[store, side, row, Partial.Y_LOW],
        partials[store, side, row, Partial.X_HIGH],
        partials[store, side, row, Partial.Y_HIGH],
    )


@inlined
def may_pair(world: World, search: Search, first: int, second: int) -> bool:
    partials, store = world.partials, search.store
    least = least_of(world, search, FIRST, first) + least_of(world, search, SECOND, second)
    if least > transfer_budget(world, search):
        return False
    vehicle = partials[store, FIRST, first, Partial.VEHICLE]
    return bool(vehicle != partials[store, SECOND, second, Partial.VEHICLE])


@shared
def stop_at_point(
    world: World, search: Search, side: int, row: int, column: int, earliest: int
) -> tuple[int, int, int]:
    """A leg's cost with its stop at a point (NEVER if it cannot win), start and drive on."""
    node = wide(world.points[column, Point.NODE])
    if overlap(box_of(world, search, side, row), node_box(world, node)):
        gap, visit = gap_of(world, search, side, row), Visit(node, earliest, NEVER)
        into = point_time(world, gap.before, OUTWARD, column)
        onward = point_time(world, gap.after, INWARD, column)
        if fits(world, gap, visit, into, onward, transfer_budget(world, search)):
            return gap.base + into + onward, start_of(world, gap, visit, into), onward
    return NEVER, NEVER, 0


@inlined
def dropoff_after(world: World, search: Search, second: int, handover: int, onward: int) -> int:
    partials, store = world.partials, search.store
    arrival = handover + world.rules[Rule.OWN_DWELL] + lapse(world, onward)
    unhindered = arrival + partials[store, SECOND, second, Partial.TAIL]
    # Waits on the way absorb delay, so the drop-off is never sooner than it was without.
    return wide(max(unhindered, partials[store, SECOND, second, Partial.END_TIME]))


@shared
def try_transfer(world: World, search: Search, first: int, second: int, column: int) -> None:
    if not may_pair(world, search, first, second):
        return
    first_cost, hand_off, _ = stop_at_point(world, search, FIRST, first, column, -NEVER)
    if first_cost + least_of(world, search, SECOND, second) > transfer_budget(world, search):
        return
    ready = hand_off + world.rules[Rule.LEAST_CHANGE]
    second_cost, handover, onward = stop_at_point(world, search, SECOND, second, column, ready)
    if first_cost + second_cost > transfer_budget(world, search):
        return
    partials, store, node = world.partials, search.store, wide(world.points[column, Point.NODE])
    pickup_choice = partials[store, FIRST, first, Partial.CHOICE]
    dropoff_choice = partials[store, SECOND, second, Partial.CHOICE]
    origin = world.choices[pickup_choice, Choice.NODE]
    destination = world.choices[dropoff_choice, Choice.NODE]
    if node == origin or node == destination or origin == destination:  # noqa: SIM109
        return
    dropoff = dropoff_after(world, search, second, handover, onward)
    if world.rules[Rule.RIDER_WEIGHT]:
        delay = least_own_delay(world, search.slot, dropoff)
        delay -= partials[store, FIRST, first, Partial.OWN_DELAY]
        if first_cost + second_cost + delay > transfer_budget(world, search):
            return
    vehicle = partials[store, FIRST, first, Partial.VEHICLE]
    match = Match(
        rank=rank_of(world, vehicle, 1),
        cost=first_cost + second_cost + world.rules[Rule.TRANSFER_PENALTY],
        transfers=1,
        dropoff=dropoff,
        vehicle=vehicle,
        board_after=partials[store, FIRST, first, Partial.BOARD_AFTER],
        alight_after=partials[store, FIRST, first, Partial.ALIGHT_AFTER],
        point_rank=wide(world.points[column, Point.RANK]),
        second_vehicle=partials[store, SECOND, second, Partial.VEHICLE],
        second_board_after=partials[store, SECOND, second, Partial.BOARD_AFTER],
        second_alight_after=partials[store, SECOND, second, Partial.ALIGHT_AFTER],
        pickup_choice=pickup_choice,
        dropoff_choice=dropoff_choice,
        point_node=node,
        pickup=partials[store, FIRST, first, Partial.END_TIME],
        hand_off=hand_off,
        handover=handover,
        added_drive=first_cost + second_cost - walking_cost(world, pickup_choice, dropoff_choice),
    )
    offer(world, search, match)


@inlined
def is_on_the_way(world: World, slot: int, column: int) -> bool:
    """Whether a point lies in the ellipse of the rider's own time."""
    requests, node = world.requests, wide(world.points[column, Point.NODE])
    there = lower_bound(world, requests[slot, AT_PICKUP + End.NODE], node)
    onward = lower_bound(world, node, requests[slot, AT_DROPOFF + End.NODE])
    walks = requests[slot, AT_PICKUP + End.RADIUS] + requests[slot, AT_DROPOFF + End.RADIUS]
    time = deadline_at(world, slot, AT_DROPOFF) - ready_at(world, slot)
    return bool(there + onward - walks <= time)


@shared
def first_legs_at(world: World, search: Search, column: int) -> tuple[int, int]:
    """The least cost of a first leg to a point, and the soonest handover. They bound the rest."""
    cheapest = soonest = NEVER
    for first in range(partial_count(world, search, FIRST)):
        cost, hand_off, _ = stop_at_point(world, search, FIRST, first, column, -NEVER)
        cheapest, soonest = min(cheapest, cost), min(soonest, hand_off)
    return cheapest, soonest + world.rules[Rule.LEAST_CHANGE]


@shared
def try_second_leg(
    world: World, search: Search, second: int, column: int, legs: tuple[int, int]
) -> int:
    """Offer its transfers at a point, given `first_legs_at`, and count the pairs tried."""
    cheapest, ready = legs
    if cheapest + least_of(world, search, SECOND, second) > transfer_budget(world, search):
        return 0
    cost, _, _ = stop_at_point(world, search, SECOND, second, column, ready)
    if cheapest + cost > transfer_budget(world, search):
        return 0
    for first in range(partial_count(world, search, FIRST)):
        try_transfer(world, search, first, second, column)
    return partial_count(world, search, FIRST)


@shared
def try_point(world: World, search: Search, column: int) -> int:
    """Station-first: offer the best transfer at one point, and count the pairs that were tried."""
    legs, tried = first_legs_at(world, search, column), 0
    for second in range(partial_count(world, search, SECOND) if legs[0] < NEVER else 0):
        tried += try_second_leg(world, search, second, column, legs)
    return tried


@shared
def estimate(world: World, search: Search, first: int, second: int, box: Box) -> int:
    """What a pair of partial insertions costs at least, by straight lines, at any point in a box.

    NEVER if no point there can fit. Top-k tries a pair's points in order of this, then of column.
    """
    cost, earliest = 0, -NEVER
    for side in (FIRST, SECOND):
        row = first if side == FIRST else second
        if not overlap(box_of(world, search, side, row), box):
            return NEVER
        gap, visit = gap_of(world, search, side, row), Visit(0, earliest, NEVER)
        into, onward = box_bound(world, box, gap.before), box_bound(world, box, gap.after)
        if not fits(world, gap, visit, into, onward, NEVER):
            return NEVER
        cost += gap.base + into + onward
        earliest = start_of(world, gap, visit, into) + world.rules[Rule.LEAST_CHANGE]
    return cost
