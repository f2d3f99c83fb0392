"""Shortest paths with cuGraph. Every cuGraph call of the project is in this file.

cuGraph searches from one vertex. A super-source with an arc to each source gives the nearest of
them; with a copy of the graph for each source, it gives all their tables in one traversal, whose
frontier is then wide enough for a GPU.
"""

from typing import Any

import numpy as np

from hopline.backends.cuda.context import Context
from hopline.kernels.arrays import FAR, Int32s, Int64s
from hopline.kernels.network.search import Arcs
from hopline.network.arcs import tails_of
from hopline.network.graph import Network
from hopline.network.stop_only import allowed_drives
from hopline.support.threads import slices

MOST_ARCS = 1 << 24
"""In all the copies of one traversal together."""
# cuGraph widens its search in steps of the mean weight, and would never end if that were zero.
_FIRST_ARC_MS = 1
_WAY_ROUND = (
    "One replay with backend cpu builds the same tables, and the GPU then reads them from the cache"
)


def shortest_times(network: Network, sources: Int32s, reverse: bool, device: int = 0) -> Int32s:
    """[source, node]: the time from each source, or to it if `reverse`."""
    arcs, start = allowed_drives(network, reverse=reverse)
    times = np.empty((len(sources), network.node_count), np.int32)
    for rows in slices(len(sources), max(MOST_ARCS // max(len(arcs.head), 1), 1)):
        copies = len(sources[rows])
        starts = start[sources[rows]] + (len(arcs.first_out) - 1) * np.arange(copies)
        found = _traverse(arcs, copies, starts, device)
        times[rows] = found.reshape(copies, -1)[:, : network.node_count]
    return times


def times_from_nearest(arcs: Arcs, sources: Int32s, device: int = 0) -> Int32s:
    """The time to every node from the nearest of `sources`; FAR where there is no path."""
    return _traverse(arcs, 1, np.unique(sources).astype(np.int64), device)


def _traverse(arcs: Arcs, copies: int, starts: Int64s, device: int) -> Int32s:
    context = Context(device)
    with context.working("cuGraph failed", _WAY_ROUND):
        vertices, distances = _search_from_super_source(arcs, copies, starts)
    context.release()
    # The rows come in any order, and hold the largest float where nothing arrived.
    times = np.empty(len(vertices), np.int32)
    times[vertices] = np.minimum(distances - _FIRST_ARC_MS, FAR)
    return times[:-1]


def _search_from_super_source(arcs: Arcs, copies: int, starts: Int64s) -> tuple[Int32s, Any]:
    import cupy
    import pylibcugraph

    nodes = len(arcs.first_out) - 1
    super_source = copies * nodes
    shifts = cupy.arange(0, super_source, nodes, dtype=np.int32)[:, None]

    def column(of_graph: Int32s, of_first_arcs: Any, dtype: type, shift: Any) -> Any:
        copied = cupy.asarray(of_graph, dtype=dtype)[None, :] + shift
        first = cupy.asarray(np.broadcast_to(of_first_arcs, starts.shape).astype(dtype))
        return cupy.concatenate([copied.ravel(), first])

    tails = column(tails_of(arcs), super_source, np.int32, shifts)
    heads = column(arcs.head, starts, np.int32, shifts)
    # Doubles hold every sum of whole milliseconds exactly.
    weights = column(arcs.time_ms, _FIRST_ARC_MS, np.float64, 0 * shifts)
    # Listing the vertices keeps those without arcs in the graph.
    every_vertex = cupy.arange(super_source + 1, dtype=np.int32)
    # cuGraph takes bare pointers, and works on a stream of its own.
    cupy.cuda.Device().synchronize()
    handle = pylibcugraph.ResourceHandle()
    graph = pylibcugraph.SGGraph(
        handle,
        pylibcugraph.GraphProperties(is_symmetric=False, is_multigraph=False),
        tails,
        heads,
        weight_array=weights,
        vertices_array=every_vertex,
        store_transposed=False,
        renumber=True,
    )
    vertices, distances, _predecessors = pylibcugraph.sssp(
        handle,
        graph,
        source=super_source,
        cutoff=float(FAR + _FIRST_ARC_MS),  # The cutoff is exclusive.
        compute_predecessors=True,  # The search refuses to run without them.
        do_expensive_check=False,
    )
    cupy.cuda.Device().synchronize()
    return cupy.asnumpy(vertices), cupy.asnumpy(distances)
