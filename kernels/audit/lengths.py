"""The length of the quickest path that a vehicle prefers, by search."""

import numpy as np

from hopline.kernels.arrays import FAR, Bools, Int64s
from hopline.kernels.audit.search import _NODE_BITS, _NODE_MASK, Roads, _bound, _drop_least, _push
from hopline.kernels.compiler.decorators import compiled


@compiled
def search_lengths(
    roads: Roads, length_mm: Int64s, stop_only: Bools, sources: Int64s, targets: Int64s
) -> Int64s:
    """Of each pair's quickest paths, the one that leaves each node by its earliest arc; else -1."""
    nodes = len(roads.first_out) - 1
    time_ms, next_arc = np.full(nodes, FAR, np.int64), np.full(nodes, -1, np.int64)
    reached, path = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    heap, lengths = np.empty(len(roads.head) + 1, np.int64), np.empty(len(sources), np.int64)
    for pair in range(len(sources)):
        source, target = sources[pair], targets[pair]
        # A*, until it has seen every quickest path and not just one.
        time_ms[source], reached[0], heap[0] = 0, source, source
        size = count = 1
        while size > 0 and heap[0] >> _NODE_BITS <= time_ms[target]:
            node = heap[0] & _NODE_MASK
            size -= 1
            _drop_least(heap, size)
            for arc in range(roads.first_out[node], roads.first_out[node + 1]):
                head, time = roads.head[arc], time_ms[node] + roads.time_ms[arc]
                if time < time_ms[head] and (head == target or not stop_only[head]):
                    if time_ms[head] == FAR:
                        reached[count] = head
                        count += 1
                    time_ms[head] = time
                    key = time + _bound(roads.potential, head, target)
                    _push(heap, size, (key << _NODE_BITS) | head)
                    size += 1

        # Depth first, over the arcs that lose no time.
        depth, path[0], next_arc[source] = 0, source, roads.first_out[source]
        while depth >= 0 and path[depth] != target:
            node = path[depth]
            arc = next_arc[node]
            if arc == roads.first_out[node + 1]:
                depth -= 1
                continue
            next_arc[node], head = arc + 1, roads.head[arc]
            is_quickest = time_ms[node] + roads.time_ms[arc] == time_ms[head] < FAR
            if is_quickest and next_arc[head] < 0:
                depth += 1
                path[depth], next_arc[head] = head, roads.first_out[head]
        lengths[pair] = 0 if depth >= 0 else -1
        for step in range(depth):
            lengths[pair] += length_mm[next_arc[path[step]] - 1]
        for position in range(count):
            time_ms[reached[position]], next_arc[reached[position]] = FAR, -1
    return lengths
