"""Every kernel. Each takes the view's handle and whole numbers.

The search of a batch is `screen_fleet` to `gather_matches`. There a team of blocks works on one
request, and team number i has slot `first_slot + i` and store i.
"""

from typing import Any

from hopline.kernels.compiler.cuda_target import gpu_only, kernel, kernel_within
from hopline.kernels.cuda.agenda import next_action, settle
from hopline.kernels.cuda.fleet import (
    drive_on,
    explain_rejection,
    free_vehicles_of,
    predict,
    send_nearest_idle,
)
from hopline.kernels.cuda.memory import Action, Cursor
from hopline.kernels.cuda.repair import commit_all
from hopline.kernels.cuda.search import (
    adopt,
    has_first_legs,
    insert_pickups,
    join_legs,
    list_take_overs,
    quote_survivors,
    screen,
    search_in_block,
)
from hopline.kernels.cuda.threads import (
    barrier,
    leads_block,
    open_view,
    share_of_block,
    share_of_team,
    team,
)
from hopline.kernels.dispatch.commit import quote
from hopline.kernels.dispatch.errands import redirect
from hopline.kernels.dispatch.estimates import set_clock
from hopline.kernels.dispatch.gaps import has_areas
from hopline.kernels.dispatch.layout import AT_PICKUP, Best, End, Request, Search, State
from hopline.kernels.dispatch.matches import has_match, is_booked

REPLAY_REGISTERS = 168
"""A multiprocessor's 65,536 registers then hold three blocks of 128 threads, and not two."""


@gpu_only
def _search_of_team(first_slot: int) -> Search:
    return Search(first_slot + team(), first_slot + team(), team())


@kernel
def start_window(handle: Any, now: int) -> None:
    """One thread. It is a launch of its own, since blocks cannot wait for each other."""
    set_clock(open_view(handle), now)


@kernel
def advance_fleet(handle: Any) -> None:
    """A thread for each vehicle."""
    drive_on(open_view(handle))


@kernel
def predict_areas(handle: Any) -> None:
    """A thread for each vehicle."""
    predict(open_view(handle))


@kernel
def screen_fleet(handle: Any, first_slot: int) -> None:
    screen(open_view(handle), _search_of_team(first_slot), share_of_team())


@kernel
def cost_pickups(handle: Any, first_slot: int, quoting: int) -> None:
    """A team is one block."""
    view, search = open_view(handle), _search_of_team(first_slot)
    if quoting:
        quote_survivors(view, search)
    insert_pickups(view, search, True)


@kernel
def cost_take_overs(handle: Any, first_slot: int) -> None:
    view, search = open_view(handle), _search_of_team(first_slot)
    if has_first_legs(view, search):
        list_take_overs(view, search, share_of_team())


@kernel
def join_transfers(handle: Any, first_slot: int) -> None:
    view, search = open_view(handle), _search_of_team(first_slot)
    if has_first_legs(view, search):
        join_legs(view, search, share_of_team())


@kernel
def gather_matches(handle: Any, first_slot: int, teams: int, blocks: int, quoting: int) -> None:
    """A thread for each request: the best of what the `blocks` of its team found."""
    view, share, threads = open_view(handle), share_of_team(), share_of_block().step
    for store in range(share.first, teams, share.step):
        search = Search(first_slot + store, first_slot + store, store)
        if has_first_legs(view, search):
            for block in range(store * blocks, (store + 1) * blocks):
                adopt(view, search.row, view.requests.shape[0] + block * threads)
        view.best[search.row, Best.STATE] = State.SEARCHED
        if quoting:
            quote(view, search)


@kernel
def commit_batch(handle: Any, slots: int, greedy: int) -> None:
    """One block."""
    commit_all(open_view(handle), slots, greedy != 0)


@kernel
def report_batch(handle: Any) -> None:
    """A block for each request: explain a rejection, and put the row where the host reads it."""
    view, slot = open_view(handle), team()
    thread, threads = share_of_block()
    if not has_match(view, slot):
        explain_rejection(view, slot)
    for column in range(thread, Best.WIDTH, threads):
        view.report[slot, column] = view.best[slot, column]


@kernel
def send_idle_vehicles(handle: Any, slots: int) -> None:
    """One block: to each slot's pickup in turn, the idle vehicle that gets there soonest."""
    view = open_view(handle)
    for slot in range(slots):
        send_nearest_idle(view, slot)


@kernel
def redirect_vehicles(handle: Any, slots: int) -> None:
    """A thread for each slot: its one vehicle, which is not busy, heads for its pickup."""
    view, share = open_view(handle), share_of_team()
    for slot in range(share.first, slots, share.step):
        node = view.requests[slot, AT_PICKUP + End.NODE]
        redirect(view, view.requests[slot, Request.ONLY], node)


@kernel
def call_off_request(handle: Any, request: int) -> None:
    """One block."""
    free_vehicles_of(open_view(handle), request)


@kernel_within(REPLAY_REGISTERS)
def run_replays(handle: Any, steps: int, ends_window: int) -> None:
    """A block for each replay, which takes that many steps. It may stop sooner."""
    view = open_view(handle)
    while True:
        if leads_block():
            view.cursor[Cursor.ACTION] = next_action(view, steps, ends_window != 0)
        barrier()
        action, steps = view.cursor[Cursor.ACTION], steps - 1
        if action == Action.STOP:
            return
        if action == Action.MOVE:
            drive_on(view)
            if has_areas(view):
                predict(view)  # Each thread predicts for the vehicles that it has moved.
        elif action == Action.CALL_OFF:
            free_vehicles_of(view, view.requests[0, Request.ROW])
        elif action == Action.SEND:
            send_nearest_idle(view, 0)
        elif action == Action.SEARCH:
            search_in_block(view, Search(0, 0, 0), True)
            barrier()
            if not (has_match(view, 0) or is_booked(view, 0)):
                explain_rejection(view, 0)
        barrier()
        if leads_block() and action in (Action.SEARCH, Action.TURN_DOWN):
            settle(view, action == Action.SEARCH)


KERNELS = (
    start_window,
    advance_fleet,
    predict_areas,
    screen_fleet,
    cost_pickups,
    cost_take_overs,
    join_transfers,
    gather_matches,
    commit_batch,
    report_batch,
    send_idle_vehicles,
    redirect_vehicles,
    call_off_request,
    run_replays,
)
