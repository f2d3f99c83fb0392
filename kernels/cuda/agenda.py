"""A replay that stays on the card: what it has yet to decide, and what it does next.

One thread of its block keeps the agenda. It follows the host's `Dispatcher` step for step, and
its cursor says all that a later launch needs to go on.
"""

from hopline.kernels.arrays import Int64s
from hopline.kernels.compiler.cuda_target import gpu_only
from hopline.kernels.cuda.memory import Action, Cursor, Decision, Stage, View
from hopline.kernels.dispatch.commit import commit
from hopline.kernels.dispatch.estimates import set_clock
from hopline.kernels.dispatch.layout import (
    ANY_COST,
    AT_DROPOFF,
    AT_PICKUP,
    END_OF_TIME,
    NONE,
    REASSIGN_EVERY_MS,
    REQUEST_WIDTH,
    Best,
    Choice,
    Count,
    End,
    Request,
    State,
)
from hopline.kernels.dispatch.room import FITS_NONE


@gpu_only
def _copy_request(source: Int64s, row: int, target: Int64s, place: int) -> None:
    for column in range(REQUEST_WIDTH):
        target[place, column] = source[row, column]


@gpu_only
def _begin(view: View, stage: int) -> None:
    view.cursor[Cursor.STAGE] = stage
    view.cursor[Cursor.NEXT] = view.cursor[Cursor.KEPT] = 0


@gpu_only
def _open_window(view: View) -> int:
    cursor, previous = view.cursor, view.cursor[Cursor.NOW]
    if previous == END_OF_TIME:
        _begin(view, Stage.FINISHED)
        return Action.STOP
    now = END_OF_TIME
    if cursor[Cursor.ARRIVED] < view.due.shape[0]:
        now = view.due[cursor[Cursor.ARRIVED]]
    if cursor[Cursor.WAITING]:
        now = min(now, previous + cursor[Cursor.WINDOW])
    entry = cursor[Cursor.CALLED_OFF]
    if entry < view.call_offs.shape[0] and view.call_offs[entry, 0] <= now:
        set_clock(view, view.call_offs[entry, 0])
        _begin(view, Stage.TO_CALL_OFF)
        return Action.MOVE
    cursor[Cursor.NOW], cursor[Cursor.REJECTED] = now, 0
    set_clock(view, now)
    if now < END_OF_TIME:
        cursor[Cursor.WINDOWS] += 1
        is_due = now // REASSIGN_EVERY_MS > previous // REASSIGN_EVERY_MS
        _begin(view, Stage.REASSIGN if is_due else Stage.RETRY)
    else:
        _begin(view, Stage.BETWEEN)
    return Action.MOVE


@gpu_only
def _take_call_off(view: View) -> int:
    cursor = view.cursor
    view.requests[0, Request.ROW] = view.call_offs[cursor[Cursor.CALLED_OFF], 1]
    cursor[Cursor.CALLED_OFF] += 1
    cursor[Cursor.ROOM] -= 1
    _begin(view, Stage.CALLED_OFF)
    return Action.CALL_OFF


@gpu_only
def _needs_no_search(view: View) -> bool:
    is_called_off = view.requests[0, Request.CALLED_OFF] <= view.cursor[Cursor.NOW]
    return bool(view.requests[0, Request.TURNED_DOWN] != 0 or is_called_off)


@gpu_only
def _take_booking(view: View) -> bool:
    """The next of those who may not have boarded yet."""
    cursor, now = view.cursor, view.cursor[Cursor.NOW]
    while cursor[Cursor.NEXT] < cursor[Cursor.BOOKED]:
        row = cursor[Cursor.NEXT]
        if view.booked[row, AT_PICKUP + End.DEADLINE] >= now:
            _copy_request(view.booked, row, view.requests, 0)
            walk = view.choices[view.booked[row, AT_PICKUP + End.FIRST_CHOICE], Choice.WALK]
            view.requests[0, Request.READY] = max(view.booked[row, Request.READY], now - walk)
            return True
        cursor[Cursor.NEXT] += 1
    cursor[Cursor.BOOKED] = cursor[Cursor.KEPT]
    return False


@gpu_only
def _take_request(view: View, source: Int64s, row: int) -> int:
    _copy_request(source, row, view.requests, 0)
    view.requests[0, Request.READY] = max(source[row, Request.READY], view.cursor[Cursor.NOW])
    return Action.TURN_DOWN if _needs_no_search(view) else Action.SEARCH


