"""Meeting points for every node: its nearest stop, or a few places that are easy to serve."""

import numpy as np
from numpy.typing import ArrayLike

from hopline.kernels.arrays import FAR, Int32s
from hopline.kernels.network.candidates import Candidates, equivalent_costs, filter_candidates
from hopline.kernels.network.search import Arcs, Flood, new_flood
from hopline.network.arcs import MultiSourceSearch, nearest_source, reversed_arcs, times_from
from hopline.settings.base import milliseconds
from hopline.settings.walking import WalkOptions
from hopline.support.threads import in_threads


def candidate_lists(
    nodes: int, door: ArrayLike, place: ArrayLike, walk_ms: ArrayLike
) -> Candidates:
    """Lists without checkers, from a row per candidate. Equal walks keep their order."""
    doors, places, walks = (np.asarray(column, np.int32) for column in (door, place, walk_ms))
    order = np.lexsort((walks, doors))
    first = np.searchsorted(doors[order], np.arange(nodes + 1)).astype(np.int32)
    checker = np.full(nodes, -1, np.int32)
    return Candidates(first, places[order], walks[order], checker, *np.zeros((3, nodes), np.int32))


def doors_of(lists: Candidates) -> Int32s:
    return np.repeat(np.arange(len(lists.checker), dtype=np.int32), np.diff(lists.first))


def door_to_door(nodes: int) -> Candidates:
    return candidate_lists(nodes, np.arange(nodes), np.arange(nodes), np.zeros(nodes))


def nearest_lists(
    nodes: int, footways: Arcs, stops: Int32s, max_walk_ms: int, search: MultiSourceSearch
) -> Candidates:
    """Each node's nearest stop on foot, or the node itself where that is too far."""
    walk_ms, stop = (column[:nodes] for column in nearest_source(footways, stops, search))
    doors, walks = np.arange(nodes), walk_ms <= max_walk_ms
    return candidate_lists(nodes, doors, np.where(walks, stops[stop], doors), walk_ms * walks)


def stop_lists(
    nodes: int, footways: Arcs, stops: Int32s, max_walk_ms: int, most: int
) -> Candidates:
    """Each node's `most` nearest stops on foot. One without any has itself, which is no stop."""
    reached = []
    for stop in stops:
        walk_ms = times_from(footways, [stop], max_walk_ms + 1)[:nodes]
        doors = np.flatnonzero(walk_ms <= max_walk_ms)
        reached.append((doors, np.full(len(doors), stop), walk_ms[doors]))
    stranded = np.setdiff1d(np.arange(nodes), np.concatenate([doors for doors, _, _ in reached]))
    reached.append((stranded, stranded, np.zeros(len(stranded), np.int32)))
    lists = candidate_lists(nodes, *map(np.concatenate, zip(*reached, strict=True)))
    door = doors_of(lists)
    kept = np.arange(len(door)) - lists.first[door] < most
    return candidate_lists(nodes, door[kept], lists.node[kept], lists.walk_ms[kept])


def access_costs(roads: Arcs, references: int, threads: int | None) -> Int32s:
    """Each node's equivalent in cost plus its equivalent out cost, in milliseconds."""

    def one_way(arcs: Arcs) -> Int32s:
        return equivalent_costs(arcs, _blank_flood(arcs), references)

    outward, inward = in_threads(one_way, (roads, reversed_arcs(roads)), threads)
    return outward + inward


def flexible_lists(footways: Arcs, access_ms: Int32s, options: WalkOptions) -> Candidates:
    """Each node itself, and the other places that pass the Local-Flexibility-Filter."""
    nodes = len(access_ms)
    chosen = np.full((2, nodes, options.walk_candidates - 1), -1, np.int32)
    max_walk_ms, threshold_ms = map(milliseconds, (options.max_walk, options.candidate_threshold))
    flood, weight = _blank_flood(footways), float(options.walk_weight)
    filter_candidates(footways, flood, access_ms, max_walk_ms, weight, threshold_ms, chosen)
    place = np.column_stack([np.arange(nodes), chosen[0]])
    walk_ms = np.column_stack([np.zeros(nodes), chosen[1]])
    return candidate_lists(nodes, np.nonzero(place >= 0)[0], place[place >= 0], walk_ms[place >= 0])


def _blank_flood(arcs: Arcs) -> Flood:
    return new_flood(arcs, np.full(len(arcs.first_out) - 1, FAR, np.int32))
