"""All the ways in which one vehicle can take a rider: the whole way, to a point, or from one."""

from typing import NamedTuple

from hopline.kernels.compiler.decorators import inlined, out_of_line, shared
from hopline.kernels.dispatch.estimates import (
    as_budget,
    as_driving,
    lapse,
    latest,
    least_own_delay,
    soonest,
)
from hopline.kernels.dispatch.gaps import (
    Gap,
    area_after,
    bound_to_choices,
    estimated,
    fits,
    gap_after,
    in_area,
    measure,
    start_of,
    with_cost,
)
from hopline.kernels.dispatch.geometry import common_part, detour_box, is_empty, lower_bound
from hopline.kernels.dispatch.kinds import is_duty
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    AT_PICKUP,
    FIRST,
    NEVER,
    NONE,
    SECOND,
    Best,
    Buffer,
    Choice,
    End,
    Match,
    Partial,
    Request,
    Rule,
    Search,
    Vehicle,
    World,
    wide,
)
from hopline.kernels.dispatch.matches import bound_of, most_cost_in, offer, rank_of, transfer_budget
from hopline.kernels.dispatch.primitives import report_overflow, take_next
from hopline.kernels.dispatch.room import can_carry, may_pick_up
from hopline.kernels.dispatch.stepping import Visit, rider_halt
from hopline.kernels.dispatch.timing import (
    dropoff_visit,
    least_others_delay,
    pickup_visit,
    walking_cost,
)


class Leg(NamedTuple):
    """The last columns of `Partial`, from LEAST on."""

    least: int
    vehicle: int
    board_after: int
    alight_after: int
    choice: int
    end_time: int
    tail: int
    own_delay: int


@inlined
def choices_at(world: World, slot: int, end: int) -> tuple[int, int]:
    return world.requests[slot, end + End.FIRST_CHOICE], world.requests[slot, end + End.END_CHOICE]


@inlined
def _with_walk(world: World, gap: Gap, choice: int) -> Gap:
    return with_cost(gap, as_driving(world, world.choices[choice, Choice.COST]))


@inlined
def deadline_at(world: World, slot: int, end: int) -> int:
    return latest(world, world.requests[slot, end + End.DEADLINE])


@inlined
def ready_at(world: World, slot: int) -> int:
    return soonest(world, world.requests[slot, Request.READY])


@shared
def soonest_at(
    world: World, slot: int, end: int, gap: Gap, budget: int, screening: bool
) -> tuple[bool, bool]:
    """Whether the vehicle can still reach this end of the request, and if so within this gap.

    Later gaps are no sooner, so the first answer holds for them too. A caller that is only
    `screening` does not go on to measure.
    """
    requests = world.requests
    node, deadline = requests[slot, end + End.NODE], deadline_at(world, slot, end)
    into = bound_to_choices(world, slot, end, gap.before, deadline - gap.leave)
    if gap.leave + into > deadline:
        return False, False
    if requests[slot, end + End.FIRST_CHOICE] == node and not screening:
        return True, True  # A door is the only choice, and measuring it begins with this very test.
    onward = max(lower_bound(world, node, gap.after) - requests[slot, end + End.RADIUS], 0)
    return True, fits(
        world, gap, Visit(node, ready_at(world, slot), deadline), into, onward, budget
    )


@shared
def _try_dropoffs(world: World, search: Search, gap: Gap, leg: Leg) -> None:
    first_choice, end_choice = choices_at(world, search.slot, AT_DROPOFF)
    for choice in range(first_choice, end_choice):
        visit = estimated(world, dropoff_visit(world, search.slot, choice))
        if visit.node == world.choices[leg.choice, Choice.NODE]:
            continue
        if not in_area(world, leg.vehicle, leg.alight_after, visit.node):
            continue
        walked = _with_walk(world, gap, choice)
        into, onward = measure(world, walked, visit, bound_of(world, search))
        if into == NONE:
            continue
        match = Match(
            rank=rank_of(world, leg.vehicle, 0),
            cost=walked.base + into + onward,
            transfers=0,
            dropoff=gap.leave + into,
            vehicle=leg.vehicle,
            board_after=leg.board_after,
            alight_after=leg.alight_after,
            point_rank=NONE,
            second_vehicle=NONE,
            second_board_after=NONE,
            second_alight_after=NONE,
            pickup_choice=leg.choice,
            dropoff_choice=choice,
            point_node=NONE,
            pickup=leg.end_time,
            hand_off=NONE,
            handover=NONE,
            added_drive=walked.base + into + onward - walking_cost(world, leg.choice, choice),
        )
        offer(world, search, match)


