"""Preparing an instance from the network and the settings."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hopline.instance.constants import Instance
from hopline.instance.moves import list_moves
from hopline.instance.needs import Needs
from hopline.instance.point_tree import pack_points
from hopline.instance.roster import plan_duties
from hopline.instance.rules import OF_THE_NETWORK, flow_table, make_rules
from hopline.instance.transfer_points import transfer_nodes
from hopline.instance.vehicle_types import vehicle_types
from hopline.instance.walking import list_choices, prepare_candidates
from hopline.kernels.arrays import Int32s
from hopline.kernels.dispatch.layout import LEAF, Point, Rule
from hopline.kernels.network.partition import NO_PARTITION
from hopline.kernels.reach.inference import ReachModel
from hopline.network.arcs import MultiSourceSearch
from hopline.network.graph import Network
from hopline.network.oracles import ShortestTimes, prepare_oracle
from hopline.network.plane import Plane, embed
from hopline.network.point_tables import point_tables
from hopline.network.service import ServiceMap
from hopline.network.stop_only import shortcut_ms
from hopline.settings import Settings
from hopline.support.errors import InputError
from hopline.support.progress import note
from hopline.support.threads import meanwhile

_LONG_SHORTCUT_MS = 10_000

_SET_DIFFERENCES = ("max_difference_ms", "near_ms", "far_difference_ms")


def prepare_instance(
    settings: Settings,
    network: Network,
    service: ServiceMap,
    fleet: pd.DataFrame,
    trips: pd.DataFrame | None = None,
    *,
    model: ReachModel | None = None,
    sssp: ShortestTimes | None = None,
    nearest_source: MultiSourceSearch | None = None,
) -> Instance:
    """`trips` are the usable requests, for transfer points that follow the demand.

    `sssp` and `nearest_source` are a device's own shortest paths, where it has them.
    """
    memory, threads = settings.table_memory * 1e9, settings.threads
    types, roster = vehicle_types(fleet, settings, network), plan_duties(fleet, settings)
    ends, needs = np.empty(0, np.int32), Needs()
    if trips is not None:
        needs = needs.including(trips)
        ends = np.concatenate([trips["origin"], trips["destination"]]).astype(np.int32)
    find_nodes: Callable[[], Int32s] = partial(transfer_nodes, settings, network, service, ends)
    if not isinstance(settings.transfer_points, int):
        find_nodes = find_nodes().copy  # A faulty file is refused at once.
    is_mapped = settings.bound == "euclidean"
    # The labels take longest, and half of their work is for one core. The rest fills the others.
    with meanwhile(lambda: (find_nodes(), embed(network) if is_mapped else None), threads) as wait:
        oracle = prepare_oracle(
            network, settings.oracle, memory_bytes=memory, threads=threads, sssp=sssp
        )
        shortcut, (nodes, plane) = shortcut_ms(network, threads), wait()
    if len(nodes) and shortcut > _LONG_SHORTCUT_MS:
        note(
            f"A stop at a stop-only node can save up to {shortcut / 1000:.0f} s here, which makes "
            "transfers slow to search. --transfers none is quick, and so is ignoring those marks "
            "with --columns stop_only=none."
        )
    rules, (place, of_the_map) = np.zeros(Rule.WIDTH, np.int64), _place(plane, network)
    rules[OF_THE_NETWORK] = len(nodes), *of_the_map
    tree = pack_points(nodes, place)
    times = np.empty((2, network.node_count, 0, LEAF), np.int32)
    if 0 < 8 * network.node_count * len(tree.points) <= memory - oracle.table.nbytes:
        columns = tree.points[:, Point.NODE]
        times = point_tables(network, oracle, columns, threads=settings.threads, sssp=sssp)
    partition = NO_PARTITION
    if settings.bound == "partition":
        from hopline.network.partition import prepare_partition

        partition = prepare_partition(network, threads=settings.threads)
    candidates = prepare_candidates(settings, network, oracle, nearest_source, service.stops)
    first_move, moves = list_moves(network)
    arrays = {
        **oracle._asdict(),
        **partition._asdict(),
        **tree._asdict(),
        **{name: getattr(candidates, name, np.empty(0, np.int32)) for name in _SET_DIFFERENCES},
        "types": types.table,
        "place": place,
        "first_move": first_move,
        "moves": moves,
        "choices": list_choices(settings, network, candidates),
        "point_times": times,
    }
    prepared = settings, network, oracle, candidates, model, rules, arrays, service, ends
    return revised(Instance(*prepared, types, roster, needs))


def revised(instance: Instance, **changes: Any) -> Instance:
    """With other traffic or needs. Nothing that was prepared from the network depends on them."""
    instance = replace(instance, **changes)
    _check_plain_for_dsa(instance)
    arrays = instance.arrays | {"traffic": flow_table(instance.traffic)}
    return replace(instance, rules=make_rules(instance), arrays=arrays)


def _check_plain_for_dsa(instance: Instance) -> None:
    needs = instance.needs
    uses = {
        "depots, breaks or several shifts": instance.roster.duties,
        "appointments": needs.has_appointments,
        "cancellations": needs.has_call_offs,
        "no-shows": needs.has_no_shows,
        "vehicles that are taken out of service": needs.has_withdrawals,
    }
    used = [what for what, is_used in uses.items() if is_used]
    if used and instance.settings.policy == "dsa":
        raise InputError(
            f"policy dsa reorders stops under the plain rules only, but the inputs have {used[0]}. "
            "Choose another policy"
        )


def _place(plane: Plane | None, network: Network) -> tuple[Int32s, list[int]]:
    """The map for straight-line bounds, with its margin and its shift."""
    if plane is None:
        return np.zeros((network.node_count, 2), np.int32), [0, 0, 0]
    place = np.column_stack([plane.x, plane.y]).astype(np.int32)
    shift = -place.min(axis=0)
    return np.asarray(place + shift, np.int32), [plane.margin_ms, *shift]
