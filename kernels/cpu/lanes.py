"""Places in the index: sixteen gaps, and how far they are from one end of a request."""

from typing import NamedTuple

from hopline.kernels.arrays import FAR, Int32s
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import (
    Simd,
    gather_row,
    halves,
    length,
    load,
    spread,
)
from hopline.kernels.cpu.bounds import clip_amount, clip_limit
from hopline.kernels.cpu.memory import (
    ROUGH_SHIFT,
    Control,
    Field,
    View,
)
from hopline.kernels.cpu.parts import bounds_by_parts, has_parts
from hopline.kernels.cpu.rows import column_of, rough_between
from hopline.kernels.dispatch.gaps import Gap
from hopline.kernels.dispatch.geometry import lower_bound, position
from hopline.kernels.dispatch.layout import AT_DROPOFF, NONE, End, Request, Rule
from hopline.kernels.dispatch.legs import deadline_at, ready_at
from hopline.kernels.dispatch.stepping import Visit


class Target(NamedTuple):
    """One end of a request, with times from the index's epoch."""

    x: int
    y: int
    spare: int  # A straight line to the node may exceed the drive to any choice by so much.
    visit: Visit
    row: int  # It indexes `rough_times`, or is NONE.


@cpu_inlined
def target_at(view: View, visit: Visit, radius: int, is_door: bool) -> Target:
    x, y = position(view, visit.node)
    row = view.part[visit.node] if has_parts(view) else column_of(view, visit.node)
    has_row = is_door and row < view.rough_times.shape[0]
    return Target(x, y, view.rules[Rule.MARGIN] + radius, visit, row if has_row else NONE)


@cpu_only
def target_of(view: View, slot: int, end: int) -> Target:
    requests, epoch = view.requests, view.control[Control.EPOCH, 0]
    node = requests[slot, end + End.NODE]
    soonest = ready_at(view, slot) + (
        requests[slot, Request.SHORTEST_RIDE] if end == AT_DROPOFF else 0
    )
    deadline = clip_limit(deadline_at(view, slot, end) - epoch)
    visit = Visit(node, clip_amount(soonest - epoch), deadline)
    is_door = requests[slot, end + End.FIRST_CHOICE] == node
    return target_at(view, visit, requests[slot, end + End.RADIUS], is_door)


@cpu_inlined
def write_place(view: View, index: Int32s, cell: tuple[int, int, int], node: int) -> None:
    """What `bounds_in` reads, for one block, level and lane."""
    block, level, lane = cell
    x, y, key = view.place[node, 0], view.place[node, 1], column_of(view, node)
    if has_parts(view):
        x, y, key = min(view.to_exit[node], FAR), min(view.from_entry[node], FAR), view.part[node]
    index[block, level, Field.X, lane], index[block, level, Field.Y, lane] = x, y
    index[block, level, Field.NODE, lane] = key


@cpu_inlined
def bounds_in(
    view: View, index: Int32s, block: int, level: int, target: Target
) -> tuple[Simd, Simd]:
    """From the starts of sixteen gaps to the target, and back."""
    if has_parts(view):
        if target.row == NONE:
            return spread(0), spread(0)
        return bounds_by_parts(view, index, block, level, target.visit.node)
    there = back = spread(0)
    if target.row != NONE:
        times = gather_row(view.rough_times, target.row, index, (block, level, Field.NODE))
        there, back = halves(times, ROUGH_SHIFT)
        if not view.first_column.shape[0]:
            return there, back
        if not load(index, (block, level, Field.NODE)) >= view.rough_times.shape[0]:
            return there, back
    dx = load(index, (block, level, Field.X)) - target.x
    dy = load(index, (block, level, Field.Y)) - target.y
    line = min(length(dx, dy) - target.spare, FAR)
    return max(there, line), max(back, line)


@cpu_inlined
def bounds_at(view: View, block: int, level: int, target: Target) -> tuple[Simd, Simd]:
    return bounds_in(view, view.gap_index, block, level, target)


@cpu_inlined
def bounds_to_destination(view: View, slot: int, node: int) -> tuple[int, int]:
    """From one node to any place where the rider may alight, and back."""
    requests = view.requests
    door, radius = requests[slot, AT_DROPOFF + End.NODE], requests[slot, AT_DROPOFF + End.RADIUS]
    if node == NONE:
        return 0, 0
    if requests[slot, AT_DROPOFF + End.FIRST_CHOICE] == door:
        there, back = rough_between(view, node, door)
    else:
        there, back = lower_bound(view, node, door) - radius, lower_bound(view, door, node) - radius
    return min(max(there, 0), FAR), min(max(back, 0), FAR)


@cpu_inlined
def gaps_at(view: View, block: int, level: int, now: int) -> tuple[Gap, int]:
    """Sixteen gaps, and the mask of those that lead to another stop."""
    leave = max(load(view.gap_index, (block, level, Field.LEAVE)), now)
    latest = load(view.gap_index, (block, level, Field.LATEST))
    drive = load(view.gap_index, (block, level, Field.DRIVE))
    return Gap(0, leave, 0, latest, min(drive, 0 - drive)), drive >= 0


@cpu_inlined
def may_have_room(index: Int32s, block: int, level: int, party: int) -> int:
    """The lanes that `can_carry` might pass: it counts all spaces for people together."""
    lanes: int = load(index, (block, level, Field.SPACES)) >= party
    return lanes


@cpu_inlined
def present(view: View) -> int:
    return clip_amount(view.rules[Rule.CLOCK] - view.control[Control.EPOCH, 0])
