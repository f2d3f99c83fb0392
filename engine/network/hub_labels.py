"""Hub labels for a whole network.

Each round samples trees of the quickest paths that no hub lies on yet, chooses the hubs that cover
half of them, and adds those to the labels. The trees shrink from round to round, so more of them
fit in the same memory, until the last rounds see every path that is left.
"""

import math

import numpy as np

from hopline.kernels.arrays import FAR, Int32s
from hopline.kernels.network.labelling import (
    Forest,
    Labels,
    add_hubs,
    copy_labels,
    list_hubs,
    mean_owners,
    sample_trees,
)
from hopline.kernels.network.path_cover import cover_paths
from hopline.kernels.network.search import Arcs, Flood, new_flood
from hopline.network.arcs import reversed_arcs
from hopline.support.errors import InputError
from hopline.support.progress import task
from hopline.support.threads import in_threads

_SAMPLE_PER_NODE = 24  # Twice as many shorten the labels by 4%, and take half as long again.
_LARGEST_SAMPLE = 40_000_000  # It counts tree entries, of 20 bytes each.
_BATCHES = 8  # It is fixed, so that the labels do not depend on the number of threads.
_SPARE_ENTRIES = 16
_HUBS_PER_CALL = 4096
_TIER_ENDS = 64 * 8 ** np.arange(8)


def build_labels(arcs: Arcs, threads: int | None) -> tuple[Int32s, Int32s, Int32s]:
    """`first_hub`, `hub` and `hub_time` of an `Oracle`. Important hubs have low numbers."""
    labeller = _Labeller(arcs, threads)
    rounds = max(1.0, math.log2(2 * labeller.nodes / _SAMPLE_PER_NODE) + 1)
    with task("Building hub labels", rounds) as advance:
        while labeller.sample():
            labeller.add(labeller.choose_hubs())
            advance(1)
    return _in_local_order(labeller.labels)


def _in_local_order(labels: Labels) -> tuple[Int32s, Int32s, Int32s]:
    """Renumber the hubs of each tier of importance by where they are used.

    A label's minor hubs are all near its node, and so come to share a few cache lines of a row.
    """
    from scipy.sparse import csr_array

    nodes, ends = len(labels.end) // 2, np.cumsum(labels.end - labels.first[:-1])
    if ends[-1] > np.iinfo(np.int32).max:
        raise InputError("the network is too large for hub labels; crop it")
    tier = np.searchsorted(_TIER_ENDS, np.arange(nodes), side="right")
    number = np.argsort(np.lexsort((mean_owners(labels), tier))).astype(np.int32)
    first = np.append(0, ends).astype(np.int32)
    hub, time = np.empty(ends[-1], np.int32), np.empty(ends[-1], np.int32)
    list_hubs(labels, number, first, hub, time)
    # Turning a matrix over sorts it by counting, and twice is quicker than sorting each row.
    listed = csr_array((time, hub, first), shape=(2 * nodes, nodes)).tocsc().tocsr()
    return first, listed.indices.astype(np.int32, copy=False), listed.data


def _with_room(old: Labels) -> Labels:
    lengths = old.end - old.first[:-1]
    first = np.append(0, np.cumsum(lengths + _SPARE_ENTRIES + lengths // 2))
    new = Labels(first, old.end.copy(), np.empty(first[-1], np.int64))
    copy_labels(old, new)
    return new


class _Labeller:
    def __init__(self, arcs: Arcs, threads: int | None) -> None:
        self.graphs = (arcs, reversed_arcs(arcs))
        self.threads = threads
        self.nodes = nodes = len(arcs.first_out) - 1
        self.sample_size = max(min(_SAMPLE_PER_NODE * nodes, _LARGEST_SAMPLE), 8 * nodes)
        nothing, starts = np.empty(0, np.int32), np.zeros(2 * nodes + 1, np.int64)
        self.labels = _with_room(Labels(starts, starts[1:], starts[:0]))
        self.forest = Forest(nothing, nothing)
        self.hub_count = 0
        # A root is a node and a direction, numbered like its label.
        roots = np.random.default_rng(0).permutation(2 * nodes)
        self.roots = np.array_split(roots, _BATCHES)

    def _workspace(self) -> tuple[Flood, Int32s]:
        flood = new_flood(self.graphs[0], np.full(self.nodes, FAR, np.int32))
        return flood, np.full((3, self.nodes), FAR, np.int32)

    def sample(self) -> bool:
        """Replace the covered paths of the forest with new trees; false once none are left."""
        uncovered = self.forest.size > 0
        share = max(0, self.sample_size - int(uncovered.sum())) // _BATCHES

        def grow(batch: int) -> Forest:
            trees = Forest(*np.empty((2, share + self.nodes), np.int32))
            roots = self.roots[batch]
            taken, used = sample_trees(self.graphs, self.labels, *self._workspace(), roots, trees)
            self.roots[batch] = roots[taken:]
            return Forest(trees.node[:used], trees.size[:used])

        parts = [Forest(self.forest.node[uncovered], self.forest.size[uncovered])]
        parts += in_threads(grow, range(_BATCHES), self.threads)
        self.forest = Forest(*map(np.concatenate, zip(*parts, strict=True)))
        return len(self.forest.node) > 0

    def choose_hubs(self) -> Int32s:
        entries = len(self.forest.node)
        remaining = entries // 2 if any(map(len, self.roots)) else 0
        hubs = np.empty(self.nodes, np.int32)
        links, tallies = np.empty((3, entries), np.int32), np.empty((4, self.nodes), np.int64)
        return hubs[: cover_paths(self.forest, links, tallies, hubs, remaining)]

    def add(self, hubs: Int32s) -> None:
        workspace = self._workspace()
        while len(hubs):
            batch = hubs[:_HUBS_PER_CALL]
            done = add_hubs(self.graphs, self.labels, *workspace, batch, self.hub_count)
            hubs, self.hub_count = hubs[done:], self.hub_count + done
            if np.any(self.labels.end == self.labels.first[1:]):
                self.labels = _with_room(self.labels)
