"""The first legs of a request, reduced to the least cost and soonest arrival at each point."""

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.address_table import prefetch
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import SIMD_WIDTH, least, load, spread, store, take_lane, where
from hopline.kernels.cpu.bounds import (
    RULED_OUT,
    UNLIMITED,
    box_bounds,
    boxes_in,
    clip_limit,
    narrowed,
)
from hopline.kernels.cpu.dense_labels import point_times
from hopline.kernels.cpu.memory import FIRST_BITS, Control, Leaf, Tally, View
from hopline.kernels.cpu.point_bounds import FirstLegs, add_to_point_bound, clear_point_bounds
from hopline.kernels.cpu.shortlist import handicap_of, is_shortlisting
from hopline.kernels.dispatch.gaps import Gap, fits, start_of, with_cost
from hopline.kernels.dispatch.geometry import overlap, tree_box
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    FIRST,
    NEVER,
    Best,
    Choice,
    Partial,
    Rule,
    Search,
)
from hopline.kernels.dispatch.legs import choices_at, deadline_at, gap_of, partial_count
from hopline.kernels.dispatch.matches import transfer_budget
from hopline.kernels.dispatch.stepping import Visit
from hopline.kernels.dispatch.transfers import box_of
from hopline.kernels.network.distances import INWARD, OUTWARD

_UNSEEN = RULED_OUT + 1


@cpu_inlined
def narrow_gap(view: View, search: Search, side: int, row: int) -> Gap:
    """A partial insertion's gap in 32 bits, with times from the index's epoch."""
    return narrowed(gap_of(view, search, side, row), view.control[Control.EPOCH, 0])


@cpu_only
def fitting_leaves(
    view: View, search: Search, side: int, row: int, group: int, wanted: int, budget: int
) -> int:
    boxes = boxes_in(view.leaf_boxes, group)
    inside: int = overlap(boxes, box_of(view, search, side, row))
    if not inside:
        return 0
    gap = narrow_gap(view, search, side, row)
    into, onward = box_bounds(view, boxes, gap.before), box_bounds(view, boxes, gap.after)
    leaves = (
        wanted & inside & fits(view, gap, Visit(0, 0, UNLIMITED), into, onward, clip_limit(budget))
    )
    waiting = leaves if view.point_times.shape[2] else 0
    while waiting:
        lane, waiting = take_lane(waiting)
        prefetch(view.point_times, (OUTWARD, gap.before, group * SIMD_WIDTH + lane, 0))
        prefetch(view.point_times, (INWARD, max(gap.after, 0), group * SIMD_WIDTH + lane, 0))
    return leaves


@cpu_only
def _open_leaf(view: View, slot: int, leaf: int) -> None:
    first_choice, end_choice = choices_at(view, slot, AT_DROPOFF)
    rest = spread(FAR)
    for choice in range(first_choice, end_choice):
        rest = min(rest, point_times(view, view.choices[choice, Choice.NODE], INWARD, leaf))
    store(view.leaves, (leaf, Leaf.REST), rest)
    store(view.leaves, (leaf, Leaf.COST), RULED_OUT)
    store(view.leaves, (leaf, Leaf.BARE_COST), RULED_OUT)
    store(view.leaves, (leaf, Leaf.HAND_OFF), FAR)
    store(view.leaves, (leaf, Leaf.FIRSTS), 0)


@cpu_only
def _open_group(view: View, group: int) -> None:
    live = view.tally[Tally.LIVE_GROUPS]
    for entry in range(live):
        if view.live_groups[entry] == group:
            return
    view.live_groups[live] = group
    view.tally[Tally.LIVE_GROUPS] = live + 1
    store(view.leaf_costs, group, _UNSEEN)


@cpu_inlined
def _may_fit(view: View, gap: Gap, visit: Visit, leaf: int, budget: int) -> bool:
    """Without tables a leaf's times are dear, so they are asked for one side at a time."""
    points, limit = boxes_in(view.point_boxes, leaf), clip_limit(budget)
    onward = box_bounds(view, points, gap.after)
    if not fits(view, gap, visit, box_bounds(view, points, gap.before), onward, limit):
        return False
    return bool(fits(view, gap, visit, point_times(view, gap.before, OUTWARD, leaf), onward, limit))


