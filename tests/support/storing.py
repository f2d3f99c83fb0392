"""Writes one of everything that a user can store, for a release's folder in tests/stored.

Run it once for each release, with that release's Python:

    PYTHONPATH=tests python -m support.storing tests/stored/VERSION
"""

import os
import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import hopline
from hopline import carpool, models
from hopline.cli.main import main
from hopline.dispatch.checkpoints import Checkpoint
from hopline.models.perceptron import Perceptron
from hopline.studies.sweep import api as sweeps
from support.timed_trips import grid, timed_trips

TOWN = {"network": "city", "requests": "city/requests.csv", "vehicles": 3, "transfer_points": 6}
PRICES = {"fare_base": 2, "fare_per_km": 1, "pooling_discount": 0.2, "cost_per_hour": 25}
LEVERS = {"reassign": True, "hold_above": 0.6, "history": "history.csv", "transfer_price": 2}
REPLAYS = {
    "plain": {},
    "money": PRICES | {"zones": "zones.geojson", "network": "degrees"},
    "walking": {"meeting_points": "hierarchical", "walk_weight": 0.2, "non_walking_share": 0.2},
    "stops": {"meeting_points": "stops", "stops": 12, "service_area": (0, 0, 700, 700)},
    "shifts": {"vehicles": "shifts.csv", "rebalance": True, "promise": "ride", "allowance": 20},
    "bookings": {"requests": "bookings.csv", "policy": "groups", "group_size": 2},
    "levers": LEVERS | {"config": "best", "traffic": "traffic.csv", "max_wait": 400},
    "predicted": {"reach": "model", "transfers": "top-k", "top_k": 2, "policy": "anneal"},
}
TRAINING = {"network": "city", "samples": 200, "layers": 4, "epochs": 6, "threads": 1}
CARPOOLS = {
    "random": {"random": 40, "stops": 4, "max_hops": 2, "give_up_after": 600},
    "trips": {"trips": "city/requests.csv", "network": "city", "stops": 6, "via": "0,1"},
}
SWEEP = """base = "service.toml"
seeds = [1]

[grid]
transfers = ["none", "auto"]
"""
CARPOOL_SWEEP = """kind = "carpool"
random = 40
stops = 4

[grid]
max_hops = [1, "none"]
"""
SERVICE = """network = "../city"
requests = "../city/requests.csv"
vehicles = 3
transfer-points = 6
max_wait = "5min"
stop_time = 20
shared_stops = true
rider_weight = 1
traffic = 1.5
fare_base = 2
"""
CALIBRATION = {"network": "roads", "requests": "timed.csv"}
BENCH = {"nodes": 36, "trips": 20, "grid": {"vehicles": [3]}, "repeats": 1}


def last_vehicle(requests, view):
    offers = view.quotes(requests).drop_duplicates("request_id", keep="last")
    return offers.set_index("request_id")["vehicle"]