@gpu_only
def next_action(view: View, steps_left: int, ends_window: bool) -> int:
    """It puts the request that the action is about in slot 0. Asking again gives the same one."""
    cursor = view.cursor
    if view.counts[Count.OVERFLOW] or not cursor[Cursor.ROOM]:
        return Action.STOP
    if steps_left <= 0 or cursor[Cursor.STAGE] == Stage.FINISHED:
        return Action.STOP
    if cursor[Cursor.STAGE] == Stage.TO_CALL_OFF:
        return _take_call_off(view)
    if cursor[Cursor.STAGE] == Stage.CALLED_OFF:
        return _open_window(view)
    if cursor[Cursor.STAGE] == Stage.REASSIGN:
        if _take_booking(view):
            return Action.SEARCH
        _begin(view, Stage.RETRY)
    if cursor[Cursor.STAGE] == Stage.RETRY:
        if cursor[Cursor.NEXT] < cursor[Cursor.WAITING]:
            return _take_request(view, view.waiting, cursor[Cursor.NEXT])
        # KEPT is not reset, because new requests join those who still wait.
        cursor[Cursor.STAGE] = Stage.ARRIVE
    if cursor[Cursor.STAGE] == Stage.ARRIVE:
        arrived = cursor[Cursor.ARRIVED]
        if arrived < view.due.shape[0] and view.due[arrived] == cursor[Cursor.NOW]:
            return _take_request(view, view.arrivals, arrived)
        cursor[Cursor.WAITING] = cursor[Cursor.KEPT]
        _begin(view, Stage.REBALANCE)
    if cursor[Cursor.STAGE] == Stage.REBALANCE:
        if cursor[Cursor.NEXT] < cursor[Cursor.REJECTED]:
            view.requests[0, AT_PICKUP + End.NODE] = view.rejected[cursor[Cursor.NEXT]]
            view.requests[0, Request.ONLY] = NONE
            cursor[Cursor.NEXT] += 1
            cursor[Cursor.ROOM] -= 1
            return Action.SEND
        _begin(view, Stage.BETWEEN)
    return Action.STOP if ends_window else _open_window(view)


@gpu_only
def _log(view: View) -> None:
    cursor, row = view.cursor, view.cursor[Cursor.DECISIONS]
    view.decisions[row, Decision.REQUEST] = view.requests[0, Request.ROW]
    view.decisions[row, Decision.TIME] = cursor[Cursor.NOW]
    for column in range(Best.WIDTH):
        view.decisions[row, Decision.WIDTH + column] = view.best[0, column]
    cursor[Cursor.DECISIONS] += 1
    cursor[Cursor.ROOM] -= 1


@gpu_only
def _note_place(view: View) -> None:
    view.requests[0, Request.BOOKED_VEHICLE] = view.best[0, Best.VEHICLE]
    view.requests[0, Request.BOOKED_DRIVE] = view.best[0, Best.ADDED_DRIVE]


@gpu_only
def _book(view: View) -> None:
    """As a request for a cheaper vehicle, between the same two places."""
    requests = view.requests
    for end, column in ((AT_PICKUP, Best.PICKUP_CHOICE), (AT_DROPOFF, Best.DROPOFF_CHOICE)):
        requests[0, end + End.FIRST_CHOICE] = view.best[0, column]
        requests[0, end + End.END_CHOICE] = view.best[0, column] + 1
    requests[0, Request.MOST_TRANSFER_COST], requests[0, Request.MOST_BUSY_COST] = NONE, ANY_COST
    _note_place(view)
    _copy_request(requests, 0, view.booked, view.cursor[Cursor.BOOKED])
    view.cursor[Cursor.BOOKED] += 1


@gpu_only
def _keep(view: View, target: Int64s) -> None:
    """Lists are packed in place: this row was read before."""
    _copy_request(view.requests, 0, target, view.cursor[Cursor.KEPT])
    view.cursor[Cursor.KEPT] += 1


@gpu_only
def _let_wait(view: View) -> bool:
    """Keep an unmatched request for the next window, or else note where it was rejected."""
    cursor, requests = view.cursor, view.requests
    if _needs_no_search(view) or requests[0, Request.LOAD] == FITS_NONE:
        return False
    next_window = cursor[Cursor.NOW] + cursor[Cursor.WINDOW]
    if cursor[Cursor.RETRIES] and requests[0, AT_PICKUP + End.DEADLINE] >= next_window:
        _keep(view, view.waiting)
        return True
    if cursor[Cursor.REBALANCES]:
        view.rejected[cursor[Cursor.REJECTED]] = requests[0, AT_PICKUP + End.NODE]
        cursor[Cursor.REJECTED] += 1
    return False


@gpu_only
def settle(view: View, is_searched: bool) -> None:
    """Decide the request in slot 0 and move the cursor on, unless a buffer has overflowed."""
    cursor, view.best[0, Best.STATE] = view.cursor, State.UNMATCHED
    served = is_searched and commit(view, 0)
    if view.counts[Count.OVERFLOW]:
        return
    cursor[Cursor.ARRIVED if cursor[Cursor.STAGE] == Stage.ARRIVE else Cursor.NEXT] += 1
    if cursor[Cursor.STAGE] == Stage.REASSIGN:
        if served:
            _log(view)
            _note_place(view)
        _keep(view, view.booked)
    elif served or not _let_wait(view):
        _log(view)
        if served and cursor[Cursor.REASSIGNS] and not view.best[0, Best.TRANSFERS]:
            _book(view)
