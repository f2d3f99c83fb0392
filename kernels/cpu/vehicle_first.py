"""The Vehicle-first transfer search: pair the partial insertions, and find the point for each pair.

That is a group nearest neighbour query, answered by incremental Euclidean restriction (IER). The
queries collaborate: one queue holds the second vehicles, boxes and points of all of them, and
they stop together once its head is dearer than the best match. Top-k stops a query after k points.
"""

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import Simd, lane_of, spread, take_lane, where
from hopline.kernels.cpu.bounds import RULED_OUT, UNLIMITED, box_bounds, boxes_in, clip_limit
from hopline.kernels.cpu.first_legs import narrow_gap, reduce_first_legs
from hopline.kernels.cpu.memory import Tally, View
from hopline.kernels.cpu.queue import has_within, key_of, pop, push
from hopline.kernels.cpu.take_overs import is_worth_pairing, queue_all_take_overs
from hopline.kernels.cpu.view import open_view
from hopline.kernels.dispatch.gaps import fits, start_of
from hopline.kernels.dispatch.geometry import (
    Box,
    common_part,
    is_empty,
    overlap,
    tree_box,
)
from hopline.kernels.dispatch.layout import (
    FIRST,
    LEAF,
    NEVER,
    NONE,
    SECOND,
    Buffer,
    Rule,
    Search,
)
from hopline.kernels.dispatch.legs import partial_count, try_take_overs
from hopline.kernels.dispatch.matches import transfer_budget
from hopline.kernels.dispatch.primitives import report_overflow
from hopline.kernels.dispatch.stepping import Visit
from hopline.kernels.dispatch.transfers import box_of, estimate, least_of, may_pair, try_transfer

# An item is a level of the tree above an index. At equal cost a box is opened before a point is
# tried, so that a pair's points come in order of estimate and column.
_ROOT, _GROUP, _LEAF, _POINT = range(4)
_INDEX_BITS = 28
_TRIED = 2


@cpu_only
def _pair_up(view: View, search: Search, second: int, pairs: int) -> int:
    box = box_of(view, search, SECOND, second)
    for first in range(partial_count(view, search, FIRST)):
        if not may_pair(view, search, first, second):
            continue
        if is_empty(common_part(box, box_of(view, search, FIRST, first))):
            continue
        if pairs == view.pairs.shape[0]:
            report_overflow(view, Buffer.QUEUE)
            break
        view.pairs[pairs, FIRST], view.pairs[pairs, SECOND] = first, second
        view.pairs[pairs, _TRIED] = 0
        least = least_of(view, search, FIRST, first) + least_of(view, search, SECOND, second)
        push(view, key_of(least, _ROOT), pairs)
        pairs += 1
    return pairs


@cpu_inlined
def _estimates(view: View, search: Search, first: int, second: int, boxes: Box) -> Simd:
    """`estimate` for sixteen boxes, rounded down."""
    cost, earliest, fitting = spread(0), spread(0), -1
    for side in (FIRST, SECOND):
        row = first if side == FIRST else second
        fitting &= overlap(boxes, box_of(view, search, side, row))
        if not fitting:
            break
        gap, visit = narrow_gap(view, search, side, row), Visit(0, earliest, UNLIMITED)
        into, onward = box_bounds(view, boxes, gap.before), box_bounds(view, boxes, gap.after)
        fitting &= fits(view, gap, visit, into, onward, UNLIMITED)
        cost = min(cost + gap.base + into + onward, FAR)
        earliest = min(start_of(view, gap, visit, into) + view.rules[Rule.LEAST_CHANGE], FAR)
    return where(fitting, cost, RULED_OUT)


@cpu_only
def _open_box(view: View, search: Search, pair: int, level: int, row: int) -> None:
    """Queue the sixteen children of a box, which are on `level`."""
    first, second = view.pairs[pair, FIRST], view.pairs[pair, SECOND]
    boxes = view.point_boxes
    if level != _POINT:
        boxes = view.group_boxes if level == _GROUP else view.leaf_boxes
    costs = _estimates(view, search, first, second, boxes_in(boxes, row))
    children = costs <= clip_limit(transfer_budget(view, search))
    while children:
        lane, children = take_lane(children)
        child, cost = row * LEAF + lane, lane_of(costs, lane)
        if level == _POINT and view.rules[Rule.TOP_K]:
            # Which points are the first k must not depend on a device's rounding.
            cost = estimate(view, search, first, second, tree_box(boxes, child))
        is_filling = level == _POINT and child >= view.rules[Rule.POINTS]
        if cost < NEVER and not is_filling:
            push(view, key_of(max(cost, 0), level << _INDEX_BITS | child), pair)


@cpu_only
def _add_second_vehicle(view: View, search: Search, vehicle: int, pairs: int) -> int:
    """Start a query for each of its second legs with each first leg. Returns the pairs so far."""
    if not is_worth_pairing(view, search, vehicle):
        return pairs
    known = partial_count(view, search, SECOND)
    try_take_overs(view, search, vehicle)
    for second in range(known, partial_count(view, search, SECOND)):
        pairs = _pair_up(view, search, second, pairs)
    return pairs


@cpu_only
def _step_query(view: View, search: Search, pair: int, item: int) -> None:
    """Open the box, or try the point, that is next for a pair."""
    first, second = view.pairs[pair, FIRST], view.pairs[pair, SECOND]
    had_its_points = 0 < view.rules[Rule.TOP_K] <= view.pairs[pair, _TRIED]
    if had_its_points or not may_pair(view, search, first, second):
        return
    level, index = item >> _INDEX_BITS, item & ((1 << _INDEX_BITS) - 1)
    if level == _ROOT:
        for row in range(view.group_boxes.shape[0]):
            _open_box(view, search, pair, _GROUP, row)
    elif level == _POINT:
        view.pairs[pair, _TRIED] += 1
        view.tally[Tally.TRANSFERS] += 1
        try_transfer(view, search, first, second, index)
    else:
        _open_box(view, search, pair, level + 1, index)


def join_by_pairs(address: int, slot: int) -> None:
    view, search = open_view(address), Search(slot, slot, 0)
    if not reduce_first_legs(view, search):
        return
    queue_all_take_overs(view, slot, transfer_budget(view, search))
    view.partial_counts[0, SECOND] = pairs = 0
    while has_within(view, transfer_budget(view, search)):
        item, pair = pop(view)
        is_vehicle = pair == NONE
        if is_vehicle:
            pairs = _add_second_vehicle(view, search, item, pairs)
        else:
            _step_query(view, search, pair, item)
    view.tally[Tally.PARTIALS] += partial_count(view, search, SECOND)
