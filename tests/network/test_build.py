import numpy as np
import pytest
from hypothesis import given

from hopline.network.build import build_network
from hopline.network.curve import hilbert_order
from hopline.network.projection import LON_LAT, transform
from hopline.network.snapping import snap, to_lon_lat
from hopline.support.errors import InputError
from support.graphs import networks, raw_network, raw_networks, seeds, street


def arcs_of(network):
    pairs = zip(network.node_id[network.tail], network.node_id[network.head], strict=True)
    return dict(zip(pairs, zip(network.time_ms, network.length_m, strict=True), strict=True))


@given(raw_networks())
def test_each_pair_keeps_its_quickest_arc_in_the_order_of_the_file(raw):
    expected = {}
    for source, target, *arc in zip(raw.source, raw.target, raw.time_s, raw.length_m, strict=True):
        arc = (round(arc[0] * 1000), arc[1])
        if source != target:
            expected[source, target] = min(arc, expected.get((source, target), arc))
    network = build_network(raw)
    assert arcs_of(network) == expected
    assert len(network.head) == len(expected)
    assert np.array_equal(network.file_rank, network.node_id)
    assert np.array_equal(network.x, raw.x[network.file_rank])
    for heads in np.split(network.head, network.first_out[1:-1]):
        assert (np.diff(network.file_rank[heads]) > 0).all()


def test_what_is_dropped_is_said():
    raw = raw_network([0, 1, 2], [0] * 3, [0, 1, 1, 1, 2], [1, 2, 1, 2, 1], time_s=1, length_m=1)
    network = build_network(raw)
    assert sorted(network.node_id) == [1, 2]
    assert network.notes == (
        "kept the largest strongly connected part: 2 of 3 nodes",
        "dropped 1 loop",
        "dropped 1 parallel arc; kept the quickest",
    )


@pytest.mark.parametrize(
    ("columns", "speed", "times_ms", "noted"),
    [
        ({"time_s": [0, 1.2346], "length_m": 100}, None, [0, 1235], None),
        ({"speed_kmh": [36, 72], "length_m": 200}, None, [20_000, 10_000], None),
        ({"time_s": 1, "length_m": 100}, 36, [10_000, 10_000], "replaced"),
        ({"length_m": 100}, None, [12_000, 12_000], "30 km/h"),
        ({"time_s": [5, -1], "length_m": [100, 200]}, None, [5000, 10_000], "72 km/h for 1 arc"),
        ({"time_s": [5, np.inf], "speed_kmh": 36, "length_m": 100}, None, [5000, 10_000], "1 arc"),
        ({"speed_kmh": [36, 0], "length_m": 100}, None, [10_000, 10_000], "36 km/h for 1 arc"),
        ({"length_m": [50, -3]}, 36, [5000, 10_000], "straight line for 1 arc"),
        ({}, 36, [10_000, 10_000], "no lengths"),
    ],
)
def test_times_come_from_the_file_and_only_impossible_ones_are_repaired(
    columns, speed, times_ms, noted
):
    network = build_network(street([0, 100], **columns), speed)
    assert [arcs_of(network)[pair][0] for pair in ((0, 1), (1, 0))] == times_ms
    assert noted in network.notes[0] if noted else network.notes == ()


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (raw_network([], [], [], []), "no nodes"),
        (raw_network([0, 1], [0, 0], [], []), "no arcs"),
        (raw_network([0, 1], [0, 0], [0], [1]), "no two nodes can reach each other"),
        (street([0, np.nan]), "node 1 .* has no usable coordinates"),
        (street([0, 1e300]), "node 1 .* too far out"),
        (street([0, 5e5], crs=LON_LAT), "node 1 .* is not a longitude"),
        (street([0, 1], crs="EPSG:0"), "cannot convert coordinates"),
        (street([0, 1], time_s=[1, 999_999]), "arc from 1 to 0 takes 278 hours"),
        (street([0, 1, 2, 3], time_s=1e5), "crossing the network"),
    ],
)
def test_a_network_that_cannot_be_used_is_refused(raw, cause):
    with pytest.raises(InputError, match=f"roads: .*{cause}"):
        build_network(raw)


@pytest.mark.parametrize("crs", [LON_LAT, "EPSG:2263", "EPSG:3857", "EPSG:32618", "EPSG:4269"])
def test_degrees_feet_and_mercator_become_true_metres(crs):
    lon, lat = np.array([-74.0, -74.0]), np.array([40.70, 40.71])
    network = build_network(
        raw_network(*transform(lon, lat, LON_LAT, crs), [0, 1], [1, 0], crs=crs)
    )
    assert network.length_m == pytest.approx(1110.5, rel=1e-3)  # a hundredth of a degree north
    back = to_lon_lat(network, np.argsort(network.file_rank))
    assert np.allclose(back, [lon, lat], rtol=0, atol=1e-5)


def test_a_network_may_cross_the_date_line():
    network = build_network(street([179.995, -179.995], crs=LON_LAT))
    assert network.length_m == pytest.approx(1113, rel=2e-3)


def test_the_curve_steps_from_each_cell_to_a_neighbour():
    cells = np.indices((16, 16)).reshape(2, -1) * 100.0
    assert (np.abs(np.diff(cells[:, hilbert_order(*cells)])).sum(axis=0) == 100).all()


@given(networks(), seeds)
def test_a_point_snaps_to_its_nearest_node(network, seed):
    x, y = np.random.default_rng(seed).uniform(-100, 500, (2, 20))
    node, distance_m = snap(network, x, y, None)
    distances = np.hypot(x[:, None] - network.x, y[:, None] - network.y)
    assert np.allclose(distance_m, distances.min(axis=1))
    assert np.allclose(distance_m, distances[np.arange(20), node])


def test_unusable_points_snap_nowhere():
    network = build_network(street([10, 10.01], crs=LON_LAT))
    node, distance_m = snap(network, [10.01, np.nan, 10], [0, 0, 400], LON_LAT)
    assert (network.node_id[node[0]], *node[1:]) == (1, -1, -1)
    assert distance_m == pytest.approx([0, np.inf, np.inf], abs=1e-6)
    assert len(snap(network, [], [], LON_LAT)[0]) == 0


def test_longitudes_need_a_known_projection():
    with pytest.raises(InputError, match="unknown projection"):
        snap(build_network(street([0, 100])), [10], [50], LON_LAT)
