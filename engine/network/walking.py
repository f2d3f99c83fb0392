"""The network that riders walk on."""

import numpy as np

from hopline.kernels.arrays import FAR, Float64s, Int64s
from hopline.kernels.network.search import Arcs
from hopline.network.arcs import arcs_from
from hopline.network.graph import Network, RawNetwork
from hopline.network.snapping import to_metres
from hopline.settings.walking import WalkOptions
from hopline.support.errors import InputError
from hopline.support.progress import note

_LONGEST_LINK_M = 50.0

# A link has a road node, a footway node, and the metres between them.
_Links = tuple[Int64s, Int64s, Float64s]


def walking_network(
    network: Network, options: WalkOptions, given: RawNetwork | None = None
) -> Arcs:
    """Walking times, the same both ways. The road's nodes keep their numbers; others follow.

    `given` is the network that `options.walk_network` names, as it was read.
    """
    nodes, footways = network.node_count, (given.walking or given) if given else network.walking
    if options.walk_on_roads or footways is None:
        tail, head, length_m = network.tail, network.head, network.length_m
    else:
        x, y = _positions(network, footways)
        own = given is None
        road, footway, link_m = (
            _link_by_id(network, footways) if own else _link_by_place(network, x, y)
        )
        if len(road) == 0 and not own:
            raise InputError(
                f"{footways.name}: no node lies within {_LONGEST_LINK_M:g} m of a node of "
                f"{network.name}; do the two cover the same place, in the same coordinates?"
            )
        if len(road) < nodes:
            note(f"{nodes - len(road):,} of {nodes:,} nodes meet no footway; nobody walks there.")
        tail = np.concatenate([road, footways.source + nodes]).astype(np.int32)
        head = np.concatenate([footway, footways.target]).astype(np.int32) + nodes
        length_m = np.concatenate([link_m, _lengths(footways, x, y)])
        nodes += len(x)
    walk_ms = np.minimum(np.rint(length_m * 3600 / options.walk_speed), FAR)
    return arcs_from(nodes, np.append(tail, head), np.append(head, tail), np.tile(walk_ms, 2))


def _positions(network: Network, footways: RawNetwork) -> tuple[Float64s, Float64s]:
    x, y = to_metres(network, footways.x, footways.y, footways.crs)
    if (unusable := ~(np.hypot(x, y) < 1e12)).any():
        node = footways.node_id[np.argmax(unusable)]
        raise InputError(f"{footways.name}: node {node} has no usable coordinates")
    return x, y


def _lengths(footways: RawNetwork, x: Float64s, y: Float64s) -> Float64s:
    source, target, given_m = footways.source, footways.target, footways.length_m
    straight_m = np.hypot(x[source] - x[target], y[source] - y[target])
    return np.where(np.isfinite(given_m) & (given_m >= 0), given_m, straight_m)


def _link_by_id(network: Network, footways: RawNetwork) -> _Links:
    """Footways from the road's own file share its nodes, so a flyover joins nothing beneath it."""
    footway = footways.node_id.get_indexer(network.node_id)
    road = np.flatnonzero(footway >= 0)
    return road, footway[road], np.zeros(len(road))


def _link_by_place(network: Network, x: Float64s, y: Float64s) -> _Links:
    from scipy.spatial import KDTree

    link_m, footway = KDTree(np.column_stack([x, y])).query(np.column_stack([network.x, network.y]))
    road = np.flatnonzero(link_m <= _LONGEST_LINK_M)
    return road, footway[road], link_m[road]
