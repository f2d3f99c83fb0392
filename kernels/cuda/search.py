"""The stages of one request's search, each shared among threads.

The request's own row of `best` is only read while threads search. Each thread that looks for a
match does so in a copy of that row, and the winning copy is adopted afterwards.
"""

from hopline.kernels.compiler.cuda_target import gpu_only
from hopline.kernels.cuda.memory import Reached, Tally, View
from hopline.kernels.cuda.nearest import try_nearest_points
from hopline.kernels.cuda.threads import (
    Share,
    add_to,
    barrier,
    block_minimum,
    leads_block,
    least_in_block,
    share_of_block,
    share_of_team,
    team,
)
from hopline.kernels.dispatch.commit import quote
from hopline.kernels.dispatch.estimates import as_budget
from hopline.kernels.dispatch.gaps import gap_after
from hopline.kernels.dispatch.layout import (
    AT_PICKUP,
    FIRST,
    NEVER,
    SECOND,
    Best,
    Count,
    Request,
    Rule,
    Search,
    Vehicle,
)
from hopline.kernels.dispatch.legs import (
    partial_count,
    soonest_at,
    try_pickups,
    try_take_overs,
)
from hopline.kernels.dispatch.matches import (
    forget_match,
    has_match,
    keep_match,
    match_in,
    transfer_budget,
)
from hopline.kernels.dispatch.primitives import take_next
from hopline.kernels.dispatch.room import can_carry, may_pick_up
from hopline.kernels.dispatch.transfers import (
    first_legs_at,
    is_on_the_way,
    try_second_leg,
)


@gpu_only
def thread_row(view: View, thread: int) -> int:
    """The row of `best` that belongs to a thread of this team."""
    return int(view.requests.shape[0] + team() * share_of_team().step + thread)


@gpu_only
def _fork(view: View, search: Search) -> Search:
    row = thread_row(view, share_of_team().first)
    for column in range(Best.WIDTH):
        view.best[row, column] = view.best[search.row, column]
    return Search(search.slot, row, search.store)


@gpu_only
def _wins(view: View, row: int, rival: int) -> bool:
    """`beats` for two rows. It reads no more of them than it must."""
    for column in range(Best.POINT_NODE if has_match(view, row) else 0):
        if view.best[row, column] != view.best[rival, column]:
            return bool(view.best[row, column] < view.best[rival, column])
    return False


_winning_row = block_minimum(_wins)


@gpu_only
def adopt(view: View, row: int, candidate: int) -> None:
    if _wins(view, candidate, row):
        keep_match(view, row, match_in(view, candidate))


@gpu_only
def _adopt_best_of_block(view: View, row: int, own: Search) -> None:
    winner = _winning_row(view, own.row)
    if leads_block():
        adopt(view, row, winner)
    barrier()


@gpu_only
def _has_room(view: View, slot: int, vehicle: int) -> bool:
    """Whether some gap has the room and the slack, and meets the circle and the ellipse."""
    if not may_pick_up(view, slot, vehicle):
        return False
    budget = as_budget(view, view.requests[slot, Request.MOST_COST])
    for position in range(view.vehicles[vehicle, Vehicle.STOPS] + 1):
        if can_carry(view, slot, vehicle, position):
            gap = gap_after(view, vehicle, position)
            in_reach, in_gap = soonest_at(view, slot, AT_PICKUP, gap, budget, True)
            if in_gap or not in_reach:
                return in_gap
    return False


@gpu_only
def screen(view: View, search: Search, share: Share) -> None:
    """A thread for each vehicle. The survivors are packed, so that later warps are full."""
    for vehicle in range(share.first, view.vehicles.shape[0], share.step):
        if _has_room(view, search.slot, vehicle):
            view.survivors[search.store, take_next(view.survivor_counts, (search.store,))] = vehicle


@gpu_only
def quote_survivors(view: View, search: Search) -> None:
    """One block, after `screen`: list each vehicle's cheapest direct match."""
    own = Search(search.slot, thread_row(view, share_of_team().first), search.store)
    thread, threads = share_of_block()
    for entry in range(thread, view.survivor_counts[search.store], threads):
        forget_match(view, own, 0)
        try_pickups(view, own, view.survivors[search.store, entry], True)
        quote(view, own)


