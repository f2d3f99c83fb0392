from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hopline.formats.walking import load_footways, load_stops
from hopline.instance.walking import prepare_candidates
from hopline.kernels.arrays import FAR
from hopline.network.arcs import road_arcs
from hopline.network.build import build_network
from hopline.network.candidates import access_costs
from hopline.network.oracles import prepare_oracle
from hopline.settings import Settings
from hopline.settings.walking import WalkOptions
from hopline.support.errors import InputError
from support.graphs import all_times, floyd_warshall, grid_network, networks, raw_network, street


def lists_of(network, **settings):
    found = prepare_candidates(Settings(**settings), network, prepare_oracle(network))
    rows = np.split(np.column_stack([found.node, found.walk_ms]), found.first[1:-1])
    return [[tuple(row) for row in part.tolist()] for part in rows]


def naive_walks(network):
    ends = np.append(network.tail, network.head), np.append(network.head, network.tail)
    walk_ms = np.tile(network.length_m * 1000, 2).astype(int)
    return floyd_warshall(network.node_count, *ends, walk_ms)


def naive_access(network, references):
    times = all_times(network)
    nearest = (np.sort(table)[:, 1 : references + 1] for table in (times, times.T))
    return sum(table.sum(axis=1) // table.shape[1] for table in nearest)


@given(networks(), st.integers(1, 50))
def test_equivalent_costs_are_mean_times_to_the_nearest_nodes(network, references):
    found = access_costs(road_arcs(network), references, 2)
    assert np.array_equal(found, naive_access(network, references))


@given(
    networks(),
    st.integers(1, 5),
    st.sampled_from([50, 100, 240]),
    st.sampled_from([0, 0.5, 1]),
    st.sampled_from([0, 100]),
)
def test_flexible_keeps_the_door_and_the_cheapest_places(
    network, most, max_walk, weight, threshold
):
    lists = lists_of(
        network,
        meeting_points="flexible",
        walk_candidates=most,
        max_walk=max_walk,
        walk_weight=weight,
        candidate_threshold=threshold,
        reference_nodes=6,
    )
    walks, access = naive_walks(network), naive_access(network, 6)
    for door, found in enumerate(lists):
        score = (weight * walks[door]).astype(int) + access
        passes = (walks[door] <= max_walk * 1000) & (score <= access[door] + threshold * 1000)
        others = [place for place in np.argsort(score, kind="stable") if passes[place]]
        others = [place for place in others if place != door][: most - 1]
        expected = [(place, walks[door, place]) for place in [door, *others]]
        assert found == sorted(expected, key=lambda row: row[1])


@pytest.mark.parametrize("method", ["nearest", "flexible", "hierarchical"])
def test_no_walk_is_door_to_door_even_over_arcs_of_no_length(method):
    network = build_network(street([0, 0, 100, 100]))
    assert lists_of(network, meeting_points=method, max_walk=0) == [[(n, 0)] for n in range(4)]


@given(networks(), st.integers(1, 6), st.sampled_from([50, 240]))
def test_nearest_is_the_nearest_stop_within_a_walk_or_else_the_door(network, count, max_walk):
    stops, walks = load_stops(network, Settings(stops=count)), naive_walks(network)
    lists = lists_of(network, meeting_points="nearest", stops=count, max_walk=max_walk)
    for door, found in enumerate(lists):
        stop = door if door in stops else stops[np.argmin(walks[door, stops])]
        within = walks[door, stop] <= max_walk * 1000
        assert found == [(stop, walks[door, stop]) if within else (door, 0)]


@pytest.mark.parametrize(
    "change",
    [
        {"walk_speed": 5},
        {"max_walk": 50},
        {"walk_candidates": 2},
        {"meeting_points": "hierarchical"},
    ],
)
def test_the_cache_tells_settings_apart(change):
    network, settings = grid_network(5), {"meeting_points": "flexible", "walk_weight": 0.1}
    assert lists_of(network, **settings) != lists_of(network, **settings | change)


def walks_by_id(network, **settings):
    number = network.node_id.get_indexer(sorted(network.node_id))
    return all_times(load_footways(network, Settings(**settings)))[number][:, number]


def test_the_files_own_footways_join_by_id_unless_roads_are_asked_for():
    # A footpath from 0 to 2 by way of 7; node 1 lies on top of 7, but on a flyover.
    footways = raw_network(
        [0, 100, 200], [0] * 3, [0, 1], [1, 2], ids=[0, 7, 2], length_m=[110, 130]
    )
    network = build_network(street([0, 100, 200], walking=footways))
    assert walks_by_id(network)[2].tolist() == [240_000, FAR, 0]
    assert walks_by_id(network, walk_on_roads=True, walk_speed=7.2)[2].tolist() == [1e5, 5e4, 0]
    assert walks_by_id(replace(network, walking=None))[2].tolist() == [2e5, 1e5, 0]


def footway_tables(y):
    nodes = pd.DataFrame({"node_id": ["a", "b"], "x": [0, 400], "y": y})
    return nodes, pd.DataFrame({"source": ["a"], "target": ["b"], "length_m": [450]})


def test_footways_from_elsewhere_join_the_nodes_near_them():
    network = build_network(street([0, 200, 400]))
    # 30 m to the footway, 450 m along it against its one row, and 30 m back to the road.
    assert walks_by_id(network, walk_network=footway_tables(30))[2].tolist() == [510_000, FAR, 0]
    with pytest.raises(InputError, match="no node lies within 50 m"):
        walks_by_id(network, walk_network=footway_tables(3000))


@pytest.mark.parametrize("stops", [0, "-3", 2.5, True])
def test_a_number_of_stops_is_whole_and_positive(stops):
    with pytest.raises(InputError, match="setting 'stops'"):
        WalkOptions.checked({"stops": stops})
