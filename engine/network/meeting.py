"""Where riders may board and alight, prepared as the settings ask."""

from hopline.kernels.arrays import Int32s
from hopline.kernels.network.candidates import Candidates
from hopline.kernels.network.distances import Oracle
from hopline.network.arcs import MultiSourceSearch, road_arcs, times_from
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.candidates import access_costs, door_to_door, flexible_lists, nearest_lists
from hopline.network.graph import Network
from hopline.network.hierarchy import build_hierarchy
from hopline.network.points import choose_points
from hopline.network.walking import input_options, walking_network
from hopline.progress import task
from hopline.settings.base import milliseconds
from hopline.settings.walking import WalkOptions

__all__ = ["Candidates", "meeting_candidates", "stop_nodes", "walking_network"]

_REVISION = 1
_NODES_PER_STOP = 10


def meeting_candidates(
    network: Network,
    oracle: Oracle,
    options: WalkOptions,
    *,
    seed: int = 0,
    threads: int | None = None,
    search: MultiSourceSearch = times_from,
) -> Candidates:
    """Every node's meeting points. `search` lets another device do the traversal for `nearest`."""
    method, max_walk_ms = options.meeting_points, milliseconds(options.max_walk)
    if method == "none" or max_walk_ms == 0:
        return door_to_door(network.node_count)
    footways = walking_network(network, options)
    if method == "nearest":
        stops = stop_nodes(network, options, seed)
        return nearest_lists(network.node_count, footways, stops, max_walk_ms, search)

    def build() -> Arrays:
        roads = road_arcs(network)
        with task("Choosing meeting points"):
            access_ms = access_costs(roads, options.reference_nodes, threads)
            lists = flexible_lists(footways, access_ms, options)
        if method == "hierarchical":
            share, skip = options.core_share, options.core_skip
            lists = build_hierarchy(
                roads, oracle, lists, access_ms, share=share, skip=skip
            ).candidates
        return lists._asdict()

    settings = options.model_dump(
        include=set(WalkOptions.model_fields) - {"non_walking_share", *options.WALK_PATH_SETTINGS}
    )
    key = [network.fingerprint, *footways, sorted(settings.items()), _REVISION]
    return Candidates(**cached("meeting-points", key, build))


def stop_nodes(network: Network, options: WalkOptions, seed: int) -> Int32s:
    """The stops of `options`: those of a file or table, or so many k-medoids."""
    stops = (
        max(1, network.node_count // _NODES_PER_STOP) if options.stops is None else options.stops
    )
    if isinstance(stops, int):
        return choose_points(network, stops, seed=seed)
    from hopline.formats.trips.points import load_points

    return load_points(stops, network, input_options(options))
