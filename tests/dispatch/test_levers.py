"""Prices, holding, reassignment and forecasts, against the exhaustive dispatcher."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hopline
from hopline.backends.cpu.backend import CpuBackend
from hopline.kernels.cpu.memory import Job
from support.cases import (
    assert_same_run,
    crowded,
    random_case,
    realistic_rules,
    street,
    with_stop_only_nodes,
)
from support.naive import assert_agrees
from support.naive_levers import NaiveLevers, Recorder
from support.walks import WALKING, lists_of

seeds = st.integers(0, 10**6)
LEVERS = {
    "price": {"transfer_price": 0.8},
    "slack": {"handover_slack": 25},
    "hold": {"hold_above": 0.3},
    "reassign": {"reassign": True},
    "ends": {"forecast": "ends"},
    "idle": {"forecast": "idle"},
}
EVERY_LEVER = {"transfer_price": 3, "handover_slack": 10, "hold_above": 1.5, "reassign": True}
EVERY_LEVER |= {"forecast": "both", "rebalance": True}
VARIANTS = [{}, {"promise": "ride"}, {"policy": "greedy"}, {"max_added_drive": 120}]


def patient(seed, **sizes):
    """Long waits leave time to think again."""
    case = crowded(seed, **{"requests": 24, "vehicles": 5, "nodes": 25, "points": 2} | sizes)
    return case | {"max_wait": 300, "window": 30, "transfer_penalty": 0}


def check(case):
    with pytest.MonkeyPatch.context() as patch:
        recorder = Recorder(patch)
        run = hopline.replay(**case)
    walks = lists_of(run) if "meeting_points" in case else None
    assert_agrees(run, NaiveLevers(run, recorder, walks).run())
    assert hopline.audit(run) == []
    return run


@pytest.mark.parametrize("lever", LEVERS)
@settings(max_examples=6)
@given(seeds, st.sampled_from(VARIANTS), st.booleans())
def test_each_lever_alone(lever, seed, variant, realistic):
    check(patient(seed) | LEVERS[lever] | variant | (realistic_rules(seed) if realistic else {}))


@pytest.mark.parametrize("variant", VARIANTS, ids=lambda variant: "+".join(variant) or "plain")
@settings(max_examples=4)
@given(seeds, st.booleans())
def test_all_levers_together(variant, seed, shortcuts):
    case = patient(seed) | realistic_rules(seed) | EVERY_LEVER | variant
    check(with_stop_only_nodes(case, seed) if shortcuts else case)


@settings(max_examples=4)
@given(seeds)
def test_a_rider_who_walks_keeps_the_places(seed):
    case = patient(seed, requests=20, points=1) | realistic_rules(seed) | EVERY_LEVER
    check(case | WALKING | {"meeting_points": "flexible"})


@pytest.mark.parametrize("lever", LEVERS)
def test_each_lever_changes_the_cases(lever):
    changed = 0
    for seed in range(8):
        case = patient(seed, nodes=100, requests=90, vehicles=20) | {"max_wait": 120}
        case["requests"]["request_time"] *= 4
        runs = (hopline.replay(**case | options) for options in ({}, LEVERS[lever]))
        changed += not next(runs).stops["time_s"].equals(next(runs).stops["time_s"])
    assert changed >= 3


@settings(max_examples=3)
@given(seeds)
def test_pruning_and_threads_change_nothing(seed):
    case = patient(seed, nodes=300, requests=300, vehicles=50, points=40)
    case |= realistic_rules(seed) | EVERY_LEVER
    run = hopline.replay(**case | {"transfers": "station-first", "bound": "none"})
    assert hopline.audit(run) == [] and run.requests["reassignments"].sum() > 0
    assert_same_run(run, hopline.replay(**case | {"threads": 3, "transfers": "vehicle-first"}))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(CpuBackend, "ordered_job", Job.ORDERED_LATE)
        assert_same_run(run, hopline.replay(**case | {"oracle": "labels"}))


@settings(max_examples=5)
@given(seeds, st.sampled_from(["first-come", "groups"]))
def test_later_requests_change_no_earlier_decision(seed, policy):
    case = patient(seed, requests=80) | realistic_rules(seed) | EVERY_LEVER | {"policy": policy}
    case["history"] = random_case(seed, nodes=25, requests=200)["requests"]
    trips, cut = case["requests"], 420
    later = trips["request_time"] >= cut
    other = trips.assign(origin=trips["origin"].mask(later, trips["destination"]))
    other["destination"] = trips["destination"].mask(later, trips["origin"])
    runs = [hopline.replay(**case | {"requests": table}) for table in (trips, other)]
    assert not runs[0].stops.equals(runs[1].stops)
    past = [run.stops.query(f"time_s < {cut}").reset_index(drop=True) for run in runs]
    pd.testing.assert_frame_equal(*past)
    decided = [run.requests.query(f"decided_s <= {cut}")[["status", "decided_s"]] for run in runs]
    pd.testing.assert_frame_equal(*decided)


def two_vans(trips):
    requests = pd.DataFrame(trips, columns=["request_time", "origin", "destination"])
    vehicles = pd.DataFrame({"vehicle_id": ["west", "east"], "node": [0, 9], "capacity": 4})
    case = {"network": street(12), "requests": requests, "vehicles": vehicles, "window": 0}
    return case | {"transfers": "none", "max_wait": 330, "detour": 0, "reassign": True}


def test_a_rider_moves_to_a_vehicle_that_now_passes_by(tmp_path):
    # West is a minute nearer to node 4. Then east is sent from 8 to 1, past 4 and 3 at no cost.
    case = two_vans([(0, 4, 3), (5, 8, 1), (30, 11, 0)])
    case["requests"].loc[2, "passengers"] = 9
    run = hopline.replay(**case, out=tmp_path / "run")
    columns = ["vehicle", "decided_s", "assigned_s", "reassignments", "pickup_s", "added_drive_s"]
    # West had set off, and stops at node 1: that minute stays the rider's.
    assert run.requests.loc[0, columns].tolist() == ["east", 0, 30, 1, 305, 60]
    assert run.stops.query("vehicle == 'west'")["kind"].tolist() == ["start", "turn"]
    assert hopline.audit(tmp_path / "run") == []
    run.requests.loc[0, "assigned_s"] = 200
    assert hopline.audit(run) == ["a vehicle set off for it before it was decided: request 0"]


def test_a_simulation_reports_a_move_as_a_new_decision():
    case = two_vans([(0, 4, 3), (5, 8, 1), (30, 11, 10)])
    run, requests = hopline.replay(**case), case.pop("requests")
    with hopline.Simulation(**case) as simulation:
        decisions = pd.concat(simulation.submit(requests[row : row + 1]) for row in range(3))
        assert decisions.query("request_id == 0")["vehicle"].tolist() == ["west", "east"]
        assert_same_run(run, simulation.finish())


def test_a_run_in_which_many_change_vehicles_names_the_remedy():
    case = random_case(3, requests=80) | {"detour": 1.5, "transfer_penalty": 0, "max_wait": 300}
    summary = hopline.replay(**case | {"transfer_points": "all", "stop_time": 0}).summary
    assert summary["transfer_share"] > 1 / 3 and "'best'" in summary["notes"][-1]
    assert not np.any(
        ["best" in note for note in hopline.replay(**case, transfers="none").summary["notes"]]
    )
