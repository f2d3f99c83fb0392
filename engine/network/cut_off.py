"""Dropping what a vehicle could reach or leave only by passing through a stop-only node."""

import heapq
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hopline.kernels.arrays import FAR, Bools
from hopline.network.graph import Network
from hopline.support.errors import InputError


def without_cut_off(network: Network) -> Network:
    """A part with an allowed drive from every node to every other, each as quick as before.

    A lane that only leads to or from a stop-only node loses its nodes, and becomes one arc.
    """
    kept = _served_nodes(network)
    if kept.all():
        return network
    if kept.sum() < 2:
        raise InputError(
            f"{network.name}: {network.stop_only.sum():,} of {network.node_count:,} nodes are "
            "stop-only, which leaves no roads to drive through; mark only the places where "
            "vehicles stop, not the junctions between them"
        )
    arcs = np.column_stack([network.tail, network.head, network.time_ms, network.length_m])
    mouths = np.unique(network.tail[kept[network.tail] & ~kept[network.head]])
    lanes = [lane for mouth in mouths.tolist() for lane in _lanes_from(network, kept, mouth)]
    arcs = np.vstack([arcs[kept[network.tail] & kept[network.head]], *lanes])
    tail, head, time_ms = np.minimum(arcs[:, :3], FAR).astype(np.int32).T
    pair = tail.astype(np.int64) * len(kept) + network.file_rank[head]
    order = np.lexsort((arcs[:, 3], time_ms, pair))
    chosen = order[np.diff(pair[order], prepend=-1) > 0]
    degree = np.bincount(tail[chosen], minlength=len(kept))[kept]
    return replace(
        network,
        node_id=network.node_id[kept],
        file_rank=np.argsort(np.argsort(network.file_rank[kept])).astype(np.int32),
        x=network.x[kept],
        y=network.y[kept],
        first_out=np.concatenate([[0], np.cumsum(degree)]).astype(np.int32),
        head=(np.cumsum(kept, dtype=np.int32) - 1)[head[chosen]],
        time_ms=time_ms[chosen],
        length_m=arcs[chosen, 3],
        stop_only=network.stop_only[kept],
        uncut=network,
    )


def _served_nodes(network: Network) -> Bools:
    """The most ordinary nodes that reach each other, and the stop-only ones on a round trip."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    nodes, stop_only = network.node_count, network.stop_only

    def links(tail: np.ndarray, head: np.ndarray) -> csr_array:
        onward = ~stop_only[tail]
        return csr_array((np.ones(onward.sum()), (tail[onward], head[onward])), (nodes, nodes))

    ahead, behind = links(network.tail, network.head), links(network.head, network.tail)
    _, part = connected_components(ahead, connection="strong")
    size = np.bincount(part, weights=~stop_only)[part]
    # Of equally large parts, the one that starts first in the file.
    root = np.lexsort((network.file_rank, -size))[0]
    reached = (breadth_first_order(way, root, return_predecessors=False) for way in (ahead, behind))
    kept = np.zeros(nodes, np.bool_)
    kept[np.intersect1d(*reached)] = True
    return kept


def _lanes_from(network: Network, kept: Bools, mouth: int) -> Iterator[tuple[int, int, int, float]]:
    """As arcs, the quickest ways from `mouth` to other kept nodes that pass dropped ones alone."""
    pending, seen = [(0, 0.0, mouth)], set()
    while pending:
        time_ms, length_m, node = heapq.heappop(pending)
        if node in seen:
            continue
        seen.add(node)
        if node != mouth and kept[node]:
            yield mouth, node, time_ms, length_m
        elif node == mouth or not network.stop_only[node]:
            for arc in range(network.first_out[node], network.first_out[node + 1]):
                further = time_ms + int(network.time_ms[arc]), length_m + network.length_m[arc]
                heapq.heappush(pending, (*further, int(network.head[arc])))