def stepped_run():
    requests = pd.read_csv("city/requests.csv")
    with hopline.Simulation(network="city", vehicles=3, transfer_points=6) as simulation:
        simulation.send({0: 5})
        for _, batch in requests.groupby(requests["request_time"] // 60):
            simulation.submit(batch)
        return simulation.finish()


@contextmanager
def interrupted(owner, name, is_time):
    """Presses Ctrl-C after the first call of `owner.name` whose arguments meet `is_time`."""
    original = getattr(owner, name)

    def call(*arguments):
        result = original(*arguments)
        if is_time(*arguments):
            raise KeyboardInterrupt
        return result

    try:
        with patch.object(owner, name, call):
            yield
    except KeyboardInterrupt:
        return
    raise AssertionError(f"{name} was never interrupted")


def at_call(number):
    calls = iter(range(1, number + 1))
    return lambda *_: next(calls) == number


def write_inputs():
    city = hopline.generate_city(49, 40, seed=1, span_s=900)
    city.save("city")
    hopline.generate_city(49, 60, seed=1, span_s=1800).requests.to_csv("history.csv", index=False)
    start = int(city.requests["request_time"].min())
    ahead = city.requests["request_time"] + np.arange(40) % 3 * 300
    city.requests.assign(earliest_pickup=ahead).to_csv("bookings.csv", index=False)
    shifts = {"shift_start": start + np.r_[0, 0, 500], "shift_end": start + np.r_[450, 2000, 2000]}
    pd.DataFrame({"node": [3, 20, 40], **shifts}).to_csv("shifts.csv", index=False)
    Path("traffic.csv").write_text("time,factor\n06:00,1.2\n07:06,1.8\n")

    for folder in ("degrees", "roads", "configs"):
        Path(folder).mkdir()
    places = {"lon": 10 + city.nodes["x"] / 71_500, "lat": 50 + city.nodes["y"] / 111_200}
    city.nodes[["node_id"]].assign(**places).round(6).to_csv("degrees/nodes.csv", index=False)
    shutil.copy("city/edges.csv", "degrees")
    Path("zones.geojson").write_text(
        '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": '
        '{"zone_id": 1}, "geometry": {"type": "Polygon", "coordinates": '
        "[[[9, 49], [10.005, 49], [10.005, 51], [9, 51], [9, 49]]]}}]}\n"
    )
    nodes, edges = grid()
    nodes.to_csv("roads/nodes.csv", index=False)
    edges.drop(columns="true_s").to_csv("roads/edges.csv", index=False)
    timed_trips(150, days=3).to_csv("timed.csv", index=False)
    for name, text in {"service": SERVICE, "sweep": SWEEP, "carpool-sweep": CARPOOL_SWEEP}.items():
        Path(f"configs/{name}.toml").write_text(text)


def write_run_from_memory():
    """Its folder holds a copy of each table."""
    city = hopline.generate_city(49, 40, seed=1, span_s=900)
    roads = {"network": city.network, "walk_network": (city.nodes, city.edges)}
    tables = {"requests": city.requests, "transfer_points": [10, 24, 38]}
    fleet = pd.DataFrame({"node": [3, 20, 40]})
    hopline.replay(**roads, **tables, vehicles=fleet, meeting_points="flexible", out="runs/memory")


def write_run_from_graph():
    """A graph is kept in another format than tables are."""
    import networkx

    city = hopline.generate_city(49, 40, seed=1, span_s=900)
    graph = networkx.from_pandas_edgelist(city.edges, edge_attr=True, create_using=networkx.DiGraph)
    networkx.set_node_attributes(graph, city.nodes.set_index("node_id").to_dict("index"))
    hopline.replay(**TOWN | {"network": graph, "requests": city.requests}, out="runs/graph")


def write_results():
    write_run_from_graph()
    write_run_from_memory()
    models.train(**TRAINING, out="model")
    with interrupted(Perceptron, "train_epoch", at_call(4)):
        models.train(**TRAINING, out="half-trained")

    for name, settings in REPLAYS.items():
        hopline.replay(**TOWN | settings, out=f"runs/{name}")

        def is_midway(_, dispatcher, done, _seconds, waits=name == "levers"):
            return done >= 20 and (not waits or (len(dispatcher.pool) and len(dispatcher.booked)))

        with interrupted(Checkpoint, "save", is_midway):
            hopline.replay(**TOWN | settings, out=f"stopped/{name}", checkpoint_every=0)
    hopline.replay(**TOWN, policy=last_vehicle, out="runs/function")
    stepped_run().save("runs/stepped")
    hopline.replay("configs/service.toml", out="runs/service")
    hopline.export("runs/plain", "export")
    hopline.size(**TOWN, share=0.8, out="sized")

    for name, settings in CARPOOLS.items():
        carpool.match(**settings, out=f"carpools/{name}")
    hopline.sweep("configs/sweep.toml", out="sweeps/replay", workers=0)
    hopline.sweep("configs/carpool-sweep.toml", out="sweeps/carpool", workers=0)
    with interrupted(sweeps, "run_job", at_call(2)):
        hopline.sweep("configs/sweep.toml", out="sweeps/half", workers=0)

    hopline.calibrate(**CALIBRATION, out="calibrated")
    hopline.replay(
        network="calibrated",
        traffic="calibrated/traffic.csv",
        requests="timed.csv",
        limit=20,
        vehicles=3,
        transfers="none",
        out="runs/calibrated",
    )
    hopline.bench(**BENCH, out="bench.json")
    resampling = "--trips city/requests.csv --network city --requests 20 --out resampled.csv"
    assert main(["generate", *resampling.split()]) == 0
    assert main(["carpool", "--random=20", "--stops=4", "--generate", "--out=offers"]) == 0


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as project:
        os.chdir(project)
        write_inputs()
        write_results()
        Path("calibrated/calibration.html").unlink()  # It takes 5 MB, and Hopline never reads it.
        for file in (*Path().rglob("config.toml"), *Path().rglob("network.json")):
            file.write_text(file.read_text().replace(project, "/project"))
        shutil.copytree(project, target)
