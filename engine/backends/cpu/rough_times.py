"""The all-pairs table at half the precision, laid out for the screen.

One gather from a request's own row then gives sixteen vehicles' drives both to it and from it.
They prune far more than straight lines do.
"""

import sys

import numpy as np

from hopline.backends.cpu.busy_nodes import busy_runs, first_columns, nodes_of
from hopline.instance.constants import Instance
from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.compiler.simd import SIMD_WIDTH
from hopline.kernels.cpu.memory import ROUGH_MOST, ROUGH_SHIFT, RoughTimes
from hopline.kernels.network.distances import OUTWARD
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.point_tables import times_in_tiles
from hopline.support.threads import slices

_ROWS_AT_ONCE = 256
_NONE = RoughTimes(np.empty((0, 0), np.int32), np.empty(0, np.int32), np.empty((0, 0), np.int32))


def _pack(rough: Int32s, rows: slice, columns: slice, times: Int32s) -> None:
    halves = rough.view(np.uint16).reshape(*rough.shape, 2)
    low = int(sys.byteorder == "big")
    rounded = np.minimum(times >> ROUGH_SHIFT, ROUGH_MOST).astype(np.uint16)
    halves[columns, rows, low], halves[rows, columns, 1 - low] = rounded.T, rounded


def _of_table(table: Int32s) -> Arrays:
    rough = np.empty_like(table, order="C")
    for rows in slices(len(table), _ROWS_AT_ONCE):
        _pack(rough, rows, slice(None), table[rows])
    return {"rough_times": rough}


def _of_runs(instance: Instance, runs: Int64s) -> RoughTimes:
    nodes, threads = nodes_of(runs, instance.network.node_count), instance.settings.threads
    rough = np.zeros((len(nodes), len(nodes) + SIMD_WIDTH), np.int32)
    remainders = np.empty((len(nodes), len(nodes)), np.uint8)

    def store(rows: slice, columns: slice, times: Int32s) -> None:
        _pack(rough, rows, columns, times)
        remainders[rows, columns] = times & (1 << ROUGH_SHIFT) - 1

    sum(times_in_tiles(instance.oracle, nodes, nodes, OUTWARD, store, threads))
    words = remainders.view("<i4").astype(np.int32, copy=False)
    return RoughTimes(rough, first_columns(runs, instance.network.node_count), words)


def rough_times(instance: Instance, vehicles: int) -> RoughTimes:
    table, settings, network = instance.oracle.table, instance.settings, instance.network
    if settings.bound == "partition":
        return _NONE._replace(**_of_table(instance.arrays["between"]))
    # A stop at a stop-only node can be a short cut, so there the table's times are no bounds.
    if settings.bound != "euclidean" or network.stop_only.any():
        return _NONE
    room = settings.table_memory * 1e9 - instance.arrays["point_times"].nbytes
    if table.size and 2 * table.nbytes <= room:
        key = [network.fingerprint, ROUGH_SHIFT]
        return _NONE._replace(**cached("rough-times", key, lambda: _of_table(table)))
    runs = busy_runs(instance.trip_ends, vehicles, 0 if table.size else room)
    return _of_runs(instance, runs) if len(runs) else _NONE
