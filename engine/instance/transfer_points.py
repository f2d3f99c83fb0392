"""The nodes at which riders may change vehicles."""

import numpy as np

from hopline.formats.trips.points import load_points
from hopline.kernels.arrays import Bools, Int32s
from hopline.network.graph import Network
from hopline.network.points import choose_points
from hopline.network.service import ServiceMap
from hopline.settings import Settings
from hopline.support.errors import InputError


def transfer_nodes(
    settings: Settings, network: Network, service: ServiceMap, trip_ends: Int32s
) -> Int32s:
    """In the order that breaks ties. A change is a boarding, so it keeps to the service's stops."""
    source = settings.transfer_points
    if settings.transfers == "none":
        return np.empty(0, np.int32)
    everywhere = np.argsort(network.file_rank).astype(np.int32)
    allowed = everywhere if service.stops is None else service.stops
    is_count = isinstance(source, int)
    if not is_count and not (isinstance(source, str) and source == "all"):
        return _given(source, settings, network, allowed)
    if service.in_area is not None:
        allowed = allowed[service.in_area[allowed]]
    if not is_count or source >= len(allowed):
        return allowed
    is_allowed: Bools = np.isin(np.arange(network.node_count), allowed)
    weights = None if is_allowed.all() else is_allowed.astype(np.float64)
    if settings.point_weights == "demand" and len(trip_ends):
        weights = np.bincount(trip_ends, minlength=network.node_count).astype(np.float64)
    chosen = choose_points(
        network, source, weights=weights, seed=settings.seed, threads=settings.threads
    )
    return chosen if is_allowed.all() else _moved_to(allowed, chosen, network)


def _given(source: object, settings: Settings, network: Network, allowed: Int32s) -> Int32s:
    nodes = load_points(source, network, settings)
    if len(others := nodes[~np.isin(nodes, allowed)]):
        raise InputError(
            f"the transfer point at node {network.node_id[others[0]]} is not one of the stops; add "
            "it to them, or set transfer_points to a number, which chooses among them"
        )
    return nodes


def _moved_to(allowed: Int32s, chosen: Int32s, network: Network) -> Int32s:
    """Each in turn to the nearest allowed node that is still free."""
    x, y, taken = network.x[allowed], network.y[allowed], np.zeros(len(allowed), bool)
    moved = np.empty_like(chosen)
    for rank, node in enumerate(chosen):
        metres = np.rint(np.hypot(x - network.x[node], y - network.y[node]))
        nearest = np.argmin(np.where(taken, np.inf, metres))
        moved[rank], taken[nearest] = allowed[nearest], True
    return moved
