"""The steps of a plain replay: moving, matching, waiting and rebalancing."""

import numpy as np

from hopline.dispatch.policies import (
    NOT_YET,
    TURN_DOWN,
    decide_as_chosen,
    policy_named,
    shortcuts_of,
    unmatched,
)
from hopline.dispatch.state import DispatchState
from hopline.dispatch.step import Shortcut, Step, Window
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import AT_PICKUP, NEVER, NONE, Best, End, Request, State
from hopline.kernels.dispatch.room import FITS_NONE
from hopline.settings import Settings


def admitted(requests: Int64s) -> Int64s:
    return np.asarray(requests[requests[:, Request.TURNED_DOWN] == 0])


class _InBothLoops(Step):
    """The CPU's loop and the card each have this step in their own code."""

    @classmethod
    def shortcuts(cls, settings: Settings) -> Shortcut:
        return Shortcut.ALL


class TurnDown(Step):
    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return settings.service_area is not None or settings.meeting_points == "stops"

    @classmethod
    def shortcuts(cls, settings: Settings) -> Shortcut:
        return Shortcut.CARD | Shortcut.LULL

    def run(self, state: DispatchState, window: Window) -> None:
        refused = window.requests[window.requests[:, Request.TURNED_DOWN] > 0]
        state.record(refused, unmatched(len(refused)), window.now)
        window.requests = admitted(window.requests)


class Move(_InBothLoops):
    def run(self, state: DispatchState, window: Window) -> None:
        state.backend.advance(window.now)


class Gather(_InBothLoops):
    def run(self, state: DispatchState, window: Window) -> None:
        if window.takes_pool and len(state.pool):
            window.requests = np.concatenate([state.pool, window.requests])
            window.retried = state.pool[:, Request.ROW].tolist()
            state.pool = state.pool[:0]
        ready = window.requests[:, Request.READY]
        np.maximum(ready, window.now, out=ready)


class Match(Step):
    def __init__(self, state: DispatchState) -> None:
        self._policy = policy_named(state.settings.policy)

    @classmethod
    def shortcuts(cls, settings: Settings) -> Shortcut:
        return shortcuts_of(settings.policy)

    @classmethod
    def why_on_host(cls, settings: Settings) -> str:
        return f"policy {settings.policy} weighs the requests of a window against each other"

    def run(self, state: DispatchState, window: Window) -> None:
        requests = window.requests
        window.is_chosen = bool((requests[:, Request.ONLY] != NONE).any())
        if window.is_chosen:
            window.best = decide_as_chosen(state.backend, requests, self._policy)
        else:
            window.best = self._policy(state.backend, requests) if len(requests) else unmatched(0)


class LetWait(Step):
    """It leaves in the window only the requests whose decision is final."""

    @classmethod
    def shortcuts(cls, settings: Settings) -> Shortcut:
        # The CPU's loop has no pool.
        return Shortcut.CARD | Shortcut.LULL if settings.retries else Shortcut.ALL

    def run(self, state: DispatchState, window: Window) -> None:
        requests, retries = window.requests, state.settings.retries
        left = window.best[:, Best.STATE] == State.UNMATCHED
        if not left.any():
            return
        left &= requests[:, Request.LOAD] != FITS_NONE
        next_window = state.window_at(window.now + 1) if state.window else NEVER
        waits = left & (requests[:, AT_PICKUP + End.DEADLINE] >= next_window)
        if window.is_chosen:
            only = requests[:, Request.ONLY]
            waits &= (only == NOT_YET) | ((only != TURN_DOWN) & retries)
            only[waits & (only == NOT_YET)] = NONE
        else:
            waits &= retries
        window.rejected = np.concatenate([window.rejected, requests[left & ~waits]])
        state.pool = np.concatenate([state.pool, requests[waits]])
        window.requests, window.best = requests[~waits], window.best[~waits]


class Record(_InBothLoops):
    def run(self, state: DispatchState, window: Window) -> None:
        state.record(window.requests, window.best, window.now)


class Rebalance(_InBothLoops):
    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return settings.rebalance is True

    def run(self, state: DispatchState, window: Window) -> None:
        if len(window.rejected):
            state.backend.rebalance(window.rejected[:, AT_PICKUP + End.NODE])
