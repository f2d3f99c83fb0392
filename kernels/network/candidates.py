"""Meeting-point candidates: where a rider at each node may board or alight."""

from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import FAR, Bools, Int32s
from hopline.kernels.compiler.decorators import compiled, inlined, shared
from hopline.kernels.network.search import Arcs, Flood, pop, push, queued


class Candidates(NamedTuple):
    """A node's list is `first[node]` up to `first[node + 1]`: never empty, shortest walk first.

    Where a list has a checker, every node v and every candidate c of the list satisfy
    t(v, c) >= t(v, checker) - max_difference_ms. If t(v, checker) > near_ms, the same holds with
    `far_difference_ms`, which is no larger.
    """

    first: Int32s  # [nodes + 1]
    node: Int32s
    walk_ms: Int32s
    checker: Int32s  # [nodes]: a position within the node's list, or -1
    max_difference_ms: Int32s  # [nodes], like the next two
    near_ms: Int32s
    far_difference_ms: Int32s


@inlined
def least_time_to_any(candidates: Candidates, door: int, time_to_checker: int) -> int:
    """At most the driving time to each candidate of `door`, from that to its checker."""
    if time_to_checker > candidates.near_ms[door]:
        return time_to_checker - int(candidates.far_difference_ms[door])
    return time_to_checker - int(candidates.max_difference_ms[door])


@shared
def explore(arcs: Arcs, flood: Flood, source: int, most_ms: int, most: int, closed: Bools) -> int:
    """Reach the nearest nodes within `most_ms`, at `most` so many, and never enter `closed` ones.

    `flood.best` starts all FAR, and is so again after `forget`.
    """
    best, heap = flood.best, flood.heap
    best[source] = 0
    size, count = push(heap, 0, 0, source), 0
    while size > 0 and count < most:
        time, node, size = pop(heap, size)
        if time > best[node]:
            continue
        flood.reached[count] = node
        count += 1
        for arc in range(arcs.first_out[node], arcs.first_out[node + 1]):
            head, arrival = arcs.head[arc], time + arcs.time_ms[arc]
            may_enter = arrival <= most_ms and not closed[head]
            if may_enter and arrival < best[head]:
                best[head] = arrival
                size = push(heap, size, arrival, head)
    for slot in range(size):
        time, node = queued(heap, slot)
        if best[node] == time:
            best[node] = FAR
    return count


@inlined
def forget(flood: Flood, count: int) -> None:
    for position in range(count):
        flood.best[flood.reached[position]] = FAR


@compiled
def equivalent_costs(arcs: Arcs, flood: Flood, references: int) -> Int32s:
    """For each node, the mean time to the `references` other nodes that are nearest."""
    nodes = len(flood.best)
    cost_ms, closed = np.empty(nodes, np.int32), np.zeros(nodes, np.bool_)
    for node in range(nodes):
        count = explore(arcs, flood, node, FAR, references + 1, closed)
        total = 0
        for position in range(count):
            total += flood.best[flood.reached[position]]
        cost_ms[node] = total // max(1, count - 1)
        forget(flood, count)
    return cost_ms


@compiled
def filter_candidates(
    footways: Arcs,
    flood: Flood,
    access_ms: Int32s,
    max_walk_ms: int,
    walk_weight: float,
    threshold_ms: int,
    chosen: Int32s,
) -> None:
    """The Local-Flexibility-Filter: the places within a walk that are cheapest to serve.

    `chosen[0, door]` receives them, cheapest first, and `chosen[1, door]` their walks; both start
    at -1. The door is not among them. Nodes past those of `access_ms` are for walking only.
    """
    closed, room = np.zeros(len(flood.best), np.bool_), chosen.shape[2]
    for door in range(len(access_ms)):
        places, walks = chosen[0, door], chosen[1, door]
        count = explore(footways, flood, door, max_walk_ms, len(closed), closed)
        kept, ranking = 0, flood.heap
        for position in range(1, count):
            place = flood.reached[position]
            if place < len(access_ms):
                score = int(walk_weight * flood.best[place]) + access_ms[place]
                if score <= access_ms[door] + threshold_ms:
                    kept = push(ranking, kept, score, place)
        for slot in range(min(room, kept)):
            _, place, kept = pop(ranking, kept)
            places[slot], walks[slot] = place, flood.best[place]
        forget(flood, count)
