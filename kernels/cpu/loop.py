"""Sharing a batch among threads.

Threads take requests by ticket and search the live fleet. Whoever finishes the request whose turn
it is repairs and commits it, and all that are ready behind it, while the others search on. So no
thread waits at a barrier, and a repair has few changed vehicles to look at.
"""

from hopline.kernels.compiler.address_table import call_by_address
from hopline.kernels.compiler.atomics import exchange, fetch_add, give_way, read, replace, ticks
from hopline.kernels.compiler.decorators import compiled, cpu_called, cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import SIMD_WIDTH
from hopline.kernels.cpu.index import index_vehicle, move_block
from hopline.kernels.cpu.memory import Control, Job, Tally, View, Window
from hopline.kernels.cpu.passages import enter_passages, prepare_passages
from hopline.kernels.cpu.rebalancing import send_if_idle
from hopline.kernels.cpu.regrouping import is_regrouping_due, regroup
from hopline.kernels.cpu.rows import begin_search
from hopline.kernels.cpu.search import quote_fleet, search_changes, search_fleet
from hopline.kernels.cpu.view import open_view
from hopline.kernels.dispatch.commit import announce, changed_by, cheaper_per_rider, commit
from hopline.kernels.dispatch.estimates import set_clock
from hopline.kernels.dispatch.layout import (
    AT_PICKUP,
    NONE,
    REQUEST_WIDTH,
    Best,
    Count,
    End,
    Request,
    Rule,
    State,
)
from hopline.kernels.dispatch.matches import has_match, is_stale
from hopline.kernels.dispatch.room import FITS_NONE

BLOCKS_PER_TICKET = 2
_IDLE_ROUNDS = 4000  # After these, which take a few milliseconds, a helper goes to sleep.
_MOST_CHANGES = 64  # Past this, a new search is quicker than a repair.


