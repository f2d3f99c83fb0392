"""Opening a replay of any kind: from its settings to its inputs, and from those to a dispatcher."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd
import pyarrow as pa

from hopline.backends.base import Backend
from hopline.backends.choice import Device
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.promises import make_promises
from hopline.formats.networks.caching import reading_settings
from hopline.formats.networks.loading import load_network
from hopline.formats.service import load_service_map
from hopline.formats.traffic import load_traffic
from hopline.formats.trips.absences import with_absences
from hopline.formats.trips.demand import Demand
from hopline.formats.trips.fleet import Fleet, Roster, load_fleet
from hopline.formats.trips.history import History, load_history
from hopline.formats.trips.resampling import load_resampled
from hopline.instance.constants import Instance
from hopline.instance.fleet import FleetState, starting_fleet
from hopline.instance.prepare import prepare_instance, revised
from hopline.network.graph import Network
from hopline.network.service import ServiceMap
from hopline.network.traffic import Traffic
from hopline.settings import Settings
from hopline.support.remembering import remembered

OpenBackend = Callable[[Instance, FleetState], Backend]


@dataclass(frozen=True, eq=False)
class Prepared:
    """Without requests, as for a `Simulation`, the instance has no day and the trips are empty."""

    instance: Instance
    trips: pd.DataFrame  # It has a row for each row that was read.
    promises: pd.DataFrame  # Only the usable trips have one.
    fleet: pd.DataFrame
    epoch: pd.Timestamp | None
    notes: list[str]
    roster: Roster | None = None  # Its shifts wait for the day of the first requests.


def _shared_network(settings: Settings, given: object) -> Network:
    """`given` tells networks in memory apart. Holding it keeps its id in use."""
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else id(given)
    key = "network", name, reading_settings(settings)
    return remembered(key, lambda: (load_network(settings.network, settings), given))[0]


def _shared_fleet(
    settings: Settings,
    network: Network,
    demand: Demand | None,
    service: ServiceMap,
    history: History | None,
) -> Fleet:
    source = settings.vehicles
    load = partial(
        load_fleet, source, network, settings, demand, settings.start_at, service.in_area, history
    )
    if not isinstance(source, str | os.PathLike):
        return load()
    key = "fleet", os.fspath(source), network, id(demand), settings.text_without("seed")
    return remembered(key, lambda: (load(), demand))[0]


def _instance(
    device: Device,
    settings: Settings,
    network: Network,
    service: ServiceMap,
    fleet: pd.DataFrame,
    trips: pd.DataFrame | None,
) -> Instance:
    """The instance, with the model that the settings name and the device's shortest paths."""
    model = None
    if settings.reach is not None:
        from hopline.models.store import load_model

        model = load_model(settings.reach, network, settings.reach_coverage)
    return prepare_instance(
        settings,
        network,
        service,
        fleet,
        trips,
        model=model,
        sssp=device.sssp,
        nearest_source=device.nearest_source,
    )


def prepare_replay(settings: Settings, device: Device, given_network: object) -> Prepared:
    """Every input is read before the network is prepared, so that a faulty one is refused early."""
    network, demand = _shared_network(settings, given_network), None
    if settings.requests is not None:
        demand = load_resampled(
            settings.requests, network, settings, settings, use_cudf=device.use_cudf
        )
    service = load_service_map(network, settings)
    history_notes: list[str] = []
    history = load_history(settings, network, history_notes)
    fleet = _shared_fleet(settings, network, demand, service, history)
    demand = demand and with_absences(demand, settings)
    pa.default_memory_pool().release_unused()  # The files were parsed in this memory.
    notes = [*network.notes, *(demand.notes if demand else ()), *fleet.notes]
    trips, usable, traffic = pd.DataFrame(), None, None
    if demand:
        trips = demand.table.reset_index(drop=True)
        usable = trips[trips["skip_reason"] == ""]
        last_ms = int(usable["request_ms"].to_numpy().max(initial=0))
        traffic = load_traffic(settings.traffic, settings, demand.epoch, last_ms, notes)
    notes += history_notes
    instance = _instance(device, settings, network, service, fleet.table, usable)
    instance = replace(instance, history=history)
    if not demand:
        return Prepared(instance, trips, pd.DataFrame(), fleet.table, None, notes, fleet.roster)
    instance = on_day(instance, demand.epoch, traffic)
    promises = make_promises(usable, instance)
    return Prepared(instance, trips, promises, fleet.table, demand.epoch, notes)


def on_day(instance: Instance, epoch: pd.Timestamp | None, traffic: Traffic | None) -> Instance:
    """The instance for requests whose clock begins at `epoch`, with that day's traffic."""
    history = instance.history and instance.history.for_replay(epoch)
    return revised(instance, traffic=traffic, history=history)


def open_dispatcher(
    open_backend: OpenBackend,
    instance: Instance,
    fleet: pd.DataFrame,
    state: FleetState | None = None,
) -> Dispatcher:
    """The vehicles are in `state`, or else at their starts. The caller closes the back end."""
    return Dispatcher(open_backend(instance, state or starting_fleet(fleet, instance)))
