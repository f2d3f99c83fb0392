"""A simulation's state, and what both its owner and a user's policy can do with it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hopline.backends.choice import Device, choose_device
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.outcomes import Outcome
from hopline.dispatch.promises import make_promises
from hopline.dispatch.results import final_state_of, make_run
from hopline.formats.traffic import load_traffic
from hopline.formats.trips.demand import wanted_pickups_ms
from hopline.formats.trips.fleet import Roster
from hopline.instance.constants import Instance
from hopline.instance.needs import Needs
from hopline.instance.prepare import revised
from hopline.instance.roster import plan_duties
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.kernels.dispatch.layout import NEVER, Event, Request, Vehicle
from hopline.network.graph import Network
from hopline.replays.opening import Prepared, on_day, open_dispatcher, prepare_replay
from hopline.replays.simulation import tables
from hopline.replays.simulation.choices import look_up_all, most_quotes
from hopline.replays.simulation.ledger import Ledger
from hopline.runs.run import Run
from hopline.settings import Settings
from hopline.support.errors import InputError

_OTHER_DAYS = (
    "shifts that are times of day fell on the days of the first requests submitted, and a replay "
    "would have others; for several days, give each shift its date"
)


@dataclass(frozen=True, eq=False)
class SharedInputs:
    """What forks share, besides the instance."""

    device: Device
    network: Network
    fleet: pd.DataFrame
    notes: tuple[str, ...]
    prepare_s: float
    roster: Roster | None

    @cached_property
    def vehicle_number(self) -> dict[Any, int]:
        return {one: at for at, one in enumerate(self.fleet["vehicle_id"].tolist())}

    @cached_property
    def node_number(self) -> dict[Any, int]:
        return {one: at for at, one in enumerate(self.network.node_id.tolist())}


@dataclass(eq=False)
class Session:
    inputs: SharedInputs
    dispatcher: Dispatcher
    ledger: Ledger = Ledger()  # noqa: RUF009  It never changes.
    first_sent: int = NEVER  # The caller first sent a vehicle at this time.
    dispatch_s: float = 0.0
    is_stepped: bool = False  # A replay of the same requests could differ.
    offers_pool: bool = False  # The waiting may be submitted again, as in a view's fork.

    @classmethod
    def open(cls, settings: Settings) -> Self:
        """A session that learns its day from the first requests."""
        began, device = perf_counter(), choose_device(settings)
        prepared = prepare_replay(settings, device, settings.network)
        return cls.start(prepared, device, prepared.notes, perf_counter() - began)

    @classmethod
    def start(cls, prepared: Prepared, device: Device, notes: list[str], prepare_s: float) -> Self:
        instance, fleet = prepared.instance, prepared.fleet
        inputs = SharedInputs(
            device, instance.network, fleet, tuple(notes), prepare_s, prepared.roster
        )
        return cls(inputs, open_dispatcher(device.open, instance, fleet))

    def with_day(self, epoch: pd.Timestamp | None, last_ms: int, pickups_ms: Float64s) -> Self:
        """The session with that day's traffic, history and shifts. Nothing is decided in it yet."""
        old, inputs, instance, notes = self.dispatcher, self.inputs, self.instance, list[str]()
        traffic = load_traffic(instance.settings.traffic, instance.settings, epoch, last_ms, notes)
        has_new_shifts = False
        if inputs.roster and len(pickups_ms):
            fleet = inputs.roster.on_days(epoch, pickups_ms)
            notes += fleet.notes
            has_new_shifts = not fleet.table.equals(inputs.fleet)
            inputs = replace(inputs, fleet=fleet.table)
        if has_new_shifts and self.first_sent != NEVER:
            raise InputError(
                "these requests put the shifts on other days than the first; "
                "submit them before sending any vehicle"
            )
        session = replace(self, inputs=replace(inputs, notes=(*inputs.notes, *notes)))
        if traffic or instance.traffic or instance.history or has_new_shifts:
            old.flush()
            instance = replace(instance, roster=plan_duties(inputs.fleet, instance.settings))
            instance = on_day(instance, epoch, traffic)
            state = None if has_new_shifts else old.backend.fleet()
            session.dispatcher = open_dispatcher(inputs.device.open, instance, inputs.fleet, state)
            if not has_new_shifts:
                session.dispatcher.event_pages = [*old.event_pages]
            session.dispatcher.orders = old.orders.copy()
            session.dispatcher.backend.withdraw(np.flatnonzero(self.are_withdrawn()))
            session.dispatcher.advance(old.backend.now)
        return session

    def meet(self, needs: Needs) -> None:
        """Switch on the rules that further requests need. That changes no earlier decision."""
        if needs != self.instance.needs:
            self.dispatcher.adopt(revised(self.instance, needs=needs))

    @property
    def instance(self) -> Instance:
        return self.dispatcher.backend.instance

    @property
    def now(self) -> int:
        return self.dispatcher.backend.now

    def snapshot(self) -> "Snapshot":
        return Snapshot(replace(self), self.dispatcher.snapshot())

    def vehicles_named(self, ids: Iterable[object], name: str) -> Int64s:
        return look_up_all(self.inputs.vehicle_number, ids, f"a vehicle of the fleet ({name})")

    def are_withdrawn(self) -> Bools:
        backend = self.dispatcher.backend
        return np.asarray(backend.download(backend.world.vehicles)[:, Vehicle.WITHDRAWN] != 0)

    def outcomes_of(self, rows: Int64s) -> Int64s:
        """What has been decided on these requests, in order."""
        self.dispatcher.turn_page()
        outcomes = np.concatenate(self.dispatcher.outcome_pages)
        return np.asarray(outcomes[np.isin(outcomes[:, Outcome.REQUEST], rows)])

    def rows_logged(self, kind: int) -> Int64s:
        """The requests that have had an event of this kind."""
        self.dispatcher.flush()
        pages = self.dispatcher.event_pages
        return np.concatenate([page[page[:, Event.KIND] == kind, Event.REQUEST] for page in pages])

    def positions(self) -> pd.DataFrame:
        return tables.positions(self.dispatcher.backend, self.inputs.fleet)

    def schedules(self) -> pd.DataFrame:
        return tables.schedules(self.dispatcher.backend, self.inputs.fleet, self.ledger)

    def waiting_among(self, requests: pd.DataFrame) -> list[int] | None:
        """Their places in the pool, if these are all requests that wait there."""
        pool = self.dispatcher.pool
        if not len(pool) or list(requests.columns).count("request_id") != 1:
            return None
        place = {one: at for at, one in enumerate(self.ledger.ids_of(pool[:, Request.ROW]))}
        try:
            return list(dict.fromkeys(place[one] for one in requests["request_id"].tolist()))
        except (KeyError, TypeError):
            return None

    def quotes(self, requests: Int64s, ids: list[Any], top: object) -> pd.DataFrame:
        most = most_quotes(top, len(self.inputs.fleet))
        is_open = requests[:, Request.CALLED_OFF] > self.now
        wanted = np.flatnonzero(is_open & (requests[:, Request.TURNED_DOWN] == 0))
        requests = requests[wanted]
        requests[:, Request.READY] = np.maximum(requests[:, Request.READY], self.now)
        slots, matches = self.dispatcher.backend.shortlist(requests, most)
        return tables.quotes(ids, wanted[slots], matches, self.inputs.fleet, self.instance)

    def as_run(self, trips: pd.DataFrame, notes: list[str], facts: dict[str, Any]) -> Run:
        """The run, after the last window. `trips` are numbered as in the dispatcher's pages."""
        usable, inputs = trips[trips["skip_reason"] == ""], self.inputs
        # A request that was only quoted, or refused, must not add columns to the run.
        needs = Needs(has_withdrawals=self.instance.needs.has_withdrawals).including(usable)
        instance = revised(self.instance, needs=needs)
        promises = make_promises(usable, instance)
        if inputs.roster and len(promises):
            whole = inputs.roster.on_days(self.ledger.epoch, wanted_pickups_ms(trips))
            notes = notes + [_OTHER_DAYS] * (not whole.table.equals(inputs.fleet))
        facts = facts | {
            "prepare_s": inputs.prepare_s,
            "dispatch_s": self.dispatch_s,
            "notes": list(dict.fromkeys([*inputs.notes, *notes])),
        }
        return make_run(
            final_state_of(self.dispatcher, inputs.device)._replace(instance=instance),
            trips,
            promises,
            inputs.fleet,
            facts,
            self.first_sent,
        )


class Snapshot(NamedTuple):
    session: Session
    restore_dispatcher: Callable[[], Dispatcher]

    def restore(self) -> Session:
        return replace(self.session, dispatcher=self.restore_dispatcher())
