"""Preparing an instance from the network and the settings."""

import numpy as np
import pandas as pd

from hopline.formats.trips.points import load_points
from hopline.instance.constants import Instance
from hopline.instance.moves import list_moves
from hopline.instance.point_tree import pack_points
from hopline.instance.walking import list_choices, prepare_candidates
from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.dispatch.layout import LEAF, NEVER, Point, Rule
from hopline.kernels.network.partition import NO_PARTITION
from hopline.kernels.reach.inference import ReachModel
from hopline.network.arcs import MultiSourceSearch
from hopline.network.graph import Network
from hopline.network.oracles import ShortestTimes, prepare_oracle
from hopline.network.plane import embed
from hopline.network.point_tables import point_tables
from hopline.network.points import choose_points
from hopline.settings import Settings
from hopline.settings.base import milliseconds

_SET_DIFFERENCES = ("max_difference_ms", "near_ms", "far_difference_ms")


def prepare_instance(
    settings: Settings,
    network: Network,
    trips: pd.DataFrame | None = None,
    *,
    model: ReachModel | None = None,
    sssp: ShortestTimes | None = None,
    nearest_source: MultiSourceSearch | None = None,
) -> Instance:
    """`trips` are the usable requests, for transfer points that follow the demand.

    `sssp` and `nearest_source` are a device's own shortest paths, where it has them.
    """
    nodes = _transfer_nodes(settings, network, trips)
    memory = settings.table_memory * 1e9
    oracle = prepare_oracle(
        network, settings.oracle, memory_bytes=memory, threads=settings.threads, sssp=sssp
    )
    rules = _rules(settings, len(nodes))
    place = _place(settings, network, rules)
    tree = pack_points(nodes, place)
    times = np.empty((2, network.node_count, 0), np.int32)
    if 0 < 8 * network.node_count * len(tree.points) <= memory - oracle.table.nbytes:
        columns = tree.points[:, Point.NODE]
        times = point_tables(network, oracle, columns, threads=settings.threads, sssp=sssp)
    partition = NO_PARTITION
    if settings.bound == "partition":
        from hopline.network.partition import prepare_partition

        partition = prepare_partition(network, threads=settings.threads)
    candidates = prepare_candidates(settings, network, oracle, nearest_source)
    first_move, moves = list_moves(network)
    arrays = {
        **oracle._asdict(),
        **partition._asdict(),
        **tree._asdict(),
        **{name: getattr(candidates, name, np.empty(0, np.int32)) for name in _SET_DIFFERENCES},
        "place": place,
        "first_move": first_move,
        "moves": moves,
        "choices": list_choices(settings, network, candidates),
        "point_times": times.reshape(2, network.node_count, times.shape[2] // LEAF, LEAF),
    }
    return Instance(settings, network, oracle, candidates, model, rules, arrays)


def _transfer_nodes(settings: Settings, network: Network, trips: pd.DataFrame | None) -> Int32s:
    source = settings.transfer_points
    if settings.transfers == "none":
        return np.empty(0, np.int32)
    is_count = isinstance(source, int)
    if (is_count and source >= network.node_count) or (isinstance(source, str) and source == "all"):
        return np.argsort(network.file_rank).astype(np.int32)
    if not is_count:
        return load_points(source, network, settings)
    weights = None
    if settings.point_weights == "demand" and trips is not None and len(trips):
        ends = np.concatenate([trips["origin"], trips["destination"]])
        weights = np.bincount(ends, minlength=network.node_count).astype(np.float64)
    return choose_points(
        network, source, weights=weights, seed=settings.seed, threads=settings.threads
    )


def _rules(settings: Settings, points: int) -> Int64s:
    rules, cap = np.zeros(Rule.WIDTH, np.int64), settings.max_added_drive
    rules[Rule.STOP_TIME] = milliseconds(settings.stop_time)
    rules[Rule.TRANSFER_TIME] = milliseconds(settings.transfer_time)
    rules[Rule.TRANSFER_PENALTY] = milliseconds(settings.transfer_penalty)
    rules[Rule.MOST_DRIVING] = NEVER if cap is None else milliseconds(cap)
    rules[Rule.POINTS] = points
    rules[Rule.TOP_K] = settings.top_k if settings.transfers == "top-k" else 0
    rules[Rule.LIMIT_RIDES] = settings.promise == "ride"
    rules[Rule.FIRST_SERVE] = settings.policy == "first-serve"
    return rules


def _place(settings: Settings, network: Network, rules: Int64s) -> Int32s:
    """The map for straight-line bounds. Its margin and shift are written to `rules`."""
    if settings.bound != "euclidean":
        return np.zeros((network.node_count, 2), np.int32)
    plane = embed(network)
    place = np.column_stack([plane.x, plane.y]).astype(np.int32)
    shift = -place.min(axis=0)
    rules[[Rule.MARGIN, Rule.X_SHIFT, Rule.Y_SHIFT]] = plane.margin_ms, *shift
    return np.asarray(place + shift, np.int32)
