"""GeoPrune in SIMD vectors: which vehicles are worth a look, and what each would cost at least."""

from typing import NamedTuple

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.address_table import prefetch
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import (
    Simd,
    lane_of,
    load,
    spread,
    take_lane,
    where,
)
from hopline.kernels.cpu.bounds import RULED_OUT, clip_amount, clip_limit
from hopline.kernels.cpu.lanes import Target, bounds_at, gaps_at, may_have_room, present, target_of
from hopline.kernels.cpu.memory import (
    Block,
    Boarder,
    Field,
    Near,
    Tally,
    View,
)
from hopline.kernels.cpu.near_blocks import list_near_blocks, reach_of
from hopline.kernels.cpu.queue import key_of, push
from hopline.kernels.cpu.rows import fetch_some
from hopline.kernels.cpu.weights import Weights, has_weights, own_cost, stop_cost, weights_of
from hopline.kernels.dispatch.estimates import lapse
from hopline.kernels.dispatch.gaps import Gap, fits, start_of
from hopline.kernels.dispatch.layout import AT_DROPOFF, AT_PICKUP, NEVER, NONE, End, Request, Rule

_INNER_RING_MS = 15_000
_WIDE_RING_MS = 40_000  # With rough times, the best of a ring costs only a few look-ups.
_LINES_PER_BLOCK = 6


class Limits(NamedTuple):
    """The most that may be spent on a direct match, and on the pickup of a first leg."""

    direct: int
    pickup: int
    idle_pickup: int


class Trip(NamedTuple):
    origin: Target
    destination: Target
    party: int
    shortest: int
    weights: Weights


@cpu_inlined
def _fetch_level(view: View, block: int, level: int) -> None:
    for field in (Field.LATEST, Field.DRIVE, Field.SPACES):
        prefetch(view.gap_index, (block, level, field, 0))
    for field in (Field.NODE, Field.LEAVE):
        prefetch(view.gap_index, (block, level + 1, field, 0))
    if view.first_column.shape[0] or not view.rough_times.shape[0]:
        for field in (Field.X, Field.Y):
            prefetch(view.gap_index, (block, level + 1, field, 0))


@cpu_inlined
def _pickup_bounds(
    view: View, block: int, following: int, budget: int, trip: Trip
) -> tuple[Simd, Simd]:
    """For each vehicle of a block, the least cost of a pickup alone and of a direct match."""
    origin, destination, party, shortest, weights = trip
    now, dwell, weighs = present(view), view.rules[Rule.OWN_DWELL], has_weights(view)
    pickup_cost = direct_cost = spread(RULED_OUT)
    # Over the earlier pickups that still have a seat: the least cost, and the soonest departure.
    aboard, aboard_cost, aboard_leave = 0, spread(FAR), spread(FAR)
    to_origin = bounds_at(view, block, 0, origin)[0]
    to_destination = spread(0)
    for level in range(view.blocks[block, Block.DEPTH]):
        gap, continues = gaps_at(view, block, level, now)
        in_time = gap.leave + to_origin <= origin.visit.deadline
        if not aboard | in_time:
            break
        _fetch_level(view, following, level)
        seated = may_have_room(view.gap_index, block, level, party)
        next_to_origin, from_origin = bounds_at(view, block, level + 1, origin)
        onward = where(continues, from_origin, 0)
        boards = seated & fits(view, gap, origin.visit, to_origin, onward, budget)
        aboard &= seated
        if aboard | boards:
            leave = start_of(view, gap, origin.visit, to_origin) + dwell
            pickup, own = max(gap.base + to_origin + onward, 0), spread(0)
            if weighs:
                is_apart = (to_origin >= 1) & ((onward >= 1) | ~continues)
                pickup = min(pickup + stop_cost(view, weights, block, level, pickup, is_apart), FAR)
                own = own_cost(weights, leave + lapse(view, shortest))
                boards &= pickup + own <= budget
            pickup_cost = where(boards, min(pickup_cost, pickup), pickup_cost)

            next_to_destination, from_destination = bounds_at(view, block, level + 1, destination)
            last = where(continues, from_destination, 0)
            ends_apart = (last >= 1) | ~continues

            later = Gap(0, max(gap.leave, aboard_leave), 0, gap.latest, gap.base)
            alights = aboard & fits(view, later, destination.visit, to_destination, last, budget)
            cost = max(gap.base + to_destination + last, 0)
            if weighs:
                cost += stop_cost(
                    view, weights, block, level, cost, (to_destination >= 1) & ends_apart
                )
                cost = min(cost, FAR) + own_cost(weights, later.leave + lapse(view, to_destination))
            direct_cost = where(alights, min(direct_cost, aboard_cost + cost), direct_cost)

            same = Gap(0, leave, 0, gap.latest, gap.base + to_origin)
            alights = boards & fits(view, same, destination.visit, shortest, last, budget)
            cost = max(same.base + shortest + last, 0)
            if weighs:
                cost = min(cost + stop_cost(view, weights, block, level, cost, to_origin >= 1), FAR)
                cost += own + stop_cost(view, weights, block, level, spread(0), ends_apart)
            direct_cost = where(alights, min(direct_cost, cost), direct_cost)

            aboard_cost = min(where(aboard, aboard_cost, FAR), where(boards, pickup, FAR))
            by_old = where(aboard, later.leave + lapse(view, 0 - gap.base), FAR)
            aboard_leave = min(
                min(by_old, where(boards, leave + lapse(view, onward), FAR)) + dwell, FAR
            )
            aboard, to_destination = (aboard | boards) & continues, next_to_destination
        if not aboard | (continues & in_time):
            break
        to_origin = next_to_origin
    return max(pickup_cost, 0), max(direct_cost, 0)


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
    party, shortest = view.requests[slot, Request.PARTY], view.requests[slot, Request.SHORTEST_RIDE]
    trip = Trip(origin, destination, party, clip_amount(shortest), weights_of(view, slot))
    budget, nearest, farthest = clip_limit(limits.direct), 0, reach_of(view, slot, AT_PICKUP)
    ring = _WIDE_RING_MS if origin.row != NONE else _INNER_RING_MS
    if inner_ring:
        farthest = min(farthest, ring)
    else:
        nearest = ring + 1
    to_serve = max(limits.direct - shortest, limits.idle_pickup)
    parked_edge = to_serve + view.requests[slot, AT_PICKUP + End.RADIUS]
    if view.end_costs.shape[0]:  # A far vehicle earns back its drive towards the riders.
        parked_edge = NEVER
    blocks = list_near_blocks(view, origin.visit.node, nearest, farthest)
    for entry in range(blocks):
        block = view.near[entry, Near.BLOCK]
        if view.near[entry, Near.BOUND] > parked_edge and not view.blocks[block, Block.MOVING]:
            continue
        fetch_some(view, _LINES_PER_BLOCK)
        following = view.near[min(entry + 1, blocks - 1), Near.BLOCK]
        for field in (Field.NODE, Field.LEAVE):
            prefetch(view.gap_index, (following, 0, field, 0))
        pickup, direct = _pickup_bounds(view, block, following, budget, trip)
        passed = direct <= budget
        while passed:
            lane, passed = take_lane(passed)
            cost = 0 if view.rules[Rule.FIRST_SERVE] else lane_of(direct, lane)
            push(view, key_of(cost, view.members[block, lane]), 0)
        if limits.pickup >= 0:
            _list_boarders(view, block, pickup, limits)
