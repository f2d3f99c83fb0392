"""Finds where drawn lines meet, and cuts them there.

Lines meet where they share a vertex, and where one ends on another. Lines that merely cross do
not, since one may be a bridge.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.support.errors import require

TOUCHING_M = 0.5
_MOST_NEIGHBOURS = 8  # A larger heap of ends is still joined, by way of each other.


class Pieces(NamedTuple):
    """The stretches of line between junctions."""

    line: Int64s
    source: Int64s  # Both ends are positions in `vertex`.
    target: Int64s
    length_m: Float64s
    vertex: Int64s  # Each junction lies at one vertex of the lines.


def line_ends(line: Int64s) -> tuple[Int64s, Int64s]:
    """The first and last vertex of each line, given the line of each vertex."""
    first = np.flatnonzero(np.diff(line, prepend=-1))
    return first, np.append(first[1:], len(line)) - 1


def metres_along(line: Int64s, x: Float64s, y: Float64s) -> Float64s:
    """How far each vertex is from the start of its line."""
    steps = np.where(np.diff(line) == 0, np.hypot(np.diff(x), np.diff(y)), 0)
    total = np.append(0, np.cumsum(steps))
    return np.asarray(total - total[line_ends(line)[0]][line])


def _merged(x: Float64s, y: Float64s) -> Int64s:
    """A number for each point, the same for those that touch, in order of appearance."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    place, distinct = pd.factorize(x + 1j * y)
    points, count = np.column_stack([distinct.real, distinct.imag]), len(distinct)
    _, near = KDTree(points).query(points, _MOST_NEIGHBOURS, distance_upper_bound=TOUCHING_M)
    own, rank = np.nonzero(near < count)
    pairs = csr_array((np.ones(len(own)), (own, near[own, rank])), (count, count))
    return np.asarray(pd.factorize(connected_components(pairs, directed=False)[1][place])[0])


def _shared(line: Int64s, x: Float64s, y: Float64s) -> Bools:
    place = pd.factorize(np.rint(100 * x) + 1j * np.rint(100 * y))[0]
    is_new = (np.diff(place, prepend=-1) != 0) | (np.diff(line, prepend=-1) != 0)
    return np.asarray(is_new & (np.bincount(place[is_new])[place] > 1))


def _ends_on_lines(
    line: Int64s, x: Float64s, y: Float64s, loose: Int64s
) -> tuple[Int64s, Int64s, Float64s]:
    """Which of the `loose` vertices touch another line, that line, and how far along it."""
    shapely = require("shapely", extra="geo", purpose="Joining roads")
    drawn, points = shapely.linestrings(x, y, indices=line), shapely.points(x[loose], y[loose])
    end, other = shapely.STRtree(drawn).query(points, predicate="dwithin", distance=TOUCHING_M)
    end, other = (found[other != line[loose[end]]] for found in (end, other))
    return end, other, shapely.line_locate_point(drawn[other], points[end])


def cut_at_junctions(line: Int64s, x: Float64s, y: Float64s) -> Pieces:
    """`x` and `y` are in metres, and `line` rises from 0 without gaps."""
    is_cut = _shared(line, x, y)
    is_cut[np.concatenate(line_ends(line))] = True
    cuts = np.flatnonzero(is_cut)
    junction = _merged(x[cuts], y[cuts])
    _, first, uses = np.unique(junction, return_index=True, return_counts=True)
    # Where two lines alone meet, they may be the two directions of one side street.
    neighbour = np.where(np.diff(line, append=-1) == 0, 1, -1)[cuts] + cuts
    onward = pd.Series(np.rint(x[neighbour]) + 1j * np.rint(y[neighbour])).groupby(junction)
    loose = np.flatnonzero((uses == 1) | (onward.nunique().to_numpy() == 1))
    end, other, on_other_m = _ends_on_lines(line, x, y, cuts[first[loose]])

    owner, junction = np.append(line[cuts], other), np.append(junction, loose[end])
    along_m = np.append(metres_along(line, x, y)[cuts], on_other_m)
    order = np.lexsort((along_m, owner))
    owner, junction, length_m = owner[order], junction[order], np.diff(along_m[order])
    is_piece = (np.diff(owner) == 0) & ((np.diff(junction) != 0) | (length_m > 2 * TOUCHING_M))
    at = np.flatnonzero(is_piece)
    return Pieces(owner[at], junction[at], junction[at + 1], length_m[at], cuts[first])
