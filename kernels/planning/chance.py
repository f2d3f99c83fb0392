"""A search's own random numbers, by Marsaglia's xorshift, so that no thread disturbs another."""

from hopline.kernels.compiler.decorators import cpu_inlined
from hopline.kernels.planning.layout import Figure, View

_BITS = 31


@cpu_inlined
def _draw(view: View) -> int:
    state = view.figures[Figure.RANDOM]
    state ^= state << 13
    state ^= state >> 7 & (1 << 57) - 1
    state ^= state << 17
    view.figures[Figure.RANDOM] = state
    return int(state >> 20 & (1 << _BITS) - 1)


@cpu_inlined
def below(view: View, end: int) -> int:
    return _draw(view) * end >> _BITS


@cpu_inlined
def uniform(view: View) -> float:
    """Above 0, and at most 1."""
    return (_draw(view) + 1) / (1 << _BITS)
