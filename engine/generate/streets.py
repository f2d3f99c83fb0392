"""The streets of a synthetic city: a bent lattice with arterials, one-way streets and a river."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hopline.kernels.arrays import Bools, Float64s, Int64s

BLOCK_M = 120.0
RIVER_M = 220.0
ARTERIAL_EVERY = 8  # blocks
LOCAL_KMH, ARTERIAL_KMH = 25.0, 50.0
_MISSING_SHARE = 0.1  # of local streets: gives T-junctions and long blocks
_MOST_BRIDGES = 7


def lay_streets(
    count: int, rng: np.random.Generator, *, two_way: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The nodes and edges tables of a strongly connected city of `count` nodes."""
    column, row = _outline(count, rng)
    bank = int(row.max()) // 4  # the river runs between this row and the next
    x, y = _bend(column, row, bank, rng)
    a, b = _lattice_streets(column, row)

    crosses = (row[a] == bank) & (row[b] == bank + 1)
    built = ~crosses | _is_bridge(column[a], int(np.ptp(column)))
    a, b = a[built], b[built]
    runs_east = row[a] == row[b]
    line = np.where(runs_east, row[a], column[a])
    arterial = line % ARTERIAL_EVERY == 0
    main = arterial | (runs_east & ((line == bank) | (line == bank + 1)))
    present = main | (rng.random(len(a)) >= _MISSING_SHARE)
    both_ways = main | two_way | (line % 4 == 2)
    forward = present & (both_ways | (line % 4 == 1))
    backward = present & (both_ways | (line % 4 == 3))
    _connect(count, a, b, forward, backward)

    length = np.ceil(np.hypot(x[a] - x[b], y[a] - y[b]) * 10) / 10
    speed = np.where(arterial, ARTERIAL_KMH, LOCAL_KMH) * rng.uniform(0.85, 1.0, len(a))
    time = np.ceil(length / speed * 36) / 10
    source, target = np.r_[a[forward], b[backward]], np.r_[b[forward], a[backward]]
    street = np.r_[np.flatnonzero(forward), np.flatnonzero(backward)]
    order = np.argsort(source, kind="stable")
    edges = {
        "source": source[order],
        "target": target[order],
        "length_m": length[street[order]],
        "travel_time_s": time[street[order]],
    }
    return pd.DataFrame({"node_id": np.arange(count), "x": x, "y": y}), pd.DataFrame(edges)


def _outline(count: int, rng: np.random.Generator) -> tuple[Int64s, Int64s]:
    """The lattice cells of the city. Remoteness grows along both axes, so they are connected."""
    reach = int(np.sqrt(count)) + 1
    steps = np.arange(-reach, reach + 1)

    def remoteness(low: float, high: float) -> Float64s:
        extent = np.where(steps < 0, *rng.uniform(low, high, 2))
        return np.asarray((np.abs(steps) / extent) ** 2.6)

    remote = remoteness(0.8, 1.0)[:, None] + remoteness(1.1, 1.35)[None, :]
    cells = np.sort(np.argpartition(remote.ravel(), count - 1)[:count])
    row, column = np.divmod(cells, len(steps))
    return column - reach, row - reach


def _bend(
    column: Int64s, row: Int64s, bank: int, rng: np.random.Generator
) -> tuple[Float64s, Float64s]:
    """Metres for each cell: long waves bend the streets, and a shorter one the river's banks."""
    size = max(np.sqrt(len(row)), 12.0)

    def wave(along: Int64s, blocks: float, slope: float) -> Float64s:
        phase = rng.uniform(0, 2 * np.pi)
        return np.asarray(slope * blocks / (2 * np.pi) * np.sin(along * 2 * np.pi / blocks + phase))

    meander = min(0.6 * size, 70.0)
    near_river = np.exp(-(((row - bank - 0.5) / (0.4 * meander)) ** 2))
    x = column + wave(row, 1.1 * size, 0.2) + wave(column + row, 23, 0.1)
    y = row + wave(column, 1.6 * size, 0.2) + wave(column, meander, 0.5) * near_river
    x, y = (np.array([x, y]) + rng.uniform(-0.1, 0.1, (2, len(row)))) * BLOCK_M
    y += RIVER_M * (row > bank)
    return np.round(x - x.min(), 1), np.round(y - y.min(), 1)


def _lattice_streets(column: Int64s, row: Int64s) -> tuple[Int64s, Int64s]:
    """Each node with its neighbour to the east, then with its neighbour to the north."""
    column, row = column - column.min(), row - row.min()
    node = np.arange(len(row))
    node_at = np.full((row.max() + 2, column.max() + 2), -1)
    node_at[row, column] = node
    neighbour = np.r_[node_at[row, column + 1], node_at[row + 1, column]]
    return np.r_[node, node][neighbour >= 0], neighbour[neighbour >= 0]


def _is_bridge(column: Int64s, width: int) -> Bools:
    arterials_apart = max(2, -(-width // (ARTERIAL_EVERY * _MOST_BRIDGES)))
    return np.asarray(column % (ARTERIAL_EVERY * arterials_apart) == 0)


def _connect(count: int, a: Int64s, b: Int64s, forward: Bools, backward: Bools) -> None:
    """Open both ways the streets between strongly connected parts, which leaves one part."""
    ends = np.r_[a[forward], b[backward]], np.r_[b[forward], a[backward]]
    graph = coo_array((np.ones(len(ends[0]), np.int8), ends), shape=(count, count))
    _, part = connected_components(graph, connection="strong")
    between = part[a] != part[b]
    forward |= between
    backward |= between
