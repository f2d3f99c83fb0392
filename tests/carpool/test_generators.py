from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import floyd_warshall

import hopline
from hopline import InputError, carpool
from hopline.carpool.audit import audit_run
from hopline.carpool.roads import candidate_routes, drives_between
from hopline.network.build import build_network
from support.stop_only import allowed_times, marked_raw


def test_the_random_study_follows_the_paper():
    offers, requests = carpool.generate(random=2000)
    routes = offers.groupby("offer_id")
    lead = routes["time_s"].first() - routes["announce_s"].first()
    assert (len(lead), len(requests), offers["stop"].max()) == (2000, 2000, 999)
    assert 900 <= lead.min() < 960 < 7140 < lead.max() <= 7200
    assert 4 < routes.size().mean() - 1 < 7
    assert (routes["stop"].nunique() == routes.size()).all()
    # 25 m/s, slowed by up to a half; times and lengths are rounded.
    seconds, metres = (routes[name].diff().dropna() for name in ("time_s", "distance_m"))
    assert seconds.between(metres / 25 - 1, 2 * metres / 25 + 2).all()
    assert offers.equals(carpool.generate(random=2000)[0])
    assert not offers.equals(carpool.generate(random=2000, seed=1)[0])


@pytest.mark.parametrize("stops", [2, 3, 4, 9])
def test_routes_are_the_quickest_loopless_ones(stops):
    time = floyd_warshall(np.random.default_rng(stops).integers(1, 6, (stops, stops))).astype(int)
    pairs = np.array(list(permutations(range(stops), 2)))
    found = candidate_routes(time, *pairs.T, "0,1,2", 3)
    for (origin, destination), routes in zip(pairs, found, strict=True):
        others = [stop for stop in range(stops) if stop not in (origin, destination)]
        expected = []
        for count in range(3):
            every = [[origin, *via, destination] for via in permutations(others, count)]
            expected += sorted(every, key=lambda route: sum(time[leg] for leg in pairwise(route)))[
                :3
            ]
        assert [list(route[route >= 0]) for route in routes if route.max() >= 0] == expected


@pytest.fixture(scope="module")
def city():
    city = hopline.generate_city(300, 600, 1)
    return {"network": city.network, "trips": city.requests, "stops": 12}


def test_trips_become_offers_and_requests_between_stops(city, tmp_path):
    run = carpool.match(
        **city, driver_share=0.7, via=[2, 0], routes=2, seats=2, out=tmp_path / "run"
    )
    offers, summary = run.offers, run.summary
    assert summary["offers"] / (summary["offers"] + summary["requests"]) == pytest.approx(
        0.7, abs=0.06
    )
    sizes = offers.groupby(["offer_id", "route"]).size().unstack().drop_duplicates()
    assert (sizes.to_numpy().tolist(), offers["stop"].nunique()) == ([[2, 4, 4]], 12)
    direct = offers[offers["route"] == 0].groupby("offer_id")
    assert np.allclose(
        direct["time_s"].last() - direct["time_s"].first(), direct["direct_s"].first()
    )
    assert summary["transfers"] > 0
    assert audit_run(tmp_path / "run") == []
    assert carpool.match(tmp_path / "run/config.toml").rides.equals(run.rides)


def test_a_network_supplies_the_drives_that_plain_tables_lack(city):
    run = carpool.match(**city)
    offers, requests = carpool.generate(**city)
    offers, requests = offers.iloc[:, :6], requests.iloc[:, :7]
    plain = carpool.match(offers=offers, requests=requests, network=city["network"]).summary
    for key in ("vehicle_km", "alone_vehicle_km", "drive_s", "journey_change"):
        assert plain[key] == pytest.approx(run.summary[key])
    with pytest.raises(InputError, match="stop '-1' is not a node"):
        carpool.match(offers=offers.assign(stop=-1), requests=requests, network=city["network"])


@pytest.mark.parametrize("seed", range(4))
def test_drives_and_routes_where_stop_only_nodes_are_short_cuts(seed):
    raw = marked_raw(seed, 10)
    network = build_network(replace(raw, length_m=np.rint(raw.time_s * 1000)))
    nodes, times = np.arange(network.node_count, dtype=np.int32), allowed_times(network)
    time_ms, metres = drives_between(network, nodes)
    assert np.array_equal(time_ms, times) and np.array_equal(metres, times)

    ends = np.random.default_rng(seed).choice(network.node_id, (2, 300))
    trips = pd.DataFrame({"request_time": 0, "origin": ends[0], "destination": ends[1]})
    offers, _ = carpool.generate(network=network, trips=trips, stops=len(nodes), via=[2], routes=1)
    for route in network.node_id.get_indexer(offers["stop"]).reshape(-1, 4):
        vias = permutations(np.setdiff1d(nodes, route[[0, 3]]), 2)
        least = min(times[route[0], a] + times[a, b] + times[b, route[3]] for a, b in vias)
        assert times[route[:-1], route[1:]].sum() == least
