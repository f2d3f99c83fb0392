"""Riders who do not come: calling one off, and keeping those of the future from a user's code."""

from typing import Any

import numpy as np

from hopline.dispatch.calling_off import CallOff
from hopline.dispatch.outcomes import Outcome
from hopline.instance.fleet import are_among, planned_stops
from hopline.kernels.dispatch.kinds import BOARDING, MISSED
from hopline.kernels.dispatch.layout import NEVER, Kind, Request, State, Stop
from hopline.replays.simulation.session import Session
from hopline.runs.reasons import Reason
from hopline.support.errors import InputError


def cancel(session: Session, ids: list[Any]) -> None:
    """As by a `cancel_time` of now, so one who waits leaves the pool in the next window."""
    dispatcher, ledger, now = session.dispatcher, session.ledger, session.now
    rows = np.unique(np.array([ledger.row_of(one) for one in ids], np.int64))
    if not len(rows):
        return
    waiting = dispatcher.pool[dispatcher.pool[:, Request.CALLED_OFF] > now, Request.ROW]
    booked = planned_stops(dispatcher.backend.fleet()).riders(BOARDING)
    if len(closed := np.setdiff1d(rows, np.r_[waiting, booked])):
        (request,) = ledger.ids_of(closed[:1])
        raise InputError(f"request {request!r} cannot be cancelled: {_fate(session, closed[0])}")
    session.meet(session.instance.needs._replace(has_call_offs=True))
    dispatcher.pool[np.isin(dispatcher.pool[:, Request.ROW], rows), Request.CALLED_OFF] = now
    for row in np.intersect1d(rows, booked).tolist():
        dispatcher.backend.call_off(row)
    session.ledger = ledger._replace(cancelled=(*ledger.cancelled, (rows, now)))
    session.is_stepped = True


def _fate(session: Session, row: int) -> str:
    """Of a request that neither waits nor is yet to be fetched."""
    if row in session.rows_logged(Kind.PICKUP):
        return "the rider has boarded"
    if row in session.rows_logged(Kind.NO_SHOW):
        return "it was a no-show"
    outcomes = session.outcomes_of(np.array([row]))
    is_unserved = outcomes[:, Outcome.STATE] != State.SERVED
    is_rejected = is_unserved & (outcomes[:, Outcome.REASON] != Reason.CALLED_OFF)
    return "it was rejected" if is_rejected.any() else "it was cancelled before"


def veil_the_future(session: Session) -> None:
    """Make everybody come who has not yet cancelled or been missed. That changes no plan."""
    dispatcher, needs, now = session.dispatcher, session.instance.needs, session.now
    if session.ledger.columns.isdisjoint(("cancel_ms", "no_show")):
        return
    session.ledger = session.ledger._replace(veiled=session.ledger.rows, veiled_at=now)
    for requests in (dispatcher.pool, dispatcher.booked):
        requests[requests[:, Request.CALLED_OFF] > now, Request.CALLED_OFF] = NEVER
        requests[:, Request.NO_SHOW] = False
    if needs.has_call_offs:
        dispatcher.step(CallOff).coming.clear()
    if needs.has_no_shows:
        vehicle, position, stops = planned = planned_stops(dispatcher.backend.fleet())
        # A second vehicle still comes in vain for one whom the first has missed already.
        unknown = np.isin(stops[:, Stop.REQUEST], planned.riders(BOARDING))
        unknown &= are_among(MISSED, stops)
        kinds = np.where(are_among(BOARDING, stops), Kind.PICKUP, Kind.TAKE_OVER)
        dispatcher.backend.set_kinds(vehicle[unknown], position[unknown], kinds[unknown])
