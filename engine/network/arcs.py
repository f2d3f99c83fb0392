"""Graphs in the form that the search kernels take, and plain searches on them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hopline.kernels.arrays import FAR, Int32s
from hopline.kernels.network.search import Arcs, claim_nodes, lower_from, new_flood
from hopline.network.graph import Network

MultiSourceSearch = Callable[[Arcs, Int32s], Int32s]
"""Does what `times_from` does, perhaps on another device."""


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
    """Every node can be passed here. Exact driving times come from `allowed_drives`."""
    parts = (network.first_out, network.head, network.time_ms)
    return Arcs(*(np.require(part, np.int32, ["C", "W"]) for part in parts))


def reversed_arcs(arcs: Arcs) -> Arcs:
    return arcs_from(len(arcs.first_out) - 1, arcs.head, tails_of(arcs), arcs.time_ms)


def two_way_arcs(arcs: Arcs) -> Arcs:
    tail = tails_of(arcs)
    ends = np.concatenate([tail, arcs.head]), np.concatenate([arcs.head, tail])
    return arcs_from(len(arcs.first_out) - 1, *ends, np.tile(arcs.time_ms, 2))


def times_from(arcs: Arcs, sources: ArrayLike, most_ms: int = FAR) -> Int32s:
    """The time to every node from the nearest of `sources`; `most_ms` where no path is quicker."""
    best = np.full(len(arcs.first_out) - 1, most_ms, np.int32)
    starts = np.unique(np.asarray(sources, np.int32))
    best[starts] = 0
    lower_from(arcs, new_flood(arcs, best), starts)
    return best


def nearest_source(
    arcs: Arcs, sources: ArrayLike, search: MultiSourceSearch = times_from
) -> tuple[Int32s, Int32s]:
    """VIVET: for every node, the time from the nearest of `sources`, and its position among them.

    A source is its own nearest; other ties go to the first. A node out of reach has FAR and -1.
    """
    starts = np.array(sources, np.int32)
    time_ms = np.require(search(arcs, starts), np.int32, ["C", "W"])
    owner = np.full(len(time_ms), -1, np.int32)
    claim_nodes(arcs, time_ms, starts, owner, np.empty_like(owner))
    distinct, first = np.unique(starts, return_index=True)
    owner[distinct] = first
    return time_ms, owner
