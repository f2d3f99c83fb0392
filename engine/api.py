"""`hopline.replay`: from inputs and settings to a finished run."""

import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import pandas as pd

from hopline.atomic import check_free, check_writable
from hopline.backends.choice import Device, choose_device
from hopline.dispatch.checkpoints import Checkpoint
from hopline.dispatch.digests import check_unchanged, describe_inputs
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.promises import make_promises
from hopline.dispatch.results import make_run
from hopline.dispatch.windows import run_windows
from hopline.errors import InputError
from hopline.formats.config import OUTPUT_KEYS, read_config
from hopline.formats.networks.loading import load_network
from hopline.formats.service import load_service_map
from hopline.formats.traffic import load_traffic
from hopline.formats.trips.demand import load_demand
from hopline.formats.trips.fleet import load_fleet
from hopline.formats.trips.history import load_history
from hopline.instance.constants import Instance
from hopline.instance.fleet import starting_fleet
from hopline.instance.prepare import prepare_instance, with_traffic
from hopline.network.graph import Network
from hopline.network.service import ServiceMap
from hopline.progress import show_progress
from hopline.runs.run import SUMMARY_FILE, Run, load_run, read_summary
from hopline.settings import Settings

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
    for key in needed:
        if getattr(settings, key) is None:
            raise InputError(f"setting '{key}' is missing: pass --{key}, or put it in the config")
    return settings, output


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


def replay(
    config: Config = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Run:
    """Replay requests against a fleet.

    `config` is a TOML file, a shipped config's name or `Settings`; `settings` override it. Inputs
    are paths or DataFrames, the network a pair of them (nodes, edges) or a NetworkX graph. With
    `out`, the run is saved there, and `resume` continues one that was stopped.
    """
    resolved, output = resolve(config, settings, ("network", "requests", "vehicles"))
    out = out or output.get("out")
    folder = Path(out).expanduser() if out else None
    overwrite, resume = (
        overwrite or output.get("overwrite", False),
        resume or output.get("resume", False),
    )
    if folder:
        check_free(folder, marker=SUMMARY_FILE, overwrite=overwrite or resume)
        check_writable(folder)
    elif resume:
        raise InputError("resume needs out: the folder that the stopped run was to be saved in")
    with show_progress(progress):
        return _replay(resolved, folder, overwrite, resume)


def _replay(settings: Settings, out: Path | None, overwrite: bool, resume: bool) -> Run:
    began = perf_counter()
    device = choose_device(settings)
    network = load_network(settings.network, settings)
    demand = load_demand(settings.requests, network, settings, use_cudf=device.use_cudf)
    service = load_service_map(network, settings)
    fleet = load_fleet(
        settings.vehicles, network, settings, demand, settings.start_at, service.in_area
    )
    trips = demand.table.reset_index(drop=True)
    usable = trips[trips["skip_reason"] == ""]
    notes = [*network.notes, *demand.notes, *fleet.notes]
    last_ms = int(usable["request_ms"].to_numpy().max(initial=0))
    traffic = load_traffic(settings.traffic, settings, demand.epoch, last_ms, notes)
    history = load_history(settings, network, notes)
    instance = with_traffic(prepare_on(device, settings, network, service, usable), traffic)
    instance = replace(instance, history=history and history.for_replay(demand.epoch))
    promises = make_promises(usable, instance)
    del usable

    facts: dict[str, Any] = {"notes": notes}
    checkpoint = saved = None
    if out:
        facts["inputs"] = inputs = describe_inputs(instance, trips, promises, fleet.table)
        checkpoint = Checkpoint(out, inputs, settings.checkpoint_every)
        if resume and not overwrite and (out / SUMMARY_FILE).exists():
            check_unchanged(read_summary(out).get("inputs", {}), inputs, f"the finished run {out}")
            checkpoint.remove()
            return load_run(out)
        saved = checkpoint.load() if resume else None
    state = saved.fleet if saved else starting_fleet(fleet.table, with_areas=bool(instance.model))
    with closing(device.open(instance, state)) as backend:
        dispatcher = Dispatcher(backend, int(fleet.table["capacity"].max()))
        if saved:
            saved.restore(dispatcher)
        facts["prepare_s"] = perf_counter() - began
        facts["dispatch_s"] = run_windows(
            dispatcher, promises, checkpoint, saved.done if saved else 0
        )
        run = make_run(dispatcher, device, trips, promises, fleet.table, facts)
    if out and checkpoint:
        run.save(out, overwrite)
        checkpoint.remove()
    return run
