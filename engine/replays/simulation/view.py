"""Calling a user's policy or rebalancer, with a view of the simulation."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NONE, Request
from hopline.replays.simulation import tables
from hopline.replays.simulation.asking import ask_waiting
from hopline.replays.simulation.batches import as_table
from hopline.replays.simulation.cancelling import veil_the_future
from hopline.replays.simulation.choices import chosen_vehicles
from hopline.replays.simulation.errands import send
from hopline.replays.simulation.session import Session
from hopline.settings.own_code import function_of
from hopline.support.errors import InputError

Fork = TypeVar("Fork")


class View(Generic[Fork]):
    """The simulation as a user's function sees it, for as long as the call lasts."""

    def __init__(self, session: Session, fork: Callable[[Session], Fork]) -> None:
        self._session: Session | None = session
        self._fork, self._lock = fork, threading.RLock()
        self.now = session.now / 1000
        """The clock, in seconds."""

    @contextmanager
    def _turn(self) -> Iterator[Session]:
        with self._lock:
            if self._session is None:
                raise InputError("a view ends with the call that it was given to; keep a fork()")
            yield self._session

    def _expire(self) -> None:
        with self._lock:
            self._session = None

    def quotes(self, requests: pd.DataFrame, top: int | None = 8) -> pd.DataFrame:
        """As `Simulation.quotes`, for some or all of the waiting requests."""
        with self._turn() as session:
            places = session.waiting_among(as_table(requests)) if len(as_table(requests)) else []
            if places is None:
                raise InputError("a view quotes the waiting requests; a fork() quotes any others")
            asked = ask_waiting(session, places)
            return session.quotes(asked.requests, asked.ids, top)

    def fleet(self) -> pd.DataFrame:
        with self._turn() as session:
            return session.positions()

    def schedules(self) -> pd.DataFrame:
        with self._turn() as session:
            return session.schedules()

    def fork(self) -> Fork:
        """A `Simulation` without the user's functions, which the waiting can be submitted to.

        In it, nobody cancels or fails to show who has not done so yet.
        """
        with self._turn() as session:
            twin = session.snapshot().restore()
        veil_the_future(twin)
        twin.dispatcher.choose = twin.dispatcher.relocate = None
        twin.is_stepped = twin.offers_pool = True
        return self._fork(twin)


def attach_own_code(session: Session, fork: Callable[[Session], Any]) -> None:
    """Have the session's dispatcher call the functions among its settings."""
    settings = session.instance.settings
    policy, rebalancer = function_of(settings.policy), function_of(settings.rebalance)

    def call(function: Callable[..., Any], requests: Int64s) -> Any:
        view = View(session, fork)
        try:
            return function(tables.waiting(requests, session.ledger, session.instance), view)
        finally:
            view._expire()

    def choose(requests: Int64s) -> Int64s:
        if policy is None or (choices := call(policy, requests)) is None:
            return np.full(len(requests), NONE)
        ids, name = session.ledger.ids_of(requests[:, Request.ROW]), "what the policy returned"
        has_windows = session.dispatcher.window > 0
        return chosen_vehicles(choices, ids, session.inputs.vehicle_number, name, has_windows)

    def relocate(rejected: Int64s) -> None:
        if rebalancer and (moves := call(rebalancer, rejected)) is not None:
            # A view shows no driving times, so a rebalancer cannot tell what a shift allows.
            send(session, moves, "what the rebalancer returned", skips_unable=True)

    session.dispatcher.choose = choose if policy else None
    session.dispatcher.relocate = relocate if rebalancer else None
