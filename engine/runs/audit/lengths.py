"""Lengths of quickest paths by plain search, independent of the dispatcher's distance oracles."""

import numpy as np

from hopline.kernels.arrays import Int64s
from hopline.kernels.audit.lengths import search_lengths
from hopline.network.graph import Network
from hopline.progress import task
from hopline.runs.router import Router
from hopline.threads import in_threads, slices

_PAIRS_PER_JOB = 4096


class LengthRouter(Router):
    def __init__(self, network: Network, near: Int64s) -> None:
        super().__init__(network.matrix(), near)
        self._length_mm = np.rint(network.length_m * 1000).astype(np.int64)
        self._stop_only = network.stop_only

    def lengths(self, sources: Int64s, targets: Int64s) -> Int64s:
        """Millimetres for each pair, with ties between paths broken as vehicles break them."""
        nodes = len(self._roads.potential)
        pairs, position = np.unique(sources * nodes + targets, return_inverse=True)
        starts, ends = np.divmod(pairs, nodes)

        def search(job: slice) -> Int64s:
            roads = self._roads, self._length_mm, self._stop_only
            return search_lengths(*roads, starts[job], ends[job])

        found, jobs = [search(slice(0))], slices(len(pairs), _PAIRS_PER_JOB)
        with task("Measuring routes", len(jobs)) as advance:
            for lengths in in_threads(search, jobs, None):
                found.append(lengths)
                advance(1)
        return np.concatenate(found)[position]
