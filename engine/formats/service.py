"""Reads where a service runs: the setting `service_area`, and the stops that riders must use."""

import numpy as np

from hopline.formats.networks.crop import nodes_inside
from hopline.formats.walking import load_stops
from hopline.kernels.arrays import Bools
from hopline.network.graph import Network
from hopline.network.service import ServiceMap
from hopline.settings import Settings
from hopline.support.errors import InputError


def load_service_map(network: Network, settings: Settings) -> ServiceMap:
    stops = load_stops(network, settings) if settings.meeting_points == "stops" else None
    return ServiceMap(_area(network, settings), stops)


def _area(network: Network, settings: Settings) -> Bools | None:
    area, raw = settings.service_area, network.raw
    if area is None:
        return None
    if raw is None:
        inside = nodes_inside(network, area, "service_area", settings)
    else:
        # A box or a polygon without a projection is in the file's own coordinates.
        inside = nodes_inside(raw, area, "service_area", settings)
        inside = inside[raw.node_id.get_indexer(network.node_id)]
    if np.count_nonzero(inside) < 2:
        raise InputError(
            f"the service_area {area} holds {'one' if inside.any() else 'no'} node of "
            f"{network.name}, so no trip fits in it; do the two cover the same place, in the same "
            "coordinates?"
        )
    return inside