@cpu_inlined
def block_tickets(vehicles: int) -> int:
    return -(-vehicles // (SIMD_WIDTH * BLOCKS_PER_TICKET))


@cpu_only
def _commit(view: View, slot: int) -> None:
    began = ticks()
    if commit(view, slot):
        for vehicle in changed_by(view, slot):
            if vehicle != NONE:
                index_vehicle(view, vehicle)
                enter_passages(view, vehicle)
                announce(view, vehicle)
    view.tally[Tally.COMMIT_TICKS] += ticks() - began


@cpu_only
def _settle(view: View, slot: int) -> None:
    changes = view.counts[Count.CHANGES] - view.best[slot, Best.SEEN]
    if changes == 0:
        return
    # Under first-serve a changed vehicle can win at a cost that the bound has ruled out.
    if changes > _MOST_CHANGES or is_stale(view, slot) or view.rules[Rule.FIRST_SERVE]:
        view.tally[Tally.REPAIRS] += 1
        search_fleet(view, slot)
    else:
        search_changes(view, slot, True)


@cpu_only
def _is_ready(view: View, slots: int) -> bool:
    turn = read(view.control, (Control.TURN, 0))
    return bool(turn < slots and read(view.best, (turn, Best.STATE)) == State.SEARCHED)


@cpu_only
def _commit_in_order(view: View, slots: int) -> None:
    control = view.control
    while _is_ready(view, slots) and replace(control, (Control.COMMITTING, 0), 0, 1):
        while _is_ready(view, slots):
            _settle(view, control[Control.TURN, 0])
            _commit(view, control[Control.TURN, 0])
            fetch_add(control, (Control.TURN, 0), 1)
        exchange(control, (Control.COMMITTING, 0), 0)


@cpu_only
def _commit_cheapest_first(view: View, slots: int) -> None:
    """A stale match still bounds its request's cost, so it is searched again only when it leads."""
    while not view.counts[Count.OVERFLOW]:
        leader = NONE
        for slot in range(slots):
            if view.best[slot, Best.STATE] == State.SEARCHED:
                if view.best[slot, Best.SEEN] < view.counts[Count.CHANGES]:
                    search_changes(view, slot, False)
                if not has_match(view, slot):
                    continue
                if leader == NONE or cheaper_per_rider(view, slot, leader):
                    leader = slot
        if leader == NONE:
            break
        if is_stale(view, leader):
            view.tally[Tally.REPAIRS] += 1
            search_fleet(view, leader)
        else:
            _commit(view, leader)
    for slot in range(slots):
        if view.best[slot, Best.STATE] == State.SEARCHED:
            _commit(view, slot)


@cpu_only
def _take_ticket(view: View) -> bool:
    control = view.control
    ticket = read(control, (Control.NEXT, 0))
    if ticket >= read(control, (Control.LIMIT, 0)):
        return False
    if not replace(control, (Control.NEXT, 0), ticket, ticket + 1):
        return True
    # The job cannot end, and these cannot change, before this ticket is done.
    job, first_ticket = control[Control.JOB, 0], control[Control.FIRST_TICKET, 0]
    item = ticket - first_ticket
    if job <= Job.PREDICT:
        for block in range(item * BLOCKS_PER_TICKET, (item + 1) * BLOCKS_PER_TICKET):
            if job == Job.PREDICT:
                call_by_address(control[Control.PREDICTOR, 0], view, block)
            else:
                move_block(view, block, job == Job.REGROUP)
    else:
        began = ticks()
        begin_search(view, item)
        if job == Job.QUOTE:
            quote_fleet(view, item)
        else:
            search_fleet(view, item)
        exchange(view.best, (item, Best.STATE), State.SEARCHED)
        if job == Job.ORDERED:
            _commit_in_order(view, control[Control.LIMIT, 0] - first_ticket)
        view.tally[Tally.SEARCH_TICKS] += ticks() - began
    fetch_add(control, (Control.DONE, 0), 1)
    return True


@cpu_called
def _work(view: View, job: int, items: int) -> None:
    """Post a job and work on it until it is done; or, for ASSIST, help while there are jobs."""
    control, leads, idle = view.control, job != Job.ASSIST, 0
    if job == Job.MOVE:
        set_clock(view, view.rules[Rule.NOW])
        if items and is_regrouping_due(view, items):
            regroup(view)
            job = Job.REGROUP
    elif leads and job > Job.PREDICT:
        control[Control.ASKED, 0] += items
        if view.rules[Rule.POINTS]:
            prepare_passages(view)
    if leads:
        for slot in range(items if job > Job.PREDICT else 0):
            view.best[slot, Best.STATE] = State.PENDING
        control[Control.JOB, 0], control[Control.TURN, 0] = job, 0
        control[Control.FIRST_TICKET, 0] = control[Control.LIMIT, 0]
        fetch_add(control, (Control.LIMIT, 0), items)
    while True:
        if _take_ticket(view):
            idle = 0
            continue
        if leads and read(control, (Control.DONE, 0)) == control[Control.LIMIT, 0]:
            break
        may_rest = idle == _IDLE_ROUNDS or read(control, (Control.DISMISSED, 0)) != 0
        if may_rest and not leads:
            break
        idle += 1
        give_way()
    if job == Job.ORDERED_LATE:
        _commit_in_order(view, items)
    if job == Job.GREEDY:
        began = ticks()
        _commit_cheapest_first(view, items)
        view.tally[Tally.SEARCH_TICKS] += ticks() - began


@cpu_only
def _decide_window(view: View, window: int, first: int) -> None:
    """As the host's `Dispatcher` does where no request waits. An overflow leaves it unfinished."""
    timetable, tickets = view.timetable, block_tickets(view.vehicles.shape[0])
    now, slots = timetable[window, Window.NOW], timetable[window, Window.END] - first
    timetable[window, Window.BEGAN], view.rules[Rule.NOW] = ticks(), now
    for slot in range(slots):
        for column in range(REQUEST_WIDTH):
            view.requests[slot, column] = view.arrivals[first + slot, column]
        view.requests[slot, Request.READY] = max(view.arrivals[first + slot, Request.READY], now)
    _work(view, Job.MOVE, tickets)
    if view.control[Control.PREDICTOR, 0]:
        _work(view, Job.PREDICT, tickets)
    timetable[window, Window.MOVED] = ticks()
    _work(view, timetable[window, Window.JOB], slots)
    for slot in range(slots):
        for column in range(Best.WIDTH):
            view.decisions[first + slot, column] = view.best[slot, column]
        draws = timetable[window, Window.REBALANCES] and not view.counts[Count.OVERFLOW]
        is_rejected = view.best[slot, Best.STATE] == State.UNMATCHED
        if draws and is_rejected and view.requests[slot, Request.LOAD] != FITS_NONE:
            send_if_idle(view, view.requests[slot, AT_PICKUP + End.NODE], NONE)
    timetable[window, Window.ENDED] = ticks()


@compiled
def serve(address: int, job: int, items: int) -> int:
    """Do a job. Returns how many of its items were begun."""
    view, first = open_view(address), 0
    if job != Job.WINDOWS:
        _work(view, job, items)
        return items
    for window in range(items):
        _decide_window(view, window, first)
        if view.counts[Count.OVERFLOW]:
            return window + 1
        first = view.timetable[window, Window.END]
    return items
