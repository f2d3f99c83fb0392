"""Graphs in the form that the search kernels take, and plain searches on them."""

import numpy as np
from numpy.typing import ArrayLike

from hopline.kernels.arrays import FAR, Int32s
from hopline.kernels.network.search import Arcs, lower_from, new_flood
from hopline.network.graph import Network


def arcs_from(nodes: int, tail: ArrayLike, head: ArrayLike, time_ms: ArrayLike) -> Arcs:
    """A graph with the quickest of each set of parallel arcs, and no loops."""
    tails, heads, times = (np.asarray(column, np.int64) for column in (tail, head, time_ms))
    pair = tails * nodes + heads
    order = np.argsort(pair)
    order = order[tails[order] != heads[order]]
    starts = np.flatnonzero(np.diff(pair[order], prepend=-1))
    first_out = np.searchsorted(tails[order[starts]], np.arange(nodes + 1))
    quickest = np.minimum(np.minimum.reduceat(times[order], starts), FAR)
    return Arcs(*(part.astype(np.int32) for part in (first_out, heads[order[starts]], quickest)))


def tails_of(arcs: Arcs) -> Int32s:
    return np.repeat(np.arange(len(arcs.first_out) - 1, dtype=np.int32), np.diff(arcs.first_out))


def road_arcs(network: Network) -> Arcs:
    parts = (network.first_out, network.head, network.time_ms)
    return Arcs(*(np.require(part, np.int32, "CW") for part in parts))


def reversed_arcs(arcs: Arcs) -> Arcs:
    return arcs_from(len(arcs.first_out) - 1, arcs.head, tails_of(arcs), arcs.time_ms)


def two_way_arcs(arcs: Arcs) -> Arcs:
    tail = tails_of(arcs)
    ends = np.concatenate([tail, arcs.head]), np.concatenate([arcs.head, tail])
    return arcs_from(len(arcs.first_out) - 1, *ends, np.tile(arcs.time_ms, 2))


def times_from(arcs: Arcs, sources: ArrayLike) -> Int32s:
    """The time to every node from the nearest of `sources`; FAR where there is no path."""
    best = np.full(len(arcs.first_out) - 1, FAR, np.int32)
    starts = np.unique(np.asarray(sources, np.int32))
    best[starts] = 0
    lower_from(arcs, new_flood(arcs, best), starts)
    return best


def nearest_source(arcs: Arcs, sources: ArrayLike) -> tuple[Int32s, Int32s]:
    """For every node, the time from the nearest of `sources` and its position among them.

    A source is its own nearest. A node that none reaches has FAR and -1.
    """
    nodes = len(arcs.first_out) - 1
    starts, positions = np.unique(np.asarray(sources, np.int32), return_index=True)
    flood = new_flood(arcs, np.full(nodes, FAR, np.int32))
    flood.best[starts] = 0
    flood.parent[:] = np.arange(nodes)
    lower_from(arcs, flood, starts)
    root = flood.parent
    while not np.array_equal(root, higher := root[root]):
        root = higher
    position = np.full(nodes, -1, np.int32)
    position[starts] = positions
    return flood.best, position[root]
