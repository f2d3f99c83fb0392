"""The `auto` transfer search.

The first legs are reduced, point by point, to their least cost and soonest arrival. Second legs
then come cheapest first and are tested against that, sixteen points at a time, so the work grows
with the sum of the two sides and not with their product.
"""

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import SIMD_WIDTH, least, load, take_lane, where
from hopline.kernels.cpu.bounds import (
    RULED_OUT,
    UNLIMITED,
    clip_limit,
)
from hopline.kernels.cpu.dense_labels import point_times
from hopline.kernels.cpu.first_legs import fitting_leaves, narrow_gap, reduce_first_legs
from hopline.kernels.cpu.memory import FIRST_BITS, Control, Leaf, Tally, View
from hopline.kernels.cpu.point_bounds import might_take_over
from hopline.kernels.cpu.queue import has_within, pop_vehicle
from hopline.kernels.cpu.shortlist import first_vehicle, is_shortlisting, own_bound, swap_bound
from hopline.kernels.cpu.take_overs import is_first_turn, queue_take_overs
from hopline.kernels.cpu.view import open_view
from hopline.kernels.dispatch.estimates import least_own_delay
from hopline.kernels.dispatch.gaps import fits
from hopline.kernels.dispatch.layout import (
    FIRST,
    NONE,
    SECOND,
    Best,
    Rule,
    Search,
)
from hopline.kernels.dispatch.legs import partial_count, try_take_overs
from hopline.kernels.dispatch.matches import transfer_budget
from hopline.kernels.dispatch.stepping import Visit
from hopline.kernels.dispatch.transfers import dropoff_after, least_of, stop_at_point, try_transfer
from hopline.kernels.network.distances import INWARD, OUTWARD

_CROWD, _EARLY_TRIES = 12, 4


@cpu_only
def _is_too_slow(view: View, search: Search, second: int, leaf: int, lane: int) -> bool:
    """Whether the riders' own delay rules out a point, even after the soonest first leg."""
    hand_off = view.leaves[leaf, Leaf.HAND_OFF, lane] + view.control[Control.EPOCH, 0]
    ready, column = hand_off + view.rules[Rule.LEAST_CHANGE], leaf * SIMD_WIDTH + lane
    cost, handover, onward = stop_at_point(view, search, SECOND, second, column, ready)
    delay = least_own_delay(
        view, search.slot, dropoff_after(view, search, second, handover, onward)
    )
    cost += view.leaves[leaf, Leaf.BARE_COST, lane] + delay
    return bool(cost > transfer_budget(view, search))


@cpu_inlined
def _try_pair(view: View, search: Search, first: int, second: int, column: int) -> None:
    view.tally[Tally.TRANSFERS] += 1
    bound = 0
    if is_shortlisting(view):
        own = own_bound(view, search, first_vehicle(view, search, first))
        bound = swap_bound(view, search, own)
    try_transfer(view, search, first, second, column)
    if is_shortlisting(view):
        swap_bound(view, search, bound)


@cpu_only
def _join_at_leaf(view: View, search: Search, second: int, leaf: int) -> None:
    gap = narrow_gap(view, search, SECOND, second)
    ready = load(view.leaves, (leaf, Leaf.HAND_OFF)) + view.rules[Rule.LEAST_CHANGE]
    into = point_times(view, gap.before, OUTWARD, leaf)
    onward = point_times(view, gap.after, INWARD, leaf)
    first_cost = load(view.leaves, (leaf, Leaf.COST))
    fitting = fits(view, gap, Visit(0, ready, UNLIMITED), into, onward, UNLIMITED)
    cost = where(fitting & (first_cost <= FAR), first_cost + gap.base + into + onward, RULED_OUT)
    # The cheapest point first, so that it rules out the others.
    while least(cost) <= clip_limit(transfer_budget(view, search)):
        lane = take_lane(cost <= least(cost))[0]
        cost = where(1 << lane, RULED_OUT, cost)
        if view.rules[Rule.RIDER_WEIGHT] and _is_too_slow(view, search, second, leaf, lane):
            continue
        firsts = view.leaves[leaf, Leaf.FIRSTS, lane] & (1 << FIRST_BITS) - 1
        while firsts:
            bit, firsts = take_lane(firsts)
            for first in range(bit, partial_count(view, search, FIRST), FIRST_BITS):
                _try_pair(view, search, first, second, leaf * SIMD_WIDTH + lane)


@cpu_only
def _join_second_leg(view: View, search: Search, second: int) -> None:
    for entry in range(view.tally[Tally.LIVE_GROUPS]):
        group, budget = view.live_groups[entry], transfer_budget(view, search)
        for_first = clip_limit(budget - least_of(view, search, SECOND, second))
        leaves = load(view.leaf_costs, group) <= for_first
        if leaves:
            for_second = budget - view.best[search.row, Best.FIRST_COST]
            leaves = fitting_leaves(view, search, SECOND, second, group, leaves, for_second)
        while leaves:
            lane, leaves = take_lane(leaves)
            _join_at_leaf(view, search, second, group * SIMD_WIDTH + lane)


@cpu_only
def _join_vehicle(view: View, search: Search, vehicle: int) -> None:
    if not is_first_turn(view, vehicle):
        return
    view.partial_counts[0, SECOND] = 0
    try_take_overs(view, search, vehicle)
    view.tally[Tally.PARTIALS] += partial_count(view, search, SECOND)
    for second in range(partial_count(view, search, SECOND)):
        _join_second_leg(view, search, second)


def join_by_simd(address: int, slot: int) -> None:
    view, search = open_view(address), Search(slot, slot, 0)
    if not reduce_first_legs(view, search):
        return
    step = 0
    while step != NONE:
        step = queue_take_overs(view, slot, transfer_budget(view, search), step, _CROWD)
        # The cheapest so far give a bound that spares most of the rest of the fleet.
        turns = FAR if step in (1, NONE) else _EARLY_TRIES
        while turns and has_within(view, transfer_budget(view, search)):
            turns -= 1
            _join_vehicle(view, search, pop_vehicle(view))


@cpu_only
def _improve_list(view: View, search: Search) -> None:
    """The first legs are reduced again, with new handicaps, whenever the list has changed."""
    step = view.tally[Tally.QUEUED] = 0
    if not reduce_first_legs(view, search):
        return
    budget, reduced_at = transfer_budget(view, search), view.tally[Tally.SHORTLISTED]
    while step != NONE:
        step, queued_at = queue_take_overs(view, search.slot, budget, step, _CROWD), reduced_at
        while has_within(view, budget):
            vehicle = pop_vehicle(view)
            if queued_at == reduced_at or might_take_over(view, search.slot, vehicle, budget):
                _join_vehicle(view, search, vehicle)
            if view.tally[Tally.SHORTLISTED] != reduced_at:
                reduced_at = view.tally[Tally.SHORTLISTED]
                if not reduce_first_legs(view, search):
                    return


def join_for_shortlist(address: int, slot: int) -> None:
    """First for the vehicles that any transfer would bring on the list, then for the others."""
    view, search = open_view(address), Search(slot, slot, 0)
    if transfer_budget(view, search) >= FAR:
        _improve_list(view, search)
    loosest = -1
    for first in range(partial_count(view, search, FIRST)):
        swap_bound(view, search, own_bound(view, search, first_vehicle(view, search, first)))
        if transfer_budget(view, search) < FAR:
            loosest = max(loosest, view.best[slot, Best.BOUND])
    swap_bound(view, search, loosest)
    if transfer_budget(view, search) >= 0:
        _improve_list(view, search)
