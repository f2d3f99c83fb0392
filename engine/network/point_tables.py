"""Driving times between every node and every transfer point."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hopline.kernels.arrays import FAR, Int32s
from hopline.kernels.network.distances import INWARD, OUTWARD, Oracle
from hopline.kernels.network.tables import fill_rows
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.graph import Network
from hopline.network.oracles import SOURCES_PER_CALL, ShortestTimes
from hopline.progress import task
from hopline.threads import in_threads, slices

LANES = 16  # times in a cache line
_COLUMNS_PER_PASS = 512  # so that the rows of one label's hubs stay in the processor's cache
_ROWS_PER_CALL = 4096


def point_tables(
    network: Network,
    oracle: Oracle,
    points: Int32s,
    *,
    threads: int | None = None,
    sssp: ShortestTimes | None = None,
) -> Int32s:
    """`[OUTWARD, node, column]` is the time to `points[column]`, and `[INWARD, ...]` from it.

    Rows are whole, aligned cache lines; the columns past the last point hold FAR.
    """
    points = np.array(points, np.int32)

    def build() -> Arrays:
        tables = _aligned(2, network.node_count, len(points) + -len(points) % LANES)
        tables[:, :, len(points) :] = FAR
        with task(
            "Building transfer-point tables", 2 * network.node_count * len(points)
        ) as advance:
            for side in (OUTWARD, INWARD):
                if sssp is None and len(oracle.table) == 0:
                    steps = _fill_from_labels(oracle, points, side, tables[side], threads)
                else:
                    steps = _fill_by_column(network, oracle, points, side, tables[side], sssp)
                for cells in steps:
                    advance(cells)
        return {"tables": tables}

    return cached("point-tables", [network.fingerprint, points], build)["tables"]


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
    table: Int32s,
    sssp: ShortestTimes | None,
) -> Iterator[int]:
    for columns in slices(len(points), SOURCES_PER_CALL):
        if sssp:
            table[:, columns] = sssp(network, points[columns], side == OUTWARD).T
        else:
            table[:, columns] = (oracle.table.T if side == INWARD else oracle.table)[
                :, points[columns]
            ]
        yield table[:, columns].size


def _fill_from_labels(
    oracle: Oracle, points: Int32s, side: int, table: Int32s, threads: int | None
) -> Iterator[int]:
    def fill(hub_row: Int32s, hub_times: Int32s, column: int, rows: slice) -> int:
        labels = 2 * np.arange(rows.start, rows.stop, dtype=np.int64) + side
        fill_rows(oracle, labels, hub_row, hub_times, table[rows], column)
        return len(labels) * int(hub_times.shape[1])

    for columns in slices(len(points), _COLUMNS_PER_PASS):
        spread = _spread_labels(oracle, 2 * points[columns] + 1 - side)
        fill_block = partial(fill, *spread, columns.start)
        yield from in_threads(fill_block, slices(len(table), _ROWS_PER_CALL), threads)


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
