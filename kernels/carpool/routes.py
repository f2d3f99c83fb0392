"""Routes for generated offers, over the quickest drives between stops."""

import numpy as np

from hopline.kernels.arrays import Float64s, Int32s, Int64s
from hopline.kernels.compiler.decorators import compiled

_NO_ROUTE = 1 << 62


@compiled
def path_lengths(
    first_out: Int32s, head: Int32s, length_m: Float64s, predecessor: Int32s, targets: Int32s
) -> Float64s:
    """The metres to each target along a tree of quickest paths, whose root has no predecessor."""
    metres = np.zeros(len(targets))
    for index in range(len(targets)):
        node = targets[index]
        while predecessor[node] >= 0:
            arc = first_out[predecessor[node]]
            while head[arc] != node:
                arc += 1
            metres[index] += length_m[arc]
            node = predecessor[node]
    return metres


@compiled
def quickest_detours(
    time: Int64s, origins: Int64s, destinations: Int64s, two_stops: bool, via: Int64s
) -> None:
    """Fill via[pair, rank] with the stops of the quickest loopless routes through one or two.

    `via` starts as -1, which stays where there is no such stop. Ties go to the lower numbers.
    `time` holds quickest drives, so no route through a stop beats the one through it alone.
    """
    stops, count = len(time), via.shape[1]
    best = np.empty(count, np.int64)
    for pair in range(len(origins)):
        origin, destination = origins[pair], destinations[pair]
        best[:] = _NO_ROUTE
        for first in range(stops):
            alone = time[origin, first] + time[first, destination]
            if first in (origin, destination) or alone >= best[-1]:
                continue
            for second in range(stops if two_stops else 1):
                total = alone
                if two_stops:
                    total = time[origin, first] + time[first, second] + time[second, destination]
                has_loop = two_stops and second in (origin, first, destination)
                if total >= best[-1] or has_loop:
                    continue
                rank = count - 1
                while rank > 0 and best[rank - 1] > total:
                    best[rank] = best[rank - 1]
                    via[pair, rank, 0] = via[pair, rank - 1, 0]
                    via[pair, rank, 1] = via[pair, rank - 1, 1]
                    rank -= 1
                best[rank] = total
                via[pair, rank, 0], via[pair, rank, 1] = first, second if two_stops else -1
