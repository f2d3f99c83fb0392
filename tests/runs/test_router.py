from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hopline.kernels.arrays import FAR
from hopline.runs.router import Router
from support.stop_only import allowed_times, marked_networks


@pytest.mark.parametrize("seed", range(12))
def test_times_and_paths_equal_dijkstras(seed):
    """On one-way graphs with ties, zero times and parts that cannot be reached."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 90))
    tail, head = np.divmod(np.unique(rng.integers(count * count, size=3 * count)), count)
    time = rng.integers(0, 6, len(tail)).astype(float)
    graph = csr_array((time, (tail, head)), shape=(count, count))
    sources, targets = np.divmod(rng.permutation(count * count), count)
    expected = np.minimum(dijkstra(graph), FAR)[sources, targets]

    router = Router(graph, near=sources)
    assert router.times(sources, targets).tolist() == expected.tolist()

    arc_time = dict(zip(zip(tail, head, strict=True), time, strict=True))
    sizes, nodes = router.paths(sources, targets)
    paths = np.split(nodes, np.cumsum(sizes)[:-1])
    for source, target, total, path in zip(sources, targets, expected, paths, strict=True):
        if total < FAR:
            assert [source, *path][-1] == target
            assert sum(arc_time[arc] for arc in zip([source, *path], path, strict=False)) == total


@given(marked_networks())
def test_no_path_passes_a_stop_only_node(network):
    expected, graph = allowed_times(network).ravel(), network.matrix().toarray()
    sources, targets = np.divmod(np.arange(len(expected)), network.node_count)
    router = Router(network.matrix(), np.flatnonzero(network.stop_only), network.stop_only)
    assert np.array_equal(router.times(sources, targets), expected)

    arcs = set(zip(network.tail, network.head, strict=True))
    sizes, nodes = router.paths(sources, targets)
    paths = np.split(nodes, np.cumsum(sizes)[:-1])
    for source, target, total, path in zip(sources, targets, expected, paths, strict=True):
        steps = list(pairwise([source, *path]))
        assert [source, *path][-1] == target and not network.stop_only[path[:-1]].any()
        assert arcs.issuperset(steps) and sum(graph[step] for step in steps) == total
