"""Moving nodes in the plane until no arc is longer than its driving time."""

import math

from hopline.kernels.arrays import Float64s, Int32s
from hopline.kernels.compiling import compiled

_OVERSHOOT = 1.8  # pulls spread along a road much faster than with exact corrections


@compiled
def shorten_arcs(
    tail: Int32s, head: Int32s, time_ms: Int32s, x: Float64s, y: Float64s, sweeps: int
) -> None:
    """Pull the ends of each overlong arc together, in `sweeps` passes over the arcs."""
    for sweep in range(sweeps):
        strength = _OVERSHOOT if 10 * sweep < 9 * sweeps else 1.0
        for arc in range(len(tail)):
            start, end, time = tail[arc], head[arc], float(time_ms[arc])
            east, north = x[end] - x[start], y[end] - y[start]
            squared = east * east + north * north
            if squared > time * time:
                pull = 0.5 * strength * (1.0 - time / math.sqrt(squared))
                x[start] += pull * east
                y[start] += pull * north
                x[end] -= pull * east
                y[end] -= pull * north
