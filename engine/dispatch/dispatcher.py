"""Deciding one window after another, and keeping what was decided."""

from collections import Counter
from collections.abc import Callable
from time import perf_counter

import numpy as np

from hopline.backends.base import Backend
from hopline.dispatch.reassigning import REASSIGN_EVERY_MS, bookings, reassign, still_waiting
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.columns import Columns
from hopline.kernels.dispatch.layout import (
    AT_PICKUP,
    NEVER,
    REQUEST_WIDTH,
    Best,
    End,
    Event,
    Request,
    State,
)
from hopline.runs.reasons import Reason
from hopline.settings.base import milliseconds

END_OF_TIME = NEVER // 4
_BATCHES_PER_PAGE = 32


class _Outcome(Columns):
    """A decision, or a later move to another vehicle. The columns from STATE on are `Best`'s."""

    REQUEST: int
    DECIDED: int
    REASON: int  # for a rejection: a `Reason`
    STATE: int
    VEHICLE: int
    SECOND_VEHICLE: int
    POINT_NODE: int
    PICKUP_CHOICE: int
    DROPOFF_CHOICE: int
    ADDED_DRIVE: int
    PICKUP: int  # as planned
    DROPOFF: int


Outcome = _Outcome()
_FROM_BEST = [getattr(Best, name) for name in Outcome.names[Outcome.STATE :]]


def _policy(name: str) -> Callable[[Backend, Int64s], Int64s]:
    if name == "assignment":
        from hopline.dispatch.assignment import decide_by_assignment

        return decide_by_assignment
    if name == "groups":
        from hopline.dispatch.groups import decide_by_groups

        return decide_by_groups
    if name == "anneal":
        from hopline.dispatch.annealing import decide_by_annealing

        return decide_by_annealing
    return lambda backend, requests: backend.decide(requests, greedy=name == "greedy")


class Dispatcher:
    def __init__(self, backend: Backend, most_seats: int) -> None:
        self.backend = backend
        self.settings = backend.instance.settings
        self.window = milliseconds(self.settings.window)
        self.pool = np.empty((0, REQUEST_WIDTH), np.int64)
        """Unmatched requests that will be tried again in the next window."""
        self.booked = self.pool.copy()
        """Accepted requests that may yet move to another vehicle."""
        self.last_window = -NEVER
        self.foresight = None
        if self.settings.values_ends or self.settings.positions_idle:
            from hopline.dispatch.foresight import Foresight

            self.foresight = Foresight(backend)
        self.outcome_pages = [np.empty((0, Outcome.WIDTH), np.int64)]
        self.event_pages = [np.empty((0, Event.WIDTH), np.int64)]
        self.batch_seconds: list[float] = []
        self.earlier: Counter[str] = Counter()
        """Seconds and counts from before a checkpoint."""
        self._most_seats = most_seats
        self._turns_down = any(limit is not None for limit in backend.instance.service)
        self._policy = _policy(self.settings.policy)
        self._recent: list[tuple[Int64s, Int64s, int]] = []

    def advance(self, now: int) -> None:
        """Move the clock on, trying the pool again at each window's end that it passes."""
        while (
            len(self.pool) and (due := (self.backend.now // self.window + 1) * self.window) <= now
        ):
            self._decide(due, self.pool[:0])
        if now > self.backend.now:
            self.backend.advance(now)

    def decide(self, now: int, requests: Int64s) -> None:
        while len(self.pool) and (due := (self.backend.now // self.window + 1) * self.window) < now:
            self._decide(due, self.pool[:0])
        self._decide(now, requests)

    def _decide(self, now: int, requests: Int64s) -> None:
        began = perf_counter()
        if self._turns_down:
            requests = self._turn_down(requests, now)
        previous, self.last_window = self.last_window, now
        if self.foresight:
            self.foresight.before_window(previous, now, requests[:, AT_PICKUP + End.NODE])
        self.backend.advance(now)
        if self.settings.reassign and now // REASSIGN_EVERY_MS > previous // REASSIGN_EVERY_MS:
            self._reassign(now)
        if len(self.pool):
            requests = np.concatenate([self.pool, requests])
        ready = requests[:, Request.READY]
        np.maximum(ready, now, out=ready)
        best = self._policy(self.backend, requests)
        if self.settings.reassign:
            self.booked = np.concatenate([self.booked, bookings(requests, best)])
        if self.settings.retries or self.settings.rebalance:
            final = self._wait_or_draw_vehicles(requests, best, now)
            requests, best = requests[final], best[final]
        if self.foresight:
            self.foresight.after_window()
        self._recent.append((requests, best, now))
        if len(self._recent) >= _BATCHES_PER_PAGE:
            self.turn_page()
        self.batch_seconds.append(perf_counter() - began)

    def _reassign(self, now: int) -> None:
        self.booked = still_waiting(self.booked, now)
        best = reassign(self.backend, self.booked)
        moved = best[:, Best.STATE] == State.SERVED
        self._recent.append((self.booked[moved], best[moved], now))

    def _wait_or_draw_vehicles(self, requests: Int64s, best: Int64s, now: int) -> Bools:
        """Pool the unmatched who can wait, and rebalance for the rest. Says which are decided."""
        unmatched = best[:, Best.STATE] == State.UNMATCHED
        unmatched &= requests[:, Request.PARTY] <= self._most_seats
        next_window = (now // self.window + 1) * self.window if self.window else now
        in_time = requests[:, AT_PICKUP + End.DEADLINE] >= next_window
        waits = unmatched & in_time & self.settings.retries
        if self.settings.rebalance and (unmatched & ~waits).any():
            self.backend.rebalance(requests[unmatched & ~waits, AT_PICKUP + End.NODE])
        self.pool = requests[waits]
        return np.asarray(~waits)

    def _turn_down(self, requests: Int64s, now: int) -> Int64s:
        """Reject those that the service is not for, and return the others."""
        refused = requests[:, Request.TURNED_DOWN] > 0
        best = np.zeros((np.count_nonzero(refused), Best.WIDTH), np.int64)
        best[:, Best.STATE] = State.UNMATCHED
        self._recent.append((requests[refused], best, now))
        return np.asarray(requests[~refused])

    def turn_page(self) -> None:
        if not self._recent:
            return
        batches, results, times = zip(*self._recent, strict=True)
        requests, best = np.concatenate(batches), np.concatenate(results)
        decided = np.repeat(times, [len(batch) for batch in batches])
        turned_down = requests[:, Request.TURNED_DOWN]
        reason = np.select(
            [turned_down > 0, requests[:, Request.PARTY] > self._most_seats],
            [turned_down, Reason.TOO_LARGE],
            np.where(best[:, Best.IN_REACH], Reason.COMMITTED, Reason.TOO_FAR),
        )
        columns = requests[:, Request.ROW], decided, reason, best[:, _FROM_BEST]
        self.outcome_pages.append(np.column_stack(columns))
        self._recent = []

    def flush(self) -> None:
        """Bring the pages up to date."""
        self.turn_page()
        self.event_pages += self.backend.take_events()

    def phases(self) -> dict[str, float]:
        return {name: self.earlier[name] + own for name, own in self.backend.phases().items()}

    def pruning(self) -> dict[str, int]:
        return {name: int(self.earlier[name]) + n for name, n in self.backend.pruning().items()}
