"""Where riders may board and alight, and what the walk there costs."""

import numpy as np

from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.dispatch.layout import Choice
from hopline.kernels.network.candidates import Candidates
from hopline.kernels.network.distances import Oracle
from hopline.network.arcs import MultiSourceSearch, times_from
from hopline.network.graph import Network
from hopline.settings import Settings
from hopline.settings.base import milliseconds


def prepare_candidates(
    settings: Settings,
    network: Network,
    oracle: Oracle,
    search: MultiSourceSearch | None = None,
    stops: Int32s | None = None,
) -> Candidates | None:
    """Every node's meeting points. `search` lets another device do the traversal for `nearest`.

    `stops` are those of a stop-based service.
    """
    if settings.meeting_points == "none":
        return None
    from hopline.formats.walking import load_footways, load_stops
    from hopline.network.candidates import door_to_door, nearest_lists, stop_lists
    from hopline.network.meeting import meeting_candidates

    max_walk_ms = milliseconds(settings.max_walk)
    if max_walk_ms == 0:
        return door_to_door(network.node_count)
    footways = load_footways(network, settings)
    if stops is not None:
        most = settings.walk_candidates
        return stop_lists(network.node_count, footways, stops, max_walk_ms, most)
    if settings.meeting_points == "nearest":
        stops = load_stops(network, settings)
        return nearest_lists(network.node_count, footways, stops, max_walk_ms, search or times_from)
    return meeting_candidates(network, oracle, settings, footways, threads=settings.threads)


def list_choices(settings: Settings, network: Network, candidates: Candidates | None) -> Int64s:
    doors = network.node_count
    choices = np.zeros(
        (doors + (len(candidates.node) if candidates else 0), Choice.WIDTH), np.int64
    )
    choices[:doors, Choice.NODE] = np.arange(doors)
    if candidates:
        choices[doors:, Choice.NODE] = candidates.node
        choices[doors:, Choice.WALK] = candidates.walk_ms
        choices[doors:, Choice.COST] = np.rint(candidates.walk_ms * settings.walk_weight)
    return choices
