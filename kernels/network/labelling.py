"""Hub labels by pruned searches.

A pair of nodes is covered once a quickest path between them passes a hub. A search that stops at
covered pairs serves twice: from a new hub it finds the labels that need the hub, and from a random
root it samples the paths that later hubs must cover.
"""

from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import FAR, Int32s, Int64s
from hopline.kernels.compiler.decorators import compiled, inlined, shared
from hopline.kernels.network.search import Arcs, Flood, pop, push


class Labels(NamedTuple):
    """Labels with room to grow, numbered as in `Oracle`."""

    first: Int64s  # [2 * nodes + 1]
    end: Int64s  # [2 * nodes]
    hub: Int32s
    time: Int32s


class Forest(NamedTuple):
    """Trees of uncovered quickest paths, one after another, each in preorder."""

    node: Int32s
    size: Int32s  # of the entry's subtree; 0 once its path is covered


@inlined
def _time_by_hubs(labels: Labels, label: int, root_time: Int32s) -> int:
    best = np.int32(FAR)
    # Unsigned indices spare the test for negative ones, so that the loop becomes vector gathers.
    for entry in range(np.uint64(labels.first[label]), np.uint64(labels.end[label])):
        best = min(best, np.int32(root_time[np.uint32(labels.hub[entry])] + labels.time[entry]))
    return int(best)


@shared
def _search_uncovered(
    arcs: Arcs, labels: Labels, flood: Flood, root_time: Int32s, root_label: int, times: Int32s
) -> int:
    """Fill `flood.reached` and `times` with the nodes whose pair with the root is uncovered."""
    best, heap = flood.best, flood.heap
    root, far_side = root_label >> 1, 1 - (root_label & 1)
    for entry in range(labels.first[root_label], labels.end[root_label]):
        root_time[labels.hub[entry]] = labels.time[entry]
    best[root] = 0
    size, count, covered = push(heap, 0, 0, root), 0, len(best)
    while size > 0:
        time, node, size = pop(heap, size)
        if time > best[node]:
            continue
        if _time_by_hubs(labels, 2 * node + far_side, root_time) <= time:
            covered -= 1
            flood.reached[covered] = node
            continue
        flood.reached[count], times[count] = node, time
        count += 1
        for arc in range(arcs.first_out[node], arcs.first_out[node + 1]):
            head, arrival = arcs.head[arc], time + arcs.time_ms[arc]
            if arrival < best[head]:
                best[head] = arrival
                flood.parent[head] = node
                size = push(heap, size, arrival, head)
    for position in range(count):
        best[flood.reached[position]] = FAR
    for position in range(covered, len(best)):
        best[flood.reached[position]] = FAR
    for entry in range(labels.first[root_label], labels.end[root_label]):
        root_time[labels.hub[entry]] = FAR
    return count


@compiled
def add_hubs(
    graphs: tuple[Arcs, Arcs],
    labels: Labels,
    flood: Flood,
    scratch: Int32s,
    hubs: Int32s,
    rank: int,
) -> int:
    """Give `hubs` the numbers from `rank` on. Stops early when a label is full; counts those done.

    `graphs` are the forward and the reversed one. `scratch[0]` is all FAR, as is `flood.best`.
    """
    root_time, times = scratch[0], scratch[1]
    for done in range(len(hubs)):
        full = False
        for side in range(2):
            root_label = 2 * hubs[done] + side
            count = _search_uncovered(graphs[side], labels, flood, root_time, root_label, times)
            for position in range(count):
                label = 2 * flood.reached[position] + 1 - side
                entry = labels.end[label]
                labels.hub[entry], labels.time[entry] = rank + done, times[position]
                labels.end[label] = entry + 1
                full |= entry + 1 == labels.first[label + 1]
        if full:
            return done + 1
    return len(hubs)


@compiled
def sample_trees(
    graphs: tuple[Arcs, Arcs],
    labels: Labels,
    flood: Flood,
    scratch: Int32s,
    root_labels: Int64s,
    forest: Forest,
) -> tuple[int, int]:
    """Grow trees until `forest` might overflow; counts the roots and the entries used."""
    root_time, size, next_child = scratch[0], scratch[1], scratch[2]
    roots, used = 0, 0
    while roots < len(root_labels) and used + len(size) <= len(forest.node):
        root_label = root_labels[roots]
        count = _search_uncovered(
            graphs[root_label & 1], labels, flood, root_time, root_label, size
        )
        roots += 1
        for position in range(count):
            size[flood.reached[position]] = 1
        for position in range(count - 1, 0, -1):
            node = flood.reached[position]
            size[flood.parent[node]] += size[node]
        for position in range(count):
            node, entry = flood.reached[position], used
            if position > 0:
                entry = next_child[flood.parent[node]]
                next_child[flood.parent[node]] += size[node]
            forest.node[entry], forest.size[entry] = node, size[node]
            next_child[node] = entry + 1
        used += count
    return roots, used


@compiled
def copy_labels(old: Labels, new: Labels) -> None:
    for label in range(len(old.end)):
        shift = new.first[label] - old.first[label]
        for entry in range(old.first[label], old.end[label]):
            new.hub[entry + shift], new.time[entry + shift] = old.hub[entry], old.time[entry]
        new.end[label] = old.end[label] + shift
