"""Offering riders who have not boarded to the rest of the fleet."""

import numpy as np

from hopline.dispatch.state import DispatchState
from hopline.dispatch.step import Shortcut, Step, TimedStep, Window
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import (
    ANY_COST,
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    REASSIGN_EVERY_MS,
    Best,
    Choice,
    End,
    Request,
    State,
    Vehicle,
)
from hopline.settings import Settings


class _WhenReassigning(Step):
    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return settings.reassign

    @classmethod
    def shortcuts(cls, settings: Settings) -> Shortcut:
        return Shortcut.CARD | Shortcut.LULL


class NoteBookings(_WhenReassigning):
    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return settings.moves_riders

    def run(self, state: DispatchState, window: Window) -> None:
        state.booked = np.concatenate([state.booked, bookings_of(window.requests, window.best)])


class Reassign(_WhenReassigning, TimedStep):
    """Each booking in turn takes the best match that costs less than its leaving saves."""

    def due_at(self, state: DispatchState) -> int:
        # Bookings are only noted on the host, so none is added while this step is left out.
        if len(state.booked) and state.backend.fleet().vehicles[:, Vehicle.STOPS].any():
            return (state.last_window // REASSIGN_EVERY_MS + 1) * REASSIGN_EVERY_MS
        return NEVER

    def wakes_at(self, state: DispatchState) -> int:
        return NEVER

    def run(self, state: DispatchState, window: Window) -> None:
        if not window.is_first_in(REASSIGN_EVERY_MS):
            return
        # These must have boarded. The search passes over the others who have.
        is_past = state.booked[:, AT_PICKUP + End.DEADLINE] < window.now
        state.booked = booked = state.booked[~is_past]
        choices = state.backend.instance.arrays["choices"]
        walk = choices[booked[:, AT_PICKUP + End.FIRST_CHOICE], Choice.WALK]
        booked[:, Request.READY] = np.maximum(booked[:, Request.READY], window.now - walk)
        best = state.backend.decide(booked)
        _note_places(booked, best)
        moved = best[:, Best.STATE] == State.SERVED
        state.record(booked[moved], best[moved], window.now)


def keep_places(requests: Int64s, pickups: Int64s, dropoffs: Int64s) -> None:
    """A rider may be walking already, so the places of boarding and alighting stay."""
    for end, choice in ((AT_PICKUP, pickups), (AT_DROPOFF, dropoffs)):
        requests[:, end + End.FIRST_CHOICE] = choice
        requests[:, end + End.END_CHOICE] = choice + 1


def bookings_of(requests: Int64s, best: Int64s) -> Int64s:
    """Those that were served without a transfer, as requests for a cheaper vehicle."""
    direct = (best[:, Best.STATE] == State.SERVED) & (best[:, Best.TRANSFERS] == 0)
    booked, best = requests[direct], best[direct]
    keep_places(booked, best[:, Best.PICKUP_CHOICE], best[:, Best.DROPOFF_CHOICE])
    booked[:, [Request.ONLY, Request.MOST_TRANSFER_COST]] = NONE
    booked[:, Request.MOST_BUSY_COST] = ANY_COST
    _note_places(booked, best)
    return np.asarray(booked)


def _note_places(booked: Int64s, best: Int64s) -> None:
    served = best[:, Best.STATE] == State.SERVED
    booked[served, Request.BOOKED_VEHICLE] = best[served, Best.VEHICLE]
    booked[served, Request.BOOKED_DRIVE] = best[served, Best.ADDED_DRIVE]
