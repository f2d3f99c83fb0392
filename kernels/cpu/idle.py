"""Which idle vehicles can be left out as the first of a transfer.

Of two idle vehicles, one that gets to the origin for less and no later is better at every point.
So only the best two count: one of them may be needed for the second leg.
"""

from hopline.kernels.arrays import PACE_BITS
from hopline.kernels.compiler.decorators import cpu_only
from hopline.kernels.cpu.memory import Boarder, Tally, View
from hopline.kernels.cpu.shortlist import is_shortlisting
from hopline.kernels.dispatch.gaps import gap_after
from hopline.kernels.dispatch.layout import AT_PICKUP, NEVER, NONE, End, Rule
from hopline.kernels.dispatch.primitives import drive_time
from hopline.kernels.dispatch.room import can_carry
from hopline.kernels.network.distances import INWARD


@cpu_only
def forget_boarders(view: View, slot: int) -> None:
    view.tally[Tally.BOARDERS] = view.tally[Tally.BOARDERS_RANKED] = 0
    view.tally[Tally.BEST_IDLE] = view.tally[Tally.SECOND_IDLE] = NEVER
    view.nearest_idle[slot, 0] = view.nearest_idle[slot, 1] = NONE


@cpu_only
def _costs_its_drive(view: View) -> bool:
    """Otherwise a nearer vehicle can cost more, or break a limit that a farther one keeps."""
    rules = view.rules
    more = rules[Rule.SHARED_STOPS] | rules[Rule.COST_TIME] | rules[Rule.RIDER_WEIGHT]
    more |= rules[Rule.COST_MARGIN] | rules[Rule.WEIGHS_VEHICLES] | rules[Rule.HAS_DUTIES]
    return bool(not more and rules[Rule.MOST_DRIVING] == NEVER)


@cpu_only
def idle_limit(view: View, slot: int) -> int:
    """The longest drive to the origin that an idle boarder can have and still count."""
    tally, nearest, boarders = view.tally, view.nearest_idle, view.boarders
    origin = view.requests[slot, AT_PICKUP + End.NODE]
    # An earlier pickup can make a ride too long, and can change which points are the first k.
    if view.rules[Rule.LIMIT_RIDES] or view.rules[Rule.TOP_K]:
        return NEVER
    if (view.rules[Rule.ESTIMATED] and not _costs_its_drive(view)) or is_shortlisting(view):
        return NEVER
    # Walking makes the cost more than the drive. A door's own choice is numbered like its node.
    if view.requests[slot, AT_PICKUP + End.FIRST_CHOICE] != origin:
        return NEVER
    best, second = tally[Tally.BEST_IDLE], tally[Tally.SECOND_IDLE]
    for entry in range(tally[Tally.BOARDERS_RANKED], tally[Tally.BOARDERS]):
        if not boarders[entry, Boarder.IDLE] or boarders[entry, Boarder.COST] >= second:
            continue
        vehicle = boarders[entry, Boarder.VEHICLE]
        gap = gap_after(view, vehicle, 0)
        has_shift_end = gap.latest < NEVER
        if has_shift_end or not can_carry(view, slot, vehicle, 0):
            continue
        drive = drive_time(view, origin, INWARD, gap.before) + gap.leave - view.rules[Rule.CLOCK]
        if drive < best:
            nearest[slot, 0], nearest[slot, 1] = vehicle, nearest[slot, 0]
            best, second = drive, best
        elif drive < second:
            nearest[slot, 1], second = vehicle, drive
    tally[Tally.BEST_IDLE], tally[Tally.SECOND_IDLE] = best, second
    tally[Tally.BOARDERS_RANKED] = tally[Tally.BOARDERS]
    # Drives that differ by less can round to the same time and cost.
    rounding = view.rules[Rule.TIME_MARGIN] * (1 + (view.rules[Rule.PRESENT_PACE] >> PACE_BITS))
    return int(min(second + rounding, NEVER))
