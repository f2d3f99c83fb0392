"""From a config and its inputs to all that a replay needs before its first window."""

import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from hopline.backends.choice import Device
from hopline.dispatch.promises import make_promises
from hopline.formats.config import OUTPUT_KEYS, read_config
from hopline.formats.networks.caching import reading_settings
from hopline.formats.networks.loading import load_network
from hopline.formats.service import load_service_map
from hopline.formats.snapshots import with_own_inputs
from hopline.formats.traffic import load_traffic
from hopline.formats.trips.demand import Demand
from hopline.formats.trips.fleet import Fleet, load_fleet
from hopline.formats.trips.history import load_history
from hopline.formats.trips.resampling import load_resampled
from hopline.instance.constants import Instance
from hopline.instance.prepare import prepare_instance, with_traffic
from hopline.network.graph import Network
from hopline.network.service import ServiceMap
from hopline.settings import Settings
from hopline.settings.own_code import PREFIX
from hopline.settings.unused import refuse_forgotten_walking
from hopline.support.errors import InputError
from hopline.support.progress import note
from hopline.support.remembering import remembered

Config = str | os.PathLike[str] | Settings | None


def resolve(
    config: Config, overrides: dict[str, Any], needed: tuple[str, ...]
) -> tuple[Settings, dict[str, Any]]:
    """The settings of a config with `overrides` on top, and the config's `OUTPUT_KEYS`."""
    source = ""
    if config is None or isinstance(config, Settings):
        values = dict(config or {})
    else:
        values, source = read_config(config), os.fspath(config)
    output = {key: values.pop(key) for key in OUTPUT_KEYS if key in values}
    try:
        settings = Settings.checked(values | overrides)
    except InputError as error:
        if source and not any(f"'{key}'" in str(error) for key in overrides):
            raise InputError(f"{source}: {error}") from None
        raise
    refuse_forgotten_walking({key: getattr(settings, key) for key in settings.model_fields_set})
    settings = with_own_inputs(settings)
    for key in needed:
        if getattr(settings, key) is None:
            raise InputError(f"setting '{key}' is missing: pass --{key}, or put it in the config")
    return _repeatable(settings, source), output


def _repeatable(settings: Settings, source: str) -> Settings:
    """Refuse what only names the code or the calls that made an earlier run."""
    where = f"{source}: " if source else ""
    for key, code in settings.own_code.items():
        if code.function is None:
            built_in = "--policy first-come" if key == "policy" else "--rebalance"
            raise InputError(
                f"{where}setting '{key}' = {str(code)!r} names a Python function, and Hopline "
                f"runs no code by its name. Pass the function itself, as in hopline.replay("
                f"config, {key}={code.removeprefix(PREFIX)}), or choose {built_in}"
            )
    if not settings.stepped:
        return settings
    cause = "the calls on a Simulation decided that run, and its settings do not repeat them"
    if source:
        raise InputError(
            f"{where}{cause}. Run that program again, or pass --no-stepped to replay the same "
            "requests window by window"
        )
    note(f"The result may differ: {cause}.")
    return settings.model_copy(update={"stepped": False})


def prepare_on(
    device: Device,
    settings: Settings,
    network: Network,
    service: ServiceMap,
    trips: pd.DataFrame | None = None,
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
        trips,
        model=model,
        sssp=device.sssp,
        nearest_source=device.nearest_source,
    )


@dataclass(frozen=True, eq=False)
class Prepared:
    instance: Instance
    trips: pd.DataFrame  # a row for each row read
    promises: pd.DataFrame  # of the usable ones
    fleet: pd.DataFrame
    epoch: pd.Timestamp | None
    notes: list[str]


def _shared_network(settings: Settings, given: object) -> Network:
    """`given` tells networks in memory apart. Holding it keeps its id in use."""
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else id(given)
    key = "network", name, reading_settings(settings)
    return remembered(key, lambda: (load_network(settings.network, settings), given))[0]


def _shared_fleet(
    settings: Settings, network: Network, demand: Demand, service: ServiceMap
) -> Fleet:
    source = settings.vehicles
    load = partial(
        load_fleet, source, network, settings, demand, settings.start_at, service.in_area
    )
    if not isinstance(source, str | os.PathLike):
        return load()
    key = "fleet", os.fspath(source), network, id(demand), settings.text_without("seed")
    return remembered(key, lambda: (load(), demand))[0]


def prepare_replay(settings: Settings, device: Device, given_network: object) -> Prepared:
    network = _shared_network(settings, given_network)
    demand = load_resampled(
        settings.requests, network, settings, settings, use_cudf=device.use_cudf
    )
    service = load_service_map(network, settings)
    fleet = _shared_fleet(settings, network, demand, service)
    pa.default_memory_pool().release_unused()  # what the files were parsed in
    trips = demand.table.reset_index(drop=True)
    usable = trips[trips["skip_reason"] == ""]
    notes = [*network.notes, *demand.notes, *fleet.notes]
    last_ms = int(usable["request_ms"].to_numpy().max(initial=0))
    traffic = load_traffic(settings.traffic, settings, demand.epoch, last_ms, notes)
    history = load_history(settings, network, notes)
    instance = with_traffic(prepare_on(device, settings, network, service, usable), traffic)
    instance = replace(instance, history=history and history.for_replay(demand.epoch))
    promises = make_promises(usable, instance)
    return Prepared(instance, trips, promises, fleet.table, demand.epoch, notes)
