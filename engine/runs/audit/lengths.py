"""Times and lengths of quickest paths by plain search, independent of the dispatcher's oracles."""

from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import Int64s
from hopline.kernels.audit.lengths import search_drives
from hopline.network.graph import Network
from hopline.runs.router import landmark_roads
from hopline.support.progress import task
from hopline.support.threads import in_threads, slices

_PAIRS_PER_JOB = 4096
_LONGEST_ARC_MM = np.iinfo(np.int32).max  # An odometer counts no more for one arc.


class Paths(NamedTuple):
    free_ms: Int64s  # Traffic is left out.
    length_mm: Int64s

    def at(self, rows: np.ndarray | slice) -> "Paths":
        return Paths(self.free_ms[rows], self.length_mm[rows])


def quickest_paths(network: Network, sources: Int64s, targets: Int64s) -> Paths:
    """Ties between paths are broken as vehicles break them."""
    pairs, position = np.unique(sources * network.node_count + targets, return_inverse=True)
    starts, ends = np.divmod(pairs, network.node_count)
    roads = landmark_roads(network.matrix(), near=ends[starts != ends])
    arc_mm = np.minimum(np.rint(network.length_m * 1000), _LONGEST_ARC_MM).astype(np.int64)

    def search(job: slice) -> tuple[Int64s, Int64s]:
        return search_drives(roads, arc_mm, network.stop_only, starts[job], ends[job])

    # Any compilation happens in the first, where the user can be told.
    found, jobs = [search(slice(0))], slices(len(pairs), _PAIRS_PER_JOB)
    with task("Searching routes", len(jobs)) as advance:
        for result in in_threads(search, jobs, None):
            found.append(result)
            advance(1)
    return Paths(*np.concatenate(found, axis=1)).at(position)
