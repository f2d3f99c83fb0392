"""A small run, worked out on paper, for the tests of what is done with runs."""

import numpy as np
import pandas as pd

from hopline.network.build import build_network
from hopline.network.graph import RawNetwork
from hopline.runs.metrics import method_name, summarise
from hopline.runs.run import Run
from hopline.settings import Settings

ENGINE = {
    "backend": "cpu",
    "backend_reason": "asked for",
    "threads": 1,
    "transfer_points": 1,
    "batches": 3,
    "inputs": {},
    "approximate": False,
    "drive_s": 100.0,
    "prepare_s": 0.25,
    "dispatch_s": 1.0,
    "phases": {"move": 0.125, "search": 0.5, "commit": 0.25},
    "pruning": {},
    "notes": ["dropped [2] loops"],
}


def straight_road(crs=None):
    """Nodes n0 to n6, 100 m apart: 10 s by car, 100 s on foot."""
    west, east = np.arange(6), np.arange(1, 7)
    raw = RawNetwork(
        "road",
        pd.Index([f"n{i}" for i in range(7)]),
        500_000 + 100.0 * np.arange(7),
        np.full(7, 4_500_000.0),
        crs,
        np.r_[west, east],
        np.r_[east, west],
        np.full(12, 100.0),
        np.full(12, 10.0),
        np.full(12, np.nan),
    )
    return build_network(raw, None)


def small_run(a="A", b="B", changer="changer", reason="no vehicle is near enough", crs=None):
    """Two riders change from A to B at n3. Later one walks to B, rides, and walks on."""
    settings = Settings(
        network="road",
        requests="trips.csv",
        vehicles=3,
        capacity=2,
        stop_time=5,
        transfer_time=20,
        meeting_points="flexible",
        max_walk=120,
    )
    none = [None, None]
    requests = pd.DataFrame(
        {
            "request_id": [changer, "walker", "left", "stray"],
            "status": ["served", "served", "rejected", "skipped"],
            "reason": [None, None, reason, "outside the network"],
            "origin": ["n1", "n6", "n0", None],
            "destination": ["n5", "n0", "n6", None],
            "passengers": [2, 1, 1, 1],
            "request_s": [3.0, 100, 120, 130],
            "decided_s": [10, 110, 130, None],
            "direct_s": [40, 60, 60, None],
            "vehicle": [a, b, *none],
            "second_vehicle": [b, None, *none],
            "transfer_node": ["n3", None, *none],
            "pickup_node": ["n1", "n5", *none],
            "dropoff_node": ["n5", "n1", *none],
            "pickup_s": [20, 210, *none],
            "dropoff_s": [90, 255, *none],
            "added_drive_s": [60, 40, *none],
            "walk_to_s": [0, 100, *none],
            "walk_from_s": [0, 100, *none],
            "walk_s": [0, 200, *none],
            "earliest_pickup_s": [10, 210, 130, None],
            "latest_pickup_s": [243, 340, 360, None],
            "latest_dropoff_s": [299, 424, 444, None],
            "handover_s": [65, None, *none],
            "can_walk": [True, True, True, False],
        }
    )
    stops = pd.DataFrame(
        [
            (a, "start", "n0", None, 3.0, 0.0, 0),
            (a, "pickup", "n1", changer, 20, 100, 2),
            (a, "hand_off", "n3", changer, 45, 300, 0),
            (b, "start", "n4", None, 3, 0, 0),
            (b, "take_over", "n3", changer, 65, 100, 2),
            (b, "dropoff", "n5", changer, 90, 300, 0),
            (b, "pickup", "n5", "walker", 210, 300, 1),
            (b, "turn", "n4", None, 225, 400, 1),
            (b, "dropoff", "n1", "walker", 255, 700, 0),
            ("spare", "start", "n2", None, 3, 0, 0),
        ],
        columns=["vehicle", "kind", "node", "request_id", "time_s", "odometer_m", "load"],
    )
    vehicles = pd.DataFrame(
        {
            "vehicle_id": [a, b, "spare"],
            "node": ["n0", "n4", "n2"],
            "capacity": 2,
            "shift_start_s": np.nan,
            "shift_end_s": np.nan,
        }
    )
    summary = summarise(
        requests, stops, vehicles, settings, ENGINE | {"method": method_name(settings)}
    )
    return Run(summary, requests, stops, vehicles, settings, straight_road(crs))


def run_serving_nobody(status):
    run = small_run()
    requests = run.requests[run.requests["status"] == status].reset_index(drop=True)
    stops = run.stops[run.stops["kind"] == "start"].reset_index(drop=True)
    stops["time_s"] = 120.0 if status == "rejected" else 0.0
    idle = {"drive_s": 0.0, "batches": int(status == "rejected"), "method": run.summary["method"]}
    summary = summarise(requests, stops, run.vehicles, run.settings, ENGINE | idle)
    return Run(summary, requests, stops, run.vehicles, run.settings, run.network)


def one_van():
    """A fleet as the readers give it, for an instance that is never replayed."""
    no_time = pd.array([None], dtype="Int64")
    return pd.DataFrame(
        {"node": 0, "capacity": 4, "shift_start_ms": no_time, "shift_end_ms": no_time}
    )
