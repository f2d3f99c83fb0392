"""Quickest times and paths by plain search, independent of the dispatcher's distance oracles."""

from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from hopline.kernels.arrays import FAR, Bools, Float64s, Int32s, Int64s
from hopline.kernels.audit.search import Roads, Scratch, search_pairs
from hopline.kernels.network.search import Arcs
from hopline.network.stop_only import split_stop_only
from hopline.support.progress import task
from hopline.support.threads import usable_cores

_LANDMARKS = 8  # The times to and from them fill one cache line for each node.
_PAIRS_PER_JOB = 4096
_MOST_THREADS = 16


class Router:
    """Searches a directed graph whose entries are whole milliseconds.

    `near` names nodes that the queries will lie among; searches are quickest there. A path may
    begin or end at a `stop_only` node, but never passes through one.
    """

    def __init__(self, graph: csr_array, near: Int64s, stop_only: Bools | None = None) -> None:
        if stop_only is None:
            stop_only = np.zeros(graph.shape[0], np.bool_)
        drives = split_stop_only(_arcs(graph), stop_only)
        self._start = drives.start
        # Bounds that hold where every node can be passed hold here too.
        self._roads = Roads(*drives.arcs, _landmark_potentials(graph, near)[drives.original()])

    def times(self, sources: Int64s, targets: Int64s) -> Int64s:
        """Milliseconds for each pair; FAR where there is no path."""
        nodes = len(self._roads.potential)
        pairs, position = np.unique(sources.astype(np.int64) * nodes + targets, return_inverse=True)
        times, _, _ = self._search(pairs // nodes, pairs % nodes, with_paths=False)
        return times[position].astype(np.int64)

    def paths(self, sources: Int64s, targets: Int64s) -> tuple[Int32s, Int32s]:
        """Each pair's number of arcs, and the heads of all these arcs, path after path."""
        return self._search(sources, targets, with_paths=True)[1:]

    def _search(
        self, sources: Int64s, targets: Int64s, *, with_paths: bool
    ) -> tuple[Int32s, Int32s, Int32s]:
        sources = np.where(sources == targets, sources, self._start[sources])
        jobs = range(0, max(len(sources), 1), _PAIRS_PER_JOB)
        threads = min(usable_cores(), _MOST_THREADS, len(jobs))
        free: SimpleQueue[Scratch] = SimpleQueue()
        for _ in range(threads):
            time_ms, parent, reached = np.full((3, len(self._roads.potential)), FAR, np.int32)
            heap = np.empty(len(self._roads.head) + 1, np.int64)
            free.put(Scratch(time_ms, parent, reached, heap))

        def run(first: int) -> tuple[Int32s, Int32s, Int32s]:
            a, b = (ends[first:][:_PAIRS_PER_JOB].astype(np.int32) for ends in (sources, targets))
            scratch = free.get()
            try:
                return search_pairs(self._roads, scratch, a, b, with_paths)
            finally:
                free.put(scratch)

        results = [run(0)]  # Any compilation happens here, where the user can be told.
        with task("Searching routes", len(jobs)) as advance, ThreadPoolExecutor(threads) as pool:
            for result in pool.map(run, jobs[1:]):
                results.append(result)
                advance(1)
        times, sizes, nodes = (np.concatenate(parts) for parts in zip(*results, strict=True))
        return times, sizes, nodes


def _arcs(graph: csr_array) -> Arcs:
    arrays = graph.indptr, graph.indices, np.minimum(graph.data, FAR)
    return Arcs(*(array.astype(np.int32) for array in arrays))


def landmark_roads(graph: csr_array, near: Int64s) -> Roads:
    """The graph as the searches read it, with bounds that are tightest among the nodes `near`."""
    return Roads(*_arcs(graph), _landmark_potentials(graph, near))


def _landmark_potentials(graph: csr_array, near: Int64s) -> Int32s:
    """Times to and from landmarks that lie far apart on the rim of the nodes `near`."""
    potential = np.zeros((graph.shape[0], 2 * _LANDMARKS), np.int32)
    if not len(near):
        return potential
    _, part = connected_components(graph, connection="strong")
    near = near[part[near] == np.bincount(part[near]).argmax()]
    reverse = graph.T.tocsr()

    def sweep(arcs: csr_array, source: int) -> Float64s:
        return np.asarray(np.minimum(dijkstra(arcs, indices=source), FAR))

    remoteness = sweep(graph, near[len(near) // 2])[near]
    for index in range(_LANDMARKS):
        landmark = near[remoteness.argmax()]
        outward = sweep(graph, landmark)
        potential[:, 2 * index] = sweep(reverse, landmark)
        potential[:, 2 * index + 1] = -outward
        remoteness = np.minimum(remoteness, outward[near]) if index else outward[near]
    return potential
