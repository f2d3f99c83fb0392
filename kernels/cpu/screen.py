"""GeoPrune in SIMD vectors: which vehicles are worth a look, and what each would cost at least."""

from typing import NamedTuple

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import (
    Simd,
    lane_of,
    length,
    load,
    spread,
    take_lane,
    where,
)
from hopline.kernels.cpu.bounds import RULED_OUT, clip_amount, clip_limit
from hopline.kernels.cpu.memory import Block, Boarder, Control, Field, Near, Tally, View
from hopline.kernels.cpu.near_blocks import list_near_blocks, reach_of
from hopline.kernels.cpu.queue import key_of, push
from hopline.kernels.dispatch.estimates import lapse
from hopline.kernels.dispatch.gaps import Gap, Visit, fits, start_of
from hopline.kernels.dispatch.geometry import position
from hopline.kernels.dispatch.layout import AT_DROPOFF, AT_PICKUP, NEVER, End, Request, Rule
from hopline.kernels.dispatch.legs import deadline_at, ready_at

_INNER_RING_MS = 15_000


class Limits(NamedTuple):
    """The most that may be spent on a direct match, and on the pickup of a first leg."""

    direct: int
    pickup: int
    idle_pickup: int


class Target(NamedTuple):
    """One end of a request, with times from the index's epoch."""

    x: int
    y: int
    spare: int  # by which a straight line to the node may exceed the drive to any choice
    visit: Visit


@cpu_only
def target_of(view: View, slot: int, end: int) -> Target:
    requests, epoch = view.requests, view.control[Control.EPOCH, 0]
    node = requests[slot, end + End.NODE]
    x, y = position(view, node)
    soonest = ready_at(view, slot) + (
        requests[slot, Request.SHORTEST_RIDE] if end == AT_DROPOFF else 0
    )
    deadline = clip_limit(deadline_at(view, slot, end) - epoch)
    spare = view.rules[Rule.MARGIN] + requests[slot, end + End.RADIUS]
    return Target(x, y, spare, Visit(node, clip_amount(soonest - epoch), deadline))


@cpu_inlined
def bounds_to(view: View, block: int, level: int, target: Target) -> Simd:
    dx = load(view.gap_index, (block, level, Field.X)) - target.x
    dy = load(view.gap_index, (block, level, Field.Y)) - target.y
    return min(max(length(dx, dy) - target.spare, 0), FAR)


@cpu_inlined
def gaps_at(view: View, block: int, level: int, now: int) -> tuple[Gap, int]:
    """Sixteen gaps, and the mask of those that lead to another stop."""
    leave = max(load(view.gap_index, (block, level, Field.LEAVE)), now)
    latest = load(view.gap_index, (block, level, Field.LATEST))
    drive = load(view.gap_index, (block, level, Field.DRIVE))
    return Gap(0, leave, 0, latest, min(drive, 0 - drive)), drive >= 0


@cpu_inlined
def present(view: View) -> int:
    return clip_amount(view.rules[Rule.CLOCK] - view.control[Control.EPOCH, 0])


