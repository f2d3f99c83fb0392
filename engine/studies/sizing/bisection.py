"""Finding where a rising, noisy curve crosses a target, with few looks at it."""

import math
from collections.abc import Callable

_MOST_GROWTH = 8


def find_least(
    attained: Callable[[int], float],
    target: float,
    first: int,
    most: int,
    foresee: Callable[[int, int], None] = lambda short, enough: None,
    short: int = 0,
) -> int | None:
    """An n up to `most` that attains `target` while n - 1 does not, or None if `most` falls short.

    It is the least such n if `attained` never falls as n grows. `foresee` is told each interval
    before it is halved. `short` is below `first`, and known to fall short.
    """
    enough = min(first, most)
    while (value := attained(enough)) < target:
        if enough == most:
            return None
        growth = min(2 * target / value, _MOST_GROWTH) if value else _MOST_GROWTH
        short, enough = enough, min(math.ceil(enough * growth), most)
    while enough - short > 1:
        foresee(short, enough)
        middle = (short + enough) // 2
        short, enough = (short, middle) if attained(middle) >= target else (middle, enough)
    return enough


def middles(short: int, enough: int, depth: int) -> list[int]:
    """All that so many more halvings can ask for."""
    if not depth or enough - short <= 1:
        return []
    middle = (short + enough) // 2
    return [middle, *middles(short, middle, depth - 1), *middles(middle, enough, depth - 1)]
