"""A replay that the caller steps through."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from hopline.dispatch.outcomes import Outcome
from hopline.dispatch.promises import decision_times
from hopline.kernels.arrays import Float64s, Int64s
from hopline.kernels.dispatch.layout import END_OF_TIME, NEVER, Kind, Request
from hopline.replays.arguments import Config, simulation_settings
from hopline.replays.simulation import tables
from hopline.replays.simulation.asking import Asked, ask_new, ask_waiting
from hopline.replays.simulation.batches import as_table, read_batch
from hopline.replays.simulation.cancelling import cancel
from hopline.replays.simulation.choices import (
    chosen_vehicles,
    clock_time,
    most_quotes,
    one_or_many,
    pairs_of,
)
from hopline.replays.simulation.errands import send
from hopline.replays.simulation.ledger import Ledger
from hopline.replays.simulation.session import Session
from hopline.replays.simulation.steps import Stepper
from hopline.replays.simulation.view import attach_own_code
from hopline.replays.simulation.withdrawing import withdraw
from hopline.runs.run import Run
from hopline.support.errors import InputError

_STEPPED = "the calls on a Simulation decided this run, so its config alone does not repeat it"


class Simulation:
    """Submit requests, read the decisions, move the clock on and look at the fleet.

    It takes the settings of `replay`, without `requests`. Submitting a file's requests window by
    window gives the same run as replaying it. Times are seconds. A call that raises leaves the
    simulation as it was, and calls from several threads take turns.
    """

    def __init__(self, config: Config = None, **settings: Any) -> None:
        self._begin(Session.open(simulation_settings(config, settings)), calls_own_code=True)

    @classmethod
    def _of(cls, session: Session, calls_own_code: bool = False) -> Self:
        simulation = cls.__new__(cls)
        simulation._begin(session, calls_own_code)
        return simulation

    def _begin(self, session: Session, calls_own_code: bool) -> None:
        self._lock, self._is_busy = threading.RLock(), False
        has_code = calls_own_code and session.instance.settings.own_code
        attach = partial(attach_own_code, fork=self._of) if has_code else None
        self._steps = Stepper(session, attach)
        self._last_read: tuple[Ledger, pd.DataFrame, Asked] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        with self._lock:
            self._steps.session.dispatcher.backend.close()

    def __copy__(self) -> Self:
        return self.fork()

    def __deepcopy__(self, _memo: object) -> Self:
        return self.fork()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Simulation cannot be pickled; fork() copies one within a process")

    @property
    def now(self) -> float | None:
        """The clock; None until the first step."""
        with self._lock:
            return None if self._steps.clock == -NEVER else self._steps.clock / 1000

    def quotes(
        self, requests: pd.DataFrame, at: float | None = None, top: int | None = 8
    ) -> pd.DataFrame:
        """What each request's `top` cheapest vehicles would offer it, cheapest first.

        A row is what `submit` would book for that request alone, with that vehicle and the same
        `at`. Nothing is booked, and the clock stays where it is.
        """
        with self._turn():
            most_quotes(top, 1)
            asked = self._read(requests)
            now = self._time_for(asked, at)
            if len(asked.requests):
                self._steps.look_ahead(now, asked)
            return self._steps.session.quotes(asked.requests, asked.ids, top)

    def submit(
        self,
        requests: pd.DataFrame,
        at: float | None = None,
        vehicles: Mapping[Any, Any] | pd.Series | None = None,
    ) -> pd.DataFrame:
        """Decide these requests as one batch, and return the decisions that became final.

        That happens `at` a time; by default at the end of the last request's window, or now if
        that is past. `vehicles` maps a request's id to the vehicle that must pick it up, or to
        None to turn it down. Pickup and drop-off times are as planned, and may slip within the
        promise.
        """
        with self._turn():
            asked = self._read(requests)
            now, session = self._time_for(asked, at), self._steps.session
            if vehicles is not None:
                numbers, has_windows = session.inputs.vehicle_number, session.dispatcher.window > 0
                only = chosen_vehicles(vehicles, asked.ids, numbers, "'vehicles'", has_windows)
                asked = asked._replace(requests=asked.requests.copy())
                asked.requests[:, Request.ONLY] = only[: len(asked.requests)]
            ledger = session.ledger.with_batch(asked.batch) if asked.batch else session.ledger
            self._last_read = None
            self._steps.decide(now, asked, ledger, is_chosen=vehicles is not None)
            return tables.with_skipped(self._new_decisions(), asked.batch)

    def advance(self, to: float) -> pd.DataFrame:
        """Move the fleet on. Returns the decisions on waiting requests that became final."""
        with self._turn():
            self._check_time(now := clock_time(to, "to"))
            self._steps.advance(now)
            session = self._steps.session
            # Each move predicts areas anew, and each window calls a rebalancer.
            session.is_stepped |= bool(session.instance.model or session.dispatcher.relocate)
            return self._new_decisions()

    def send(self, moves: Mapping[Any, Any] | pd.Series) -> None:
        """Send each vehicle of `{vehicle: node}`, whose `stops` must be 0, to its node."""
        with self._turn():
            self._check_time(self._steps.clock)
            moves = pairs_of(moves, "'moves'", "from vehicle to node")
            if moves and not self._steps.session.ledger.knows_day:
                self._set_day(None, 0, np.empty(0))
            session = self._steps.present()
            # Only by trying can it tell whether a drive leaves time for a duty.
            with self._steps.undone_on_error(may_fail=bool(session.instance.roster.duties)):
                session.is_stepped |= send(session, moves, "'moves'")

    def cancel(self, request_ids: Any) -> None:
        """Call off one request or several, now. Each must be waiting, or booked and not fetched."""
        with self._turn():
            self._check_time(self._steps.clock)
            ids = one_or_many(request_ids, "'request_ids'")
            cancel(self._steps.present(), ids)

    def withdraw(self, vehicles: Any) -> pd.DataFrame:
        """Take one vehicle or several out of service. They deliver those who are on board.

        Returns a row for each rider whom they had yet to fetch. One who has not `moved` to
        another vehicle, since none could keep the promise, is served as planned.
        """
        with self._turn():
            numbers = self._vehicles_named(vehicles)
            riders = withdraw(self._steps.present(), numbers)
            self._steps.new_outcomes()  # No later call returns these moves again.
            return riders

    def reinstate(self, vehicles: Any) -> None:
        """Put one withdrawn vehicle or several back into service."""
        with self._turn():
            numbers = self._vehicles_named(vehicles)
            self._steps.present().dispatcher.backend.withdraw(numbers, is_withdrawn=False)

    def fork(self) -> Self:
        """An independent copy. It shares only what never changes, and a user's functions."""
        with self._turn(is_dispatch=False):
            return self._of(self._steps.snapshot().restore(), self._steps.attach is not None)

    def fleet(self) -> pd.DataFrame:
        """A row per vehicle: the next node it can turn at, and when; its load; its stops left."""
        with self._turn(is_dispatch=False):
            return self._steps.present().positions()

    def schedules(self) -> pd.DataFrame:
        """A row per stop that is yet to be made, each vehicle's in order."""
        with self._turn(is_dispatch=False):
            return self._steps.present().schedules()

    def finish(self) -> Run:
        """Let every vehicle finish its schedule, and return the whole run."""
        with self._lock:
            with self._turn():
                if not self._steps.session.ledger.batches:
                    raise InputError("no request was submitted")
                self._steps.advance(END_OF_TIME)
            session, ledger = self._steps.session, self._steps.session.ledger
            trips = ledger.trips(session.rows_logged(Kind.NO_SHOW))
            notes = [note for batch in ledger.batches for note in batch.notes]
            facts = {"first_day": ledger.epoch and ledger.epoch.date().isoformat()}
            run = session.as_run(trips, notes + [_STEPPED] * session.is_stepped, facts)
            session.dispatcher.backend.close()
        own = {"requests": ledger.given(), "stepped": session.is_stepped}
        return replace(run, settings=run.settings.model_copy(update=own))

    @contextmanager
    def _turn(self, is_dispatch: bool = True) -> Iterator[None]:
        with self._lock:
            if self._is_busy:
                raise InputError("the simulation is in the middle of a step; use the given view")
            self._is_busy, began = True, perf_counter()
            try:
                yield
            finally:
                self._is_busy = False
                self._steps.session.dispatch_s += (perf_counter() - began) * is_dispatch

    def _read(self, requests: object) -> Asked:
        """Requests that were just quoted are not read again."""
        table, session = as_table(requests), self._steps.session
        if not len(table):
            return ask_waiting(session, [])
        if session.offers_pool and (places := self._steps.present().waiting_among(table)):
            return ask_waiting(self._steps.session, places)
        ledger = session.ledger
        if self._last_read and self._last_read[0] is ledger and self._last_read[1].equals(table):
            return self._last_read[2]
        given, network = table.copy(), session.inputs.network
        batch = read_batch(
            given,
            ledger.rows,
            ledger.rows_given,
            ledger.epoch,
            network,
            session.inputs.fleet,
            session.instance.settings,
        )
        ledger.check_fits(batch)
        if not ledger.knows_day and batch.usable.any():
            self._set_day(batch.epoch, int(batch.trips["request_ms"].max()), batch.pickups_ms())
        known = self._steps.session.instance.needs
        if (needs := known.including(batch.columns_at(batch.usable.nonzero()[0]))) != known:
            self._steps.present().meet(needs)
        asked = ask_new(batch, self._steps.session.instance)
        self._last_read = ledger, given, asked
        return asked

    def _vehicles_named(self, vehicles: object) -> Int64s:
        self._check_time(self._steps.clock)
        return self._steps.session.vehicles_named(one_or_many(vehicles, "'vehicles'"), "'vehicles'")

    def _set_day(self, epoch: pd.Timestamp | None, last_ms: int, pickups_ms: Float64s) -> None:
        self._check_time(self._steps.clock)
        self._last_read = None
        self._steps.take(self._steps.present().with_day(epoch, last_ms, pickups_ms))

    def _new_decisions(self) -> pd.DataFrame:
        outcomes, session = self._steps.new_outcomes(), self._steps.session
        ids = session.ledger.ids_of(outcomes[:, Outcome.REQUEST])
        return tables.decisions(outcomes, ids, session.inputs.fleet, session.instance)

    def _check_time(self, now: int) -> None:
        if self._steps.clock == END_OF_TIME:
            raise InputError("the simulation has finished")
        if now < self._steps.clock:
            raise InputError(f"the clock is at {self.now} and cannot go back to {now / 1000}")

    def _time_for(self, asked: Asked, at: object) -> int:
        made, window = asked.made, self._steps.session.instance.settings.window
        now = int(decision_times(made[-1:], window).max(initial=self._steps.clock))
        if at is not None:
            now = clock_time(at, "at")
            if len(made) and now < made[-1]:
                raise InputError(f"a request made at {made[-1] / 1000} cannot be decided at {at}")
        self._check_time(now)
        return now
