"""A finished dispatcher as a `Run`."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hopline.backends.choice import Device
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.tables import requests_table, shifts_table, stops_table, vehicles_table
from hopline.instance.constants import Instance
from hopline.instance.path_lengths import path_lengths
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NEVER, Rule, Vehicle
from hopline.network.oracles import travel_times
from hopline.runs.advice import advice
from hopline.runs.checksums import CHECKSUMS, OF_A_REPLAY, checksums
from hopline.runs.metrics import method_name, summarise
from hopline.runs.operations.measures import operating_measures
from hopline.runs.run import Run
from hopline.runs.understood import as_read, losses, understood


class FinalState(NamedTuple):
    """All that a run takes from a dispatcher, whose memory can then be given back."""

    instance: Instance
    outcome_pages: list[Int64s]
    event_pages: list[Int64s]
    facts: dict[str, Any]


def final_state_of(dispatcher: Dispatcher, device: Device) -> FinalState:
    backend, settings = dispatcher.backend, dispatcher.settings
    instance = backend.instance
    median, p99 = np.quantile(dispatcher.batch_seconds or [0.0], [0.5, 0.99]).tolist()
    driven = backend.download(backend.world.vehicles)[:, Vehicle.DRIVEN]
    facts = {
        "backend": device.name,
        "backend_reason": device.reason,
        "threads": backend.threads,
        "method": method_name(settings),
        "replays_per_launch": 1,
        "approximate": settings.approximate,
        "oracle": "table" if len(instance.oracle.table) else "labels",
        "transfer_points": int(instance.rules[Rule.POINTS]),
        "drive_s": int(driven.sum()) / 1000,
        "phases": dispatcher.phases(),
        "batches": len(dispatcher.batch_seconds),
        "batch_p50_s": None if np.isnan(median) else median,
        "batch_p99_s": None if np.isnan(p99) else p99,
        "pruning": dispatcher.pruning(),
    }
    return FinalState(instance, [*dispatcher.outcome_pages], [*dispatcher.event_pages], facts)


def make_run(
    final: FinalState,
    trips: pd.DataFrame,
    promises: pd.DataFrame,
    fleet: pd.DataFrame,
    facts: dict[str, Any],
    first_sent: int = NEVER,
) -> Run:
    """It uses up the pages of `final`. `facts` go into the summary.

    They hold prepare_s, dispatch_s and notes at least. `first_sent` is when a user's code first
    moved a vehicle.
    """
    instance, settings = final.instance, final.instance.settings
    first_time = min(int(promises["made"].min()) if len(promises) else 0, first_sent)
    events = _joined(final.event_pages)
    requests = requests_table(
        trips, promises, _joined(final.outcome_pages), events, fleet, instance
    )
    stops = stops_table(events, trips["request_id"], fleet, instance, first_time)
    del events
    vehicles = vehicles_table(fleet, instance)
    pruning = {"request_vehicle_pairs": len(promises) * len(fleet), **final.facts["pruning"]}
    engine = final.facts | {"pruning": pruning} | facts
    summary = summarise(requests, stops, vehicles, settings, engine)
    summary["understood"] = understood(requests, instance.network, partial(path_lengths, instance))
    summary |= as_read(trips, fleet)
    lost = losses(summary["understood"])
    summary["notes"] = [*[lost] * bool(lost), *summary["notes"], *advice(summary, stops, settings)]
    run = Run(
        summary,
        requests,
        stops,
        vehicles,
        settings,
        instance.network,
        instance.traffic,
        instance.service,
        shifts_table(fleet),
    )
    summary |= operating_measures(
        run, partial(travel_times, instance.oracle), partial(path_lengths, instance)
    )
    summary[CHECKSUMS] = checksums(run, OF_A_REPLAY)
    return run


def _joined(pages: list[Int64s]) -> Int64s:
    """All pages as one. The list is emptied, so that the log is not held twice."""
    whole = np.concatenate(pages)
    pages.clear()
    return whole
