"""Parity and throughput on a real card: `pytest -m gpu -s`."""

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.backends.cuda.probe import import_failure, open_gpu
from hopline.cli.main import main
from hopline.formats.networks.loading import load_network
from hopline.formats.trips.demand import load_demand
from hopline.generate.city import generate_city
from hopline.network.oracles import prepare_oracle
from hopline.network.point_tables import point_tables
from hopline.settings import Settings
from hopline.support.errors import BackendError
from support.cases import assert_same_run
from support.cuda_cases import OPTIONS, assert_same_as_cpu, busy_case, replay_on_cuda
from support.cuda_workers import stop_and_resume
from support.reach import CITY, random_weights, save_city_model

pytestmark = pytest.mark.gpu

SIZE = {"nodes": 400, "requests": 600, "vehicles": 70, "points": 300}


@pytest.fixture(scope="module", autouse=True)
def gpu():
    try:
        found = open_gpu(0)
    except BackendError as error:
        pytest.skip(f"no usable GPU: {error}")
    if found.simulated:
        pytest.skip("NUMBA_ENABLE_CUDASIM is set, and these tests are for a card")
    return found


def need(module):
    if failure := import_failure(module):
        pytest.skip(f"{module}: {failure}")


def test_the_doctor_passes_and_auto_then_takes_the_card(monkeypatch, tmp_path):
    monkeypatch.setenv("HOPLINE_CACHE", str(tmp_path))
    assert main(["doctor"]) == 0
    assert hopline.replay(**busy_case(0)).summary["backend"] == "cuda"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", OPTIONS)
def test_every_option_equals_the_cpu(monkeypatch, name, seed):
    case = busy_case(seed, OPTIONS[name], **SIZE)
    assert_same_as_cpu(replay_on_cuda(monkeypatch, case, block=[None, 32, 96][seed])[0], case)


@pytest.mark.parametrize("name", ["table", "greedy", "assignment"])
def test_full_buffers_and_a_split_batch_change_nothing(monkeypatch, name):
    case = busy_case(3, OPTIONS[name], **SIZE)
    run, overflows, windows = replay_on_cuda(monkeypatch, case, tight=True, free_bytes=1 << 20)
    assert_same_as_cpu(run, case)
    assert overflows and any(window["stores"] < window["requests"] for window in windows)


@pytest.mark.parametrize("backends", [("cuda", "cpu"), ("cpu", "cuda")])
def test_a_run_resumes_on_the_other_back_end(tmp_path, backends):
    case = busy_case(1, OPTIONS["operator"], **SIZE)
    run, _ = stop_and_resume(case, tmp_path / "run", backends)
    assert_same_run(run, hopline.replay(**case, backend="cpu"))


def test_predicted_areas_differ_at_most_by_rounding(tmp_path):
    model = save_city_model(tmp_path / "model", random_weights([12, 8, 4]))
    case = {"network": CITY.network, "requests": CITY.requests, "vehicles": 20, "reach": model}
    on_gpu, on_cpu = (hopline.replay(**case, backend=name) for name in ("cuda", "cpu"))
    assert hopline.audit(on_gpu) == []
    assert on_gpu.summary["served"] == pytest.approx(on_cpu.summary["served"], rel=0.02)


@pytest.mark.parametrize("oracle", ["table", "labels"])
@pytest.mark.parametrize("case", ["tiny", "direct", "transfers", "stop-times"])
def test_conformance(shared, tmp_path, monkeypatch, case, oracle):
    monkeypatch.chdir(shared / "conformance" / case)
    flags = (shared / "conformance" / case / "flags.txt").read_text().split()
    flags += ["--network", str(shared / "data" / "manhattan"), "--oracle", oracle]
    assert main(["replay", *flags, "--backend", "cuda", "--out", str(tmp_path / "run")]) == 0
    expected = pd.read_csv("expected.csv")
    found = pd.read_parquet(tmp_path / "run" / "requests.parquet")[expected.columns]
    pd.testing.assert_frame_equal(found.astype(expected.dtypes), expected, rtol=0, atol=1e-6)


def test_cugraph_builds_the_cpus_tables(monkeypatch, tmp_path):
    need("pylibcugraph")
    from hopline.backends.cuda.cugraph import shortest_times

    network, tables = load_network(CITY.network, Settings()), []
    for name, sssp in (("gpu", shortest_times), ("cpu", None)):
        monkeypatch.setenv("HOPLINE_CACHE", str(tmp_path / name))
        oracle = prepare_oracle(network, "table", sssp=sssp)
        tables.append((oracle.table, point_tables(network, oracle, np.arange(70), sssp=sssp)))
    for on_gpu, on_cpu in zip(*tables, strict=True):
        np.testing.assert_array_equal(on_gpu, on_cpu)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_cudf_reads_what_pandas_reads(tmp_path, suffix):
    need("cudf")
    trips = pd.concat([CITY.requests] * 50, ignore_index=True).drop(
        columns="request_id", errors="ignore"
    )
    trips["request_time"] = pd.date_range("2024-02-27", periods=len(trips), freq="30s")
    getattr(trips, f"to_{suffix}")(tmp_path / f"trips.{suffix}", index=False)
    settings = Settings.checked({"start": "2024-02-29 23:00", "end": "2024-03-01 02:00"})
    network = load_network(CITY.network, settings)
    on_gpu, on_cpu = (
        load_demand(tmp_path / f"trips.{suffix}", network, settings, use_cudf=use).table
        for use in (True, False)
    )
    assert len(on_cpu) == 360
    pd.testing.assert_frame_equal(on_gpu, on_cpu)


@pytest.mark.parametrize("transfers", ["none", "auto", "top-k"])
@pytest.mark.parametrize("window", [10, 60])
def test_throughput(gpu, transfers, window, record_property):
    """Reports both speeds. Only the rows are asserted."""
    city = generate_city(10_000, 18_000, span_s=3600)
    case = {"network": city.network, "requests": city.requests, "vehicles": 1500}
    case |= {"transfers": transfers, "window": window}
    runs = {name: hopline.replay(**case, backend=name) for name in ("cuda", "cpu")}
    assert_same_run(*runs.values())
    for name, run in runs.items():
        rate = round(len(city.requests) / run.summary["dispatch_s"])
        record_property(f"{name}_requests_per_s", rate)
        print(
            f"\n{gpu.name}, transfers {transfers}, window {window} s, {name}: {rate:,} requests/s"
        )
