from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hopline.backends.cpu.leaf_labels import leaf_labels
from hopline.instance.moves import list_moves
from hopline.instance.prepare import prepare_instance
from hopline.instance.walking import prepare_candidates
from hopline.kernels.arrays import FAR
from hopline.kernels.dispatch.layout import LEAF, Move, Point
from hopline.kernels.network.distances import INWARD, OUTWARD
from hopline.network import hub_labels
from hopline.network import point_tables as tables_module
from hopline.network.build import build_network
from hopline.network.oracles import prepare_oracle, travel_times
from hopline.network.plane import embed
from hopline.network.point_tables import point_tables
from hopline.network.service import ServiceMap
from hopline.network.stop_only import shortcut_ms
from hopline.settings import Settings
from hopline.support.errors import InputError
from support.graphs import all_times, grid_network, raw_network, seeds, street
from support.runs import one_van
from support.stop_only import allowed_times, forecourt, marked_networks, marked_raw
from support.town import arcs

kinds = pytest.mark.parametrize("kind", ["table", "labels"])


def marked(raw, *stops):
    return replace(raw, stop_only=np.isin(np.arange(len(raw.x)), stops))


def test_a_forecourt_is_no_short_cut_and_cuts_off_its_yard():
    network = build_network(forecourt())
    a, c, f = network.node_id.get_indexer(list("acf"))
    assert sorted(network.node_id) == list("abcf")
    times = travel_times(prepare_oracle(network), [a, a, f, f], [c, f, c, f])
    assert times.tolist() == [120_000, 10_000, 10_000, 0]
    assert shortcut_ms(network) == 100_000
    assert network.notes[-2:] == (
        "dropped 1 node that can be reached or left only through a stop-only node",
        "drives may begin or end at 1 stop-only node, but never pass through",
    )


@given(seeds, st.integers(2, 30))
def test_cleaning_keeps_the_largest_part_with_a_drive_for_every_pair(seed, nodes):
    network = build_network(marked_raw(seed, nodes))
    whole = network.uncut or network
    times, kept = allowed_times(whole), whole.node_id.get_indexer(network.node_id)
    round_trips = (times < FAR) & (times.T < FAR)
    ordinary = ~whole.stop_only
    assert ordinary[kept].sum() == round_trips[ordinary][:, ordinary].sum(axis=1).max()
    assert np.array_equal(kept, np.flatnonzero(round_trips[kept[ordinary[kept]][0]]))
    assert np.array_equal(allowed_times(network), times[kept][:, kept])
    assert allowed_times(network).max() < FAR
    assert (network.x == whole.x[kept]).all() and (network.stop_only == whole.stop_only[kept]).all()
    assert network.node_id[np.argsort(network.file_rank)].is_monotonic_increasing
    assert sorted(network.file_rank) == list(range(network.node_count))
    pairs = network.tail * network.node_count + network.file_rank[network.head]
    assert (np.diff(pairs) > 0).all() and (network.tail != network.head).all()


def test_a_stop_on_a_one_way_lane_stays_and_the_lane_becomes_two_arcs():
    # The street 0 - 1, and the lane 0 > 2 > 3 > 4 > 1 with a stop at 3.
    ends, measures = ([0, 1, 0, 2, 3, 4], [1, 0, 2, 3, 4, 1]), np.array([60, 60, 1, 2, 4, 8])
    raw = raw_network(np.arange(5), np.zeros(5), *ends, time_s=measures, length_m=10 * measures)
    network = build_network(marked(raw, 3))
    assert arcs(network, "length_m") == {(0, 1): 600, (1, 0): 600, (0, 3): 30, (3, 1): 120}
    assert arcs(network)[3, 1] == 12_000


def test_a_network_of_stop_only_nodes_alone_is_refused():
    with pytest.raises(InputError, match="3 of 3 nodes are stop-only"):
        build_network(marked(street([0, 100, 200]), 0, 1, 2))


def test_a_way_round_that_is_too_long_is_refused():
    # A one-way ring of 4 x 30 hours, with a hub that joins its nodes in no time.
    ring, hub = [0, 1, 2, 3], [4] * 4
    ends = ring + ring + hub, [1, 2, 3, 0, *hub, *ring]
    raw = raw_network(np.arange(5), np.zeros(5), *ends, time_s=[108_000] * 4 + [0] * 8)
    assert build_network(raw).node_count == 5
    with pytest.raises(InputError, match="crossing the network takes"):
        build_network(marked(raw, 4))


def test_only_a_marked_node_changes_the_fingerprint():
    raw = street([0, 100, 200])
    plain, unmarked, first, last = (
        build_network(each) for each in (raw, marked(raw), marked(raw, 0), marked(raw, 2))
    )
    assert plain.fingerprint == unmarked.fingerprint == first.passable().fingerprint
    assert len({plain.fingerprint, first.fingerprint, last.fingerprint}) == 3
    assert shortcut_ms(plain) == shortcut_ms(first) == 0


