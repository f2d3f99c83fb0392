"""The `groups` policy: groups that one vehicle can serve together, then one choice among them.

After Alonso-Mora and others (PNAS 2017). All limits are counts, so that a run repeats.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations, zip_longest
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from hopline.backends.base import Backend
from hopline.dispatch.assignment import nearest_edges
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NONE, Best, Edge, Request, State

VEHICLES_PER_REQUEST = 8
GROUPS_PER_VEHICLE = 8  # So many are tried of each size above one.
_MOST_BRANCHES = 200

Costs = dict[tuple[int, ...], int]
"""A vehicle's feasible groups, each as its requests' slots in order."""


class Group(NamedTuple):
    vehicle: int
    slots: tuple[int, ...]


def _book(backend: Backend, requests: Int64s, groups: Sequence[Group]) -> Int64s:
    """Insert each group's requests in order. No two groups have the same vehicle."""
    batch = requests[[slot for group in groups for slot in group.slots]]
    batch[:, Request.ONLY] = [group.vehicle for group in groups for _ in group.slots]
    return backend.decide(batch)


def _larger_groups(vehicle: int, costs: Costs, size: int) -> list[Group]:
    """The most promising of those whose every part is feasible."""
    singles = [slots[0] for slots in costs if len(slots) == 1]
    ranked = sorted(
        (cost + costs[last,], (*slots, last))
        for slots, cost in costs.items()
        if len(slots) == size - 1
        for last in singles
        if last > slots[-1] and all(p in costs for p in combinations((*slots, last), size - 1))
    )
    return [Group(vehicle, slots) for _, slots in ranked[:GROUPS_PER_VEHICLE]]


def _add_groups(
    backend: Backend,
    requests: Int64s,
    fleet: dict[int, Costs],
    size: int,
    rewind: Callable[[Int64s], None],
) -> None:
    """A trial holds a group for every vehicle at once, since vehicles do not affect each other."""
    for each in zip_longest(*[_larger_groups(*entry, size) for entry in fleet.items()]):
        groups = [group for group in each if group]
        best = _book(backend, requests, groups).reshape(len(groups), size, Best.WIDTH)
        rewind(np.array([group.vehicle for group in groups]))
        for row in np.flatnonzero((best[:, :, Best.STATE] == State.SERVED).all(axis=1)):
            fleet[groups[row].vehicle][groups[row].slots] = int(best[row, :, Best.COST].sum())


def choose_groups(fleet: dict[int, Costs], slots: int) -> list[Group]:
    """At most one for each vehicle and request: as many requests as possible, at the least cost."""
    groups = [Group(vehicle, members) for vehicle, costs in fleet.items() for members in costs]
    if not groups:
        return []
    cost = np.array([cost for costs in fleet.values() for cost in costs.values()]) / 1000
    sizes = np.array([len(group.slots) for group in groups])
    vehicle = np.unique([group.vehicle for group in groups], return_inverse=True)[1]
    rows = np.r_[[slot for group in groups for slot in group.slots], slots + vehicle]
    columns = np.r_[np.repeat(np.arange(len(groups)), sizes), np.arange(len(groups))]
    above_any_total = (cost / sizes).max() * slots + 1
    solved = milp(
        cost - above_any_total * sizes,
        integrality=np.ones(len(groups)),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(csr_array((np.ones(len(rows)), (rows, columns))), ub=1),
        options={"node_limit": _MOST_BRANCHES, "mip_rel_gap": 0},
    )
    return [] if solved.x is None else [groups[column] for column in np.flatnonzero(solved.x > 0.5)]


def decide_by_groups(backend: Backend, requests: Int64s) -> Int64s:
    """Groups ride without transfers. Whoever is left over then searches as under first-come."""
    direct, largest = requests.copy(), backend.instance.settings.group_size
    direct[:, Request.MOST_TRANSFER_COST] = NONE
    fleet: dict[int, Costs] = defaultdict(dict)
    edges = nearest_edges(backend.quote(direct), VEHICLES_PER_REQUEST)
    for slot, vehicle, cost in edges[:, [Edge.SLOT, Edge.VEHICLE, Edge.COST]].tolist():
        fleet[vehicle][slot,] = cost
    if any(len(costs) > 1 for costs in fleet.values()):
        with backend.trials(largest * len(fleet)) as rewind:
            for size in range(2, largest + 1):
                _add_groups(backend, direct, fleet, size, rewind)
    chosen = choose_groups(fleet, len(requests))
    placed = [slot for group in chosen for slot in group.slots]
    best = np.empty((len(requests), Best.WIDTH), np.int64)
    best[placed] = _book(backend, direct, chosen)
    rest = np.setdiff1d(np.arange(len(requests)), placed)
    best[rest] = backend.decide(requests[rest])
    return best
