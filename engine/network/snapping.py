"""Between coordinates and nodes."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hopline.errors import InputError
from hopline.kernels.arrays import Float64s, Int32s
from hopline.network.graph import Network
from hopline.network.projection import LON_LAT, transform

_trees: WeakKeyDictionary[Network, Any] = WeakKeyDictionary()
_FARTHEST_M = 1e12  # beyond this, squared distances are no longer safe


def snap(network: Network, x: Float64s, y: Float64s, crs: str | None) -> tuple[Int32s, Float64s]:
    """The nearest node to each point and its distance in metres; -1 and inf for unusable points.

    With `crs` None the points are in the network's own metres.
    """
    from scipy.spatial import KDTree

    x, y = to_metres(network, x, y, crs)
    if network not in _trees:
        places = np.column_stack([network.x, network.y])
        _trees[network] = KDTree(places, balanced_tree=False)
    usable = (np.abs(x) < _FARTHEST_M) & (np.abs(y) < _FARTHEST_M)
    node, distance_m = np.full(len(x), -1, np.int32), np.full(len(x), np.inf)
    distance_m[usable], node[usable] = _trees[network].query(np.column_stack([x, y])[usable])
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
