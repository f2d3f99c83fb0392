"""Moving nodes in the plane until no arc is longer than its driving time."""

import math

from hopline.kernels.arrays import Float64s
from hopline.kernels.compiler.decorators import compiled
from hopline.kernels.network.search import Arcs


@compiled
def shorten_arcs(
    arcs: Arcs, places: Float64s, before: Float64s, sweeps: int, overshoot: float, momentum: float
) -> None:
    """Pull the ends of each overlong arc together. `before` starts as a copy of `places`.

    Exact corrections take length-squared sweeps to spread along a road. Both `overshoot` (above 1)
    and `momentum` speed that up, and are dropped for the last sweeps to let the map come to rest.
    """
    x, y = places[0], places[1]
    for sweep in range(sweeps):
        if 10 * sweep >= 9 * sweeps:
            overshoot, momentum = 1.0, 0.0
        for axis in range(2 if momentum else 0):
            for node in range(len(x)):
                now = places[axis, node]
                places[axis, node] += momentum * (now - before[axis, node])
                before[axis, node] = now
        for tail in range(len(x)):
            for arc in range(arcs.first_out[tail], arcs.first_out[tail + 1]):
                head, time = arcs.head[arc], float(arcs.time_ms[arc])
                east, north = x[head] - x[tail], y[head] - y[tail]
                squared = east * east + north * north
                if squared > time * time:
                    pull = 0.5 * overshoot * (1.0 - time / math.sqrt(squared))
                    x[tail] += pull * east
                    y[tail] += pull * north
                    x[head] -= pull * east
                    y[head] -= pull * north
