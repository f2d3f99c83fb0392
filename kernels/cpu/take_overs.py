"""Which vehicles might drive a second leg, given where the first legs can let the rider out."""

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import lane_of, load, spread, take_lane
from hopline.kernels.cpu.bounds import clip_limit, line_bounds
from hopline.kernels.cpu.lanes import bounds_in, may_have_room, present
from hopline.kernels.cpu.memory import Block, Field, Near, Tally, View
from hopline.kernels.cpu.near_blocks import list_near_blocks, reach_of
from hopline.kernels.cpu.parts import has_parts
from hopline.kernels.cpu.passers import queue_passers
from hopline.kernels.cpu.point_bounds import (
    CLOSED,
    OverallBound,
    Ways,
    might_take_over,
    overall_bound,
    through_point_bounds,
    transfer_costs,
)
from hopline.kernels.cpu.queue import key_of, push
from hopline.kernels.dispatch.gaps import Gap
from hopline.kernels.dispatch.layout import AT_DROPOFF, NONE, End, Request, Rule, Search
from hopline.kernels.dispatch.matches import transfer_budget

_BLOCKS_AT_ONCE = 8


@cpu_inlined
def _queue_ends(view: View, slot: int, block: int, budget: int, overall: OverallBound) -> None:
    """The vehicles of a block that might come for the rider after their last stop."""
    ends, (destination, box, legs) = view.end_index, overall
    x, y = load(ends, (block, 0, Field.X)), load(ends, (block, 0, Field.Y))
    into = spread(0) if has_parts(view) else line_bounds(view, box, x, y)
    base = load(ends, (block, 0, Field.DRIVE))
    lanes = legs.through_cost + into + base <= budget
    if not lanes:
        return
    dwell, leave = (
        view.rules[Rule.OWN_DWELL],
        max(load(ends, (block, 0, Field.LEAVE)), present(view)),
    )
    limit = min(load(ends, (block, 0, Field.LATEST)) - dwell, destination.visit.deadline)
    to_destination = bounds_in(view, ends, block, 0, destination)[0]
    excess = max(leave + dwell + to_destination - limit, legs.cost + to_destination + base - budget)
    lanes &= (excess <= 0) & may_have_room(ends, block, 0, view.requests[slot, Request.PARTY])
    if not lanes:
        return
    ways = Ways(limit, base, spread(CLOSED), spread(FAR))
    lanes &= transfer_costs(view, Gap(0, leave, 0, 0, base), ways, legs, into, spread(0)) <= budget
    while lanes:
        lane, lanes = take_lane(lanes)
        gap = Gap(0, lane_of(leave, lane), NONE, 0, lane_of(base, lane))
        own = Ways(lane_of(limit, lane), gap.base, CLOSED, FAR)
        place = (0, 0) if has_parts(view) else (lane_of(x, lane), lane_of(y, lane))
        cost = through_point_bounds(view, slot, gap, own, place, place)
        cost = max(cost, legs.cost + lane_of(to_destination, lane) + gap.base, 0)
        if cost <= budget:
            push(view, key_of(cost, view.members[block, lane]), NONE)


@cpu_only
def queue_take_overs(view: View, slot: int, bound: int, first_step: int, enough: int) -> int:
    """Queue vehicles by what a transfer to them costs at least, until `enough` more are queued.

    Returns the step to go on from, or NONE at the end. Those that pass a point anyway come first.
    Idle ones are many and seldom cheap, so they come last, when the caller may have a better bound.
    """
    budget = clip_limit(bound)
    if first_step == 0:
        view.tally[Tally.SCREENS] += 1
        queue_passers(view, slot, budget)
        return 1
    overall, has_end_costs = overall_bound(view, slot), view.end_costs.shape[0] > 0
    if overall.legs.through_cost > budget + 1 and not has_end_costs:
        return NONE
    if first_step == 1:
        node, reach = overall.destination.visit.node, reach_of(view, slot, AT_DROPOFF)
        view.tally[Tally.NEAR_DESTINATION] = list_near_blocks(view, node, 0, reach)
    blocks, full = view.tally[Tally.NEAR_DESTINATION], view.tally[Tally.QUEUED] + enough
    parked_edge = budget - overall.legs.cost + view.requests[slot, AT_DROPOFF + End.RADIUS]
    for step in range(first_step - 1, 2 * blocks):
        idle = step >= blocks
        entry = step - idle * blocks
        block = view.near[entry, Near.BLOCK]
        has_enough = view.tally[Tally.QUEUED] >= full and step % _BLOCKS_AT_ONCE == 0
        if step >= first_step and (has_enough or step == blocks):
            return step + 1
        is_parked = not (view.blocks[block, Block.MOVING] or has_end_costs)
        is_too_far = is_parked and view.near[entry, Near.BOUND] > parked_edge
        if view.blocks[block, Block.WAS_IDLE] == idle and not is_too_far:
            _queue_ends(view, slot, block, budget, overall)
    return NONE


@cpu_only
def queue_all_take_overs(view: View, slot: int, bound: int) -> None:
    step = 0
    while step != NONE:
        step = queue_take_overs(view, slot, bound, step, FAR)


@cpu_inlined
def is_first_turn(view: View, vehicle: int) -> bool:
    """A vehicle is queued once for each way in which it might take over, and tried only once."""
    is_first = view.tried_in[vehicle] != view.tally[Tally.SCREENS]
    view.tried_in[vehicle] = view.tally[Tally.SCREENS]
    return bool(is_first)


@cpu_inlined
def is_worth_pairing(view: View, search: Search, vehicle: int) -> bool:
    """A second test, for the searches in which one hopeless second leg meets every first leg."""
    budget = transfer_budget(view, search)
    return is_first_turn(view, vehicle) and might_take_over(view, search.slot, vehicle, budget)
