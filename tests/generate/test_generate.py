import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hopline import InputError, generate_city
from hopline.cli.main import main


def matrix(city):
    edges = city.edges
    return csr_array((edges["travel_time_s"], (edges["source"], edges["target"])))


@pytest.mark.parametrize("nodes", [2, 3, 5, 17, 100, 1001, 20_000])
@pytest.mark.parametrize("seed", range(3))
def test_a_city_has_its_size_and_is_strongly_connected(nodes, seed):
    city = generate_city(nodes, 50, seed, start_s=100, span_s=60)
    assert (len(city.nodes), len(city.requests)) == (nodes, 50)
    assert matrix(city).shape == (nodes, nodes)
    assert connected_components(matrix(city), connection="strong")[0] == 1
    assert (city.requests["origin"] != city.requests["destination"]).all()
    times = city.requests["request_time"]
    assert times.is_monotonic_increasing and times.between(100, 159).all()


def test_the_seed_decides_the_city_and_demand_leaves_the_streets_alone():
    city = generate_city(300, 40, 1)
    pd.testing.assert_frame_equal(city.requests, generate_city(300, 40, 1).requests)
    pd.testing.assert_frame_equal(city.edges, generate_city(300, 0, 1).edges)
    assert not city.nodes.equals(generate_city(300, 40, 2).nodes)


def test_streets_are_one_way_unless_asked():
    mixed, both = matrix(generate_city(900)), matrix(generate_city(900, two_way=True))
    assert (mixed != mixed.T).nnz > mixed.nnz / 4
    assert (both != both.T).nnz == 0


def test_a_city_has_fast_arterials_and_few_bridges():
    edges = generate_city(4000).edges
    kmh = edges["length_m"] / edges["travel_time_s"] * 3.6
    assert 0.1 < (kmh > 40).mean() < 0.3
    bridge = edges["length_m"] > 250
    assert 2 <= bridge.sum() / 2 <= 7
    land = edges[~bridge]
    banks = csr_array((land["length_m"], (land["source"], land["target"])))
    assert connected_components(banks, directed=False)[0] == 2


def test_demand_has_rush_hours_and_hot_spots():
    requests = generate_city(2500, 20_000, start_s=0, span_s=86_400).requests
    hourly = np.bincount(requests["request_time"] // 3600)
    assert min(hourly[8], hourly[17]) > 1.7 * hourly[12] > 4 * hourly[3]
    assert requests["destination"].value_counts().head(250).sum() > 0.25 * len(requests)


def test_sizes_out_of_range_are_refused():
    with pytest.raises(InputError, match="'nodes' = 1: expected 2 to"):
        generate_city(1)
    with pytest.raises(InputError, match="'requests' = 1000000000"):
        generate_city(100, 10**9)


def test_the_command_writes_plain_tables_once(tmp_path):
    command = ["generate", "--nodes", "50", "--requests", "9", "--out", str(tmp_path)]
    assert main([*command, "--span", "10min", "--span-start", "0"]) == 0
    expected = generate_city(50, 9, start_s=0, span_s=600)
    for name in ("nodes", "edges", "requests"):
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / f"{name}.csv"), getattr(expected, name)
        )
    assert main(command) == 2
    assert main([*command, "--overwrite"]) == 0
