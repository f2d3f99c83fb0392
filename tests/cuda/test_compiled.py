"""The kernels as Numba compiles them for a card: run on the host, and made into machine code."""

import os

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.dispatch.window_steps import needs_host
from hopline.kernels.dispatch.layout import Buffer
from support import cuda_emulator, cuda_mishaps, cuda_studies, cuda_workers
from support.agency_cases import agency_case, drawn_rules
from support.cases import assert_same_run
from support.cuda_cases import OPTIONS, assert_same_as_cpu, busy_case
from support.cuda_races import RaceError
from support.reach import CITY, random_weights, save_city_model
from support.stepping import city, with_own_calls

pytest.importorskip("numba_cuda")
pytestmark = pytest.mark.skipif(not cuda_emulator.AVAILABLE, reason="the emulator needs glibc")

SMALL = {"nodes": 36, "requests": 40, "vehicles": 7, "points": 20}
ON_THE_CARD = [
    {"reassign": True, "hold_above": 0.6, "rebalance": True, "rider_weight": 0.5, "window": 20},
    {"reassign": True, "meeting_points": "flexible", "max_walk": 400, "window": 0},
    {"service_area": (0, 0, 1300, 1600), "rebalance": True, "keep_waiting": True},
]
SIZE = {"nodes": 64, "requests": 120, "vehicles": 14, "points": 40}
TARGETS = {
    "sm_75": (7, 5),
    "sm_80": (8, 0),
    "sm_90a": (9, 0),
    "sm_100a": (10, 0),
    "sm_120a": (12, 0),
}
# Small kernels that between them have atomics, floats, slices, calls, barriers and shared memory.
SAMPLE = ("screen_fleet", "predict_areas", "report_batch")


@pytest.fixture(scope="module")
def emulator():
    with cuda_workers.worker("emulator") as call:
        yield call


@pytest.fixture(scope="module")
def predicted(tmp_path_factory):
    """A model that shrinks each ellipse's rectangle by about half, and so loses matches."""
    weights = random_weights([12, 8, 4])
    weights[-1] += 0.5
    return {
        "network": CITY.network,
        "requests": CITY.requests[:120],
        "vehicles": 20,
        "transfer_points": 40,
        "transfer_penalty": 0,
        "window": 60,
        "reach": save_city_model(tmp_path_factory.mktemp("reach") / "model", weights),
    }


@pytest.mark.parametrize(("seed", "name"), list(enumerate(OPTIONS)))
def test_every_option_equals_the_cpu(emulator, seed, name):
    case = busy_case(seed, OPTIONS[name], **SIZE)
    run, _, _ = emulator(cuda_workers.replay, case, block=[4, 7, 32][seed % 3])
    assert_same_as_cpu(run, case)
    assert run.summary["served"] > 20


@pytest.mark.parametrize("rules", ["plain", "realistic", "levers", "first-serve"])
def test_a_users_own_calls_equal_the_cpu(emulator, rules):
    case, requests = city(4, rules)
    quotes, run = emulator(cuda_workers.own_calls, case, requests)
    expected_quotes, expected = with_own_calls(case | {"backend": "cpu"}, requests)
    pd.testing.assert_frame_equal(quotes, expected_quotes)
    assert_same_run(run, expected)
    assert run.summary["backend"] == "cuda" and len(quotes) > 10


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    "planning",
    [
        {"replan": True, "replan_every": 100, "replan_moves": 100},
        {"policy": "plan", "iterations": 200},
    ],
    ids=["replan", "plan"],
)
def test_planning_equals_the_cpu(emulator, seed, planning):
    case = agency_case(seed) | drawn_rules(seed) | planning
    run, _, _ = emulator(cuda_workers.replay, case, block=4)
    assert_same_as_cpu(run, case)
    assert hopline.audit(run) == []


def test_blocks_of_a_real_size(emulator):
    case = busy_case(0, nodes=400, requests=60, vehicles=300, points=300) | {"max_wait": 120}
    run, _, _ = emulator(cuda_workers.replay, case)
    assert_same_as_cpu(run, case)


