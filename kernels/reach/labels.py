"""The true rectangle of the nodes v with t(s, v) + t(v, t) <= budget, by two bounded searches.

The forward search stays inside the ellipse, and the backward one inside the true area. Both queue
nodes in coarse buckets of time: a node may be scanned again, which costs less than a heap.
"""

from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import FAR, Float32s, Float64s, Int32s
from hopline.kernels.compiler.decorators import compiled, inlined, shared
from hopline.kernels.network.search import Arcs

BUCKETS = 512
_UNQUEUED = -1
_ROUNDING_MS = 2.0


class Search(NamedTuple):
    """One search's memory. Each bucket is a ring through its own entry, after the nodes'."""

    time_ms: Int32s  # FAR where not reached
    reached: Int32s
    after: Int32s
    before: Int32s


def new_search(nodes: int) -> Search:
    rings = np.arange(nodes + BUCKETS, dtype=np.int32)
    rings[:nodes] = _UNQUEUED
    return Search(np.full(nodes, FAR, np.int32), np.empty(nodes, np.int32), rings, rings.copy())


@inlined
def _dequeue(search: Search, node: int) -> None:
    after, before = search.after[node], search.before[node]
    search.after[before], search.before[after] = after, before
    search.after[node] = _UNQUEUED


@inlined
def _reach(search: Search, node: int, time_ms: int, shift: int, count: int) -> int:
    """Record a better time, queue the node last in its bucket, and return the nodes reached."""
    if search.time_ms[node] == FAR:
        search.reached[count] = node
        count += 1
    elif search.after[node] != _UNQUEUED:
        _dequeue(search, node)
    search.time_ms[node] = time_ms
    ring = len(search.time_ms) + (time_ms >> shift)
    last = search.before[ring]
    search.after[last], search.before[ring] = node, node
    search.before[node], search.after[node] = last, ring
    return count


@shared
def _explore(
    arcs: Arcs,
    search: Search,
    start: int,
    goal: int,
    budget_ms: int,
    time_to_goal: Int32s,
    xy: Float32s,
    margin_ms: float,
) -> int:
    """Reach the nodes from which `goal` may still be made in time; return how many there are.

    The time left to drive is `time_to_goal` or, if that is empty, the plane's lower bound.
    """
    shift = 0
    while budget_ms >> shift >= BUCKETS:
        shift += 1
    count = _reach(search, start, 0, shift, 0)
    for bucket in range((budget_ms >> shift) + 1):
        ring = len(search.time_ms) + bucket
        while search.after[ring] != ring:
            node = search.after[ring]
            _dequeue(search, node)
            for arc in range(arcs.first_out[node], arcs.first_out[node + 1]):
                head, time_ms = arcs.head[arc], search.time_ms[node] + arcs.time_ms[arc]
                if time_ms >= search.time_ms[head] or time_ms > budget_ms:
                    continue
                if len(time_to_goal) > 0:
                    in_time = time_ms + time_to_goal[head] <= budget_ms
                else:
                    dx = np.float64(xy[head, 0]) - xy[goal, 0]
                    dy = np.float64(xy[head, 1]) - xy[goal, 1]
                    radius = budget_ms - time_ms + margin_ms + _ROUNDING_MS
                    in_time = dx * dx + dy * dy <= radius * radius
                if in_time:
                    count = _reach(search, head, time_ms, shift, count)
    return count


@compiled
def fill_true_areas(
    forward_arcs: Arcs,
    backward_arcs: Arcs,
    xy: Float32s,
    margin_ms: float,
    segments: Int32s,
    forward: Search,
    backward: Search,
    areas: Float64s,
) -> None:
    """A row (left, bottom, right, top) for each row (source, target, budget_ms < FAR).

    Both ends always count as reachable.
    """
    for row in range(len(segments)):
        source, target, budget = segments[row, 0], segments[row, 1], segments[row, 2]
        unknown = forward.time_ms[:0]
        ahead = _explore(forward_arcs, forward, source, target, budget, unknown, xy, margin_ms)
        known = forward.time_ms
        behind = _explore(backward_arcs, backward, target, source, budget, known, xy, margin_ms)
        left, bottom = right, top = xy[source, 0], xy[source, 1]
        for node in backward.reached[:behind]:
            left, right = min(left, xy[node, 0]), max(right, xy[node, 0])
            bottom, top = min(bottom, xy[node, 1]), max(top, xy[node, 1])
            backward.time_ms[node] = FAR
        for node in forward.reached[:ahead]:
            forward.time_ms[node] = FAR
        areas[row, 0], areas[row, 1], areas[row, 2], areas[row, 3] = left, bottom, right, top
