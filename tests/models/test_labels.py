import numpy as np
import pandas as pd
import pytest

from hopline.formats.networks.loading import load_network
from hopline.kernels.arrays import FAR
from hopline.models.areas import OUTWARDS, ellipse_areas
from hopline.models.labels import as_queries, true_areas
from hopline.network.build import build_network
from hopline.network.plane import embed
from hopline.settings.inputs import InputOptions
from support.reach import city_network, naive_areas, some_segments
from support.stop_only import allowed_times, marked_raw


def tangle(seed, nodes=60):
    """One-way arcs whose times ignore the geometry; a fifth take no time at all."""
    random = np.random.default_rng(seed)
    ids = np.arange(nodes)
    source = np.concatenate([ids, random.integers(nodes, size=nodes)])
    target = np.concatenate([np.roll(ids, 1), random.integers(nodes, size=nodes)])
    seconds = random.uniform(0, 90, 2 * nodes) * (random.random(2 * nodes) > 0.2)
    x, y = random.uniform(0, 3000, (2, nodes))
    tables = (
        pd.DataFrame({"node_id": ids, "x": x, "y": y}),
        pd.DataFrame({"source": source, "target": target, "travel_time_s": seconds}),
    )
    return load_network(tables, InputOptions())


@pytest.mark.parametrize("most_slack_ms", [0, 30_000, 600_000])
@pytest.mark.parametrize("seed", [None, 1, 2])
def test_true_areas_equal_those_from_all_pairs(seed, most_slack_ms):
    network = city_network() if seed is None else tangle(seed)
    plane, segments = embed(network), some_segments(network, 1200, 0, most_slack_ms)
    areas = true_areas(network, plane, segments, threads=2)
    np.testing.assert_array_equal(areas, naive_areas(network, plane, segments))
    ellipses = ellipse_areas(plane.margin_ms, as_queries(plane, segments))
    assert ((ellipses - areas) * OUTWARDS).min() > -0.01


def test_extreme_budgets_give_the_ends_or_the_whole_city():
    network = city_network()
    plane = embed(network)
    segments = np.array([[5, 5, 0], [5, 300, 0], [5, 300, FAR - 1]], np.int32)
    areas = true_areas(network, plane, segments, threads=1)
    np.testing.assert_array_equal(areas, naive_areas(network, plane, segments))
    assert areas[0].tolist() == [plane.x[5], plane.y[5]] * 2
    assert areas[2].tolist() == [plane.x.min(), plane.y.min(), plane.x.max(), plane.y.max()]


@pytest.mark.parametrize("seed", range(6))
def test_a_stop_only_node_can_be_visited_but_not_passed(seed):
    network, random = build_network(marked_raw(seed, 30)), np.random.default_rng(seed)
    plane, times = embed(network), allowed_times(network)
    source, target = random.integers(network.node_count, size=(2, 600))
    budget = times[source, target] + random.choice([0, 5_000, 30_000], 600)
    visited = times[source] + times[:, target].T <= budget[:, None]
    places = np.where(visited[:, :, None], np.column_stack([plane.x, plane.y]), np.nan)
    areas = true_areas(network, plane, np.column_stack([source, target, budget]), threads=2)
    np.testing.assert_array_equal(areas, np.hstack([np.nanmin(places, 1), np.nanmax(places, 1)]))
