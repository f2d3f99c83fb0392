"""The real kernels and launch code in Numba's simulator, against the CPU."""

import numpy as np
import pandas as pd
import pytest

from hopline.kernels.dispatch.layout import REQUEST_WIDTH, Best, Buffer, Count
from support import cuda_workers, planted
from support.agency_cases import agency_case
from support.cases import assert_same_run
from support.cuda_cases import OPTIONS, assert_same_as_cpu, busy_case
from support.stepping import agency_day, with_mishaps

pytest.importorskip("numba_cuda")


@pytest.fixture(scope="module")
def simulator():
    with cuda_workers.worker("simulator") as call:
        yield call


@pytest.mark.parametrize(
    ("name", "block"),
    [
        ("table", 1),
        ("labels", 5),
        ("realistic", 2),
        ("levers", 2),
        ("no point tables", 2),
        ("assignment", 2),
        ("everything", 3),
    ],
)
def test_every_row_equals_the_cpu(simulator, name, block):
    seed = 5 if "traffic" in OPTIONS[name] else 2  # one with a transfer among so few requests
    case = busy_case(seed, OPTIONS[name], requests=16)
    run, overflows, _ = simulator(cuda_workers.replay, case, block=block)
    assert_same_as_cpu(run, case)
    assert run.summary["transfers"] > 0 and not overflows


def test_an_agencys_day_equals_the_cpu(simulator):
    case = agency_case(1, requests=14) | {"rebalance": True, "shared_stops": True}
    run, *_ = simulator(cuda_workers.replay, case, block=2)
    assert_same_as_cpu(run, case)
    assert {"cancelled", "no_show"} <= set(run.requests["status"])


def test_full_buffers_grow_and_lose_nothing(simulator):
    case = busy_case(2, OPTIONS["assignment"], requests=16)
    run, overflows, _ = simulator(cuda_workers.replay, case, block=2, tight=True)
    assert_same_as_cpu(run, case)
    every_buffer = 1 << Buffer.STOPS | 1 << Buffer.PARTIALS | 1 << Buffer.EDGES
    assert np.bitwise_or.reduce(overflows) == every_buffer


def test_a_batch_is_nine_launches_and_one_wait_whatever_its_size(simulator):
    case = busy_case(4, requests=16)
    windows = pd.DataFrame(simulator(cuda_workers.replay, case, block=2)[2])
    traffic, requests = windows.diff()[1:], windows["requests"][1:]
    assert requests.nunique() > 1
    assert (traffic["launches"] == 9).all() and (traffic["waits"] == 1).all()
    assert (traffic["bytes_sent"] == 8 * REQUEST_WIDTH * requests).all()
    assert (traffic["bytes_fetched"] == 8 * (Best.WIDTH * requests + Count.WIDTH)).all()


def test_the_tiny_conformance_case_matches(simulator, shared, tmp_path):
    folder = shared / "conformance" / "tiny"
    flags = [*(folder / "flags.txt").read_text().split(), "--out", tmp_path / "run"]
    flags += ["--network", shared / "data" / "manhattan", "--backend", "cuda"]
    status, output = simulator(cuda_workers.command, "replay", *flags, folder=folder)
    assert status == 0 and "simulator" in output
    expected = pd.read_csv(folder / "expected.csv")
    found = pd.read_parquet(tmp_path / "run" / "requests.parquet")[expected.columns]
    pd.testing.assert_frame_equal(found.astype(expected.dtypes), expected, rtol=0, atol=1e-6)


def test_the_doctor_checks_the_simulator_but_auto_never_takes_it(simulator, tmp_path):
    status, output = simulator(cuda_workers.command, "doctor", cache=tmp_path)
    assert status == 0 and output.count("same as the CPU") == 4
    name, reason = simulator(cuda_workers.choice, tmp_path)
    assert name == "cpu" and "simulator" in reason


def test_replays_of_one_launch_each_equal_the_cpu(simulator):
    rules = [
        {},
        OPTIONS["operator"],
        OPTIONS["realistic"] | {"reassign": True, "transfers": "none"},
    ]
    cases = [busy_case(2, options, requests=12) for options in rules]
    runs, _ = simulator(cuda_workers.together, "replay_many", cases, block=2)
    for run, case in zip(runs, cases, strict=True):
        assert_same_as_cpu(run, case)
        assert run.summary["replays_per_launch"] == 3


def test_a_new_step_keeps_replays_out_of_shared_launches(simulator):
    case = busy_case(2, {"transfers": "none"}, requests=6)
    many = cuda_workers.together, "replay_many", [{}]
    (plain,), launches = simulator(*many, block=1, **case)
    assert launches and (plain.requests["status"][1::2] == "served").any()
    (run,), launches = simulator(*many, block=1, changes=[planted.refuse_every_other], **case)
    assert not launches and not (run.requests["status"][1::2] == "served").any()
    assert "the step RefuseEveryOther runs on the host" in run.summary["backend_reason"]


@pytest.mark.parametrize("idle", ["home", "cover"])
def test_idle_vehicles_go_where_they_do_on_the_cpu(simulator, idle):
    case = busy_case(3, {"idle": idle, "transfers": "none", "max_wait": 90}, requests=12)
    case["requests"]["request_time"] *= 20
    case["vehicles"]["shift_end"] *= 20
    run, *_ = simulator(cuda_workers.replay, case, block=2)
    assert_same_as_cpu(run, case)
    assert (run.stops["kind"] == "turn").sum() > 1


def test_cancellations_withdrawals_and_late_columns_equal_the_cpu(simulator):
    case, requests = agency_day(2, requests=14)
    seen, run = simulator(cuda_workers.own_calls, case, requests, "with_mishaps", block=2)
    expected_seen, expected = with_mishaps(case | {"backend": "cpu"}, requests)
    assert_same_run(run, expected)
    for table, other in zip(seen, expected_seen, strict=True):
        pd.testing.assert_frame_equal(table, other)
    moved = pd.concat(table["moved"] for table in seen if "moved" in table)
    assert run.summary["backend"] == "cuda" and set(moved) == {True, False}
    assert {"cancelled", "no_show"} <= set(run.requests["status"])
