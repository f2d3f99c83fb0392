from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import hopline
from hopline.network.arcs import nearest_source, reversed_arcs, road_arcs, two_way_arcs
from hopline.network.build import build_network
from support.graphs import all_times, networks, raw_network, seeds, street
from support.stop_only import allowed_times, marked_networks


@given(networks(), seeds)
def test_one_traversal_equals_a_search_per_query(network, seed):
    random = np.random.default_rng(seed)
    stops = random.integers(network.node_count, size=random.integers(1, 6)).tolist()
    roads = road_arcs(network)
    for arcs in (roads, reversed_arcs(roads), two_way_arcs(roads)):
        times = all_times(arcs)[stops]
        time_ms, position = nearest_source(arcs, stops)
        assert np.array_equal(time_ms, times.min(axis=0))
        for node in range(network.node_count):
            first = stops.index(node) if node in stops else np.argmin(times[:, node])
            assert position[node] == first


def test_another_search_can_do_the_traversal():
    arcs = road_arcs(build_network(street([0, 100, 200], time_s=1)))
    time_ms, position = nearest_source(arcs, [2, 0], lambda a, s: all_times(a)[s].min(axis=0))
    assert (time_ms.tolist(), position.tolist()) == ([0, 1000, 0], [1, 0, 0])


# A one-way square of 100 m sides, each driven in 10 s.
SQUARE = (
    pd.DataFrame({"node_id": list("abcd"), "x": [0, 100, 100, 0], "y": [0, 0, 100, 100]}),
    pd.DataFrame({"source": list("abcd"), "target": list("bcda"), "travel_time_s": 10}),
)


@pytest.mark.parametrize(
    ("travel", "stop", "time_s"),
    [
        ("walk", "abba", [0, 0, 100, 100]),
        ("drive-to", "abaa", [0, 0, 20, 10]),
        ("drive-from", "abbb", [0, 0, 10, 20]),
        ("drive-undirected", "abba", [0, 0, 10, 10]),
    ],
)
def test_nearest_stops_speaks_in_the_users_ids(travel, stop, time_s):
    found = hopline.nearest_stops(SQUARE, pd.DataFrame({"node": ["a", "b"]}), travel=travel)
    assert found.index.tolist() == list("abcd")
    assert (found.stop.tolist(), found.time_s.tolist()) == (list(stop), time_s)


def test_a_node_off_the_footways_has_no_stop():
    footways = raw_network([0, 100], [0, 0], [0], [1])
    network = build_network(street([0, 100, 200], walking=footways))
    found = hopline.nearest_stops(network, pd.DataFrame({"node": [1]}))
    assert found.loc[0].tolist() == [1, 100]
    assert found.loc[2].isna().all()


def test_an_unknown_way_to_travel_is_refused():
    with pytest.raises(hopline.InputError, match="travel = 'fly'"):
        hopline.nearest_stops(SQUARE, 1, travel="fly")


@given(marked_networks(), seeds)
def test_only_a_walk_passes_a_stop_only_node(network, seed):
    stops = np.random.default_rng(seed).permutation(network.node_count)[:4]
    table, roads = pd.DataFrame({"node": network.node_id[stops]}), road_arcs(network)
    ways = {"from": roads, "to": reversed_arcs(roads), "undirected": two_way_arcs(roads)}
    for way, arcs in ways.items():
        times = allowed_times(arcs, network.stop_only)[stops]
        first = times.argmin(axis=0)
        first[stops] = np.arange(len(stops))
        found = hopline.nearest_stops(network, table, travel=f"drive-{way}", backend="cpu")
        assert found.time_s[network.node_id].tolist() == (times.min(axis=0) / 1000).tolist()
        assert found.stop[network.node_id].tolist() == network.node_id[stops[first]].tolist()
    unmarked = replace(network, stop_only=np.zeros_like(network.stop_only))
    walks = [hopline.nearest_stops(each, table, backend="cpu") for each in (network, unmarked)]
    assert walks[0].equals(walks[1])
