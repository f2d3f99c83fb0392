"""Exact driving times between any two nodes, prepared once per network."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.network.distances import Oracle
from hopline.kernels.network.tables import look_up
from hopline.network.arcs import road_arcs
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.graph import Network
from hopline.network.hub_labels import build_labels
from hopline.network.stop_only import allowed_drives
from hopline.network.stop_only_labels import labels_with_stop_only
from hopline.support.errors import InputError
from hopline.support.progress import task
from hopline.support.threads import in_threads, slices

ShortestTimes = Callable[[Network, Int32s, bool], Int32s]
"""(network, sources, reverse) -> [source, node]: times from each source, or to it if `reverse`."""

SOURCES_PER_CALL = 64
_LARGEST_AUTOMATIC_TABLE_BYTES = 256 << 20  # That is enough for 8,192 nodes.
_LABELS_REVISION = 4


def prepare_oracle(
    network: Network,
    kind: Literal["auto", "table", "labels"] = "auto",
    *,
    memory_bytes: float = 2.5e9,
    threads: int | None = None,
    sssp: ShortestTimes | None = None,
) -> Oracle:
    """An all-pairs table or hub labels; `auto` takes the table for a small network."""
    table_bytes = 4 * network.node_count**2
    if kind == "table" and table_bytes > memory_bytes:
        raise InputError(
            f"an all-pairs table of {network.name} ({network.node_count:,} nodes) takes "
            f"{table_bytes / 1e9:.3g} GB, but table_memory is {memory_bytes / 1e9:.3g} GB; "
            "raise it, or set oracle to labels"
        )
    small = table_bytes <= min(memory_bytes, _LARGEST_AUTOMATIC_TABLE_BYTES)
    if kind == "table" or (kind == "auto" and small):
        arrays = cached("table", [network.fingerprint], lambda: _all_pairs(network, threads, sssp))
        nothing = np.empty(0, np.int32)
        return Oracle(arrays["table"], nothing, nothing, nothing)

    def labels() -> Arrays:
        if network.stop_only.any():
            first_hub, hub, hub_time = labels_with_stop_only(network, threads)
        else:
            first_hub, hub, hub_time = build_labels(road_arcs(network), threads)
        return {"first_hub": first_hub, "hub": hub, "hub_time": hub_time}

    arrays = cached("labels", [network.fingerprint, _LABELS_REVISION], labels)
    return Oracle(table=np.empty((0, 0), np.int32), **arrays)


def travel_times(oracle: Oracle, sources: ArrayLike, targets: ArrayLike) -> Int64s:
    """Milliseconds from each source to its target. The two broadcast against each other."""
    pairs = np.array(np.broadcast_arrays(np.asarray(sources), np.asarray(targets)), np.int64)
    nodes = len(oracle.table) or len(oracle.first_hub) // 2
    if pairs.size and not 0 <= pairs.min() <= pairs.max() < nodes:
        raise IndexError(f"node numbers run from 0 to {nodes - 1}")
    times = np.empty(pairs.shape[1:], np.int64)
    look_up(oracle, pairs[0].ravel(), pairs[1].ravel(), times.reshape(-1))
    return times


def _all_pairs(network: Network, threads: int | None, sssp: ShortestTimes | None) -> Arrays:
    drives, nodes = allowed_drives(network), np.arange(network.node_count, dtype=np.int32)
    table = np.empty((len(nodes), len(nodes)), np.int32)

    def fill(rows: slice) -> None:
        if sssp:
            table[rows] = sssp(network, nodes[rows], False)
        else:
            table[rows] = [drives.times_from(source) for source in nodes[rows]]

    blocks = slices(len(nodes), SOURCES_PER_CALL)
    with task("Building the all-pairs table", len(blocks)) as advance:
        # A device is bound to the thread that chose it.
        for _ in map(fill, blocks) if sssp else in_threads(fill, blocks, threads):
            advance(1)
    return {"table": table}
