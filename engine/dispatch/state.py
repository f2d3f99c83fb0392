"""What the steps of a replay work on: the fleet, who waits, and what has been decided."""

from collections.abc import Callable
from copy import copy
from typing import Any, Self, TypeVar

import numpy as np

from hopline.backends.base import Backend
from hopline.dispatch.outcomes import Outcome, outcome_rows
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NEVER, NONE, REQUEST_WIDTH, Event
from hopline.settings.base import milliseconds

_BATCHES_PER_PAGE = 32
_REQUESTS_FOR_A_PAGE = 256
_Kind = TypeVar("_Kind")


class DispatchState:
    """Times are milliseconds on the replay's clock."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.settings = backend.instance.settings
        self.orders = np.full(len(backend.world.vehicles), NONE)
        """The node to which a user last sent each vehicle."""
        self.window = milliseconds(self.settings.window)
        self.last_window = -NEVER
        self.is_running_out = False
        """Whether the last request has come, and the fleet only finishes its work."""
        self.pool = np.empty((0, REQUEST_WIDTH), np.int64)
        """Unmatched requests that will be tried again in the next window."""
        self.booked = self.pool.copy()
        """Accepted requests that may yet move to another vehicle."""
        self.steps: list[Any] = []
        """The steps that are on, in their order."""
        self.choose: Callable[[Int64s], Int64s] | None = None
        """A user's policy, which gives the `Request.ONLY` of each request in the pool."""
        self.relocate: Callable[[Int64s], None] | None = None
        """A user's rebalancer, which is given the requests that a window has rejected."""
        self.outcome_pages = [np.empty((0, Outcome.WIDTH), np.int64)]
        self.event_pages = [np.empty((0, Event.WIDTH), np.int64)]
        self.batch_seconds: list[float] = []
        self._recent: list[tuple[Int64s, Int64s, Int64s | int]] = []

    def step(self, kind: type[_Kind]) -> _Kind:
        """The step of this class, for another that builds on it."""
        return next(step for step in self.steps if isinstance(step, kind))

    def window_at(self, time: int) -> int:
        """The first window that ends at this time or after it."""
        return -(-time // self.window) * self.window if self.window else time

    def record(self, requests: Int64s, best: Int64s, times: Int64s | int) -> None:
        """Log what was decided on these requests, by their rows of `Best`, and when."""
        if len(requests):
            self._recent.append((requests, best, times))
        if len(self._recent) >= _BATCHES_PER_PAGE or len(requests) >= _REQUESTS_FOR_A_PAGE:
            self.turn_page()

    def turn_page(self) -> None:
        if not self._recent:
            return
        parts = [(asked, best, np.full(len(asked), times)) for asked, best, times in self._recent]
        whole = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        (requests, best, times), self._recent = whole, []
        self.outcome_pages.append(outcome_rows(requests, best, times))

    def flush(self) -> None:
        """Bring the pages up to date."""
        self.turn_page()
        self.event_pages += self.backend.take_events()

    def _copy(self) -> Self:
        """The copy shares the back end, and the pages, which never change once they are listed."""
        twin = copy(self)
        twin.pool, twin.booked = self.pool.copy(), self.booked.copy()
        twin.outcome_pages, twin.event_pages = [*self.outcome_pages], [*self.event_pages]
        twin.batch_seconds, twin._recent = [*self.batch_seconds], [*self._recent]
        twin.orders = self.orders.copy()
        twin.steps = [step.fork() for step in self.steps]
        return twin
