"""A step that is added to the list runs, whichever shortcuts a replay would take without it."""

import numpy as np
import pytest

import hopline
from hopline.backends.cpu.backend import CpuBackend
from hopline.dispatch.checkpoints import Checkpoint
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.step import Step
from hopline.dispatch.window_steps import needs_host
from support.cases import assert_same_run
from support.cuda_cases import watch
from support.planted import PERIOD_MS, Patrol, plant, refuse_every_other
from support.stepping import WINDOW, city, halfway, played_out, windows, with_ids


def sparse(seed=1, **settings):
    """Bursts of requests, with several periods of a patrol between them."""
    case, requests = city(seed, "direct", **settings)
    made = requests["request_time"]
    return case | {"requests": with_ids(requests.assign(request_time=made + made // 150 * 500))}


def without_shortcuts(patch):
    patch.setattr(CpuBackend, "windows_at_once", 0)
    patch.setattr(Dispatcher, "_skip_lull", lambda self, until: None)


def served_rows(run):
    return np.flatnonzero(run.requests["status"] == "served")


def test_a_new_step_runs_in_a_whole_replay_and_in_many(monkeypatch):
    case = sparse()
    assert (served_rows(hopline.replay(**case)) % 2).any()
    refuse_every_other(monkeypatch)
    for run in (hopline.replay(**case), *hopline.replay_many([{}, {"policy": "greedy"}], **case)):
        assert set(served_rows(run) % 2) == {0}


def test_a_new_step_sees_every_window_of_a_lull(monkeypatch):
    class Idle(Step):
        def run(self, state, window):
            pass

    case = sparse(keep_waiting=True, window=5)
    skipping = hopline.replay(**case).summary["batches"]
    with monkeypatch.context() as patch:
        without_shortcuts(patch)
        every = hopline.replay(**case).summary["batches"]
    plant(monkeypatch, Idle)
    calls = watch(monkeypatch, Idle, "run", lambda *_: None)
    hopline.replay(**case)
    assert len(calls) == every > skipping


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"reassign": True, "keep_waiting": True, "rebalance": True}, None),
        ({"policy": "first-serve", "service_area": "0,0,1,1"}, None),
        ({"policy": "greedy"}, "policy greedy weighs the requests of a window against each other"),
        ({"policy": print}, "a Python function is called in each window"),
        ({"rebalance": print}, "a Python function is called in each window"),
        ({"forecast": "idle"}, "the forecast is made on the host"),
    ],
)
def test_the_first_step_that_a_card_lacks_says_why(settings, reason):
    assert needs_host(hopline.Settings(**settings)) == reason


@pytest.mark.parametrize("settings", [{}, {"window": 0}, {"keep_waiting": True, "window": 5}])
def test_a_timed_step_gets_its_windows_until_the_last_rider_is_delivered(monkeypatch, settings):
    plant(monkeypatch, Patrol)
    sent = watch(monkeypatch, Patrol, "send", lambda _self, _state, now: now)
    run = hopline.replay(**sparse(**settings))
    window, requests = round(run.settings.window * 1000) or 1, run.requests
    first, decided = requests["decided_s"].min(), requests["decided_s"].max()
    last = max(decided, requests["dropoff_s"].max() + run.settings.stop_time)
    due = range((sent[0] // PERIOD_MS + 1) * PERIOD_MS, int(last * 1000) + PERIOD_MS, PERIOD_MS)
    expected = [now for time in due if (now := -(-time // window) * window) <= last * 1000]
    assert sent[0] <= first * 1000 and sent[1:] == expected
    assert sent[-1] > (requests["request_s"].max() + WINDOW) * 1000


@pytest.mark.parametrize("settings", [{}, {"window": 0}, {"keep_waiting": True, "window": 5}])
@pytest.mark.parametrize("seed", [1, 2])
def test_shortcuts_between_the_times_of_timed_steps_change_no_row(monkeypatch, seed, settings):
    plant(monkeypatch, Patrol)
    case = sparse(seed, forecast="both", **settings)
    on_host = watch(monkeypatch, Dispatcher, "_decide", lambda *_: None)
    run, count = hopline.replay(**case), len(on_host)
    without_shortcuts(monkeypatch)
    assert_same_run(run, hopline.replay(**case))
    assert count < len(on_host) - count


def test_a_simulation_wakes_a_step_as_a_replay_does(monkeypatch):
    case = sparse()
    plain = hopline.replay(**case)
    plant(monkeypatch, Patrol)
    run, requests = hopline.replay(**case), case.pop("requests")
    assert run.summary["drive_s"] != plain.summary["drive_s"]
    assert_same_run(run, played_out(hopline.Simulation(**case), windows(requests)))


def test_a_fork_has_its_own_copy_of_a_step(monkeypatch):
    plant(monkeypatch, Patrol)
    simulation, rest = halfway(1, "direct")
    fork = simulation.fork()
    assert_same_run(played_out(simulation, rest), played_out(fork, rest))


def test_a_checkpoint_keeps_the_state_of_a_step(monkeypatch, tmp_path):
    def stop(_self, _dispatcher, done, _seconds):
        if done > len(case["requests"]) // 2:
            raise KeyboardInterrupt

    plant(monkeypatch, Patrol)
    case = sparse(checkpoint_every=0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        watch(patch, Checkpoint, "save", stop)
        hopline.replay(**case, out=tmp_path / "run")
    restored = watch(monkeypatch, Patrol, "restore", lambda step, *_: int(step.seen[0]))
    resumed = hopline.replay(**case, out=tmp_path / "run", resume=True)
    assert len(restored) == 1 and restored[0] > 0
    assert_same_run(resumed, hopline.replay(**case))