@shared
def _keep_partial(world: World, search: Search, side: int, gap: Gap, leg: Leg) -> None:
    requests, slot, dwell = world.requests, search.slot, world.rules[Rule.OWN_DWELL]
    # Besides the vehicle's own ellipse there is the rider's, who has the other leg to make.
    if side == FIRST:
        source, target = gap.before, requests[slot, AT_DROPOFF + End.NODE]
        time = (
            deadline_at(world, slot, AT_DROPOFF)
            + requests[slot, AT_DROPOFF + End.RADIUS]
            - gap.leave
        )
        position = leg.alight_after
    else:
        source, target = requests[slot, AT_PICKUP + End.NODE], gap.after
        time = gap.latest + requests[slot, AT_PICKUP + End.RADIUS] - ready_at(world, slot)
        position = leg.board_after
    if lower_bound(world, source, target) > time:
        return
    box = detour_box(world, gap.before, gap.after, gap.latest - gap.leave - dwell)
    box = common_part(box, detour_box(world, source, target, time))
    box = common_part(box, area_after(world, leg.vehicle, position))
    if is_empty(box):
        return
    partials, store = world.partials, search.store
    row = take_next(world.partial_counts, (store, side))
    if row >= partials.shape[2]:
        report_overflow(world, Buffer.PARTIALS)
        return
    for field in range(len(gap)):
        partials[store, side, row, Partial.BEFORE + field] = gap[field]
    for field in range(len(box)):
        partials[store, side, row, Partial.X_LOW + field] = box[field]
    for field in range(len(leg)):
        partials[store, side, row, Partial.LEAST + field] = leg[field]


@inlined
def _first_budget(world: World, search: Search, direct: bool) -> int:
    return bound_of(world, search) if direct else transfer_budget(world, search)


@shared
def _ride_on(world: World, search: Search, direct: bool, gap: Gap, leg: Leg, onward: int) -> None:
    """From a pickup, try the rest of its own gap and each later one that the rider can stay for."""
    vehicle, dwell = leg.vehicle, world.rules[Rule.OWN_DWELL]
    for j in range(leg.board_after, world.vehicles[vehicle, Vehicle.STOPS] + 1):
        if j > leg.board_after:
            if not can_carry(world, search.slot, vehicle, j) or is_duty(world, vehicle, j):
                return
            later = gap_after(world, vehicle, j)
            leave = max(later.leave, gap.leave + lapse(world, onward) + dwell)
            gap = Gap(later.before, leave, later.after, later.latest, later.base + leg.least)
            onward = -later.base
        budget = _first_budget(world, search, direct)
        in_reach, in_gap = soonest_at(world, search.slot, AT_DROPOFF, gap, budget, False)
        if not in_reach:
            return
        here = Leg(
            leg.least, vehicle, leg.board_after, j, leg.choice, leg.end_time, 0, leg.own_delay
        )
        if not direct:
            _keep_partial(world, search, FIRST, gap, here)
        elif in_gap:
            _try_dropoffs(world, search, gap, here)


@out_of_line
def _is_too_dear(world: World, search: Search, direct: bool, leg: Leg) -> bool:
    allowed = as_budget(world, most_cost_in(world, search, leg.vehicle))
    return leg.least > min(allowed, _first_budget(world, search, direct))