@kinds
@given(network=marked_networks(60), seed=seeds)
def test_oracles_and_point_tables_hold_the_allowed_times(kind, network, seed):
    oracle, expected = prepare_oracle(network, kind), allowed_times(network)
    nodes = np.arange(network.node_count)
    assert np.array_equal(travel_times(oracle, nodes[:, None], nodes), expected)
    if kind == "labels":
        labels = np.split(oracle.hub, oracle.first_hub[1:-1])
        assert all((np.diff(hubs) > 0).all() and hubs[-1] < len(nodes) for hubs in labels)
    points = np.random.default_rng(seed).permutation(nodes)[:20]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables_module, "cached", lambda _kind, _key, build: build())
        tables = point_tables(network, oracle, points).reshape(2, len(nodes), -1)
    tables = tables[:, :, : len(points)]
    assert np.array_equal(tables[OUTWARD], expected[:, points])
    assert np.array_equal(tables[INWARD], expected[points].T)


@kinds
def test_one_junction_among_stop_only_nodes(kind):
    network = build_network(marked(street([0, 100, 200], time_s=1), 0, 2))
    ends = network.node_id.get_indexer([0, 2])
    assert travel_times(prepare_oracle(network, kind), ends, ends[::-1]).tolist() == [2000, 2000]


@given(marked_networks())
def test_the_short_cut_is_the_greatest_gain_of_any_pair(network):
    assert shortcut_ms(network) == (allowed_times(network) - all_times(network)).max()


@pytest.mark.parametrize("seed", range(4))
def test_the_plane_is_that_of_the_unmarked_roads_and_holds_over_stops(seed):
    raw = marked_raw(seed, 25)
    network, unmarked = build_network(raw), build_network(replace(raw, stop_only=None))
    plane, kept = embed(network), unmarked.node_id.get_indexer(network.node_id)
    assert np.array_equal(plane.x, embed(unmarked).x[kept])
    lines = np.hypot(plane.x[:, None] - plane.x, plane.y[:, None] - plane.y)
    assert (lines - plane.margin_ms <= all_times(network)).all()


def first_path(network, times, node, target, visited=()):
    """The quickest allowed path without repeats whose nodes come first in the file."""
    if node == target:
        return [node]
    for arc in range(network.first_out[node], network.first_out[node + 1]):
        head = network.head[arc]
        is_open = head not in visited and (head == target or not network.stop_only[head])
        is_open &= network.time_ms[arc] + times[head, target] == times[node, target]
        if is_open and (rest := first_path(network, times, head, target, (*visited, node))):
            return [node, *rest]
    return None


@given(marked_networks(12))
def test_the_first_quickest_move_follows_the_first_allowed_path(network):
    times, (first_move, moves) = allowed_times(network), list_moves(network)
    for source, target in np.ndindex(times.shape):
        path, driven = first_path(network, times, source, target), [source]
        while (node := driven[-1]) != target and len(driven) <= len(path):
            own = moves[first_move[node] : first_move[node + 1]]
            heads = own[:, Move.HEAD]
            quickest = own[:, Move.TIME] + times[heads, target] == times[node, target]
            driven.append(heads[quickest & ((own[:, Move.FINAL] == 0) | (heads == target))][0])
        # A cycle of zero time is crossed in one move.
        assert driven == [node for node in path if node in driven] and driven[-1] == target


def test_riders_walk_through_and_lists_have_no_checkers():
    plain = grid_network(5)
    network = replace(plain, stop_only=plain.node_id.isin([6, 12]))
    for kind, has_checkers in (("flexible", False), ("hierarchical", True)):
        settings = Settings(meeting_points=kind)
        before, after = (
            prepare_candidates(settings, each, prepare_oracle(each)) for each in (plain, network)
        )
        assert np.array_equal(after.node, before.node) and len(after.node) > 25
        assert np.array_equal(after.walk_ms, before.walk_ms)
        assert (before.checker >= 0).all() == has_checkers and (after.checker < 0).all()


def check_leaf_labels(network):
    settings = Settings(oracle="labels", transfer_points="all", table_memory=1e-9)
    instance = prepare_instance(settings, network, ServiceMap(), one_van())
    first, hubs, hub_times = leaf_labels(instance)
    oracle, times = instance.oracle, allowed_times(network)
    leaves = instance.arrays["points"][:, Point.NODE].reshape(-1, LEAF)
    for node, way, leaf in np.ndindex(network.node_count, 2, len(leaves)):
        own = slice(*oracle.first_hub[2 * node + way :][:2])
        merged = slice(*first[2 * leaf + 1 - way :][:2])
        to_hubs = np.full(network.node_count, FAR)
        to_hubs[oracle.hub[own]] = oracle.hub_time[own]
        found = (to_hubs[hubs[merged], None] + hub_times[merged]).min(axis=0)
        assert np.array_equal(found, (times if way == OUTWARD else times.T)[node, leaves[leaf]])
    return oracle.hub


@pytest.mark.parametrize("seed", range(3))
def test_merged_leaf_labels_give_the_allowed_times(seed):
    check_leaf_labels(build_network(marked_raw(seed, 25)))


def test_merged_leaf_labels_follow_labels_that_were_built_again(empty_cache, monkeypatch):
    network = build_network(marked_raw(0, 25))
    hubs = check_leaf_labels(network).copy()
    next(empty_cache.glob("labels-*.arrays")).unlink()
    monkeypatch.setattr(hub_labels, "_TIER_ENDS", np.array([3, 9]))
    assert not np.array_equal(check_leaf_labels(network), hubs)
