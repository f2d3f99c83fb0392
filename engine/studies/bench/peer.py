"""RidePy, on an instance that it and Hopline can both take."""

import time
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.networks.loading import load_network
from hopline.formats.networks.plain_writer import write_network
from hopline.formats.trips.fleet import load_fleet
from hopline.formats.trips.history import load_history
from hopline.formats.trips.resampling import load_resampled
from hopline.network.oracles import prepare_oracle, travel_times
from hopline.settings import Settings
from hopline.studies.bench.timing import TimingJob, dijkstra_seconds, megabytes
from hopline.studies.hardware import peak_memory_bytes

_ALIKE = {"window": 0, "transfers": "none", "backend": "cpu", "threads": 1}
_MODULES = (
    *("fleet_state", "data_structures_cython", "vehicle_state_cython"),
    *("util.spaces_cython", "util.dispatchers_cython"),
)


def _modules() -> list[Any]:
    return [import_module(f"ridepy.{name}") for name in _MODULES]


def why_unusable() -> str | None:
    try:
        _modules()
    except ImportError as error:
        return f"RidePy does not import ({error})"
    return None


def common_instance(settings: Settings, folder: Path) -> Settings:
    """Two-way streets, single riders decided on arrival, no transfers, and one thread."""
    network = load_network(settings.network, settings)
    demand = load_resampled(settings.requests, network, settings, settings)
    history = load_history(settings, network, [])
    fleet = load_fleet(
        settings.vehicles, network, settings, demand, settings.start_at, history=history
    ).table
    rank = np.argsort(np.argsort(network.file_rank))
    tail, head = rank[network.tail], rank[network.head]
    measures = {"travel_time_s": network.time_ms / 1000, "length_m": network.length_m}
    ways = [{"source": tail, "target": head}, {"source": head, "target": tail}]
    edges = pd.concat(pd.DataFrame(way | measures) for way in ways)
    edges = edges.groupby(["source", "target"], as_index=False).min()
    nodes = pd.DataFrame({"node_id": rank, "x": network.x, "y": network.y}).sort_values("node_id")
    write_network((nodes, edges), folder / "two-way", settings)

    trips = demand.table[demand.table["skip_reason"] == ""].sort_values("request_ms", kind="stable")
    requests = {end: rank[trips[end]] for end in ("origin", "destination")}
    requests["request_time"] = (trips["request_ms"] - trips["request_ms"].min()).to_numpy() / 1000
    vehicles = {"node": rank[fleet["node"]], "capacity": fleet["capacity"].to_numpy()}
    inputs = {"requests": pd.DataFrame(requests), "vehicles": pd.DataFrame(vehicles)}
    promises = {"max_wait": settings.max_wait, "detour": settings.detour}
    return Settings.checked({"network": str(folder / "two-way"), **inputs, **promises, **_ALIKE})


def _requests(settings: Settings, network: Any) -> list[dict[str, Any]]:
    """RidePy's requests, with the deadlines that Hopline promises."""
    trips = load_resampled(settings.requests, network, settings, settings).table
    origins, destinations = trips["origin"].to_numpy(), trips["destination"].to_numpy()
    oracle = prepare_oracle(network, "labels", memory_bytes=0, threads=1)
    direct_s = travel_times(oracle, origins, destinations) / 1000
    made = trips["request_ms"].to_numpy() / 1000
    columns = {
        "request_id": np.arange(len(trips)),
        "creation_timestamp": made,
        "origin": network.node_id[origins],
        "destination": network.node_id[destinations],
        "pickup_timewindow_min": made,
        "pickup_timewindow_max": made + settings.max_wait,
        "delivery_timewindow_min": made,
        "delivery_timewindow_max": made + settings.max_wait + direct_s * (1 + settings.detour),
    }
    return list(pd.DataFrame(columns).to_dict("records"))


def time_ridepy(job: TimingJob) -> dict[str, Any]:
    """Its compiled dispatcher, which makes the insertion that adds the least driving."""
    fleets, structures, vehicles, spaces, dispatchers = _modules()
    settings = job.settings
    network = load_network(settings.network, settings)
    asked = _requests(settings, network)
    tail, head = (network.node_id[end].to_numpy() for end in (network.tail, network.head))
    once = tail < head
    streets = list(zip(tail[once].tolist(), head[once].tolist(), strict=True))
    seconds = (network.time_ms[once] / 1000).tolist()
    repeats, served, peak = [], 0, None
    for _ in range(job.repeats):
        space = spaces.Graph(list(range(network.node_count)), streets, seconds)
        fleet = fleets.SlowSimpleFleetState(
            initial_locations=dict(enumerate(settings.vehicles["node"].tolist())),
            seat_capacities=dict(enumerate(settings.vehicles["capacity"].tolist())),
            vehicle_state_class=vehicles.VehicleState,
            space=space,
            dispatcher=dispatchers.BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
        )
        requests = [structures.TransportationRequest(**request) for request in asked]
        began = time.perf_counter()
        served = sum(e["event_type"] == "RequestAcceptanceEvent" for e in fleet.simulate(requests))
        dispatch_s = time.perf_counter() - began
        peak = peak or peak_memory_bytes()
        repeats.append({"dispatch_s": dispatch_s, "dijkstra_s": dijkstra_seconds(network)})
    return {
        "method": f"RidePy {version('ridepy')}",
        "backend": "cpu",
        "threads": 1,
        "nodes": network.node_count,
        "vehicles": len(settings.vehicles),
        "requests": len(asked),
        "served": served,
        "served_share": served / len(asked),
        "peak_memory_mb": megabytes(peak),
        "repeats": repeats,
    }
