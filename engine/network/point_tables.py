"""Driving times between every node and every transfer point."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hopline.kernels.arrays import FAR, Int32s
from hopline.kernels.network.distances import INWARD, OUTWARD, Oracle
from hopline.kernels.network.tables import fill_rows
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.graph import Network
from hopline.network.oracles import SOURCES_PER_CALL, ShortestTimes
from hopline.support.progress import task
from hopline.support.threads import in_threads, slices

LANES = 16  # So many times fill a cache line.
_COLUMNS_PER_PASS = 512  # With so few, the rows of one label's hubs stay in the processor's cache.
_ROWS_PER_CALL = 256
_REVISION = 2

Store = Callable[[slice, slice, Int32s], None]
"""Takes the times of some rows and columns."""


def point_tables(
    network: Network,
    oracle: Oracle,
    points: Int32s,
    *,
    threads: int | None = None,
    sssp: ShortestTimes | None = None,
) -> Int32s:
    """`[OUTWARD, node, leaf, lane]` is the time to a point, and `[INWARD, ...]` from it.

    A leaf is sixteen `points` in an aligned cache line; the lanes past the last one hold FAR.
    """
    points, nodes = np.array(points, np.int32), np.arange(network.node_count, dtype=np.int32)
    leaves = -(-len(points) // LANES)
    # Of sparse points a replay reads a few leaves for many nodes, which then share pages.
    by_leaf = len(nodes) >= LANES * len(points)
    axes = (0, 2, 1, 3) if by_leaf else (0, 1, 2, 3)

    def build() -> Arrays:
        stored = _aligned(*np.take((2, len(nodes), leaves, LANES), axes))
        with task("Building transfer-point tables", 2 * len(nodes) * len(points)) as advance:
            for side, table in enumerate(stored.transpose(axes)):
                store = partial(_store, table)
                if sssp is None and len(oracle.table) == 0:
                    steps = times_in_tiles(oracle, nodes, points, side, store, threads)
                else:
                    steps = _fill_by_column(network, oracle, points, side, store, sssp)
                for cells in steps:
                    advance(cells)
        return {"tables": stored}

    key = [network.fingerprint, points, _REVISION]
    return cached("point-tables", key, build)["tables"].transpose(axes)


def _store(table: Int32s, rows: slice, columns: slice, times: Int32s) -> None:
    """Put `[node, column]` into `[node, leaf, lane]`."""
    if spare := -times.shape[1] % LANES:
        times = np.pad(times, ((0, 0), (0, spare)), constant_values=FAR)
    leaves = slice(columns.start // LANES, -(-columns.stop // LANES))
    table[rows, leaves] = times.reshape(len(times), -1, LANES)


def _aligned(*shape: int) -> Int32s:
    cells = int(np.prod(shape))
    memory = np.empty(cells + LANES, np.int32)
    skipped = -memory.ctypes.data // memory.itemsize % LANES
    return memory[skipped : skipped + cells].reshape(shape)


def _fill_by_column(
    network: Network,
    oracle: Oracle,
    points: Int32s,
    side: int,
    store: Store,
    sssp: ShortestTimes | None,
) -> Iterator[int]:
    for columns in slices(len(points), SOURCES_PER_CALL):
        if sssp:
            times = sssp(network, points[columns], side == OUTWARD).T
        else:
            times = (oracle.table.T if side == INWARD else oracle.table)[:, points[columns]]
        store(slice(None), columns, times)
        yield times.size


def times_in_tiles(
    oracle: Oracle, nodes: Int32s, points: Int32s, side: int, store: Store, threads: int | None
) -> Iterator[int]:
    """Work out `[node, point]` from the labels, and hand `store` a tile at a time, in threads."""

    def fill(hub_row: Int32s, hub_times: Int32s, columns: slice, rows: slice) -> int:
        labels = 2 * nodes[rows].astype(np.int64) + side
        times = _aligned(len(labels), hub_times.shape[1])
        fill_rows(oracle, labels, hub_row, hub_times, times)
        store(rows, columns, times)
        return times.size

    for columns in slices(len(points), _COLUMNS_PER_PASS):
        spread = _spread_labels(oracle, 2 * points[columns] + 1 - side)
        fill_block = partial(fill, *spread, columns)
        yield from in_threads(fill_block, slices(len(nodes), _ROWS_PER_CALL), threads)


def _spread_labels(oracle: Oracle, labels: Int32s) -> tuple[Int32s, Int32s]:
    """A dense hub x label table of the hubs that `labels` have, and each hub's row in it."""
    starts, ends = oracle.first_hub[labels], oracle.first_hub[labels + 1]
    entries = np.concatenate(list(map(np.arange, starts, ends)))
    hubs, row = np.unique(oracle.hub[entries], return_inverse=True)
    hub_row = np.full(len(oracle.first_hub) // 2, -1, np.int32)
    hub_row[hubs] = np.arange(len(hubs))
    hub_times = _aligned(len(hubs), len(labels))
    hub_times[:] = FAR
    hub_times[row, np.repeat(np.arange(len(labels)), ends - starts)] = oracle.hub_time[entries]
    return hub_row, hub_times
