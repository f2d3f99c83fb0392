"""Conjugate gradients.

SciPy's hands its short products to BLAS, whose idle threads spin: that doubles the processor time
of a calibration, and makes its last digits depend on the number of cores.
"""

from collections.abc import Callable

import numpy as np

from hopline.kernels.arrays import Float64s

Product = Callable[[Float64s], Float64s]


def _dot(a: Float64s, b: Float64s) -> float:
    return float(np.einsum("i,i", a, b))


def solve(
    matrix: Product, wanted: Float64s, rough_inverse: Product, *, tolerance: float, rounds: int
) -> Float64s:
    """The x for which `matrix(x)` is `wanted`. The matrix is symmetric and positive definite."""
    found, rest = np.zeros(len(wanted)), wanted.copy()
    direction, before = np.zeros(len(wanted)), np.inf
    enough = tolerance**2 * _dot(wanted, wanted)
    for _ in range(rounds):
        if _dot(rest, rest) <= enough:
            break
        guess = rough_inverse(rest)
        now = _dot(rest, guess)
        direction = guess + now / before * direction
        effect = matrix(direction)
        step = now / _dot(direction, effect)
        found += step * direction
        rest -= step * effect
        before = now
    return found
