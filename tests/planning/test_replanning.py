"""Bookings that are planned anew in a replay keep their places and their promises."""

import os
import signal

import pandas as pd
import pytest

import hopline
from hopline.dispatch import replanning
from hopline.dispatch.dispatcher import Dispatcher
from support.agency_cases import FEATURES, agency_case, drawn_methods
from support.cases import assert_same_run, with_stop_only_nodes
from support.line import on_the_line
from support.stepping import AGENCY_RULES, agency_day, played_out, windows, with_mishaps

REPLAN = {"replan": True, "replan_every": 100, "replan_moves": 100}


def day(seed):
    case = agency_case(seed, FEATURES if seed % 2 else FEATURES[: seed % 7]) | drawn_methods(seed)
    case |= {"transfers": "none"} if seed % 3 == 0 else {}
    case |= {"promise": "deadline"} if seed % 5 == 4 else {}
    case |= {"service_area": (-1, -1, 700, 1000)} if seed % 7 == 3 else {}
    return with_stop_only_nodes(case, seed) if seed % 4 == 2 else case


@pytest.mark.parametrize("seed", range(20))
def test_nobody_is_dropped_and_no_promise_moves(seed, monkeypatch):
    promised = set()

    def watched(state, now, unmatched, replan=replanning._replan):
        promised.update(state.booked[:, replanning.Request.ROW].tolist())
        return replan(state, now, unmatched)

    monkeypatch.setattr(replanning, "_replan", watched)
    run, plain = hopline.replay(**day(seed), **REPLAN), hopline.replay(**day(seed))
    assert hopline.audit(run) == []
    assert promised and not (run.requests["status"][sorted(promised)] == "rejected").any()
    promises = ["latest_pickup_s", "latest_dropoff_s"]
    pd.testing.assert_frame_equal(run.requests[promises], plain.requests[promises])


def two_bookings():
    """Only the large vehicle fits the second party, but it is the nearer to the first."""
    case = on_the_line([(0, 1, 0), (10, 7, 8)], [2, 4], max_wait=60)
    case["vehicles"]["capacity"] = [4, 1]
    case["requests"] = case["requests"].assign(earliest_pickup=2000, passengers=[1, 3])
    return case


def test_room_is_made_for_a_booking():
    assert hopline.replay(**two_bookings()).summary["served"] == 1
    run = hopline.replay(**two_bookings(), replan=True)
    assert run.requests["vehicle"].tolist() == [1, 0]
    assert run.requests["reassignments"].tolist() == [1, 0]
    assert hopline.audit(run) == []


def test_booked_days_serve_more():
    served = {False: 0, True: 0}
    for seed in range(3):
        case = agency_case(seed, ("loads",), requests=50) | {"transfers": "none", "max_wait": 90}
        trips = case["requests"].sample(frac=1, random_state=seed)
        trips = trips.assign(
            earliest_pickup=trips["request_time"] / 3 + 999, request_time=range(50)
        )
        for replan in served:
            run = hopline.replay(**case | {"requests": trips} | REPLAN | {"replan": replan})
            served[replan] += run.summary["served"]
    assert served[True] > served[False]


@pytest.mark.parametrize("seed", range(3))
def test_threads_change_nothing(seed):
    one, three = (hopline.replay(**day(seed) | REPLAN | {"threads": count}) for count in (1, 3))
    assert_same_run(one, three)


@pytest.mark.parametrize("seed", range(5))
def test_a_simulation_and_its_forks_equal_the_replay(seed):
    case, requests = agency_day(seed, rules=[*AGENCY_RULES][seed % 5])
    simulation, batches = hopline.Simulation(**case, **REPLAN), windows(requests)
    for batch in batches[:5]:
        simulation.submit(batch)
    fork, run = simulation.fork(), played_out(simulation, batches[5:])
    assert_same_run(run, played_out(fork, batches[5:]))
    assert hopline.audit(run) == []
    whole = hopline.replay(**case, **REPLAN, requests=requests)
    pd.testing.assert_frame_equal(run.stops, whole.stops)


@pytest.mark.parametrize("seed", range(5))
def test_cancelling_and_withdrawing_in_a_simulation(seed):
    case, requests = agency_day(seed, rules=[*AGENCY_RULES][seed % 5])
    assert hopline.audit(with_mishaps(case | REPLAN, requests)[1]) == []


@pytest.mark.parametrize("seed", range(4))
def test_a_replay_resumes(seed, tmp_path, monkeypatch):
    def interrupt(self, times, ends, requests, decide=Dispatcher.decide_some):
        if times[0] >= 400_000:
            os.kill(os.getpid(), signal.SIGINT)
        return decide(self, times[:2], ends[:2], requests)

    case = day(seed) | REPLAN
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Dispatcher, "decide_some", interrupt)
        hopline.replay(**case, out=tmp_path)
    assert_same_run(hopline.replay(**case), hopline.replay(**case, out=tmp_path, resume=True))
