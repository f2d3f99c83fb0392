import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hopline.kernels.network.search import best_medoid, new_flood
from hopline.network.arcs import road_arcs
from hopline.network.build import build_network
from hopline.network.points import choose_points
from hopline.support.errors import InputError
from support.graphs import all_times, grid_network, networks, seeds, street


@given(networks(), st.integers(1, 50), st.integers(0, 3))
def test_points_are_distinct_and_nested(network, count, seed):
    points = choose_points(network, count, seed=seed).tolist()
    assert len(set(points)) == len(points) == min(count, network.node_count)
    assert choose_points(network, count // 3, seed=seed).tolist() == points[: count // 3]


@given(networks(), seeds)
def test_the_best_medoid_is_that_of_exhaustive_search(network, seed):
    random, arcs, times = np.random.default_rng(seed), road_arcs(network), all_times(network)
    weight = random.integers(0, 9, len(times)).astype(float)
    nearest = times[random.integers(len(times))].astype(np.int32)
    tried = random.permutation(len(times)).astype(np.int32)
    cost = np.minimum(times[tried], nearest) @ weight
    flood = new_flood(arcs, nearest.copy())
    assert best_medoid(arcs, flood, nearest, weight, tried) == tried[np.argmin(cost)]
    assert np.array_equal(flood.best, nearest)


def test_one_point_is_the_middle_of_a_street():
    network = build_network(street(np.arange(9) * 100))
    assert network.node_id[choose_points(network, 1)].tolist() == [4]


def test_points_are_closer_to_the_nodes_than_any_of_many_random_sets():
    network, random = grid_network(20), np.random.default_rng(0)
    times = all_times(network)
    by_chance = [times[random.permutation(400)[:20]].min(axis=0).sum() for _ in range(100)]
    assert times[choose_points(network, 20)].min(axis=0).sum() < min(by_chance)


def test_weights_draw_the_points_to_the_demand():
    network = grid_network(20)
    busy = (network.x < 500) & (network.y < 500)
    assert busy[choose_points(network, 10, weights=busy)].all()
    assert len(set(choose_points(network, 60, weights=busy))) == 60  # more than the 25 busy nodes


@pytest.mark.parametrize("weights", [[1, 2], [1, 2, 3, -1], [1, 2, 3, np.nan]])
def test_unusable_weights_are_refused(weights):
    with pytest.raises(InputError, match="4 numbers"):
        choose_points(grid_network(2), 1, weights=weights)