@shared
def try_pickups(world: World, search: Search, vehicle: int, direct: bool) -> None:
    """Offer the vehicle's direct matches, or else keep its partial insertions for a first leg."""
    slot = search.slot
    if not may_pick_up(world, slot, vehicle):
        return
    first_choice, end_choice = choices_at(world, slot, AT_PICKUP)
    for i in range(world.vehicles[vehicle, Vehicle.STOPS] + 1):
        if not can_carry(world, slot, vehicle, i):
            continue
        gap = gap_after(world, vehicle, i)
        budget = _first_budget(world, search, direct)
        in_reach, in_gap = soonest_at(world, slot, AT_PICKUP, gap, budget, False)
        if not in_reach:
            return
        for choice in range(first_choice, end_choice if in_gap else first_choice):
            visit = estimated(world, pickup_visit(world, slot, choice))
            if not in_area(world, vehicle, i, visit.node):
                continue
            walked = _with_walk(world, gap, choice)
            into, onward = measure(world, walked, visit, _first_budget(world, search, direct))
            if into == NONE:
                continue
            pickup = start_of(world, gap, visit, into)
            leave = pickup + world.rules[Rule.OWN_DWELL]
            cost, delay = walked.base + into, 0
            if world.rules[Rule.RIDER_WEIGHT]:
                ride = lapse(world, world.requests[slot, Request.SHORTEST_RIDE])
                delay = least_own_delay(world, slot, leave + ride)
                real = rider_halt(world, slot, pickup_visit(world, slot, choice))
                cost += delay + least_others_delay(world, vehicle, i, real, into, onward)
            rest = Gap(visit.node, leave, gap.after, gap.latest, cost)
            leg = Leg(rest.base + onward, vehicle, i, i, choice, pickup, 0, delay)
            if world.rules[Rule.ESTIMATED] and _is_too_dear(world, search, direct, leg):
                continue
            _ride_on(world, search, direct, rest, leg, onward)


@shared
def _board_earlier(world: World, search: Search, last: Gap, leg: Leg, into: int) -> None:
    """Keep the gap that ends at a drop-off, and each earlier one that the rider can stay for."""
    _keep_partial(world, search, SECOND, last, leg)
    vehicle, dwell = leg.vehicle, world.rules[Rule.OWN_DWELL]
    tail = lapse(world, into) + dwell
    for i in range(leg.alight_after - 1, -1, -1):
        if not can_carry(world, search.slot, vehicle, i) or is_duty(world, vehicle, i + 1):
            return
        gap = gap_after(world, vehicle, i)
        due = min(gap.latest, last.latest - tail)
        partial = Gap(gap.before, gap.leave, gap.after, due, gap.base + leg.least)
        here = Leg(leg.least, vehicle, i, leg.alight_after, leg.choice, leg.end_time, tail, 0)
        _keep_partial(world, search, SECOND, partial, here)
        tail += dwell + lapse(world, -gap.base)


@shared
def try_take_overs(world: World, search: Search, vehicle: int) -> None:
    """Keep the vehicle's partial insertions for a second leg."""
    slot = search.slot
    budget = transfer_budget(world, search) - wide(world.best[search.row, Best.FIRST_COST])
    first_choice, end_choice = choices_at(world, slot, AT_DROPOFF)
    for j in range(world.vehicles[vehicle, Vehicle.STOPS] + 1):
        if not can_carry(world, slot, vehicle, j):
            continue
        gap = gap_after(world, vehicle, j)
        in_reach, in_gap = soonest_at(world, slot, AT_DROPOFF, gap, budget, False)
        if not in_reach:
            return
        for choice in range(first_choice, end_choice if in_gap else first_choice):
            alone = estimated(world, dropoff_visit(world, slot, choice))
            if not in_area(world, vehicle, j, alone.node):
                continue
            earliest = ready_at(world, slot) + world.requests[slot, Request.SHORTEST_RIDE]
            walked = _with_walk(world, gap, choice)
            into, onward = measure(
                world, walked, Visit(alone.node, earliest, alone.deadline), budget
            )
            if into == NONE:
                continue
            due = min(
                alone.deadline, gap.latest - world.rules[Rule.OWN_DWELL] - lapse(world, onward)
            )
            cost = walked.base + onward
            if world.rules[Rule.RIDER_WEIGHT]:
                ready = world.requests[slot, Request.READY]
                real = rider_halt(world, slot, Visit(alone.node, ready, NEVER))
                cost += least_others_delay(world, vehicle, j, real, into, onward)
                if cost + into > budget:
                    continue
            last = Gap(gap.before, gap.leave, alone.node, due, cost)
            leg = Leg(last.base + into, vehicle, j, j, choice, gap.leave + into, 0, 0)
            _board_earlier(world, search, last, leg, into)


@inlined
def partial_count(world: World, search: Search, side: int) -> int:
    return wide(min(world.partial_counts[search.store, side], world.partials.shape[2]))


@inlined
def gap_of(world: World, search: Search, side: int, row: int) -> Gap:
    partials, store = world.partials, search.store
    return Gap(
        partials[store, side, row, Partial.BEFORE],
        partials[store, side, row, Partial.LEAVE],
        partials[store, side, row, Partial.AFTER],
        partials[store, side, row, Partial.LATEST],
        partials[store, side, row, Partial.BASE],
    )
