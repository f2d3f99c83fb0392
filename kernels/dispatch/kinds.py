"""What the kinds of stop have in common. Each set is a mask with a bit for each `Kind` in it."""

from hopline.kernels.compiler.decorators import inlined
from hopline.kernels.dispatch.layout import Kind, Rule, Stop, Vehicle, World


def _mask(*kinds: int) -> int:
    return sum(1 << kind for kind in kinds)


def kinds_in(mask: int) -> list[int]:
    """For the host."""
    return [kind for kind in range(Kind.WIDTH) if mask >> kind & 1]


DUTIES = _mask(Kind.DEPOT, Kind.DEPOT_BREAK, Kind.BREAK, Kind.OFF_DUTY)
"""These come from the roster. Nobody is on board, and the vehicle sets off just in time."""
FLOATING = _mask(Kind.BREAK, Kind.OFF_DUTY)
"""These have no place of their own. They are made at the node of the stop before."""
UNSHARED = DUTIES | _mask(Kind.START, Kind.TURN)
BOARDING = _mask(Kind.PICKUP, Kind.NO_SHOW)
MISSED = _mask(Kind.NO_SHOW, Kind.NO_HANDOVER)
"""These are planned as a pickup and a take-over. Only on making one does the vehicle learn more."""
UNLOGGED = _mask(Kind.OFF_DUTY, Kind.WAYPOINT, Kind.NO_HANDOVER)
"""The log shows no more of these than the turn that the vehicle makes there."""


@inlined
def is_among(kinds: int, world: World, vehicle: int, position: int) -> bool:
    return bool(kinds >> world.stops[vehicle, position, Stop.KIND] & 1)


@inlined
def is_duty(world: World, vehicle: int, position: int) -> bool:
    return bool(world.rules[Rule.HAS_DUTIES] != 0 and is_among(DUTIES, world, vehicle, position))


@inlined
def floats(world: World, vehicle: int, position: int) -> bool:
    return bool(world.rules[Rule.HAS_DUTIES] != 0 and is_among(FLOATING, world, vehicle, position))


@inlined
def next_located(world: World, vehicle: int, position: int) -> int:
    """The first stop after this position that has a place of its own, or else the sentinel."""
    stop = position + 1
    # A speculative search may read a schedule while it changes, and must stay within it.
    while floats(world, vehicle, stop) and stop < world.stops.shape[1] - 1:
        stop += 1
    return stop


@inlined
def is_busy(world: World, vehicle: int) -> bool:
    """Whether its next stop is for a rider."""
    return bool(world.vehicles[vehicle, Vehicle.STOPS] > 0 and not is_duty(world, vehicle, 1))
