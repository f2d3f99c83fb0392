"""The `assignment` policy: the cheapest way to give as many requests as possible a vehicle each."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from hopline.backends.base import Backend
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NONE, Best, Edge, Request, State


def cheapest_edges(edges: Int64s) -> Int64s:
    """One edge for each request and vehicle, sorted by the two."""
    edges = edges[np.lexsort((edges[:, Edge.COST], edges[:, Edge.VEHICLE], edges[:, Edge.SLOT]))]
    pairs = edges[:, [Edge.SLOT, Edge.VEHICLE]]
    return edges[np.diff(pairs, axis=0, prepend=NONE).any(axis=1)]


def nearest_edges(edges: Int64s, most: int) -> Int64s:
    """Those to each request's `most` cheapest vehicles, by request and cost."""
    edges = cheapest_edges(edges)
    edges = edges[np.lexsort((edges[:, Edge.COST], edges[:, Edge.SLOT]))]
    rank = np.arange(len(edges)) - np.searchsorted(edges[:, Edge.SLOT], edges[:, Edge.SLOT])
    return edges[rank < most]


def assign(edges: Int64s, slots: int) -> Int64s:
    """Each slot's vehicle, or NONE."""
    edges = cheapest_edges(edges)
    vehicles, column = np.unique(edges[:, Edge.VEHICLE], return_inverse=True)
    # Each request also has a column of its own for going without, dearer than all the rest.
    going_without = (edges[:, Edge.COST].max(initial=0) + 1.0) * (slots + 1)
    own = np.arange(slots)
    costs = np.concatenate([edges[:, Edge.COST] + 1.0, np.full(slots, going_without)])
    cells = (
        np.concatenate([edges[:, Edge.SLOT], own]),
        np.concatenate([column, len(vehicles) + own]),
    )
    matrix = csr_array((costs, cells), shape=(slots, len(vehicles) + slots))
    chosen = min_weight_full_bipartite_matching(matrix)[1]
    return np.asarray(np.concatenate([vehicles, np.full(slots, NONE)])[chosen])


def decide_by_assignment(backend: Backend, requests: Int64s) -> Int64s:
    """In rounds, so that a vehicle can take several requests."""
    best = np.empty((len(requests), Best.WIDTH), np.int64)
    waiting, hopeless = np.arange(len(requests)), [np.empty(0, np.int64)]
    while len(waiting):
        edges = backend.quote(requests[waiting])
        vehicle = assign(edges, len(waiting))
        offered = np.bincount(edges[:, Edge.SLOT], minlength=len(waiting)) > 0
        hopeless.append(waiting[~offered])
        placed = waiting[vehicle != NONE]
        restricted = requests[placed]
        restricted[:, Request.ONLY] = vehicle[vehicle != NONE]
        best[placed] = backend.decide(restricted)
        # A transfer can take the vehicle of a later request, which then goes on to the next round.
        offered[vehicle != NONE] = best[placed, Best.STATE] != State.SERVED
        waiting = waiting[offered]
    # A last search finds why, or a match that the others' routes have brought under the cap.
    rest = np.sort(np.concatenate(hopeless))
    best[rest] = backend.decide(requests[rest])
    return best
