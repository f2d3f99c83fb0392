"""Which of two matches wins."""

from hopline.kernels.compiler.decorators import inlined, shared
from hopline.kernels.dispatch.estimates import as_budget
from hopline.kernels.dispatch.kinds import is_busy
from hopline.kernels.dispatch.layout import (
    NEVER,
    NONE,
    Best,
    Choice,
    Match,
    Request,
    Rule,
    Search,
    Vehicle,
    World,
    wide,
)
from hopline.kernels.dispatch.leaving import saved_by_leaving
from hopline.kernels.dispatch.primitives import takes_aside
from hopline.kernels.dispatch.rides import Inserted, keeps_rides
from hopline.kernels.dispatch.timing import timed


@inlined
def rank_of(world: World, vehicle: int, transfers: int) -> int:
    """What counts before the cost: nothing, unless the first vehicle that can serve is taken."""
    if not world.rules[Rule.FIRST_SERVE]:
        return 0
    return wide(world.vehicles.shape[0]) if transfers else vehicle


@inlined
def bound_of(world: World, search: Search) -> int:
    return as_budget(world, world.best[search.row, Best.BOUND])


@inlined
def transfer_budget(world: World, search: Search) -> int:
    """The most that two legs may cost together and still win."""
    best, row = world.best, search.row
    if best[row, Best.RANK] < rank_of(world, NONE, 1):
        return -1
    loses_ties = wide(best[row, Best.TRANSFERS] == 0)
    price = world.requests[search.slot, Request.MOST_TRANSFER_COST]
    most = min(best[row, Best.BOUND] - loses_ties, price) - world.rules[Rule.TRANSFER_PENALTY]
    return as_budget(world, most) if most >= 0 else -1


@inlined
def is_booked(world: World, slot: int) -> bool:
    """Whether the request has a vehicle already, and looks for a cheaper one."""
    return bool(world.requests[slot, Request.BOOKED_VEHICLE] != NONE)


@inlined
def most_cost_in(world: World, search: Search, vehicle: int) -> int:
    """Of a match in which this vehicle picks up."""
    limit = wide(world.best[search.row, Best.LIMIT])
    if not is_busy(world, vehicle):
        return limit
    return min(limit, wide(world.requests[search.slot, Request.MOST_BUSY_COST]))


@shared
def forget_match(world: World, search: Search, stamp: int) -> None:
    """Begin a search of the fleet as it is at `stamp`."""
    best, row = world.best, search.row
    best[row, Best.RANK] = NEVER
    best[row, Best.COST] = NEVER
    best[row, Best.TRANSFERS] = NONE
    best[row, Best.VEHICLE] = NONE
    best[row, Best.SECOND_VEHICLE] = NONE
    limit, kept_drive = world.requests[search.slot, Request.MOST_COST], 0
    if is_booked(world, search.slot):
        saved_cost, saved_drive = saved_by_leaving(world, search.slot)
        limit = min(limit, saved_cost - 1)
        kept_drive = world.requests[search.slot, Request.BOOKED_DRIVE] - saved_drive
    best[row, Best.BOUND] = best[row, Best.LIMIT] = limit
    best[row, Best.KEPT_DRIVE] = kept_drive
    best[row, Best.SEEN] = best[row, Best.BEGUN] = stamp
    best[row, Best.FIRST_COST] = NEVER
    best[row, Best.IN_REACH] = 0


@inlined
def has_match(world: World, row: int) -> bool:
    return bool(world.best[row, Best.VEHICLE] != NONE)


@shared
def is_stale(world: World, row: int) -> bool:
    """Whether a vehicle of the match has changed since. Its cost still bounds all the others."""
    booked, found = world.requests[row, Request.BOOKED_VEHICLE], world.best[row, Best.FOUND]
    if booked != NONE and world.vehicles[booked, Vehicle.CHANGED] > world.best[row, Best.BEGUN]:
        return True
    for column in (Best.VEHICLE, Best.SECOND_VEHICLE):
        vehicle = world.best[row, column]
        if vehicle != NONE and world.vehicles[vehicle, Vehicle.CHANGED] > found:
            return True
    return False


@inlined
def match_in(world: World, row: int) -> Match:
    best = world.best
    return Match(
        best[row, Best.RANK],
        best[row, Best.COST],
        best[row, Best.TRANSFERS],
        best[row, Best.DROPOFF],
        best[row, Best.VEHICLE],
        best[row, Best.BOARD_AFTER],
        best[row, Best.ALIGHT_AFTER],
        best[row, Best.POINT_RANK],
        best[row, Best.SECOND_VEHICLE],
        best[row, Best.SECOND_BOARD_AFTER],
        best[row, Best.SECOND_ALIGHT_AFTER],
        best[row, Best.PICKUP_CHOICE],
        best[row, Best.DROPOFF_CHOICE],
        best[row, Best.POINT_NODE],
        best[row, Best.PICKUP],
        best[row, Best.HAND_OFF],
        best[row, Best.HANDOVER],
        best[row, Best.ADDED_DRIVE],
    )


@inlined
def beats(world: World, match: Match, row: int) -> bool:
    for column in range(Best.POINT_NODE):
        if match[column] != world.best[row, column]:
            return bool(match[column] < world.best[row, column])
    return False


@shared
def _keeps_all_rides(world: World, slot: int, match: Match) -> bool:
    if match.dropoff - match.pickup > world.requests[slot, Request.LONGEST_RIDE]:
        return False
    origin = world.choices[match.pickup_choice, Choice.NODE]
    destination = world.choices[match.dropoff_choice, Choice.NODE]
    pickup = Inserted(match.board_after, origin, match.pickup)
    if not match.transfers:
        dropoff = Inserted(match.alight_after, destination, match.dropoff)
        return keeps_rides(world, slot, match.vehicle, pickup, dropoff)
    hand_off = Inserted(match.alight_after, match.point_node, match.hand_off)
    take_over = Inserted(match.second_board_after, match.point_node, match.handover)
    dropoff = Inserted(match.second_alight_after, destination, match.dropoff)
    return keeps_rides(world, slot, match.vehicle, pickup, hand_off) and keeps_rides(
        world, slot, match.second_vehicle, take_over, dropoff
    )


@shared
def keep_match(world: World, row: int, match: Match) -> None:
    best = world.best
    for column in range(len(match)):
        best[row, column] = match[column]
    best[row, Best.FOUND] = best[row, Best.SEEN]
    # Under first-serve an earlier vehicle wins at any cost.
    if match.rank == rank_of(world, NONE, 1):
        best[row, Best.BOUND] = match.cost


@shared
def offer(world: World, search: Search, match: Match) -> None:
    """Keep a match that the search found feasible, if it is, wins and is allowed."""
    if world.rules[Rule.ESTIMATED]:
        match, most = timed(world, search, match), most_cost_in(world, search, match.vehicle)
        if match.transfers:
            most = min(most, world.requests[search.slot, Request.MOST_TRANSFER_COST])
        if match.cost > most:
            return
    if not beats(world, match, search.row) or match.added_drive > world.rules[Rule.MOST_DRIVING]:
        return
    if world.rules[Rule.LIMIT_RIDES] and not _keeps_all_rides(world, search.slot, match):
        return
    if not takes_aside(world, search, match):
        keep_match(world, search.row, match)
