"""The partition index: parts of the network with few arcs between them, and bounds across them."""

import numpy as np

from hopline.kernels.arrays import Int32s
from hopline.kernels.network.partition import Partition
from hopline.kernels.network.search import Arcs
from hopline.network.arcs import arcs_from, reversed_arcs, road_arcs, times_from, two_way_arcs
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.graph import Network
from hopline.support.errors import require
from hopline.support.progress import task
from hopline.support.threads import in_threads

_REVISION = 1
_NODES_PER_PART = 8  # There are never so many parts that they average fewer nodes.


def prepare_partition(
    network: Network, *, parts: int = 500, threads: int | None = None
) -> Partition:
    parts = max(2, min(parts, network.node_count // _NODES_PER_PART))

    def build() -> Arrays:
        return _index(network, _split(road_arcs(network), parts), threads)._asdict()

    return Partition(**cached("partition", [network.fingerprint, parts, _REVISION], build))


def _split(arcs: Arcs, parts: int) -> Int32s:
    metis = require("pymetis", extra="partition", purpose="The partition bound")
    links = two_way_arcs(arcs)
    adjacency = metis.CSRAdjacency(links.first_out.astype(np.int64), links.head.astype(np.int64))
    _, part = metis.part_graph(parts, adjacency, options=metis.Options(seed=0))
    # METIS may leave a part empty.
    return np.unique(np.asarray(part), return_inverse=True)[1].astype(np.int32)


def _index(network: Network, part: Int32s, threads: int | None) -> Partition:
    arcs, parts = road_arcs(network), int(part.max()) + 1
    tail, head = network.tail, network.head
    cut = part[tail] != part[head]
    exits, entries = tail[cut], head[cut]
    inside = arcs_from(len(part), tail[~cut], head[~cut], network.time_ms[~cut])
    by_part = np.argsort(part)
    starts = np.searchsorted(part[by_part], np.arange(parts))

    def crossings(source: int) -> Int32s:
        # The first node that a path reaches in another part is an entry.
        times = times_from(arcs, exits[part[exits] == source])
        return np.minimum.reduceat(times[by_part], starts)

    between = np.empty((parts, parts), np.int32)
    with task("Building the partition index", parts) as advance:
        for source, row in enumerate(in_threads(crossings, range(parts), threads)):
            between[source] = row
            advance(1)
    to_exit, from_entry = times_from(reversed_arcs(inside), exits), times_from(inside, entries)
    return Partition(part, to_exit, from_entry, between)
