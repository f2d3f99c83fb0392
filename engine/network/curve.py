"""The Hilbert curve, which puts points that are close on the map close in memory."""

import numpy as np

from hopline.kernels.arrays import Float64s, Int64s

_BITS = 16


def hilbert_order(x: Float64s, y: Float64s) -> Int64s:
    """The positions of the points in the order that the curve visits them; ties keep theirs."""
    # Whole metres, since projections differ in their last bits from machine to machine.
    x, y = np.rint(x), np.rint(y)
    last = (1 << _BITS) - 1
    cells_per_metre = last / max(np.ptp(x), np.ptp(y), 1.0)
    column = ((x - x.min()) * cells_per_metre).astype(np.uint32)
    row = ((y - y.min()) * cells_per_metre).astype(np.uint32)
    along = np.zeros(len(x), np.uint32)
    for bit in reversed(range(_BITS)):
        right, up = (column >> bit) & 1, (row >> bit) & 1
        along = (along << 2) | ((3 * right) ^ up)
        # The lower quadrants are transposed, and the lower right one is also mirrored.
        lower = up ^ 1
        change = ((column ^ row) * lower) ^ (last * (lower & right))
        column ^= change
        row ^= change
    return np.argsort(along, kind="stable")
