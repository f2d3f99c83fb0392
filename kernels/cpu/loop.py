"""Sharing a batch among threads.

Threads take requests by ticket and search the live fleet. Whoever finishes the request whose turn
it is repairs and commits it, and all that are ready behind it, while the others search on. So no
thread waits at a barrier, and a repair has few changed vehicles to look at.
"""

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.atomics import exchange, fetch_add, give_way, read, replace, ticks
from hopline.kernels.compiler.decorators import compiled, cpu_only
from hopline.kernels.cpu.index import index_vehicle, move_block
from hopline.kernels.cpu.memory import Control, Job, Tally, View
from hopline.kernels.cpu.search import quote_fleet, search_changes, search_fleet
from hopline.kernels.cpu.view import open_view
from hopline.kernels.dispatch.commit import announce, changed_by, cheaper_per_rider, commit
from hopline.kernels.dispatch.estimates import set_clock
from hopline.kernels.dispatch.layout import NONE, Best, Count, Rule, State
from hopline.kernels.dispatch.matches import has_match, is_stale

BLOCKS_PER_TICKET = 2
_IDLE_ROUNDS = 4000  # a few milliseconds; then a helper goes to sleep
_MOST_CHANGES = 64  # past this a new search is quicker than a repair


@cpu_only
def _commit(view: View, slot: int) -> None:
    began = ticks()
    if commit(view, slot):
        for vehicle in changed_by(view, slot):
            if vehicle != NONE:
                index_vehicle(view, vehicle, FAR)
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
        search_changes(view, slot)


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
                    search_changes(view, slot)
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
    if job <= Job.REGROUP:
        for block in range(item * BLOCKS_PER_TICKET, (item + 1) * BLOCKS_PER_TICKET):
            move_block(view, block, job == Job.REGROUP)
    else:
        began = ticks()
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


@compiled
def serve(address: int, job: int, items: int) -> None:
    """Post a job and work on it until it is done; or, for ASSIST, help while there are jobs."""
    view = open_view(address)
    control, leads, idle = view.control, job != Job.ASSIST, 0
    if job <= Job.REGROUP:
        set_clock(view, view.rules[Rule.NOW])
    if job == Job.REGROUP:
        control[Control.EPOCH, 0] = view.rules[Rule.CLOCK]
    if leads:
        for slot in range(items if job > Job.REGROUP else 0):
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
