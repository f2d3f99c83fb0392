"""All that stays the same during a replay, prepared from the network and the settings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hopline.backends.choice import Device
from hopline.formats.trips.points import load_points
from hopline.instance.moves import list_moves
from hopline.instance.point_tree import pack_points
from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.dispatch.layout import LEAF, NEVER, Choice, Point, Rule
from hopline.kernels.network.candidates import Candidates
from hopline.kernels.network.distances import Oracle
from hopline.kernels.network.partition import NO_PARTITION
from hopline.kernels.reach.inference import ReachModel
from hopline.network.graph import Network
from hopline.network.oracles import prepare_oracle
from hopline.network.plane import embed
from hopline.network.point_tables import point_tables
from hopline.network.points import choose_points
from hopline.settings.base import milliseconds
from hopline.settings.replay import Settings

_SET_DIFFERENCES = ("max_difference_ms", "near_ms", "far_difference_ms")


@dataclass(frozen=True, eq=False)
class Scene:
    settings: Settings
    network: Network
    oracle: Oracle
    # Choice `node` is that node's own door; the candidates' lists follow the doors.
    candidates: Candidates | None
    model: ReachModel | None
    rules: Int64s
    arrays: dict[str, Any]  # the fields of the `World` that never change


def prepare_scene(
    settings: Settings, network: Network, device: Device, trips: pd.DataFrame | None = None
) -> Scene:
    """`trips` are the usable requests, for transfer points that follow the demand."""
    model = None
    if settings.reach is not None:
        from hopline.models.store import load_model

        model = load_model(settings.reach, network, settings.reach_coverage)
    nodes = _transfer_nodes(settings, network, trips)
    memory = settings.table_memory * 1e9
    oracle = prepare_oracle(
        network, settings.oracle, memory_bytes=memory, threads=settings.threads, sssp=device.sssp
    )
    rules = _rules(settings, len(nodes))
    place = _place(settings, network, rules)
    tree = pack_points(nodes, place)
    times = np.empty((2, network.node_count, 0), np.int32)
    if 0 < 8 * network.node_count * len(tree.points) <= memory - oracle.table.nbytes:
        columns = tree.points[:, Point.NODE]
        times = point_tables(network, oracle, columns, threads=settings.threads, sssp=device.sssp)
    partition = NO_PARTITION
    if settings.bound == "partition":
        from hopline.network.partition import prepare_partition

        partition = prepare_partition(network, threads=settings.threads)
    candidates = _candidates(settings, network, oracle, device)
    first_move, moves = list_moves(network)
    arrays = {
        **oracle._asdict(),
        **partition._asdict(),
        **tree._asdict(),
        **{name: getattr(candidates, name, np.empty(0, np.int32)) for name in _SET_DIFFERENCES},
        "place": place,
        "first_move": first_move,
        "moves": moves,
        "choices": _choices(settings, network, candidates),
        "point_times": times.reshape(2, network.node_count, times.shape[2] // LEAF, LEAF),
    }
    return Scene(settings, network, oracle, candidates, model, rules, arrays)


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


def _candidates(
    settings: Settings, network: Network, oracle: Oracle, device: Device
) -> Candidates | None:
    if settings.meeting_points == "none":
        return None
    from hopline.network.arcs import times_from
    from hopline.network.meeting import meeting_candidates

    search = device.nearest_source or times_from
    return meeting_candidates(
        network, oracle, settings, seed=settings.seed, threads=settings.threads, search=search
    )


def _choices(settings: Settings, network: Network, candidates: Candidates | None) -> Int64s:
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
