from collections import Counter

import numpy as np
import pytest

import hopline
from hopline.backends.cuda import cugraph
from hopline.formats.networks.loading import load_network
from hopline.kernels.arrays import FAR
from hopline.network.arcs import arcs_from, nearest_source
from hopline.network.build import build_network
from hopline.network.oracles import prepare_oracle
from hopline.network.point_tables import point_tables
from hopline.settings import Settings
from hopline.support.errors import BackendError
from support import rapids_stand_ins
from support.cases import random_network
from support.cuda_cases import watch
from support.stop_only import allowed_times, marked_raw


@pytest.fixture(autouse=True)
def stand_ins(monkeypatch):
    rapids_stand_ins.install(monkeypatch)


def tables(network, sssp):
    oracle = prepare_oracle(network, "table", sssp=sssp)
    return oracle.table, point_tables(network, oracle, np.array([5, 0, 69, 17]), sssp=sssp)


@pytest.mark.parametrize("most_arcs", [1, 1000, cugraph.MOST_ARCS])
def test_either_device_writes_the_same_cache(monkeypatch, tmp_path, most_arcs):
    monkeypatch.setattr(cugraph, "MOST_ARCS", most_arcs)
    network = load_network(random_network(np.random.default_rng(0), 70), Settings())
    built = {}
    for name, sssp in (("gpu", cugraph.shortest_times), ("cpu", None)):
        monkeypatch.setenv("HOPLINE_CACHE", str(tmp_path / name))
        built[name] = tables(network, sssp)
    monkeypatch.setenv("HOPLINE_CACHE", str(tmp_path / "cpu"))
    read = tables(network, lambda *_arguments: pytest.fail("the CPU's cache was not read"))
    for on_gpu, on_cpu, from_cache in zip(built["gpu"], built["cpu"], read, strict=True):
        np.testing.assert_array_equal(on_gpu, on_cpu)
        np.testing.assert_array_equal(from_cache, on_cpu)
    gpu_files, cpu_files = ({f.name for f in (tmp_path / n).glob("*.arrays")} for n in built)
    assert gpu_files == cpu_files and len(gpu_files) == 2


def test_nearest_sources_with_nodes_out_of_reach():
    # 0 -> 1 -> 2 -> 3 ends just short of FAR, and 4 at FAR; 5 has no arcs; 6 is a source alone.
    arcs = arcs_from(7, [0, 1, 2, 3], [1, 2, 3, 4], [0, (1 << 24) + 1, FAR - (1 << 24) - 2, 1])
    time_ms, owner = nearest_source(arcs, [6, 0, 6], cugraph.times_from_nearest)
    assert time_ms.tolist() == [0, 0, (1 << 24) + 1, FAR - 1, FAR, FAR, 0]
    assert owner.tolist() == [1, 1, 1, 1, -1, -1, 0]


def test_nearest_stops_go_through_cugraph_on_a_gpu(monkeypatch):
    network = random_network(np.random.default_rng(1), 40)
    searches = watch(monkeypatch, cugraph, "_traverse", lambda *_arguments: None)
    on_gpu, on_cpu = (hopline.nearest_stops(network, 4, backend=name) for name in ("cuda", "cpu"))
    assert on_gpu.equals(on_cpu) and len(searches) == 1


def test_a_graph_whose_arcs_take_no_time():
    arcs = arcs_from(3, [0, 1], [1, 2], [0, 0])
    assert cugraph.times_from_nearest(arcs, np.array([1])).tolist() == [FAR, 0, 0]


@pytest.mark.parametrize("kind", [RuntimeError, ValueError, MemoryError, NotImplementedError])
def test_a_failure_says_how_to_go_on(monkeypatch, kind):
    def fail(*_arguments, **_keywords):
        raise kind("non-success value returned from cugraph_sssp")

    monkeypatch.setattr(rapids_stand_ins.pylibcugraph, "sssp", fail)
    with pytest.raises(BackendError, match="backend cpu builds the same tables"):
        cugraph.times_from_nearest(arcs_from(2, [0], [1], [5]), np.array([0]))


def test_a_search_takes_its_own_gpu_and_keeps_no_memory(monkeypatch):
    monkeypatch.setattr(rapids_stand_ins.card, "count", 2)
    monkeypatch.setattr(rapids_stand_ins, "held", held := Counter())
    cugraph.times_from_nearest(arcs_from(2, [0], [1], [5]), np.array([0]), device=1)
    assert dict(held) == {1: 0} and rapids_stand_ins.thread.device == 0


@pytest.mark.parametrize("seed", range(3))
def test_no_search_passes_a_stop_only_node(monkeypatch, seed):
    monkeypatch.setattr(cugraph, "MOST_ARCS", 500)
    network = build_network(marked_raw(seed, 15))
    nodes, expected = np.arange(network.node_count, dtype=np.int32), allowed_times(network)
    np.testing.assert_array_equal(cugraph.shortest_times(network, nodes, False), expected)
    np.testing.assert_array_equal(cugraph.shortest_times(network, nodes, True), expected.T)
