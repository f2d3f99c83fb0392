"""Top-k: the Euclidean group nearest neighbours of a pair of legs, among the transfer points."""

from hopline.kernels.compiler.cuda_target import gpu_only
from hopline.kernels.cuda.memory import View
from hopline.kernels.dispatch.geometry import Box, common_part, is_empty, node_box, tree_box
from hopline.kernels.dispatch.layout import FIRST, LEAF, NEVER, SECOND, Point, Rule, Search
from hopline.kernels.dispatch.matches import transfer_budget
from hopline.kernels.dispatch.transfers import box_of, estimate, may_pair, try_transfer


@gpu_only
def _key(view: View, search: Search, first: int, second: int, box: Box, column: int) -> int:
    """The place of a point in top-k's order; for a box, a bound on its points from `column` on."""
    cost = estimate(view, search, first, second, box)
    if cost > transfer_budget(view, search):
        return NEVER
    return int(max(cost, 0) * view.rules[Rule.POINTS] + column)


@gpu_only
def _keep(view: View, row: int, key: int) -> None:
    """Put a key in its place in the sorted list, which loses its last."""
    rank = view.rules[Rule.TOP_K] - 1
    while rank > 0 and view.nearest[row, rank - 1] > key:
        view.nearest[row, rank] = view.nearest[row, rank - 1]
        rank -= 1
    view.nearest[row, rank] = key


@gpu_only
def _find_nearest(view: View, search: Search, first: int, second: int) -> None:
    """Walk the R-tree in order, past every box that cannot improve on the k-th point so far."""
    points, row, last = view.rules[Rule.POINTS], search.row, view.rules[Rule.TOP_K] - 1
    for rank in range(last + 1):
        view.nearest[row, rank] = NEVER
    for group_start in range(0, points, LEAF * LEAF):
        box = tree_box(view.group_boxes, group_start // (LEAF * LEAF))
        if _key(view, search, first, second, box, group_start) >= view.nearest[row, last]:
            continue
        for leaf_start in range(group_start, min(group_start + LEAF * LEAF, points), LEAF):
            box = tree_box(view.leaf_boxes, leaf_start // LEAF)
            if _key(view, search, first, second, box, leaf_start) >= view.nearest[row, last]:
                continue
            for column in range(leaf_start, min(leaf_start + LEAF, points)):
                box = node_box(view, view.points[column, Point.NODE])
                key = _key(view, search, first, second, box, column)
                if key < view.nearest[row, last]:
                    _keep(view, row, key)


@gpu_only
def try_nearest_points(view: View, search: Search, first: int, second: int) -> int:
    """Offer the pair's transfers at its k nearest points, and count those that were tried."""
    both = common_part(box_of(view, search, FIRST, first), box_of(view, search, SECOND, second))
    if is_empty(both) or not may_pair(view, search, first, second):
        return 0
    _find_nearest(view, search, first, second)
    tried = 0
    while tried < view.rules[Rule.TOP_K] and view.nearest[search.row, tried] < NEVER:
        column = view.nearest[search.row, tried] % view.rules[Rule.POINTS]
        try_transfer(view, search, first, second, column)
        tried += 1
    return tried
