import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hopline import Settings
from hopline.formats.networks.loading import load_network
from hopline.kernels.arrays import FAR
from hopline.kernels.network.distances import INWARD, OUTWARD
from hopline.network import hub_labels
from hopline.network import point_tables as tables_module
from hopline.network.arcs import road_arcs
from hopline.network.build import build_network
from hopline.network.oracles import prepare_oracle, travel_times
from hopline.network.point_tables import point_tables
from hopline.support.errors import InputError
from support.cases import random_network
from support.graphs import all_times, grid_network, networks, seeds, street

kinds = pytest.mark.parametrize("kind", ["table", "labels"])


def all_look_ups(network, oracle):
    nodes = np.arange(network.node_count)
    return travel_times(oracle, nodes[:, None], nodes)


@kinds
@given(network=networks(120))
def test_an_oracle_gives_the_quickest_time_of_every_pair(kind, network):
    assert np.array_equal(all_look_ups(network, prepare_oracle(network, kind)), all_times(network))


@kinds
def test_a_network_that_takes_no_time(kind):
    network = build_network(street(np.arange(5), time_s=0))
    assert not all_look_ups(network, prepare_oracle(network, kind)).any()


def test_labels_that_outgrow_their_room_are_exact_ordered_and_small():
    network = grid_network(20)
    oracle = prepare_oracle(network, "labels")
    assert np.array_equal(all_look_ups(network, oracle), all_times(network))
    labels = np.split(oracle.hub, oracle.first_hub[1:-1])
    assert all((np.diff(hubs) > 0).all() and hubs[-1] < network.node_count for hubs in labels)
    assert max(map(len, labels)) > hub_labels._SPARE_ENTRIES
    assert np.mean(list(map(len, labels))) < 25  # little more than one cut across the grid


def test_labels_do_not_depend_on_the_threads():
    arcs = road_arcs(grid_network(15))
    one, three = (hub_labels.build_labels(arcs, threads) for threads in (1, 3))
    assert all(map(np.array_equal, one, three))


def test_the_table_must_fit_its_memory():
    network = grid_network(5)  # 25 x 25 x 4 = 2,500 bytes
    assert prepare_oracle(network, memory_bytes=2500).table.shape == (25, 25)
    assert prepare_oracle(network, memory_bytes=2499).table.shape == (0, 0)
    with pytest.raises(InputError, match="table_memory"):
        prepare_oracle(network, "table", memory_bytes=2499)


@pytest.mark.parametrize("node", [-1, 25])
def test_a_look_up_outside_the_network_is_refused(node):
    with pytest.raises(IndexError, match="0 to 24"):
        travel_times(prepare_oracle(grid_network(5), "labels"), [0], [node])


def check_tables(tables, network, points):
    times, count = all_times(network), len(points)
    assert tables.shape == (2, network.node_count, -(-count // 16), 16)
    assert count == 0 or tables.ctypes.data % 64 == 0
    tables = tables.reshape(2, network.node_count, -1)
    assert np.array_equal(tables[OUTWARD, :, :count], times[:, points])
    assert np.array_equal(tables[INWARD, :, :count], times[points].T)
    assert (tables[:, :, count:] == FAR).all()


def test_sparse_points_are_stored_by_leaf():
    network = load_network(random_network(np.random.default_rng(0), 289), Settings())
    for kind in ("table", "labels"):
        tables = point_tables(network, prepare_oracle(network, kind), np.arange(17) * 17)
        check_tables(tables, network, np.arange(17) * 17)
        assert tables.strides[1] == 64


@kinds
@given(network=networks(60), seed=seeds, count=st.integers(0, 40))
def test_point_tables_hold_the_times_to_and_from_each_point(kind, network, seed, count):
    points = np.random.default_rng(seed).permutation(network.node_count)[:count]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables_module, "cached", lambda _kind, _key, build: build())
        patch.setattr(tables_module, "_COLUMNS_PER_PASS", 16)
        patch.setattr(tables_module, "_ROWS_PER_CALL", 7)
        check_tables(point_tables(network, prepare_oracle(network, kind), points), network, points)


def test_another_device_fills_the_same_cache(empty_cache):
    network, calls = grid_network(9), []
    times, points = all_times(network), np.arange(80, 10, -1)

    def sssp(_network, sources, reverse):
        calls.append(reverse)
        return (times.T if reverse else times)[sources]

    oracle = prepare_oracle(network, "table", sssp=sssp)
    assert np.array_equal(oracle.table, times)
    check_tables(point_tables(network, oracle, points, sssp=sssp), network, points)
    assert calls == [False, False, True, True, False, False]  # 64 sources a call
    check_tables(point_tables(network, prepare_oracle(network, "table"), points), network, points)
    assert len(list(empty_cache.glob("*.arrays"))) == 2
