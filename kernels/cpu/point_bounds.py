"""Which vehicles might drive a second leg, given where the first legs can let the rider out.

An outlet is a box of transfer points with the least cost of a first leg to any of them, the
soonest handover there, and the shortest drive on to the destination. A request's few dozen outlets
give a straight-line bound on the whole transfer without a single look-up.
"""

from typing import NamedTuple

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import (
    LANES,
    Lanes,
    lane_of,
    least,
    load,
    spread,
    store,
    take_lane,
    where,
)
from hopline.kernels.cpu.bounds import RULED_OUT, UNLIMITED, clip_limit, line_bounds
from hopline.kernels.cpu.memory import Block, Field, Outlet, Tally, View
from hopline.kernels.cpu.queue import key_of, push
from hopline.kernels.cpu.screen import Target, bounds_to, gaps_at, near_blocks, present, target_of
from hopline.kernels.dispatch.gaps import Gap, Visit, fits
from hopline.kernels.dispatch.geometry import PLANE_SIZE, Box
from hopline.kernels.dispatch.layout import AT_DROPOFF, NONE, Ask, Rule

_CLOSED = -FAR  # a limit that nothing meets


class Offer(NamedTuple):
    """What outlets offer: sixteen of them in lanes, or the best of each thing over all."""

    cost: int
    ready: int
    rest: int
    through_cost: int  # to the destination, if the second vehicle stood at the point


class Ways(NamedTuple):
    """The ways on from a take-over in some gap: straight to the drop-off, or by the next stop."""

    straight_limit: int  # the latest drop-off
    straight_cost: int  # besides the drives to the point and from it
    later_limit: int  # the latest arrival at the next stop
    later_cost: int  # of the drop-off alone


class Outlook(NamedTuple):
    destination: Target
    box: Box
    offer: Offer


@cpu_only
def clear_outlets(view: View, slot: int) -> None:
    view.outlet_rows[slot] = 0


@cpu_only
def add_to_outlet(view: View, slot: int, outlet: int, box: Box, offer: Offer) -> None:
    """Outlets are filled in order."""
    outlets, row, lane = view.outlets, outlet // LANES, outlet % LANES
    # The high sides are negated, so that every field takes the least.
    values = (
        box.x_low,
        box.y_low,
        -box.x_high,
        -box.y_high,
        offer[0],
        offer[1],
        offer[2],
        offer[3],
    )
    if row == view.outlet_rows[slot]:
        view.outlet_rows[slot] = row + 1
        for field in range(Outlet.WIDTH):
            store(outlets, (slot, row, field), PLANE_SIZE)
    for field, value in enumerate(values):
        outlets[slot, row, field, lane] = min(outlets[slot, row, field, lane], value)


@cpu_inlined
def _outlets(view: View, slot: int, row: int) -> tuple[Box, Offer]:
    outlets = view.outlets
    box = Box(
        load(outlets, (slot, row, Outlet.X_LOW)),
        load(outlets, (slot, row, Outlet.Y_LOW)),
        0 - load(outlets, (slot, row, Outlet.NEGATED_X_HIGH)),
        0 - load(outlets, (slot, row, Outlet.NEGATED_Y_HIGH)),
    )
    return box, Offer(
        load(outlets, (slot, row, Outlet.COST)),
        load(outlets, (slot, row, Outlet.READY)),
        load(outlets, (slot, row, Outlet.REST)),
        load(outlets, (slot, row, Outlet.THROUGH_COST)),
    )


@cpu_only
def _least_field(view: View, slot: int, field: int) -> int:
    lowest = spread(PLANE_SIZE)
    for row in range(view.outlet_rows[slot]):
        lowest = min(lowest, load(view.outlets, (slot, row, field)))
    return int(least(lowest))


@cpu_only
def _outlook(view: View, slot: int) -> Outlook:
    box = Box(
        _least_field(view, slot, Outlet.X_LOW),
        _least_field(view, slot, Outlet.Y_LOW),
        -_least_field(view, slot, Outlet.NEGATED_X_HIGH),
        -_least_field(view, slot, Outlet.NEGATED_Y_HIGH),
    )
    offer = Offer(
        _least_field(view, slot, Outlet.COST),
        _least_field(view, slot, Outlet.READY),
        _least_field(view, slot, Outlet.REST),
        _least_field(view, slot, Outlet.THROUGH_COST),
    )
    arrival = spread(FAR)
    for row in range(view.outlet_rows[slot]):
        each = _outlets(view, slot, row)[1]
        arrival = min(arrival, each.ready + each.rest + view.rules[Rule.STOP_TIME])
    end = target_of(view, slot, AT_DROPOFF)
    visit = Visit(end.visit.node, max(end.visit.earliest, least(arrival)), end.visit.deadline)
    return Outlook(Target(end.x, end.y, end.spare, visit), box, offer)


@cpu_inlined
def _transfer_costs(
    view: View, gap: Gap, ways: Ways, offer: Offer, into: Lanes, onward: Lanes
) -> Lanes:
    """For sixteen gaps and one offer, or for one gap and sixteen offers."""
    leave = max(gap.leave + into, offer.ready) + view.rules[Rule.STOP_TIME]
    straight = offer.through_cost + into + ways.straight_cost
    later = offer.cost + max(into + onward + gap.base, 0) + ways.later_cost
    return min(
        where(leave + offer.rest <= ways.straight_limit, max(straight, offer.cost), RULED_OUT),
        where(leave + onward <= ways.later_limit, later, RULED_OUT),
    )


