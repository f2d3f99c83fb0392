"""Seeded days of an agency, against the naive dispatcher and against other ways to replay them."""

import os
import signal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hopline
from hopline.dispatch.dispatcher import Dispatcher
from support.agency_cases import FEATURES, agency_case, drawn_rules
from support.cases import assert_same_run, with_stop_only_nodes
from support.cuda_cases import shrink_buffers, watch
from support.naive_agency import NaiveAgency, assert_same_day
from support.naive_levers import Recorder
from support.walks import lists_of

seeds = st.integers(0, 10**6)


def check(case, **twin):
    run = hopline.replay(**case)
    naive = NaiveAgency(run, **twin).run()
    assert_same_day(run, naive)
    return run, naive


@pytest.mark.parametrize("feature", FEATURES)
@settings(max_examples=4)
@given(seeds)
def test_each_rule_alone(feature, seed):
    check(agency_case(seed, [feature]))


@given(seeds, st.sampled_from(["first-come", "greedy", "first-serve"]))
def test_all_rules_with_any_other_settings(seed, policy):
    check(agency_case(seed) | drawn_rules(seed) | {"policy": policy})


@settings(max_examples=8)
@given(seeds)
def test_where_a_stop_is_a_short_cut(seed):
    check(with_stop_only_nodes(agency_case(seed), seed) | drawn_rules(seed) | {"rebalance": False})


@settings(max_examples=6)
@given(seeds)
def test_with_meeting_points(seed):
    walking = {"meeting_points": "flexible", "max_walk": 400, "walk_speed": 20}
    run = hopline.replay(**agency_case(seed, requests=14) | drawn_rules(seed) | walking)
    assert_same_day(run, NaiveAgency(run, choices=lists_of(run)).run())


@pytest.mark.parametrize("seed", range(3))
def test_with_a_forecast(seed, monkeypatch):
    check(agency_case(seed) | {"forecast": "both", "window": 20}, recorder=Recorder(monkeypatch))


def test_the_days_reach_what_is_hard():
    """Otherwise the comparisons above could pass on days that prove nothing."""
    waypoints, stops, changes_of_no_shows = 0, [], 0
    for seed in range(20, 32):
        run, naive = check(agency_case(seed) | drawn_rules(seed) | {"transfer_penalty": 0})
        waypoints += naive.log.count(None)
        changes_of_no_shows += sum(
            len(match.legs) == 2 for row, match in naive.matches.items() if row in naive.absent
        )
        stops.append(run.stops.assign(wait=run.settings.no_show_wait))
    no_shows = pd.concat(stops).query("kind == 'no_show'")
    cut_short = (no_shows["end_s"] - no_shows["time_s"] < no_shows["wait"] - 1).sum()
    assert min(waypoints, changes_of_no_shows, cut_short) > 0


@pytest.mark.parametrize("seed", range(4))
def test_no_screen_thread_or_buffer_changes_a_row_of_a_larger_fleet(seed, monkeypatch):
    sizes = {"nodes": 100, "requests": 500, "vehicles": 40, "points": 20}
    case = agency_case(seed, **sizes) | drawn_rules(seed) | {"transfer_penalty": 0}
    run = hopline.replay(**case)
    assert run.summary["transfers"] > 0
    shrink_buffers(monkeypatch)
    for other in (
        {"transfers": "station-first", "bound": "none"},
        {"threads": 3, "oracle": "labels"},
    ):
        assert_same_run(run, hopline.replay(**case | other))


@pytest.mark.parametrize("seed", range(3))
def test_skipping_lulls_changes_no_row(seed, monkeypatch):
    features = ["loads", "boarding", "rosters", "cancellations"]
    case = agency_case(seed, features) | {"keep_waiting": True, "window": 2, "rebalance": True}
    run = hopline.replay(**case)
    monkeypatch.setattr(Dispatcher, "_skip_lull", lambda self, until: None)
    every_window = hopline.replay(**case)
    assert_same_run(run, every_window)
    assert run.summary["batches"] < every_window.summary["batches"]


@pytest.mark.parametrize(("seed", "windows"), [(0, 4), (1, 9), (2, 14), (3, 17), (5, 12)])
def test_a_day_resumes_from_any_window(seed, windows, monkeypatch, tmp_path):
    case = agency_case(seed) | drawn_rules(seed) | {"window": 10, "checkpoint_every": 0}
    whole = hopline.replay(**case)

    def interrupt_once(*_):
        return len(calls) == windows - 1 and os.kill(os.getpid(), signal.SIGINT)

    calls = watch(monkeypatch, Dispatcher, "decide_some", interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        hopline.replay(**case, out=tmp_path / "run")
    assert_same_run(whole, hopline.replay(**case, out=tmp_path / "run", resume=True))
    assert len(calls) == len(np.unique(case["requests"]["request_time"] // 10))