@gpu_only
def _list_reached(view: View, search: Search) -> int:
    """A thread for each point. Returns the least cost of a first leg to any of its own."""
    (thread, threads), cheapest = share_of_block(), NEVER
    points = view.rules[Rule.POINTS] if partial_count(view, search, FIRST) else 0
    for column in range(thread, points, threads):
        if is_on_the_way(view, search.slot, column):
            cost, ready = first_legs_at(view, search, column)
            if cost < NEVER:
                entry = take_next(view.reached_counts, (search.store,))
                view.reached[search.store, entry, Reached.COLUMN] = column
                view.reached[search.store, entry, Reached.COST] = cost
                view.reached[search.store, entry, Reached.READY] = ready
                cheapest = min(cheapest, cost)
    return cheapest


@gpu_only
def insert_pickups(view: View, search: Search, afresh: bool) -> None:
    """One block, after `screen`: the best direct match if `afresh`, and then the first legs."""
    store, survivors = search.store, view.survivor_counts[search.store]
    thread, threads = share_of_block()
    barrier()
    if leads_block():
        if afresh:
            forget_match(view, search, view.counts[Count.CHANGES])
        view.survivor_counts[store] = view.reached_counts[store] = view.new_legs[search.slot] = 0
        view.partial_counts[store, FIRST] = view.partial_counts[store, SECOND] = 0
        add_to(view.tally, Tally.VEHICLES, survivors)
    barrier()
    if afresh:
        own = _fork(view, search)
        for entry in range(thread, survivors, threads):
            try_pickups(view, own, view.survivors[store, entry], True)
        _adopt_best_of_block(view, search.row, own)
    if view.rules[Rule.POINTS] == 0:
        return
    for entry in range(thread, survivors if transfer_budget(view, search) >= 0 else 0, threads):
        try_pickups(view, search, view.survivors[store, entry], False)
    barrier()
    cheapest = least_in_block(view, _list_reached(view, search))
    if leads_block():
        view.best[search.row, Best.FIRST_COST] = cheapest
    barrier()


@gpu_only
def has_first_legs(view: View, search: Search) -> bool:
    return bool(view.best[search.row, Best.FIRST_COST] < NEVER)


@gpu_only
def list_take_overs(view: View, search: Search, share: Share) -> None:
    """A thread for each vehicle, after `insert_pickups`."""
    for vehicle in range(share.first, view.vehicles.shape[0], share.step):
        try_take_overs(view, search, vehicle)


@gpu_only
def join_legs(view: View, search: Search, share: Share) -> None:
    """A thread for each second leg, or under top-k for each pair of legs.

    Each block leaves its best match in the row of its leading thread.
    """
    own, tried = _fork(view, search), 0
    firsts, seconds = partial_count(view, own, FIRST), partial_count(view, own, SECOND)
    if view.rules[Rule.TOP_K]:
        for pair in range(share.first, firsts * seconds, share.step):
            tried += try_nearest_points(view, own, pair % firsts, pair // firsts)
    elif seconds:
        # With threads to spare, several share a leg's points.
        parts, reached, store = max(share.step // seconds, 1), view.reached, own.store
        for item in range(share.first, seconds * parts, share.step):
            for entry in range(item // seconds, view.reached_counts[store], parts):
                legs = reached[store, entry, Reached.COST], reached[store, entry, Reached.READY]
                column = reached[store, entry, Reached.COLUMN]
                tried += try_second_leg(view, own, item % seconds, column, legs)
    add_to(view.tally, Tally.TRANSFERS, tried)
    add_to(view.tally, Tally.PARTIALS, firsts + seconds if share.first == 0 else 0)
    _adopt_best_of_block(view, own.row, own)


@gpu_only
def search_in_block(view: View, search: Search, afresh: bool) -> None:
    """All the stages in one block. Unless `afresh`, only transfers that beat the present match."""
    share = share_of_block()
    screen(view, search, share)
    barrier()
    insert_pickups(view, search, afresh)
    if has_first_legs(view, search):
        list_take_overs(view, search, share)
        barrier()
        join_legs(view, search, share)
        if leads_block():
            adopt(view, search.row, thread_row(view, 0))
