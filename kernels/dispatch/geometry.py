"""Lower bounds on driving times, and the rectangles that follow from them."""

import math
from typing import NamedTuple

from hopline.kernels.arrays import FAR, Int32s
from hopline.kernels.compiler.decorators import inlined, shared
from hopline.kernels.dispatch.layout import LEAF, NONE, Rule, Side, World, wide
from hopline.kernels.network.partition import partition_bound

PLANE_SIZE = 2 * FAR


class Box(NamedTuple):
    x_low: int
    y_low: int
    x_high: int
    y_high: int


@inlined
def _line_bound(world: World, dx: int, dy: int) -> int:
    # An exact sum and a correctly rounded root: every device gets the same number.
    return max(wide(math.sqrt(float(dx * dx + dy * dy))) - wide(world.rules[Rule.MARGIN]), 0)


@inlined
def position(world: World, node: int) -> tuple[int, int]:
    return wide(world.place[node, 0]), wide(world.place[node, 1])


@inlined
def lower_bound(world: World, source: int, target: int) -> int:
    if source == NONE or target == NONE:
        return 0
    if world.part.shape[0] > 0:
        return wide(partition_bound(world, source, target))  # type: ignore[arg-type]
    source_x, source_y = position(world, source)
    target_x, target_y = position(world, target)
    return _line_bound(world, source_x - target_x, source_y - target_y)


@inlined
def box_bound(world: World, box: Box, node: int) -> int:
    """No drive between the node and anywhere in the box is quicker."""
    if node == NONE:
        return 0
    x, y = position(world, node)
    dx, dy = max(box.x_low - x, x - box.x_high, 0), max(box.y_low - y, y - box.y_high, 0)
    return _line_bound(world, dx, dy)


@inlined
def node_box(world: World, node: int) -> Box:
    x, y = position(world, node)
    return Box(x, y, x, y)


@inlined
def tree_box(boxes: Int32s, index: int) -> Box:
    """The box of a leaf or of a group of the transfer points' R-tree."""
    row, lane = index // LEAF, index % LEAF
    return Box(
        wide(boxes[row, Side.X_LOW, lane]),
        wide(boxes[row, Side.Y_LOW, lane]),
        wide(boxes[row, Side.X_HIGH, lane]),
        wide(boxes[row, Side.Y_HIGH, lane]),
    )


@inlined
def common_part(a: Box, b: Box) -> Box:
    return Box(
        max(a.x_low, b.x_low),
        max(a.y_low, b.y_low),
        min(a.x_high, b.x_high),
        min(a.y_high, b.y_high),
    )


@inlined
def overlap(a: Box, b: Box) -> bool:
    """Also works on SIMD vectors of boxes, and then gives a mask."""
    across = (a.x_low <= b.x_high) & (b.x_low <= a.x_high)
    return across & (a.y_low <= b.y_high) & (b.y_low <= a.y_high)


@inlined
def is_empty(box: Box) -> bool:
    return box.x_low > box.x_high or box.y_low > box.y_high


@shared
def detour_box(world: World, source: int, target: int, budget: int) -> Box:
    """The rectangle round the ellipse of all nodes that a drive within `budget` can pass."""
    if target == NONE:
        return Box(0, 0, PLANE_SIZE, PLANE_SIZE)
    source_x, source_y = position(world, source)
    target_x, target_y = position(world, target)
    dx, dy = source_x - target_x, source_y - target_y
    # Each half of the drive has its own margin, and is rounded down.
    major = min(max(budget, 0), PLANE_SIZE) + 2 * wide(world.rules[Rule.MARGIN]) + 2
    width = wide(math.sqrt(float(max(major * major - dy * dy, 0)))) + 2
    height = wide(math.sqrt(float(max(major * major - dx * dx, 0)))) + 2
    x, y = source_x + target_x, source_y + target_y
    return Box((x - width) // 2, (y - height) // 2, (x + width) // 2, (y + height) // 2)
