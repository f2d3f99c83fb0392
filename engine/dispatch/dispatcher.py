"""Which windows there are, and who runs their steps: the host, the CPU's loop, or nobody."""

from collections import Counter
from collections.abc import Callable
from copy import copy
from itertools import pairwise
from time import perf_counter
from typing import Any, Self

import numpy as np

from hopline.backends.base import Backend
from hopline.dispatch import window_steps
from hopline.dispatch.basic_steps import Rebalance, admitted
from hopline.dispatch.lulls import stay_unmatched
from hopline.dispatch.policies import unmatched
from hopline.dispatch.state import DispatchState
from hopline.dispatch.step import LearningStep, Shortcut, Step, TimedStep, Window
from hopline.instance.constants import Instance
from hopline.instance.fleet import planned_stops
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import (
    AT_PICKUP,
    END_OF_TIME,
    NEVER,
    NONE,
    Best,
    End,
    Request,
    State,
    Stop,
)
from hopline.kernels.dispatch.room import FITS_NONE

_LULL_WINDOWS = 4  # So many retries without a new request are worth a look ahead.


class Dispatcher(DispatchState):
    """It runs the steps of `window_steps.py`, window by window."""

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self.earlier: Counter[str] = Counter()
        """Seconds and counts from before a checkpoint or a snapshot."""
        self._open_window: Window | None = None
        self._enlist_steps()

    def adopt(self, instance: Instance) -> None:
        """Go on under the rules that further requests need."""
        self.backend.adopt(instance)
        self._enlist_steps()

    def _enlist_steps(self) -> None:
        known, self.steps = {type(step): step for step in self.steps}, []
        self._shortcuts = Shortcut.ALL
        for kind in window_steps.steps_for(self.backend.instance):
            self.steps.append(known.get(kind) or kind(self))
            if not issubclass(kind, TimedStep):
                self._shortcuts &= kind.shortcuts(self.settings)
        self._sort_steps()

    def _sort_steps(self) -> None:
        self._arriving, self._opening, self._deciding, self._closing = (
            [step for step in self.steps if type(step) in stage] for stage in window_steps.stages()
        )
        self._moving = [step for step in self.steps if type(step) in window_steps.MOVING]
        self._timed = [step for step in self.steps if isinstance(step, TimedStep)]
        self._learning = [step for step in self.steps if isinstance(step, LearningStep)]

    @property
    def learns(self) -> bool:
        """Whether the opening of a window depends on its requests."""
        return bool(self._learning)

    @property
    def only_moves_on_opening(self) -> bool:
        """Whether opening a window changes nothing but the clock."""
        return self._opening == self._moving and not self.learns and not len(self.pool)

    def snapshot(self) -> Callable[[], Self]:
        """A function that gives an independent dispatcher in the present state."""
        self.flush()
        reopen, kept = self.backend.snapshot(), self._copy()
        kept.earlier = Counter({**self.phases(), **self.pruning()})

        def restore() -> Any:
            twin = kept._copy()
            twin.backend = reopen()
            return twin

        return restore

    def _copy(self) -> Self:
        twin = super()._copy()
        twin._open_window = copy(self._open_window)
        twin._sort_steps()
        return twin

    def advance(self, now: int) -> None:
        """Move the clock on, through the windows on the way that have work to do."""
        if now > self.backend.now:
            self.pass_windows(now)
        if now > self.backend.now:
            self._run(self._moving, self._new_window(now, self.pool[:0]))

    def decide(self, now: int, requests: Int64s) -> None:
        """Decide a whole window, after those before it that have work to do."""
        self.pass_windows(now - 1)
        self._decide(now, requests)

    def decide_some(self, times: Int64s, ends: Int64s, requests: Int64s) -> int:
        """Decide at least the first of these windows, whose requests `ends` part. Say how many."""
        if Shortcut.CPU_LOOP in self._shortcuts:
            count = int(times.searchsorted(self._first_due())) if self._timed else len(times)
            if count and (decided := self._decide_in_loop(times[:count], ends[:count], requests)):
                return decided
        self.decide(int(times[0]), requests[: ends[0]])
        return 1

    def open(self, now: int, requests: Int64s) -> None:
        """Make ready to `book` these requests, in a window that stays open until time passes."""
        if now <= self.last_window:
            self._open_window = self._open_window or self._new_window(now, requests[:0])
            self._observe(0, admitted(requests))
            return
        began = perf_counter()
        self.pass_windows(now - 1)
        window = self._new_window(now, requests[:0])
        self._open(window, admitted(requests))
        self._run(self._deciding, window)
        self.batch_seconds.append(perf_counter() - began)

    def book(self, requests: Int64s) -> None:
        """Decide requests in the open window, each as its `Request.ONLY` says."""
        began, window = perf_counter(), self._open_window
        assert window
        window.requests, window.takes_pool = requests, False
        self._run(self._arriving, window)
        self._run(self._deciding, window)
        self.batch_seconds[-1:] = [sum(self.batch_seconds[-1:]) + perf_counter() - began]

    def withdraw(self, requests: Int64s) -> None:
        """Take these out of the pool."""
        self.pool = self.pool[~np.isin(self.pool[:, Request.ROW], requests[:, Request.ROW])]

    def close(self) -> None:
        """End the open window, if there is one."""
        if window := self._open_window:
            self._open_window = None
            self._observe_rejections(len(window.rejected))
            self._run(self._closing, window)

    def pass_windows(self, until: int) -> None:
        """Close the open window, and decide those that end by `until` and have work to do."""
        self.close()
        began, self.is_running_out = self.backend.now, until >= END_OF_TIME
        while (due := self._next_window()) <= until:
            if self.is_running_out and not len(self.pool) and (sooner := self._next_move()) < due:
                # The last rider may cancel before that window, which is then not needed.
                self._run(self._moving, self._new_window(sooner, self.pool[:0]))
                continue
            self._decide(due, self.pool[:0])
            if min(due - began, until - due) >= _LULL_WINDOWS * self.window:
                self._skip_lull(until)
                began = self.backend.now

    def _decide(self, now: int, requests: Int64s) -> None:
        began, window = perf_counter(), self._new_window(now, requests)
        # A window that is only a step's round is no batch.
        is_batch = len(requests) or len(self.pool) or self.relocate
        self._run(self._arriving, window)
        self._open(window, window.requests)
        self._run(self._deciding, window)
        self.close()
        if is_batch:
            self.batch_seconds.append(perf_counter() - began)

    def _new_window(self, now: int, requests: Int64s) -> Window:
        return Window(self.last_window, now, requests, unmatched(0), requests[:0])

    def _open(self, window: Window, arrivals: Int64s) -> None:
        self.last_window, self._open_window = window.now, window
        self._observe(window.now - window.previous, arrivals)
        self._run(self._opening, window)

    def _run(self, steps: list[Step], window: Window) -> None:
        for step in steps:
            step.run(self, window)

    def _observe(self, elapsed: int, requests: Int64s) -> None:
        for step in self._learning:
            step.observe(elapsed, requests)

    def _observe_rejections(self, count: int) -> None:
        for step in self._learning:
            step.observe_rejections(count)

    def _next_window(self) -> int:
        """The next window that is needed if no request arrives, or NEVER."""
        now = self.backend.now
        if len(self.pool):
            return self.window_at(now + 1) if self.window else now
        if not self._timed or self.last_window == -NEVER:
            return NEVER
        wake = min(step.wakes_at(self) for step in self._timed)
        if wake >= NEVER:
            return NEVER
        due = self.window_at(max(wake, now + 1))
        # A step that is due at intervals would otherwise keep the replay from ending.
        return NEVER if self.is_running_out and due > self._last_delivery() else due

    def _next_move(self) -> int:
        """When a step next has work that needs no window, or NEVER."""
        times = (step.due_at(self) for step in self._timed if step in self._moving)
        return min(times, default=NEVER)

    def _last_delivery(self) -> int:
        """When the last stop that is planned for a rider ends."""
        stops = planned_stops(self.backend.fleet()).stops
        return int(stops[stops[:, Stop.REQUEST] != NONE, Stop.LEAVE].max(initial=-NEVER))

    def _first_due(self) -> int:
        """Windows that end before this time can do without the timed steps."""
        times = (min(step.due_at(self), step.wakes_at(self)) for step in self._timed)
        return min(times, default=NEVER)

    def _decide_in_loop(self, times: Int64s, ends: Int64s, requests: Int64s) -> int:
        """Hand these windows to the back end, and return how many it took."""
        is_greedy, rebalances = self.settings.policy == "greedy", Rebalance.is_on(self.settings)
        best, seconds = self.backend.decide_windows(times, ends, requests, is_greedy, rebalances)
        if not seconds:
            return 0
        times, bounds = times[: len(seconds)], np.concatenate([[0], ends[: len(seconds)]])
        if self._learning:
            spans = pairwise([self.last_window, *times.tolist()])
            for (before, now), (first, end) in zip(spans, pairwise(bounds.tolist()), strict=True):
                self._observe(now - before, requests[first:end])
            fits = requests[: len(best), Request.LOAD] != FITS_NONE
            self._observe_rejections(best[fits, Best.STATE].tolist().count(State.UNMATCHED))
        self.record(requests[: len(best)], best, times.repeat(bounds[1:] - bounds[:-1]))
        self.batch_seconds += seconds
        self.last_window = self.backend.now
        return len(seconds)

    def _skip_lull(self, until: int) -> None:
        """Move on to just before the next window in which something can happen."""
        if Shortcut.LULL not in self._shortcuts or not len(self.pool):
            return
        # Each request's last window rejects it.
        deadline = int(self.pool[:, AT_PICKUP + End.DEADLINE].min())
        now, end = self.backend.now, min(until, deadline, self._first_due())
        before = (end // self.window - 1) * self.window
        if before > now and stay_unmatched(self.backend, self.pool):
            # Each window is observed on its own, so that rounding is as if it had been decided.
            for _ in range((before - now) // self.window if self._learning else 0):
                self._observe(self.window, self.pool[:0])
            self.backend.advance(before)
            self.last_window = before

    def phases(self) -> dict[str, float]:
        return {name: self.earlier[name] + own for name, own in self.backend.phases().items()}

    def pruning(self) -> dict[str, int]:
        return {name: int(self.earlier[name]) + n for name, n in self.backend.pruning().items()}
