import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hopline.kernels.network.candidates import least_time_to_any
from hopline.network.arcs import road_arcs, tails_of
from hopline.network.build import build_network
from hopline.network.candidates import access_costs, flexible_lists
from hopline.network.hierarchy import build_hierarchy
from hopline.network.oracles import prepare_oracle
from hopline.network.walking import walking_network
from hopline.settings.walking import WalkOptions
from support.graphs import all_times, floyd_warshall, grid_network, networks, street

shares = st.sampled_from([0.0, 0.5, 0.8, 1.0])
skips = st.integers(2, 5)


def hierarchy_of(network, share=0.8, skip=3, kind="labels"):
    options, roads = WalkOptions(), road_arcs(network)
    access_ms = access_costs(roads, 5, 1)
    flexible = flexible_lists(walking_network(network, options), access_ms, options)
    oracle = prepare_oracle(network, kind)
    return build_hierarchy(roads, oracle, flexible, access_ms, share=share, skip=skip)


def places_of(hierarchy):
    return np.split(hierarchy.candidates.node, hierarchy.candidates.first[1:-1])


def quickest_paths(network, allowed, size):
    """Every quickest path of `size` distinct allowed nodes."""
    times = all_times(network)
    paths = [([node], 0) for node in np.flatnonzero(allowed)]
    for _ in range(size - 1):
        paths = [
            ([*path, head], time + network.time_ms[arc])
            for path, time in paths
            for arc in range(network.first_out[path[-1]], network.first_out[path[-1] + 1])
            if allowed[head := network.head[arc]] and head not in path
        ]
    return [path for path, time in paths if time == times[path[0], path[-1]]]


def test_the_ends_of_a_street_are_defective_and_its_middle_is_not():
    network = build_network(street(np.arange(9) * 100))
    assert sorted(network.node_id[hierarchy_of(network).defective]) == [0, 8]


@given(networks())
def test_removing_defective_vertices_lengthens_no_path(network):
    kept = ~hierarchy_of(network).defective
    arcs = kept[network.tail] & kept[network.head]
    after = floyd_warshall(len(kept), network.tail[arcs], network.head[arcs], network.time_ms[arcs])
    assert np.array_equal(after[kept][:, kept], all_times(network)[kept][:, kept])


@given(networks())
def test_removing_defective_vertices_strands_no_rider(network):
    hierarchy = hierarchy_of(network)
    for door, places in enumerate(places_of(hierarchy)):
        assert len(places) > 0
        assert not hierarchy.defective[places].any()
        assert hierarchy.defective[door] or places[0] == door


@given(networks(), shares, skips, st.sampled_from(["table", "labels"]))
def test_the_core_is_a_minimal_skip_cover_that_serves_its_share(network, share, skip, kind):
    hierarchy = hierarchy_of(network, share, skip, kind)
    paths = quickest_paths(network, ~hierarchy.defective, skip)

    def suffices(core):
        served = sum(core[places].any() for places in places_of(hierarchy))
        return all(core[path].any() for path in paths) and served >= share * len(core)

    assert not (hierarchy.core & hierarchy.defective).any()
    assert suffices(hierarchy.core)
    for node in np.flatnonzero(hierarchy.core):
        assert not suffices(hierarchy.core & (np.arange(network.node_count) != node))


def check_super_edges(network, hierarchy):
    edges, nodes = hierarchy.super_edges, network.node_count
    times = np.where(np.eye(nodes), 0, np.inf)
    times[edges.head, tails_of(edges)] = edges.time_ms
    for via in np.flatnonzero(hierarchy.core):
        times = np.minimum(times, times[:, [via]] + times[[via]])
    assert np.array_equal(times, all_times(network))


@given(networks(), shares, skips)
def test_super_edges_joined_at_the_core_give_every_time(network, share, skip):
    check_super_edges(network, hierarchy_of(network, share, skip))


def test_super_edges_of_a_sparse_core_outgrow_their_first_room():
    network = grid_network(10)
    hierarchy = hierarchy_of(network, share=0, skip=16)
    assert len(hierarchy.super_edges.head) > 32 * network.node_count
    check_super_edges(network, hierarchy)


@given(networks(), shares, skips)
def test_the_checker_bounds_the_time_to_every_candidate(network, share, skip):
    hierarchy, times = hierarchy_of(network, share, skip), all_times(network)
    lists = hierarchy.candidates
    for door, places in enumerate(places_of(hierarchy)):
        to_checker, soonest = times[:, places[lists.checker[door]]], times[:, places].min(axis=1)
        assert lists.max_difference_ms[door] == (to_checker - soonest).max()
        assert lists.far_difference_ms[door] <= lists.max_difference_ms[door]
        assert all([least_time_to_any(lists, door, time) for time in to_checker] <= soonest)
