"""Random segments to learn from: rows of (source, target, budget_ms)."""

import numpy as np
from scipy.spatial import KDTree

from hopline.kernels.arrays import FAR, Int32s, Int64s
from hopline.kernels.network.distances import Oracle
from hopline.models.options import TrainOptions
from hopline.network.graph import Network
from hopline.network.oracles import travel_times
from hopline.settings.base import milliseconds

_STANDING_SHARE = 0.05  # of segments whose two stops share a node


def _nearby_nodes(
    network: Network, nodes: Int32s, max_distance: float, random: np.random.Generator
) -> Int32s:
    span = np.hypot(np.ptp(network.x), np.ptp(network.y))
    # Squaring makes most segments short, as they are between the stops of a pooled vehicle.
    distance = min(max_distance, span) * random.random(len(nodes)) ** 2
    bearing = random.uniform(0, 2 * np.pi, len(nodes))
    places = np.column_stack([network.x, network.y])
    offsets = distance[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)])
    nearest = KDTree(places).query(places[nodes] + offsets)[1]
    return np.where(random.random(len(nodes)) < _STANDING_SHARE, nodes, nearest).astype(np.int32)


def as_segments(source: Int32s, target: Int32s, budget_ms: Int64s) -> Int32s:
    return np.column_stack([source, target, np.minimum(budget_ms, FAR - 1)]).astype(np.int32)


def random_segments(network: Network, oracle: Oracle, options: TrainOptions) -> Int32s:
    """A budget is the segment's own time plus any part of the slack that a rider is promised."""
    random = np.random.default_rng(options.seed)
    source, target = random.integers(network.node_count, size=(2, options.samples), dtype=np.int32)
    if options.sampling == "local":
        target = _nearby_nodes(network, source, options.max_distance, random)
    direct = travel_times(oracle, source, target)
    # A short segment is often a part of a longer ride, and has that ride's slack.
    ride = np.maximum(direct, random.permutation(direct)) if options.sampling == "local" else direct
    slack = random.random(len(ride)) * (milliseconds(options.max_wait) + options.detour * ride)
    return as_segments(source, target, direct + slack.astype(np.int64))