@cpu_only
def _add_first_leg(view: View, search: Search, first: int, group: int, handicap: int) -> None:
    budget, slot = transfer_budget(view, search), search.slot
    leaves = fitting_leaves(view, search, FIRST, first, group, -1, budget - handicap)
    if leaves:
        _open_group(view, group)
    gap = with_cost(narrow_gap(view, search, FIRST, first), handicap)
    change = (
        view.rules[Rule.LEAST_CHANGE] + view.rules[Rule.OWN_DWELL] + view.rules[Rule.SHARED_DWELL]
    )
    time = deadline_at(view, slot, AT_DROPOFF) - view.control[Control.EPOCH, 0] - change
    while leaves:
        lane, leaves = take_lane(leaves)
        leaf = group * SIMD_WIDTH + lane
        if view.leaf_costs[group, lane] == _UNSEEN:
            _open_leaf(view, slot, leaf)
            view.leaf_costs[group, lane] = RULED_OUT
        visit = Visit(0, 0, clip_limit(time) - load(view.leaves, (leaf, Leaf.REST)))
        if not view.point_times.shape[2] and not _may_fit(view, gap, visit, leaf, budget):
            continue
        into = point_times(view, gap.before, OUTWARD, leaf)
        onward = point_times(view, gap.after, INWARD, leaf)
        fitting = fits(view, gap, visit, into, onward, clip_limit(budget))
        if not fitting:
            continue
        firsts = where(fitting, 1 << first % FIRST_BITS, 0) | load(view.leaves, (leaf, Leaf.FIRSTS))
        store(view.leaves, (leaf, Leaf.FIRSTS), firsts)
        cost = where(fitting, min(gap.base + into + onward, FAR), RULED_OUT)
        if view.rules[Rule.RIDER_WEIGHT]:
            bare = cost - min(view.partials[search.store, FIRST, first, Partial.OWN_DELAY], FAR)
            store(
                view.leaves,
                (leaf, Leaf.BARE_COST),
                min(bare, load(view.leaves, (leaf, Leaf.BARE_COST))),
            )
        cost = min(cost, load(view.leaves, (leaf, Leaf.COST)))
        hand_off = where(fitting, start_of(view, gap, visit, into), FAR)
        hand_off = min(hand_off, load(view.leaves, (leaf, Leaf.HAND_OFF)))
        store(view.leaves, (leaf, Leaf.COST), cost)
        store(view.leaves, (leaf, Leaf.HAND_OFF), hand_off)
        view.leaf_costs[group, lane] = least(cost)


@cpu_only
def _fill_leaves(view: View, search: Search) -> int:
    """Returns the least cost of a first leg."""
    view.tally[Tally.LIVE_GROUPS] = 0
    for first in range(partial_count(view, search, FIRST)):
        box = box_of(view, search, FIRST, first)
        handicap = handicap_of(view, search, first) if is_shortlisting(view) else 0
        for row in range(view.group_boxes.shape[0] if handicap < FAR else 0):
            groups: int = overlap(boxes_in(view.group_boxes, row), box)
            while groups:
                group, groups = take_lane(groups)
                _add_first_leg(view, search, first, row * SIMD_WIDTH + group, handicap)
    cheapest = RULED_OUT
    for entry in range(view.tally[Tally.LIVE_GROUPS]):
        cheapest = min(cheapest, least(load(view.leaf_costs, view.live_groups[entry])))
    return cheapest if cheapest < RULED_OUT else NEVER


@cpu_only
def _list_point_bounds(view: View, slot: int) -> int:
    """Deal the points that a first leg reaches to the point bounds, neighbours together."""
    reached = 0
    for entry in range(view.tally[Tally.LIVE_GROUPS]):
        group = view.live_groups[entry]
        leaves = load(view.leaf_costs, group) <= FAR
        while leaves:
            lane, leaves = take_lane(leaves)
            leaf = group * SIMD_WIDTH + lane
            points = load(view.leaves, (leaf, Leaf.COST)) <= FAR
            while points:
                lane, points = take_lane(points)
                view.reached[reached] = leaf * SIMD_WIDTH + lane
                reached += 1
    clear_point_bounds(view, slot)
    point_bounds = min(reached, view.point_bounds.shape[1] * SIMD_WIDTH)
    for entry in range(reached):
        leaf, lane = view.reached[entry] // SIMD_WIDTH, view.reached[entry] % SIMD_WIDTH
        cost, rest = view.leaves[leaf, Leaf.COST, lane], view.leaves[leaf, Leaf.REST, lane]
        ready = view.leaves[leaf, Leaf.HAND_OFF, lane] + view.rules[Rule.LEAST_CHANGE]
        box = tree_box(view.point_boxes, view.reached[entry])
        legs = FirstLegs(cost, min(ready, FAR), rest, min(cost + rest, FAR))
        add_to_point_bound(view, slot, entry * point_bounds // reached, box, legs)
    return reached


@cpu_only
def reduce_first_legs(view: View, search: Search) -> int:
    """Fill the leaves and the point bounds, and count the points in `reached`."""
    view.best[search.row, Best.FIRST_COST] = _fill_leaves(view, search)
    return _list_point_bounds(view, search.slot)
