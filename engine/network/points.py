"""Transfer points by k-medoids on driving times, nested so that a smaller set is part of a larger.

The points come in stages that end at 1, 2, 5, 10, 20, 50 and so on. A stage adds its points
greedily, then moves each of them to the medoid of its cluster while earlier stages stay fixed.
"""

from collections.abc import Iterator
from itertools import count as count_from

import numpy as np

from hopline.kernels.arrays import FAR, Float64s, Int32s
from hopline.kernels.network.search import Arcs, best_medoid, lower_from, new_flood
from hopline.network.arcs import nearest_source, road_arcs, times_from, two_way_arcs
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.graph import Network
from hopline.support.errors import InputError
from hopline.support.progress import task

_REVISION = 1
_TRIED_PER_POINT = 12
_DRAWS_PER_STAGE = 16
_MOVING_ROUNDS = 3


def choose_points(
    network: Network,
    count: int,
    *,
    weights: Float64s | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Int32s:
    """`count` distinct nodes (at most all) that the nodes, by `weights`, are close to.

    Every smaller count gives a prefix of the result. One-way streets count both ways here. Each
    choice depends on the one before, so `threads` changes nothing.
    """
    nodes = network.node_count
    weight = np.ones(nodes) if weights is None else np.array(weights, np.float64)
    if weight.shape != (nodes,) or not np.all(np.isfinite(weight) & (weight >= 0)):
        raise InputError(f"the weights of transfer points must be {nodes:,} numbers, 0 or more")
    if count < 0:
        raise InputError(f"cannot choose {count} points")
    # A trace of weight everywhere spreads the points that are left once the demand is covered.
    weight += 1e-6 * (weight.mean() or 1.0)
    stages = list(_stage_ends(count, nodes))

    def build() -> Arrays:
        medoids = _Medoids(two_way_arcs(road_arcs(network)), weight, seed)
        with task("Choosing points", len(stages)) as advance:
            for end in stages:
                fixed = len(medoids.points)
                medoids.add_until(end)
                for _ in range(_MOVING_ROUNDS):
                    medoids.move_from(fixed)
                advance(1)
        return {"points": np.array(medoids.points, np.int32)}

    key = [network.fingerprint, stages[-1], None if weights is None else weight, seed, _REVISION]
    return cached("points", key, build)["points"][:count]


def _stage_ends(count: int, nodes: int) -> Iterator[int]:
    for stage in count_from():
        end = min((1, 2, 5)[stage % 3] * 10 ** (stage // 3), nodes)
        yield end
        if end >= min(count, nodes):
            return


class _Medoids:
    def __init__(self, arcs: Arcs, weight: Float64s, seed: int) -> None:
        self.arcs, self.weight = arcs, weight
        self.random = np.random.default_rng(seed)
        self.points: list[int] = []
        self.flood = new_flood(arcs, np.zeros(len(weight), np.int32))

    def _draw(self, odds: Float64s, shape: tuple[int, ...]) -> Int32s:
        total = np.cumsum(odds)
        drawn = np.searchsorted(total, (1 - self.random.random(shape)) * total[-1])
        return np.asarray(drawn, np.int32)

    def add_until(self, end: int) -> None:
        """Add, each time, the best of a few nodes drawn where the present points serve worst."""
        flood, nearest_ms = self.flood, times_from(self.arcs, self.points)
        flood.best[:] = nearest_ms
        free = np.ones(len(nearest_ms), np.bool_)
        free[self.points] = False
        per_draw = (end - len(self.points)) // _DRAWS_PER_STAGE + 1
        while missing := end - len(self.points):
            odds = self.weight * (nearest_ms + 1.0) * free
            for tried in self._draw(odds, (min(per_draw, missing), _TRIED_PER_POINT)):
                if not free[tried].any():
                    continue
                point = best_medoid(self.arcs, flood, nearest_ms, self.weight, tried[free[tried]])
                self.points.append(point)
                free[point], flood.best[point] = False, 0
                closer = flood.reached[: lower_from(self.arcs, flood, np.array([point], np.int32))]
                nearest_ms[closer] = flood.best[closer]

    def move_from(self, first: int) -> None:
        """Move each point from `first` on to the best of a few nodes near it in its cluster."""
        nearest_ms, owner = nearest_source(self.arcs, self.points)
        members = np.lexsort((nearest_ms, owner)).astype(np.int32)
        starts = np.searchsorted(owner[members], np.arange(len(self.points) + 1))
        # A ceiling of 0 outside the cluster keeps the searches inside it.
        ceiling = np.zeros_like(nearest_ms)
        self.flood.best[:] = 0
        for point in range(first, len(self.points)):
            cluster = members[starts[point] : starts[point + 1]]
            odds = self.weight[cluster] / np.arange(1, len(cluster) + 1) ** 0.75
            near = cluster[np.unique(self._draw(odds, (_TRIED_PER_POINT,)))]
            tried = np.append(np.int32(self.points[point]), near)
            ceiling[cluster] = self.flood.best[cluster] = FAR
            self.points[point] = best_medoid(self.arcs, self.flood, ceiling, self.weight, tried)
            ceiling[cluster] = self.flood.best[cluster] = 0
