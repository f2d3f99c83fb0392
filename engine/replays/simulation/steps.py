"""The steps of a simulation, on arguments that have been checked.

A quote for a later time opens that window, and keeps a snapshot. A submission at that time goes on
from there, and all else goes back first.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from hopline.dispatch.promises import decision_times
from hopline.kernels.arrays import Int64s
from hopline.replays.simulation.asking import Asked
from hopline.replays.simulation.ledger import Ledger
from hopline.replays.simulation.session import Session, Snapshot


class _Ahead(NamedTuple):
    before: Snapshot
    clock: int  # The caller knows this time.
    serves_chosen: bool  # A submission with chosen vehicles would have got to this state.
    serves_plain: bool


class Stepper:
    def __init__(self, session: Session, attach: Callable[[Session], None] | None) -> None:
        """`attach` connects a session to the user's functions, if there are any."""
        self.attach = attach
        self._ahead: _Ahead | None = None
        self.take(session)

    def take(self, session: Session) -> None:
        self.session, self._reported = session, len(session.dispatcher.outcome_pages)
        if self.attach:
            self.attach(session)

    @property
    def clock(self) -> int:
        return self._ahead.clock if self._ahead else self.session.now

    def snapshot(self) -> Snapshot:
        return self._ahead.before if self._ahead else self.session.snapshot()

    def present(self) -> Session:
        """The session as the caller knows it."""
        if self._ahead:
            before, self._ahead = self._ahead.before, None
            self._restore(before)
        return self.session

    def _restore(self, before: Snapshot) -> None:
        given_up, session = self.session, before.restore()
        session.dispatch_s = given_up.dispatch_s
        given_up.dispatcher.backend.close()
        self.take(session)

    def look_ahead(self, now: int, asked: Asked) -> None:
        """Bring the session to where it would decide these requests."""
        ahead = self._ahead
        if ahead and ahead.serves_chosen and self.session.now == now and not asked.is_waiting:
            return
        dispatcher = self.present().dispatcher
        if now == dispatcher.last_window or (
            now == self.clock and dispatcher.only_moves_on_opening
        ):
            return
        # A forecast goes by the very requests that open the window.
        goes_on, has_pool = not (dispatcher.learns or asked.is_waiting), len(dispatcher.pool) > 0
        self._ahead = _Ahead(self.snapshot(), self.clock, goes_on, goes_on and not has_pool)
        try:
            self._open(now, asked)
        except BaseException:
            self.present()
            raise

    def _open(self, now: int, asked: Asked) -> None:
        dispatcher = self.session.dispatcher
        if asked.is_waiting:
            dispatcher.withdraw(asked.requests)
        dispatcher.open(now, asked.requests[:0] if asked.is_waiting else asked.requests)

    def decide(self, now: int, asked: Asked, ledger: Ledger, is_chosen: bool) -> None:
        with self.undone_on_error():
            ahead = self._ahead
            is_ready = ahead and (ahead.serves_chosen if is_chosen else ahead.serves_plain)
            is_new = len(asked.requests) > 0 and not asked.is_waiting
            goes_on = bool(is_ready and is_new and self.session.now == now)
            if goes_on:
                self._ahead = None
            session = self.present()
            session.ledger, dispatcher = ledger, session.dispatcher
            if not len(asked.requests):
                dispatcher.advance(now)
                return
            on_time = (decision_times(asked.made, dispatcher.settings.window) == now).all()
            is_whole_window = on_time and (goes_on or now > dispatcher.last_window)
            session.is_stepped |= is_chosen or not is_whole_window
            if is_chosen or asked.is_waiting:
                self._open(now, asked)
                dispatcher.book(asked.requests)
            elif goes_on:
                dispatcher.book(asked.requests)
                dispatcher.close()
            else:
                dispatcher.decide(now, asked.requests)

    def advance(self, now: int) -> None:
        with self.undone_on_error():
            self.present().dispatcher.advance(now)

    def new_outcomes(self) -> Int64s:
        self.session.dispatcher.turn_page()
        pages, known = self.session.dispatcher.outcome_pages, self._reported
        self._reported = len(pages)
        return np.concatenate([pages[0][:0], *pages[known:]])

    @contextmanager
    def undone_on_error(self, may_fail: bool = False) -> Iterator[None]:
        """As a rule, only a user's function can fail once the arguments are checked."""
        before = self.present().snapshot() if may_fail or self.attach else None
        try:
            yield
        except BaseException:
            if before:
                self._restore(before)
            raise
