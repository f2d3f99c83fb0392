"""Dijkstra's search, in the few forms that preparation needs."""

from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import FAR, Float64s, Int32s, Int64s
from hopline.kernels.compiler.decorators import compiled, inlined, shared
from hopline.kernels.heap import add_entry, drop_least

_NODE_BITS = 32


class Arcs(NamedTuple):
    """A directed graph: the arcs of a node are `first_out[node]` up to `first_out[node + 1]`."""

    first_out: Int32s
    head: Int32s
    time_ms: Int32s


@inlined
def push(heap: Int64s, size: int, priority: int, node: int) -> int:
    """Queue a node, packed with its priority in one number. Returns the heap's new size."""
    return add_entry(heap, size, (priority << _NODE_BITS | node,))


@inlined
def queued(heap: Int64s, slot: int) -> tuple[int, int]:
    """The priority and the node of an entry."""
    return heap[slot] >> _NODE_BITS, heap[slot] & ((1 << _NODE_BITS) - 1)


@inlined
def pop(heap: Int64s, size: int) -> tuple[int, int, int]:
    """Take the least entry: its priority, its node, and the heap's new size."""
    priority, node = queued(heap, 0)
    return priority, node, drop_least(heap, size, (heap[0],))


class Flood(NamedTuple):
    """The working memory of one search at a time."""

    best: Int32s  # before a search, the time that each node must beat; after it, its own
    parent: Int32s
    reached: Int32s  # in order of time
    heap: Int64s


def new_flood(arcs: Arcs, best: Int32s) -> Flood:
    heap = np.empty(len(best) + len(arcs.head) + 1, np.int64)
    return Flood(best, np.empty_like(best), np.empty_like(best), heap)


@shared
def spread(arcs: Arcs, flood: Flood, size: int) -> int:
    """Search from the `size` nodes in the heap, wherever that lowers `best`; counts the nodes."""
    best, heap = flood.best, flood.heap
    count = 0
    while size > 0:
        time, node, size = pop(heap, size)
        if time > best[node]:
            continue
        flood.reached[count] = node
        count += 1
        for arc in range(arcs.first_out[node], arcs.first_out[node + 1]):
            head, arrival = arcs.head[arc], time + arcs.time_ms[arc]
            if arrival < best[head]:
                best[head] = arrival
                flood.parent[head] = node
                size = push(heap, size, arrival, head)
    return count


@compiled
def lower_from(arcs: Arcs, flood: Flood, sources: Int32s) -> int:
    """Search from distinct `sources`, each starting at its own `best`; counts the nodes reached."""
    size = 0
    for source in sources:
        flood.parent[source] = source
        size = push(flood.heap, size, flood.best[source], source)
    return spread(arcs, flood, size)


@compiled
def best_medoid(arcs: Arcs, flood: Flood, ceiling: Int32s, weight: Float64s, tried: Int32s) -> int:
    """Which of `tried` saves most weighted time below `ceiling`. `flood.best` must equal that."""
    winner, most = tried[0], -1.0
    for node in tried:
        flood.best[node] = 0
        saving = 0.0
        for position in range(lower_from(arcs, flood, np.full(1, node, np.int32))):
            reached = flood.reached[position]
            saving += weight[reached] * (ceiling[reached] - flood.best[reached])
            flood.best[reached] = ceiling[reached]
        if saving > most:
            winner, most = node, saving
    return int(winner)


@compiled
def claim_nodes(arcs: Arcs, time_ms: Int32s, sources: Int32s, owner: Int32s, stack: Int32s) -> None:
    """Give each node the first of `sources` that reaches it in its `time_ms`; `owner` starts at -1.

    Reading the owners off the times makes them the same whichever search found those.
    """
    for position in range(len(sources)):
        if owner[sources[position]] >= 0:
            continue
        owner[sources[position]], stack[0], size = position, sources[position], 1
        while size > 0:
            size -= 1
            node = stack[size]
            for arc in range(arcs.first_out[node], arcs.first_out[node + 1]):
                head = arcs.head[arc]
                on_quickest_path = time_ms[node] + arcs.time_ms[arc] == time_ms[head] < FAR
                if on_quickest_path and owner[head] < 0:
                    owner[head], stack[size] = position, head
                    size += 1