def test_top_k_over_several_groups_of_points(emulator):
    case = busy_case(0, OPTIONS["top-k"], nodes=625, requests=90, vehicles=25, points=600)
    run, _, _ = emulator(cuda_workers.replay, case | {"max_wait": 600}, block=8)
    assert_same_as_cpu(run, case | {"max_wait": 600})
    assert run.summary["transfers"] > 5


@pytest.mark.parametrize("transfers", ["auto", "top-k"])
def test_predicted_areas(emulator, predicted, transfers):
    case = predicted | {"transfers": transfers}
    run, _, _ = emulator(cuda_workers.replay, case, block=8)
    assert_same_as_cpu(run, case)
    assert not run.requests.equals(hopline.replay(**case | {"reach": None}).requests)


@pytest.mark.parametrize("name", ["table", "greedy", "anneal"])
def test_full_buffers_and_a_split_batch_change_nothing(emulator, name):
    case = busy_case(3, OPTIONS[name], **SIZE)
    run, overflows, windows = emulator(
        cuda_workers.replay, case, block=4, tight=True, free_bytes=100_000
    )
    assert_same_as_cpu(run, case)
    windows = pd.DataFrame(windows)
    assert overflows and (windows["stores"] < windows["requests"]).any()


@pytest.mark.parametrize("backends", [("cuda", "cpu"), ("cpu", "cuda")])
def test_a_run_resumes_on_the_other_back_end(emulator, tmp_path, backends):
    case = busy_case(1, OPTIONS["operator"])
    run, windows = emulator(cuda_workers.stop_and_resume, case, tmp_path / "run", backends)
    assert_same_run(run, hopline.replay(**case))
    assert windows == len(np.unique(case["requests"]["request_time"] // 60)) - 3


def test_auto_takes_the_gpu_only_while_it_passes_the_doctor(emulator, tmp_path):
    assert emulator(cuda_workers.choice, tmp_path)[0] == "cpu"
    changes = [cuda_workers.shrink_the_check]
    status, output = emulator(cuda_workers.command, "doctor", cache=tmp_path, changes=changes)
    assert status == 0 and "cuGraph's shortest paths: same as the CPU" in output
    assert emulator(cuda_workers.choice, tmp_path)[0] == "cuda"
    changes.append(cuda_workers.lose_transfers)
    status, output = emulator(cuda_workers.command, "doctor", cache=tmp_path, changes=changes)
    assert status == 1 and "FAILED: requests, row" in output
    assert emulator(cuda_workers.choice, tmp_path)[0] == "cpu"


@pytest.mark.parametrize("name", ["anneal", "levers"])
def test_a_simulation_keeps_to_its_gpu_in_any_thread_and_goes_on_after_closing(emulator, name):
    case = busy_case(2, OPTIONS[name])
    quotes, runs, fleet = emulator(cuda_mishaps.in_steps, case, "cuda", device=1)
    expected_quotes, expected_runs, expected_fleet = cuda_mishaps.in_steps(case, "cpu")
    assert len(quotes) and quotes.equals(expected_quotes) and fleet.equals(expected_fleet)
    for run, expected in zip(runs, expected_runs, strict=True):
        assert run.summary["backend"] == "cuda"
        assert_same_run(run, expected)


def test_closing_gives_the_memory_back(emulator):
    one, both, fork, closed, replayed = emulator(cuda_mishaps.bytes_held, busy_case(2, requests=9))
    assert 0 < fork <= one < both and closed == replayed == 0


@pytest.mark.parametrize(
    ("change", "message", "afterwards"),
    [
        (cuda_mishaps.refuse_launches, "LAUNCH_OUT_OF_RESOURCES). Set backend to cpu", "cuda"),
        (cuda_mishaps.refuse_to_compile, "failed (NvvmError: Failed to compile).", "cuda"),
        (cuda_mishaps.time_out, "has stopped (cudaErrorLaunchTimeout; a GPU that", "GpuLostError"),
    ],
)
def test_a_cards_failure_is_a_backend_error(emulator, change, message, afterwards):
    error, then = emulator(cuda_mishaps.errors_after, change, busy_case(2, requests=9))
    assert message in error and then == afterwards


@pytest.mark.parametrize(
    ("function", "number", "message"),
    [
        ("minimum", 0, r"shared memory: thread \d (reads|writes) in minimum.*no barrier"),
        ("explain_rejection", 0, r"report_batch on best\[\d+, \d+\]: .*no barrier"),
    ],
)
def test_a_removed_barrier_is_a_race(emulator, function, number, message):
    case = busy_case(0, requests=30, vehicles=2)
    assert emulator(cuda_workers.replay, case, block=4)[0].summary["rejected"]
    with pytest.raises(RaceError, match=message):
        emulator(cuda_workers.race_without_barrier, case, "report_batch", function, number)


def test_two_blocks_that_write_the_same_value_are_a_race(emulator):
    with pytest.raises(RaceError, match=r"on rules\[\d+\]: .*set_clock, in different blocks"):
        emulator(cuda_workers.race_in_two_blocks, busy_case(0), "start_window")


def test_replays_of_one_launch_each_equal_the_cpu(emulator, predicted):
    names = [
        name for name, options in OPTIONS.items() if not needs_host(hopline.Settings(**options))
    ]
    cases = [busy_case(seed, OPTIONS[name], **SMALL) for seed, name in enumerate(names)]
    cases += [busy_case(seed, rules, **SMALL) for seed, rules in enumerate(ON_THE_CARD)]
    cases.append(predicted | {"requests": predicted["requests"][:40]})
    runs, launches = emulator(cuda_workers.together, "replay_many", cases, block=4)
    for run, case in zip(runs, cases, strict=True):
        assert_same_as_cpu(run, case)
        assert run.summary["replays_per_launch"] == len(cases) == len(launches[0])
        assert hopline.audit(run) == []
    assert len(launches) < 20 and sum(run.summary["transfers"] for run in runs) > 20
    assert sum(run.requests.get("reassignments", np.zeros(1)).sum() for run in runs) > 0


def test_launches_stop_anywhere_and_go_on(emulator):
    cases = [busy_case(seed, rules, **SMALL) for seed, rules in enumerate(ON_THE_CARD)]
    changes = [cuda_studies.cramp]
    runs, launches = emulator(cuda_workers.together, "replay_many", cases, block=4, changes=changes)
    for run, case in zip(runs, cases, strict=True):
        assert_same_as_cpu(run, case)
    overflows = np.bitwise_or.reduce(np.concatenate(launches))
    assert overflows == 1 << Buffer.STOPS | 1 << Buffer.PARTIALS


def agency_days(count):
    return [agency_case(seed) | drawn_rules(seed) | {"window": 20} for seed in range(count)]


def test_an_agencys_days_equal_the_cpu_alone_and_in_one_launch(emulator):
    cases = agency_days(6)
    for case in cases[:3]:
        assert_same_as_cpu(emulator(cuda_workers.replay, case, block=4)[0], case)
    changes = [cuda_studies.cramp]
    runs, _ = emulator(cuda_workers.together, "replay_many", cases, block=4, changes=changes)
    for run, case in zip(runs, cases, strict=True):
        assert_same_as_cpu(run, case)
        assert run.summary["replays_per_launch"] == len(cases)


def test_waves_failures_and_replays_that_need_the_host(emulator):
    case = busy_case(2, **SMALL)
    replays = [{"vehicles": 5}, {"vehicles": 3}, {"requests": "absent.csv"}, {"vehicles": 6}]
    replays += [{"policy": "assignment"}, {"keep_waiting": True, "window": 0.1, "limit": 2}]
    changes = [
        cuda_studies.cramp,
        cuda_studies.room_for_two,
        cuda_studies.no_memory_for_three_vehicles,
    ]
    error, _ = emulator(
        cuda_workers.together, "replay_many", replays, block=4, changes=changes, **case
    )
    assert str(error) == "replays[1]: the GPU's memory is full"
    assert [run and run.summary["replays_per_launch"] for run in error.runs] == [
        2,
        None,
        None,
        1,
        1,
        1,
    ]
    for place in (0, 3, 4, 5):
        assert_same_as_cpu(error.runs[place], case | replays[place])
    assert "of its own, since policy assignment" in error.runs[4].summary["backend_reason"]
    assert "very many windows" in error.runs[5].summary["backend_reason"]


@pytest.mark.parametrize("is_agency", [False, True])
def test_stopped_replays_resume_on_either_device(emulator, tmp_path, is_agency):
    case = agency_days(2)[1] if is_agency else busy_case(1, ON_THE_CARD[0], **SMALL)
    replays = [{"out": tmp_path / name} for name in "ab"]
    stop = {"block": 4, "changes": [cuda_studies.interrupt_the_third_launch]}
    error, _ = emulator(cuda_workers.together, "replay_many", replays, **stop, **case)
    assert isinstance(error, KeyboardInterrupt) and len(list(tmp_path.iterdir())) == 2
    expected = hopline.replay(**case)
    assert_same_run(hopline.replay(**case, **replays[0], resume=True), expected)
    short = {"block": 4, "changes": [cuda_studies.short_launches]}
    (run,), rest = emulator(
        cuda_workers.together, "replay_many", replays[1:], resume=True, **short, **case
    )
    assert_same_run(run, expected)
    assert len(rest) < len(emulator(cuda_workers.together, "replay_many", [{}], **short, **case)[1])


def test_a_sweep_and_a_sizing_share_launches_and_equal_the_cpu(emulator, tmp_path):
    case = busy_case(2, **SMALL) | {"vehicles": 12}
    grid = {"grid": {"detour": [0.2, 1.0]}, "seeds": 2, **case}
    swept, _ = emulator(cuda_workers.together, "sweep", block=4, out=tmp_path / "sweep", **grid)
    columns = ["detour", "seed", "served", "drive_s"]
    assert swept.results[columns].equals(hopline.sweep(**grid, workers=0).results[columns])
    assert swept.results["replays_per_launch"].tolist() == [4] * 4
    assert not emulator(cuda_workers.together, "sweep", out=tmp_path / "sweep", **grid)[1]
    sized, launches = emulator(cuda_workers.together, "size", block=4, share=0.6, **case)
    pd.testing.assert_frame_equal(sized.trials, hopline.size(share=0.6, **case).trials)
    assert max(map(len, launches)) > 3


@pytest.fixture(scope="module")
def every_kernel_launched(emulator, predicted):
    """A new kernel needs a launch here, which also puts it under the race detector."""
    emulator(cuda_workers.replay, predicted | {"vehicles": 3, "rebalance": True}, block=4)
    emulator(cuda_workers.own_calls, *city(4))
    emulator(cuda_workers.replay, agency_case(0, ["cancellations"]), block=4)
    emulator(cuda_workers.together, "replay_many", [busy_case(0, requests=2)], block=4)


@pytest.mark.usefixtures("every_kernel_launched")
@pytest.mark.parametrize("target", TARGETS)
def test_every_kernel_assembles(emulator, target):
    """With -s and HOPLINE_EVERY_TARGET=1 this prints the figures of docs/guides/gpu.md."""
    in_full = target == "sm_90a" or os.environ.get("HOPLINE_EVERY_TARGET")
    found = emulator(cuda_workers.assemble, TARGETS[target], None if in_full else SAMPLE)
    assert all(found.values()), "a kernel was never launched"
    figures = pd.DataFrame(found).T
    print("", figures, sep="\n")
    assert (figures["target"] == target).all()
    # The largest block must fit a multiprocessor's registers.
    assert (figures["registers"] * 256 <= 1 << 16).all()
    # The driver reserves the stack for every thread that the card can hold.
    assert (figures["stack"] <= 2048).all()
