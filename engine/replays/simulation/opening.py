"""Opening a simulation, which learns its day only from the first requests."""

from dataclasses import replace
from time import perf_counter
from typing import Any

import pandas as pd

from hopline.backends.choice import choose_device
from hopline.dispatch.dispatcher import Dispatcher
from hopline.formats.networks.loading import load_network
from hopline.formats.service import load_service_map
from hopline.formats.traffic import check_traffic, load_traffic
from hopline.formats.trips.fleet import load_fleet
from hopline.formats.trips.history import load_history
from hopline.instance.constants import Instance
from hopline.instance.fleet import starting_fleet
from hopline.instance.prepare import with_traffic
from hopline.replays.opening import Config, prepare_on, resolve
from hopline.replays.simulation.session import Session, SharedInputs
from hopline.support.errors import InputError

_WHOLE_FILE_SETTINGS = ("requests", "limit", "sample", "period", "resample", "request_rate")


def open_session(config: Config, overrides: dict[str, Any]) -> Session:
    began = perf_counter()
    for key in _WHOLE_FILE_SETTINGS:
        if overrides.get(key) is not None:
            raise InputError(f"a Simulation has no setting '{key}': pass requests to submit()")
    unset = dict.fromkeys(_WHOLE_FILE_SETTINGS) | {"stepped": False}
    settings = resolve(config, overrides | unset, ("network", "vehicles"))[0]
    if settings.point_weights == "demand":
        raise InputError("a Simulation does not know its demand yet: give the transfer points")
    if settings.start_at == "demand":
        raise InputError("a Simulation does not know its demand yet: give a table of vehicles")
    check_traffic(settings.traffic, settings)
    device, network = choose_device(settings), load_network(settings.network, settings)
    service = load_service_map(network, settings)
    fleet = load_fleet(settings.vehicles, network, settings, in_area=service.in_area)
    notes = [*network.notes, *fleet.notes]
    history = load_history(settings, network, notes)
    instance = replace(prepare_on(device, settings, network, service), history=history)
    inputs = SharedInputs(device, network, fleet.table, tuple(notes), perf_counter() - began)
    return start_session(inputs, instance)


def start_session(inputs: SharedInputs, instance: Instance) -> Session:
    state = starting_fleet(inputs.fleet, with_areas=bool(instance.model))
    seats = int(inputs.fleet["capacity"].max())
    return Session(inputs, Dispatcher(inputs.device.open(instance, state), seats))


def on_day(session: Session, epoch: pd.Timestamp | None, last_ms: int) -> Session:
    """The session with that day's traffic and history. No request has been decided in it."""
    old, inputs, notes = session.dispatcher, session.inputs, list[str]()
    instance, settings = session.instance, session.instance.settings
    traffic = load_traffic(settings.traffic, settings, epoch, last_ms, notes)
    session = replace(session, inputs=replace(inputs, notes=(*inputs.notes, *notes)))
    if traffic or instance.traffic or instance.history:
        history = instance.history and instance.history.for_replay(epoch)
        instance = replace(with_traffic(instance, traffic), history=history)
        old.flush()
        backend = inputs.device.open(instance, old.backend.fleet())
        session.dispatcher = Dispatcher(backend, old.most_seats)
        session.dispatcher.event_pages = [*old.event_pages]
        session.dispatcher.advance(old.backend.now)
    return session