@cpu_inlined
def _pickup_bounds(
    view: View, slot: int, block: int, budget: int, origin: Target, destination: Target
) -> tuple[Simd, Simd]:
    """For each vehicle of a block, the least cost of a pickup alone and of a direct match."""
    party, now, dwell = (
        view.requests[slot, Request.PARTY],
        present(view),
        view.rules[Rule.OWN_DWELL],
    )
    shortest = clip_amount(view.requests[slot, Request.SHORTEST_RIDE])
    pickup_cost = direct_cost = spread(RULED_OUT)
    # Over the earlier pickups that still have a seat: the least cost, and the soonest departure.
    aboard, aboard_cost, aboard_leave = 0, spread(FAR), spread(FAR)
    to_origin = bounds_to(view, block, 0, origin)
    to_destination = spread(0)
    for level in range(view.blocks[block, Block.DEPTH]):
        gap, continues = gaps_at(view, block, level, now)
        seated = load(view.gap_index, (block, level, Field.SEATS)) >= party
        from_origin = bounds_to(view, block, level + 1, origin)
        onward = where(continues, from_origin, 0)
        boards = seated & fits(view, gap, origin.visit, to_origin, onward, budget)
        aboard &= seated
        if aboard | boards:
            from_destination = bounds_to(view, block, level + 1, destination)
            last = where(continues, from_destination, 0)

            later = Gap(0, max(gap.leave, aboard_leave), 0, gap.latest, gap.base)
            alights = aboard & fits(view, later, destination.visit, to_destination, last, budget)
            cost = aboard_cost + max(gap.base + to_destination + last, 0)
            direct_cost = where(alights, min(direct_cost, cost), direct_cost)

            leave = start_of(view, gap, origin.visit, to_origin) + dwell
            same = Gap(0, leave, 0, gap.latest, gap.base + to_origin)
            alights = boards & fits(view, same, destination.visit, shortest, last, budget)
            cost = max(same.base + shortest + last, 0)
            direct_cost = where(alights, min(direct_cost, cost), direct_cost)

            cost = max(same.base + onward, 0)
            pickup_cost = where(boards, min(pickup_cost, cost), pickup_cost)
            aboard_cost = min(where(aboard, aboard_cost, FAR), where(boards, cost, FAR))
            by_old = where(aboard, later.leave + lapse(view, 0 - gap.base), FAR)
            aboard_leave = min(
                min(by_old, where(boards, leave + lapse(view, onward), FAR)) + dwell, FAR
            )
            aboard, to_destination = (aboard | boards) & continues, from_destination
        may_board_later = continues & (gap.leave + to_origin <= origin.visit.deadline)
        if not aboard | may_board_later:
            break
        to_origin = from_origin
    return pickup_cost, direct_cost


@cpu_inlined
def _list_boarders(view: View, block: int, costs: Simd, limits: Limits) -> None:
    idle = load(view.gap_index, (block, 0, Field.DRIVE)) <= -1
    passed = costs <= where(idle, clip_limit(limits.idle_pickup), clip_limit(limits.pickup))
    while passed:
        lane, passed = take_lane(passed)
        entry = view.tally[Tally.BOARDERS]
        view.boarders[entry, Boarder.VEHICLE] = view.members[block, lane]
        view.boarders[entry, Boarder.COST] = lane_of(costs, lane)
        view.boarders[entry, Boarder.IDLE] = idle >> lane & 1
        view.tally[Tally.BOARDERS] = entry + 1


@cpu_only
def screen_pickups(view: View, slot: int, inner_ring: bool, limits: Limits) -> None:
    """Queue the vehicles that might serve directly, and list those that might drive a first leg.

    The blocks closest to the origin are an inner ring, whose best match limits the rest.
    """
    origin, destination = target_of(view, slot, AT_PICKUP), target_of(view, slot, AT_DROPOFF)
    budget, nearest, farthest = clip_limit(limits.direct), 0, reach_of(view, slot, AT_PICKUP)
    if inner_ring:
        farthest = min(farthest, _INNER_RING_MS)
    else:
        nearest = _INNER_RING_MS + 1
    to_serve = max(limits.direct - view.requests[slot, Request.SHORTEST_RIDE], limits.idle_pickup)
    parked_edge = to_serve + view.requests[slot, AT_PICKUP + End.RADIUS]
    if view.end_costs.shape[0]:  # a far vehicle earns back its drive towards the riders
        parked_edge = NEVER
    for entry in range(list_near_blocks(view, origin.visit.node, nearest, farthest)):
        block = view.near[entry, Near.BLOCK]
        if view.near[entry, Near.BOUND] > parked_edge and not view.blocks[block, Block.MOVING]:
            continue
        pickup, direct = _pickup_bounds(view, slot, block, budget, origin, destination)
        passed = direct <= budget
        while passed:
            lane, passed = take_lane(passed)
            cost = 0 if view.rules[Rule.FIRST_SERVE] else lane_of(direct, lane)
            push(view, key_of(cost, view.members[block, lane]), 0)
        if limits.pickup >= 0:
            _list_boarders(view, block, pickup, limits)
