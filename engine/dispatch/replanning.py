"""The steps that plan the accepted bookings anew, to drive less or to make room for another."""

import numpy as np

from hopline.dispatch.adopting import adopt_plan, as_matches
from hopline.dispatch.state import DispatchState
from hopline.dispatch.step import Shortcut, Step, TimedStep, Window
from hopline.formats.text.dates import DAY_MS
from hopline.instance.fleet import planned_stops
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.kinds import BOARDING
from hopline.kernels.dispatch.layout import (
    ANY_COST,
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    Best,
    Choice,
    End,
    Request,
    Rule,
    State,
)
from hopline.planning.effort import Effort
from hopline.planning.problem import Aim
from hopline.planning.schedules import pose
from hopline.planning.search import Search
from hopline.settings import Settings
from hopline.settings.base import milliseconds

_WORKERS = 2  # The number is fixed, so that a replay repeats on any machine.


def _replan(state: DispatchState, now: int, unmatched: Int64s) -> Int64s:
    """Returns the rows of `Best` for the `unmatched`, which it serves if it can."""
    backend, settings, fleet = state.backend, state.settings, state.backend.fleet()
    to_fetch = planned_stops(fleet).riders(BOARDING)
    state.booked = booked = state.booked[np.isin(state.booked[:, Request.ROW], to_fetch)]
    requests = np.concatenate([booked, unmatched])
    is_promised = np.arange(len(requests)) < len(booked)
    posed = pose(backend.instance, fleet, requests, is_promised, now, Aim.ALL_SERVED)
    effort = Effort(None, settings.replan_moves, backend.threads, workers=_WORKERS)
    plan = Search(posed.problem, effort, [settings.seed, now]).run(
        ends_once_served=len(unmatched) > 0
    )
    adopt_plan(backend, posed, plan, fleet, posed.problem.start)
    best = as_matches(backend, plan, requests)
    moved = np.flatnonzero(best[: len(booked), Best.VEHICLE] != booked[:, Request.BOOKED_VEHICLE])
    best[moved, Best.ADDED_DRIVE] = booked[moved, Request.BOOKED_DRIVE]
    booked[moved, Request.BOOKED_VEHICLE] = best[moved, Best.VEHICLE]
    state.record(booked[moved], best[moved], now)
    return best[len(booked) :]


class _WhenReplanning(Step):
    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return settings.replan

    @classmethod
    def why_on_host(cls, settings: Settings) -> str:
        return "bookings are planned anew on the host"


class Replan(_WhenReplanning, TimedStep):
    def __init__(self, state: DispatchState) -> None:
        self._every = max(milliseconds(state.settings.replan_every), 1000)
        starts = state.backend.instance.roster.start
        starts = starts[starts > -NEVER]
        self._day_starts = np.r_[starts[np.unique(starts // DAY_MS, return_index=True)[1]], NEVER]

    def _next_after(self, time: int) -> int:
        day_start = self._day_starts[self._day_starts.searchsorted(time, "right")]
        return min((time // self._every + 1) * self._every, int(day_start))

    def due_at(self, state: DispatchState) -> int:
        # Bookings are only noted on the host, so none is added while this step is left out.
        return self._next_after(state.last_window) if len(state.booked) else NEVER

    def run(self, state: DispatchState, window: Window) -> None:
        if len(state.booked) and self._next_after(window.previous) <= window.now:
            _replan(state, window.now, state.booked[:0])


class MakeRoom(_WhenReplanning):
    """A booking that has no match at its first try gets a search for a plan with it."""

    @classmethod
    def shortcuts(cls, settings: Settings) -> Shortcut:
        return Shortcut.LULL

    def run(self, state: DispatchState, window: Window) -> None:
        requests, instance = window.requests, state.backend.instance
        choices = requests[:, [AT_PICKUP + End.FIRST_CHOICE, AT_DROPOFF + End.FIRST_CHOICE]]
        boards, alights = instance.arrays["choices"][choices, Choice.NODE].T
        wanted = (window.best[:, Best.STATE] == State.UNMATCHED) & (boards != alights)
        wanted &= (requests[:, Request.READY] > window.now) & (requests[:, Request.ONLY] == NONE)
        wanted &= (requests[:, Request.HOPELESS] == 0) & (
            requests[:, Request.MOST_COST] == ANY_COST
        )
        wanted &= ~np.isin(requests[:, Request.ROW], window.retried)
        if wanted.any() and instance.rules[Rule.MOST_DRIVING] == NEVER:
            rows, best = np.flatnonzero(wanted), _replan(state, window.now, requests[wanted])
            is_served = best[:, Best.STATE] == State.SERVED
            window.best[rows[is_served]] = best[is_served]
