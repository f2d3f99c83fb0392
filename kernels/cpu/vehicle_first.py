"""The Vehicle-first transfer search: pair the openings, and find the point for each pair.

That is a group nearest neighbour query, answered by incremental Euclidean restriction (IER). The
queries collaborate: one queue holds the second vehicles, boxes and points of all of them, and
they stop together once its head is dearer than the best match. Top-k stops a query after k points.
"""

from hopline.kernels.compiling import cpu_only
from hopline.kernels.cpu.bounds import boxes_in
from hopline.kernels.cpu.lanes import take_lane
from hopline.kernels.cpu.memory import Tally, View, open_view
from hopline.kernels.cpu.outlets import let_out_anywhere, queue_take_overs
from hopline.kernels.cpu.queue import has_within, key_of, pop, push
from hopline.kernels.dispatch.geometry import common_part, is_empty, node_box, overlap, tree_box
from hopline.kernels.dispatch.layout import (
    FIRST,
    LEAF,
    NONE,
    SECOND,
    Best,
    Buffer,
    Point,
    Rule,
    Search,
)
from hopline.kernels.dispatch.legs import opening_count, try_take_overs
from hopline.kernels.dispatch.matches import transfer_budget
from hopline.kernels.dispatch.primitives import report_overflow
from hopline.kernels.dispatch.transfers import box_of, estimate, least_of, may_pair, try_transfer

# An item is a level of the tree above an index. At equal cost a box is opened before a point is
# tried, so that a pair's points come in order of estimate and column.
_ROOT, _GROUP, _LEAF, _POINT = range(4)
_INDEX_BITS = 28
_TRIED = 2


@cpu_only
def _pair_up(view: View, search: Search, second: int, pairs: int) -> int:
    box = box_of(view, search, SECOND, second)
    for first in range(opening_count(view, search, FIRST)):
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


@cpu_only
def _open_box(view: View, search: Search, pair: int, level: int, row: int) -> None:
    """Queue the sixteen children of a box, which are on `level`."""
    first, second = view.pairs[pair, FIRST], view.pairs[pair, SECOND]
    boxes = view.group_boxes if level == _GROUP else view.leaf_boxes
    if level == _POINT:
        children = (1 << min(view.rules[Rule.POINTS] - row * LEAF, LEAF)) - 1
    else:
        both = common_part(box_of(view, search, FIRST, first), box_of(view, search, SECOND, second))
        children = overlap(boxes_in(boxes, row), both)
    while children:
        child, children = take_lane(children)
        child += row * LEAF
        if level == _POINT:
            box = node_box(view, view.points[child, Point.NODE])
        else:
            box = tree_box(boxes, child)
        cost = estimate(view, search, first, second, box)
        if cost <= transfer_budget(view, search):
            push(view, key_of(max(cost, 0), level << _INDEX_BITS | child), pair)


def join_by_pairs(address: int, slot: int) -> None:
    view, search = open_view(address), Search(slot, slot, 0)
    let_out_anywhere(view, slot, view.best[slot, Best.FIRST_COST])
    for idle in (False, True):
        queue_take_overs(view, slot, transfer_budget(view, search), idle)
    view.opening_counts[0, SECOND] = pairs = 0
    while has_within(view, transfer_budget(view, search)):
        item, pair = pop(view)
        if pair == NONE:
            known = opening_count(view, search, SECOND)
            try_take_overs(view, search, item)
            for second in range(known, opening_count(view, search, SECOND)):
                pairs = _pair_up(view, search, second, pairs)
            continue
        first, second = view.pairs[pair, FIRST], view.pairs[pair, SECOND]
        if 0 < view.rules[Rule.TOP_K] <= view.pairs[pair, _TRIED]:
            continue
        if not may_pair(view, search, first, second):
            continue
        level, index = item >> _INDEX_BITS, item & ((1 << _INDEX_BITS) - 1)
        if level == _POINT:
            view.pairs[pair, _TRIED] += 1
            view.tally[Tally.TRANSFERS] += 1
            try_transfer(view, search, first, second, index)
        else:
            for row in range(index, view.group_boxes.shape[0] if level == _ROOT else index + 1):
                _open_box(view, search, pair, level + 1, row)
    view.tally[Tally.OPENINGS] += opening_count(view, search, SECOND)