@cpu_inlined
def _through_outlets(
    view: View, slot: int, block: int, level: int, lane: int, gap: Gap, ways: Ways
) -> int:
    index, cost = view.gap_index, spread(RULED_OUT)
    x, y = index[block, level, Field.X, lane], index[block, level, Field.Y, lane]
    next_x, next_y = index[block, level + 1, Field.X, lane], index[block, level + 1, Field.Y, lane]
    own_gap = Gap(0, lane_of(gap.leave, lane), 0, 0, lane_of(gap.base, lane))
    own_ways = Ways(
        lane_of(ways.straight_limit, lane),
        lane_of(ways.straight_cost, lane),
        lane_of(ways.later_limit, lane),
        lane_of(ways.later_cost, lane),
    )
    for row in range(view.outlet_rows[slot]):
        boxes, offers = _outlets(view, slot, row)
        into, onward = line_bounds(view, boxes, x, y), line_bounds(view, boxes, next_x, next_y)
        costs = _transfer_costs(view, own_gap, own_ways, offers, into, onward)
        cost = where(offers.cost <= FAR, min(cost, costs), cost)
    return int(least(cost))


@cpu_inlined
def _box_bounds(view: View, block: int, level: int, box: Box) -> Lanes:
    x, y = (
        load(view.gap_index, (block, level, Field.X)),
        load(view.gap_index, (block, level, Field.Y)),
    )
    return line_bounds(view, box, x, y)


@cpu_only
def _take_over_bounds(
    view: View, slot: int, block: int, lanes: int, budget: int, outlook: Outlook
) -> Lanes:
    """For some vehicles of a block, the least cost of a transfer to them. It works backwards."""
    destination, offer = outlook.destination, outlook.offer
    party, now, stop_time = view.asks[slot, Ask.PARTY], present(view), view.rules[Rule.STOP_TIME]
    for_dropoff, depth = budget - offer.cost, view.blocks[block, Block.DEPTH]
    least_cost, later_limit, later_cost = spread(RULED_OUT), spread(_CLOSED), spread(FAR)
    from_destination = spread(0)
    for level in range(depth - 1, -1, -1):
        gap, continues = gaps_at(view, block, level, now)
        seated = lanes & (load(view.gap_index, (block, level, Field.SEATS)) >= party)
        to_destination = bounds_to(view, block, level, destination)
        last = where(continues, from_destination, 0)
        from_destination = to_destination
        alights = seated & fits(view, gap, destination.visit, to_destination, last, for_dropoff)
        passes = seated & (later_limit >= offer.ready)
        if not alights | passes:
            later_limit = spread(_CLOSED)
            continue
        limit = where(
            alights, min(gap.latest - last - stop_time, destination.visit.deadline), _CLOSED
        )
        later_limit = where(passes, min(later_limit, gap.latest), _CLOSED)
        later_cost = where(passes, later_cost, FAR)
        ways = Ways(limit, gap.base + last, later_limit, later_cost)
        into, onward = (
            _box_bounds(view, block, level, outlook.box),
            _box_bounds(view, block, level + 1, outlook.box),
        )
        rough = _transfer_costs(view, gap, ways, offer, into, onward)
        hopeful = rough <= min(least_cost, budget)
        while hopeful:
            lane, hopeful = take_lane(hopeful)
            cost = _through_outlets(view, slot, block, level, lane, gap, ways)
            least_cost = where(1 << lane, min(least_cost, max(cost, 0)), least_cost)

        later_limit = max(limit - to_destination, later_limit + gap.base) - stop_time
        later_limit = where(later_limit >= FAR, UNLIMITED, later_limit)
        detour = max(gap.base + to_destination + last, 0)
        later_cost = where(alights, min(later_cost, detour), later_cost)
    return least_cost


@cpu_only
def queue_take_overs(view: View, slot: int, bound: int, first_step: int, enough: int) -> int:
    """Queue vehicles by what a transfer to them costs at least, until `enough` more are queued.

    Returns the step to go on from, or NONE at the end. Idle vehicles are many and seldom cheap,
    so they come last, when the caller may have a bound from the busy ones.
    """
    outlook, budget, rows = _outlook(view, slot), clip_limit(bound), view.block_boxes.shape[0]
    full = view.tally[Tally.QUEUED] + enough
    for step in range(first_step, 2 * rows):
        idle, row = step >= rows, step % rows
        if step > first_step and (view.tally[Tally.QUEUED] >= full or step == rows):
            return step
        blocks = near_blocks(view, slot, AT_DROPOFF, row)
        while blocks:
            block, blocks = take_lane(blocks)
            block += row * LANES
            if view.blocks[block, Block.WAS_IDLE] != idle:
                continue
            if view.blocks[block, Block.DEPTH] == 1 and outlook.offer.through_cost > budget:
                continue
            costs = _take_over_bounds(view, slot, block, -1, budget, outlook)
            passed = costs <= budget
            while passed:
                lane, passed = take_lane(passed)
                push(view, key_of(lane_of(costs, lane), view.members[block, lane]), NONE)
    return NONE


@cpu_only
def queue_all_take_overs(view: View, slot: int, bound: int) -> None:
    step = 0
    while step != NONE:
        step = queue_take_overs(view, slot, bound, step, FAR)


@cpu_only
def might_take_over(view: View, slot: int, vehicle: int, bound: int) -> bool:
    block, lane = view.seat_of[vehicle] // LANES, view.seat_of[vehicle] % LANES
    costs = _take_over_bounds(view, slot, block, 1 << lane, clip_limit(bound), _outlook(view, slot))
    return bool(costs <= clip_limit(bound))
