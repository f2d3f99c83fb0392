"""Between coordinates and nodes."""

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hopline.kernels.arrays import Float64s, Int32s
from hopline.kernels.network.nearest import RUN, TIED, find_nearest
from hopline.network.graph import Network
from hopline.network.projection import LON_LAT, transform
from hopline.support.errors import InputError

_FARTHEST_M = 1e12  # Beyond this, squared distances are no longer safe.


class _Finder:
    """SciPy's tree is slow to import, so it only settles ties."""

    def __init__(self, places: Float64s) -> None:
        starts = np.arange(0, len(places), RUN)
        leaves = 1 << (len(starts) - 1).bit_length()
        low, high = np.full((2 * leaves, 2), np.inf), np.full((2 * leaves, 2), -np.inf)
        for corner, extreme in ((low, np.minimum), (high, np.maximum)):
            corner[leaves : leaves + len(starts)] = extreme.reduceat(places, starts)
            for level in leaves >> np.arange(1, leaves.bit_length()):
                halves = corner[2 * level : 4 * level]
                corner[level : 2 * level] = extreme(halves[::2], halves[1::2])
        self._places, self._boxes = places, np.hstack([low, high])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._places, balanced_tree=False)

    def find(self, points: Float64s) -> tuple[Int32s, Float64s]:
        nodes, squares = np.empty(len(points), np.int32), np.empty(len(points))
        find_nearest(self._places, self._boxes, points, nodes, squares)
        if (tied := nodes == TIED).any():
            nodes[tied] = self._tree.query(points[tied])[1]
        return nodes, np.sqrt(squares)


_finders: WeakKeyDictionary[Network, _Finder] = WeakKeyDictionary()


def snap(network: Network, x: Float64s, y: Float64s, crs: str | None) -> tuple[Int32s, Float64s]:
    """The nearest node to each point and its distance in metres; -1 and inf for unusable points.

    With `crs` None the points are in the network's own metres.
    """
    x, y = to_metres(network, x, y, crs)
    if network not in _finders:
        _finders[network] = _Finder(np.column_stack([network.x, network.y]))
    usable = (np.abs(x) < _FARTHEST_M) & (np.abs(y) < _FARTHEST_M)
    node, distance_m = np.full(len(x), -1, np.int32), np.full(len(x), np.inf)
    node[usable], distance_m[usable] = _finders[network].find(np.column_stack([x, y])[usable])
    return node, distance_m


def to_metres(
    network: Network, x: Float64s, y: Float64s, crs: str | None
) -> tuple[Float64s, Float64s]:
    """Points in the coordinates of `network.x` and `network.y`."""
    if crs is None:
        return np.asarray(x, np.float64), np.asarray(y, np.float64)
    return transform(x, y, crs, _known_crs(network))


def to_lon_lat(network: Network, nodes: Int32s) -> tuple[Float64s, Float64s]:
    return transform(network.x[nodes], network.y[nodes], _known_crs(network), LON_LAT)


def _known_crs(network: Network) -> str:
    if network.crs is None:
        raise InputError(
            f"{network.name} has x and y in an unknown projection, so it cannot be matched with "
            "longitudes and latitudes; give its nodes lon and lat, or use node ids throughout"
        )
    return network.crs
