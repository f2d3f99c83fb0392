"""Taking vehicles out of service, and finding others for the riders whom they have yet to fetch."""

import numpy as np
import pandas as pd

from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.outcomes import Outcome
from hopline.dispatch.reassigning import bookings_of, keep_places
from hopline.dispatch.tables import user_ids
from hopline.instance.fleet import are_among, planned_stops
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.dispatch.kinds import BOARDING, MISSED
from hopline.kernels.dispatch.layout import (
    ANY_COST,
    NONE,
    Best,
    Choice,
    Event,
    Kind,
    Request,
    State,
    Stop,
    Vehicle,
)
from hopline.replays.simulation.asking import ask_again
from hopline.replays.simulation.session import Session

_FETCHING = BOARDING | MISSED | 1 << Kind.TAKE_OVER


def withdraw(session: Session, vehicles: Int64s) -> pd.DataFrame:
    """Riders are offered to the others in the order of their planned pickups."""
    dispatcher, backend = session.dispatcher, session.dispatcher.backend
    if len(vehicles):
        session.meet(session.instance.needs._replace(has_withdrawals=True))
        session.is_stepped = True
        backend.withdraw(vehicles)
    state = backend.fleet()
    is_on_errand = state.vehicles[:, Vehicle.HEADING] != NONE
    if len(astray := np.intersect1d(vehicles, np.flatnonzero(is_on_errand))):
        backend.redirect(state.stops[astray, 0, Stop.NODE], astray)
    vehicle, _, stops = planned = planned_stops(state)
    stops = stops[np.isin(vehicle, vehicles) & are_among(_FETCHING, stops)]
    by_time = np.argsort(stops[:, Stop.LEAVE] - stops[:, Stop.DURATION], kind="stable")
    rows = pd.unique(stops[by_time, Stop.REQUEST])
    # One who is in another vehicle already has been promised that handover.
    moved, outcomes = np.isin(rows, planned.riders(BOARDING)), session.outcomes_of(rows)
    for at in np.flatnonzero(moved).tolist():
        own = outcomes[outcomes[:, Outcome.REQUEST] == rows[at]]
        left = np.unique(vehicle[planned.stops[:, Stop.REQUEST] == rows[at]])
        moved[at] = _move(dispatcher, _for_any_price(session, own), left)
    return _riders(session, rows, moved)


def _for_any_price(session: Session, outcomes: Int64s) -> Int64s:
    """The request that has had these outcomes. Its promise was given, so no cost is too high."""
    request, last = ask_again(session, int(outcomes[0, Outcome.REQUEST])), outcomes[-1:]
    keep_places(request, last[:, Outcome.PICKUP_CHOICE], last[:, Outcome.DROPOFF_CHOICE])
    walk = session.instance.arrays["choices"][last[0, Outcome.PICKUP_CHOICE], Choice.WALK]
    sets_off = max(outcomes[0, Outcome.DECIDED], session.now - walk)
    request[:, Request.READY] = np.maximum(request[:, Request.READY], sets_off)
    request[:, [Request.MOST_COST, Request.MOST_TRANSFER_COST, Request.MOST_BUSY_COST]] = ANY_COST
    return request


def _move(dispatcher: Dispatcher, request: Int64s, left: Int64s) -> bool:
    """Call the ride off and book it anew, or else leave it with the vehicles that have it."""
    backend, row = dispatcher.backend, int(request[0, Request.ROW])
    dispatcher.flush()
    with backend.trials(2) as rewind:
        backend.call_off(row)
        best = backend.decide(request)
        if best[0, Best.STATE] != State.SERVED:
            rewind(left)
            return False
    # The rider has not cancelled, so the log keeps only the turns.
    dispatcher.event_pages += [
        page[page[:, Event.KIND] != Kind.CANCEL] for page in backend.take_events()
    ]
    dispatcher.record(request, best, backend.now)
    if dispatcher.settings.moves_riders:
        others = dispatcher.booked[dispatcher.booked[:, Request.ROW] != row]
        dispatcher.booked = np.concatenate([others, bookings_of(request, best)])
    return True


def _riders(session: Session, rows: Int64s, moved: Bools) -> pd.DataFrame:
    """With their plans as they are after all the moves."""
    vehicle, _, stops = planned_stops(session.dispatcher.backend.fleet())
    start_s = (stops[:, Stop.LEAVE] - stops[:, Stop.DURATION]) / 1000

    def stop_of(kinds: int) -> Int64s:
        """Each rider's place in `stops`, or NONE."""
        found = np.flatnonzero(are_among(kinds, stops))
        return np.asarray(
            np.r_[found, NONE][pd.Index(stops[found, Stop.REQUEST]).get_indexer(rows)]
        )

    pickup, take_over, dropoff = map(stop_of, (BOARDING, _FETCHING & ~BOARDING, 1 << Kind.DROPOFF))
    outcomes, ids = session.outcomes_of(rows), session.inputs.fleet["vehicle_id"]
    first = dict(outcomes[:, [Outcome.REQUEST, Outcome.VEHICLE]].tolist())
    return pd.DataFrame(
        {
            "request_id": pd.Index(session.ledger.ids_of(rows)),
            "moved": moved,
            "vehicle": user_ids(ids, np.array([first[row] for row in rows.tolist()], np.int64)),
            "second_vehicle": user_ids(ids, np.r_[vehicle, NONE][take_over]),
            "pickup_s": np.r_[start_s, np.nan][pickup],
            "dropoff_s": start_s[dropoff],
        }
    )
