"""Quickest routes as a sparse matrix, so that a product gives every trip's time or length."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.graph import Network
from hopline.runs.router import Router


def with_times(network: Network, time_s: Float64s) -> Network:
    return replace(network, time_ms=np.rint(time_s * 1000).astype(np.int32))


def quickest_routes(network: Network, origin: Int64s, destination: Int64s) -> csr_array:
    """[trip, arc]: 1 where the trip drives the arc. A trip's two ends must differ."""
    sizes, heads = Router(network.matrix(), origin, network.stop_only).paths(origin, destination)
    first = np.r_[0, np.cumsum(sizes)].astype(np.int32)
    tails = np.roll(heads, 1)
    tails[first[:-1]] = origin
    arcs, nodes = len(network.head), network.node_count
    numbered = (np.arange(arcs, dtype=np.int32), network.head.copy(), network.first_out.copy())
    driven = csr_array(numbered, shape=(nodes, nodes))[tails, heads]
    return csr_array((np.ones(len(driven)), driven, first), shape=(len(origin), arcs))
