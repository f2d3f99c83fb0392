"""Making a decision final."""

from hopline.kernels.compiler.decorators import inlined, shared
from hopline.kernels.dispatch.gaps import bound_to_choices, gap_after
from hopline.kernels.dispatch.layout import (
    AT_PICKUP,
    NEVER,
    NONE,
    Best,
    Buffer,
    Count,
    Edge,
    Kind,
    Request,
    Rule,
    Search,
    State,
    Vehicle,
    World,
    wide,
)
from hopline.kernels.dispatch.leaving import stops_of
from hopline.kernels.dispatch.legs import choices_at, deadline_at
from hopline.kernels.dispatch.matches import has_match, is_booked, match_in
from hopline.kernels.dispatch.primitives import drive_time, report_overflow, take_next
from hopline.kernels.dispatch.schedule import NewStop, insert_leg, remove_leg
from hopline.kernels.dispatch.stepping import rider_halt, standing_at, step
from hopline.kernels.dispatch.timing import change_time, dropoff_visit, pickup_visit
from hopline.kernels.network.distances import INWARD

ROWS_FOR_A_LEG = 4  # A leg needs rows for its two stops, besides the anchor and the sentinel.


@inlined
def _check_room(world: World, vehicle: int) -> None:
    most_stops = world.stops.shape[1] - ROWS_FOR_A_LEG
    if vehicle != NONE and world.vehicles[vehicle, Vehicle.STOPS] > most_stops:
        report_overflow(world, Buffer.STOPS)


@shared
def commit(world: World, slot: int) -> bool:
    """Decide a request by its row of `best`, unless a buffer has overflowed; true if served.

    The caller then announces the vehicles that changed.
    """
    match, requests = match_in(world, slot), world.requests
    _check_room(world, match.vehicle)
    _check_room(world, match.second_vehicle)
    if world.counts[Count.OVERFLOW]:
        return False
    if not has_match(world, slot):
        world.best[slot, Best.STATE] = State.UNMATCHED
        return False
    longest, is_absent = requests[slot, Request.LONGEST_RIDE], requests[slot, Request.NO_SHOW]
    if is_booked(world, slot):
        booked = requests[slot, Request.BOOKED_VEHICLE]
        gone = stops_of(world, booked, requests[slot, Request.ROW])
        remove_leg(world, booked, gone, world.rules[Rule.NOW])
    origin = pickup_visit(world, slot, match.pickup_choice)
    destination = dropoff_visit(world, slot, match.dropoff_choice)
    # The pickup may then only get later, so a deadline from the planned one limits the ride.
    earliest = match.pickup if match.transfers and longest != NEVER else origin.earliest
    kind = Kind.NO_SHOW if is_absent else Kind.PICKUP
    board = NewStop(kind, origin.node, earliest, origin.deadline, NEVER)
    vehicle, after = match.vehicle, (match.board_after, match.alight_after)
    deadline = destination.deadline
    if match.transfers:
        # Fixing the handover frees each vehicle from what later happens to the other.
        latest = match.handover - change_time(world, slot)
        hand_off = NewStop(Kind.HAND_OFF, match.point_node, -NEVER, latest, NEVER)
        insert_leg(world, vehicle, slot, after, board, hand_off)
        kind = Kind.NO_HANDOVER if is_absent else Kind.TAKE_OVER
        board = NewStop(kind, match.point_node, match.handover, NEVER, NEVER)
        vehicle, after = match.second_vehicle, (match.second_board_after, match.second_alight_after)
        deadline, longest = min(deadline, match.pickup + longest), NEVER
    alight = NewStop(Kind.DROPOFF, destination.node, destination.earliest, deadline, longest)
    insert_leg(world, vehicle, slot, after, board, alight)
    world.best[slot, Best.FOUND] = world.counts[Count.CHANGES]
    world.best[slot, Best.STATE] = State.SERVED
    return True


@inlined
def changed_by(world: World, slot: int) -> tuple[int, int, int]:
    """The vehicles that a commit has changed, filled up with NONE."""
    best, booked = world.best, world.requests[slot, Request.BOOKED_VEHICLE]
    return best[slot, Best.VEHICLE], best[slot, Best.SECOND_VEHICLE], booked


@shared
def announce(world: World, vehicle: int) -> None:
    """Tell the searches that began earlier that this vehicle's schedule has changed."""
    stamp = world.counts[Count.CHANGES]
    world.vehicles[vehicle, Vehicle.CHANGED] = stamp + 1
    world.journal[stamp % world.journal.shape[0]] = vehicle
    take_next(world.counts, (Count.CHANGES,))


@inlined
def changed_at(world: World, stamp: int) -> int:
    return wide(world.journal[stamp % world.journal.shape[0]])


@inlined
def cheaper_per_rider(world: World, slot: int, rival: int) -> bool:
    """The order of the greedy policy. Both have a match, and the earlier slot wins ties."""
    own = world.best[slot, Best.COST] * world.requests[rival, Request.PARTY]
    other = world.best[rival, Best.COST] * world.requests[slot, Request.PARTY]
    return bool(own < other or (own == other and slot < rival))


@shared
def quote(world: World, search: Search) -> None:
    """List the match, if there is one, as an edge from the request to the vehicle that picks up."""
    if has_match(world, search.row):
        edge = take_next(world.counts, (Count.EDGES,))
        if edge >= world.edges.shape[0]:
            report_overflow(world, Buffer.EDGES)
            return
        world.edges[edge, Edge.SLOT] = search.slot
        world.edges[edge, Edge.VEHICLE] = world.best[search.row, Best.VEHICLE]
        world.edges[edge, Edge.COST] = world.best[search.row, Best.COST]


@shared
def is_in_reach(world: World, slot: int, vehicle: int) -> bool:
    """Whether the vehicle is on shift and could come in time, if it had nothing else to do.

    This explains a rejection. It reads only the anchor, which no commit moves.
    """
    gap = gap_after(world, vehicle, 0)
    time_left = deadline_at(world, slot, AT_PICKUP) - gap.leave
    if bound_to_choices(world, slot, AT_PICKUP, gap.before, time_left) > time_left:
        return False
    if world.vehicles[vehicle, Vehicle.WITHDRAWN]:
        return False
    anchor = standing_at(world, vehicle, 0, world.rules[Rule.NOW])
    first_choice, end_choice = choices_at(world, slot, AT_PICKUP)
    for choice in range(first_choice, end_choice):
        halt = rider_halt(world, slot, pickup_visit(world, slot, choice))
        at = step(world, vehicle, anchor, halt, drive_time(world, halt.node, INWARD, anchor.node))
        if at.start <= min(halt.deadline, world.vehicles[vehicle, Vehicle.SHIFT_END]):
            return True
    return False
