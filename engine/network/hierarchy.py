"""The hierarchical meeting-point oriented (HMPO) graph."""

import math
from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import FAR, Bools, Int32s, Int64s
from hopline.kernels.network.candidates import Candidates
from hopline.kernels.network.distances import Oracle
from hopline.kernels.network.hierarchy import cover_doors, find_defective, thin_core
from hopline.kernels.network.search import Arcs, Flood, new_flood
from hopline.kernels.network.super_edges import choose_checkers, link_super_edges
from hopline.network.arcs import reversed_arcs
from hopline.network.candidates import candidate_lists, doors_of
from hopline.support.progress import task

_LINKS_PER_NODE = 32  # This is only a first guess.


class Hierarchy(NamedTuple):
    """A node that is neither defective nor core is a sub-level vertex."""

    defective: Bools
    core: Bools
    super_edges: Arcs  # They are reversed: a node's arcs name the nodes that lead to it.
    candidates: Candidates  # They have checkers, and leave out the defective vertices.


def build_hierarchy(
    roads: Arcs, oracle: Oracle, flexible: Candidates, access_ms: Int32s, *, share: float, skip: int
) -> Hierarchy:
    """`share` of the nodes keep a meeting point in the core, which is a `skip`-skip cover."""
    nodes, backward = len(access_ms), reversed_arcs(roads)
    flood = new_flood(roads, np.full(nodes, FAR, np.int32))
    worst_first = _worst_first(access_ms)
    with task("Building the meeting-point hierarchy", 4) as advance:
        defective, lists = without_defective(roads, flexible, access_ms)
        advance(1)

        serves, needed = _doors_served(lists), math.ceil(share * nodes)
        order = worst_first[~defective[worst_first]]
        cover = cover_doors(serves, order[::-1].copy(), needed)
        order = order[np.argsort(cover[order], kind="stable")]
        core = thin_core(roads, backward, oracle, serves, order, skip, nodes - needed)
        advance(1)

        super_edges = _super_edges(backward, flood, core)
        advance(1)
        choose_checkers(oracle, super_edges, core, lists)
    return Hierarchy(defective, core, super_edges, lists)


def without_defective(
    roads: Arcs, flexible: Candidates, access_ms: Int32s
) -> tuple[Bools, Candidates]:
    """Which nodes are defective, and the lists without them. These have no checkers yet."""
    nodes, backward = len(access_ms), reversed_arcs(roads)
    flood = new_flood(roads, np.full(nodes, FAR, np.int32))
    defective = find_defective(roads, backward, flood, flexible, _worst_first(access_ms))
    kept = ~defective[flexible.node]
    doors = doors_of(flexible)[kept]
    return defective, candidate_lists(nodes, doors, flexible.node[kept], flexible.walk_ms[kept])


def _worst_first(access_ms: Int32s) -> Int64s:
    return np.argsort(-access_ms, kind="stable")


def _doors_served(lists: Candidates) -> Arcs:
    """The lists turned round: from each meeting point to the doors that have it."""
    order = np.argsort(lists.node, kind="stable")
    first = np.searchsorted(lists.node[order], np.arange(len(lists.first)))
    return Arcs(first.astype(np.int32), doors_of(lists)[order], lists.walk_ms[order])


def _super_edges(backward: Arcs, flood: Flood, core: Bools) -> Arcs:
    room = _LINKS_PER_NODE * len(core)
    while True:
        into = Arcs(np.zeros(len(core) + 1, np.int32), *np.empty((2, room), np.int32))
        links = link_super_edges(backward, flood, core, into)
        if links <= room:
            return Arcs(into.first_out, into.head[:links], into.time_ms[:links])
        room = links
