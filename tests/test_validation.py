"""The shipped configs, against the promises and the results of FleetPy and MATSim."""

import gzip
import json
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import hopline
from support.cases import street


@pytest.mark.parametrize("config", ["realistic", "fleetpy", "matsim"])
def test_a_shipped_config_replays_a_city(config):
    city = hopline.generate_city(nodes=400, requests=400)
    run = hopline.replay(config, network=city.network, requests=city.requests, vehicles=12)
    assert hopline.audit(run) == []
    assert run.summary["pooled_share"] > 0
    assert run.summary["rejected"] > 0


def on_a_street(config, trips, slower=None):
    """One vehicle at node 0. Blocks take 60 s; `slower` adds seconds to the one after a node."""
    nodes, edges = street(12)
    edges["travel_time_s"] += edges["source"].map(slower or {}).fillna(0)
    return hopline.replay(
        config,
        network=(nodes, edges),
        requests=pd.DataFrame(trips, columns=["origin", "destination"]).assign(request_time=0),
        vehicles=pd.DataFrame({"node": [0], "capacity": [4]}),
    ).requests


# FleetPy's wait of 300 s ends when boarding begins: five blocks. MATSim's of 600 s ends when the
# stop of 60 s does: nine blocks.
@pytest.mark.parametrize(("config", "blocks"), [("fleetpy", 5), ("matsim", 9)])
def test_the_longest_wait(config, blocks):
    trips = [(blocks, 11)]
    assert on_a_street(config, trips)["pickup_s"][0] == blocks * 60
    assert on_a_street(config, trips, {0: 0.001})["status"][0] == "rejected"


def test_fleetpy_limits_a_ride_with_its_boarding():
    # The first rider's drive is t = 120 s, so the ride may take 1.4 x (t + 30) = 210 s. With two
    # more stops it would take t + 90 = 210 s.
    trips = [(0, 3), (1, 2)]
    quick = {0: -20, 1: -20, 2: -20}
    assert on_a_street("fleetpy", trips, quick)["dropoff_s"].tolist() == [210, 140]
    # At t = 119 s, 209 s are more than the 208.6 s allowed, so the first rides alone: t + 30.
    rides = on_a_street("fleetpy", trips, quick | {0: -21})
    assert rides["dropoff_s"][0] - rides["pickup_s"][0] == 149


def test_matsim_limits_the_arrival_from_the_request():
    # A drive of t = 200 s must end by 1.3 t + 600 = 860 s. Boarding from 540 s to 600 s, and one
    # more stop on the way, end it at t + 660 = 860 s.
    trips = [(9, 11), (9, 10)]
    rides = on_a_street("matsim", trips, {9: 80})
    assert rides["latest_dropoff_s"][0] == 860
    assert rides["dropoff_s"].tolist() == [860, 740]
    # At t = 199 s, 859 s are more than the 858.7 s allowed, and coming back is too late as well.
    assert on_a_street("matsim", trips, {9: 79})["status"].tolist() == ["served", "rejected"]


@pytest.mark.parametrize(("config", "stop_time"), [("fleetpy", 30), ("matsim", 60)])
def test_riders_at_one_node_share_a_stop(config, stop_time):
    rides = on_a_street(config, [(1, 3)] * 3)
    assert rides["pickup_s"].tolist() == [60] * 3
    assert rides["dropoff_s"].tolist() == [60 + stop_time + 120] * 3


def mean_ride(run):
    return (run.requests["dropoff_s"] - run.requests["pickup_s"]).mean()


def free_flow_driving(run):
    """Seconds that the fleet's drives would take without traffic."""
    drives = [
        (0, origin, destination)
        for _, nodes in run.stops.groupby("vehicle")["node"]
        for origin, destination in pairwise(nodes)
    ]
    drives = pd.DataFrame(drives, columns=["request_time", "origin", "destination"])
    timed = hopline.replay(network=run.network, requests=drives, vehicles=1, transfers="none")
    return timed.requests["direct_s"].sum()


@pytest.mark.parametrize(("case", "max_wait"), [("hour", 300), ("morning", 420)])
def test_manhattan_agrees_with_fleetpy(shared, case, max_wait):
    folder = shared / "validation" / f"manhattan-{case}"
    fleetpy = json.loads((folder / "fleetpy.json").read_text())
    run = hopline.replay(
        "fleetpy",
        network=shared / "data" / "manhattan",
        requests=folder / "requests.csv",
        vehicles=folder / "vehicles.csv",
        traffic=folder / "traffic.csv" if case == "morning" else 1,
        max_wait=max_wait,
        rider_weight=3,
    )
    assert hopline.audit(run) == []
    assert run.summary["served"] == pytest.approx(fleetpy["served"], rel=0.04)
    assert run.summary["mean_wait_s"] == pytest.approx(fleetpy["mean_wait_s"], rel=0.07)
    assert mean_ride(run) == pytest.approx(fleetpy["mean_pickup_to_dropoff_s"], rel=0.04)
    # FleetPy's figure comes from its odometers, so traffic does not stretch it.
    driving = free_flow_driving(run)
    print(f"{case}: {driving / 3600:.1f} h of driving in free flow")
    assert driving == pytest.approx(fleetpy["drive_s"], rel=0.04)


def link_by_link(folder):
    """Mielec as MATSim drives it: each link is a node, reached in its time and a step more."""
    network = ElementTree.parse(folder / "network.xml")
    places, links = (
        pd.DataFrame([tag.attrib for tag in network.iter(name)]).apply(pd.to_numeric)
        for name in ("node", "link")
    )
    nodes = places.set_index("id").loc[links["to"]].assign(node_id=links["id"].to_numpy())
    turns = links[["id", "to"]].merge(links, left_on="to", right_on="from")
    edges = pd.DataFrame({"source": turns["id_x"], "target": turns["id_y"]})
    edges["travel_time_s"] = np.floor(turns["length"] / turns["freespeed"]) + 1
    edges["length_m"] = turns["length"]

    with gzip.open(folder / "plans_only_drt_1.0.xml.gz") as file:
        plans = [plan.findall("activity") for plan in ElementTree.parse(file).iter("plan")]
    trips = [
        (pd.Timedelta(start.get("end_time")).seconds, int(start.get("link")), int(end.get("link")))
        for start, end in plans
    ]
    fleet = ElementTree.parse(folder / "vehicles-10-cap-4.xml").iter("vehicle")
    return {
        "network": (nodes.reset_index(drop=True), edges),
        "requests": pd.DataFrame(trips, columns=["request_time", "origin", "destination"]),
        "vehicles": pd.DataFrame({"node": [int(tag.get("start_link")) for tag in fleet]}),
    }


def test_mielec_link_by_link_agrees_with_matsim(shared):
    run = hopline.replay("matsim", **link_by_link(shared / "data" / "formats" / "mielec"))
    assert hopline.audit(run) == []
    # RunDrtExampleIT expects 388 served, 317 s and 465 s. It counts boarding as waiting.
    served, wait, ride = run.summary["served"], run.summary["mean_wait_s"] + 60, mean_ride(run) - 60
    print(f"served {served}, wait {wait:.0f} s, in the vehicle {ride:.0f} s")
    print("{vehicle_km:.0f} km, {pooled_share:.0%} pooled".format_map(run.summary))
    assert (served, ride) == pytest.approx((388, 465), rel=0.04)
    assert wait == pytest.approx(317, rel=0.07)
