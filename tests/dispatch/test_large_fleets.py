"""Against the naive dispatcher, at the sizes where the CPU's search changes gear."""

import operator

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.backends.cpu import busy_nodes, rough_times
from hopline.backends.cpu import memory as cpu_memory
from hopline.backends.cpu.backend import CpuBackend
from hopline.instance import rules as instance_rules
from hopline.kernels.cpu.memory import Job
from hopline.kernels.dispatch.layout import Stop, Vehicle
from support.cases import assert_same_run, random_case
from support.cuda_cases import watch
from support.naive import Naive, assert_agrees


def compare(case, monkeypatch):
    """One thread, two, and the worst that any number can do. Returns the last one's summary."""
    run = hopline.replay(**case, threads=1)
    assert_agrees(run, Naive(run.settings).run())
    assert hopline.audit(run) == []
    assert_same_run(run, hopline.replay(**case, threads=2))
    monkeypatch.setattr(CpuBackend, "ordered_job", Job.ORDERED_LATE)
    late = hopline.replay(**case, threads=2)
    assert_same_run(run, late)
    return late.summary


def test_two_rows_of_blocks_that_are_regrouped(monkeypatch):
    # A row holds 256 vehicles. They start in one corner, and rebalancing draws them out.
    case = random_case(4, nodes=144, requests=150, vehicles=270, points=3)
    nodes = case["network"][0]
    corner = nodes.loc[(nodes["x"] < 1500) & (nodes["y"] < 3000), "node_id"]
    case["vehicles"]["node"] = np.resize(corner, 270)
    case["requests"]["request_time"] *= 20
    case |= {"max_wait": 60, "window": 20, "detour": 1, "transfer_penalty": 0, "rebalance": True}
    monkeypatch.setattr(CpuBackend, "windows_at_once", 4)
    dealt = watch(monkeypatch, CpuBackend, "_serve", lambda own, *_: own._common.members.tobytes())
    summary = compare(case, monkeypatch)
    assert len(set(dealt)) > 2
    assert min(summary["transfers"], summary["rejected"]) > 3


def test_regrouping_sorts_the_fleet_by_load_and_then_by_node(monkeypatch):
    def classes_after_regrouping(backend, *_):
        backend._void_index()
        backend.advance(backend.now)
        fleet = backend.fleet()
        load = np.searchsorted([0, 2, 5], fleet.vehicles[:, Vehicle.STOPS])
        order = np.lexsort((fleet.stops[:, 0, Stop.NODE], -load))
        assert backend._common.members.ravel()[: len(order)].tolist() == order.tolist()
        return len(set(load))

    classes = watch(monkeypatch, CpuBackend, "decide_windows", classes_after_regrouping)
    hopline.replay(**random_case(4, nodes=144, requests=150, vehicles=40, points=3))
    assert max(classes) >= 3


def test_a_crowd_at_the_origin_and_a_batch_that_outruns_its_repairs(monkeypatch):
    # 32 candidates close by give an early bound, and after 64 changes a search starts anew.
    case = random_case(2, nodes=9, requests=100, vehicles=300, points=1)
    case["requests"]["request_time"] = 0
    case |= {"max_wait": 45, "window": 10, "transfers": "none"}
    summary = compare(case, monkeypatch)
    assert summary["served"] > 80 and summary["pruning"]["searches_repeated"] > 30


@pytest.mark.parametrize("method", ["auto", "station-first", "vehicle-first"])
def test_two_groups_of_points(monkeypatch, method):
    # A group holds 256 points.
    case = random_case(len(method), nodes=289, requests=30, vehicles=5, points=280)
    case |= {"max_wait": 300, "window": 60, "detour": 1.5, "transfer_penalty": 0}
    summary = compare(case | {"transfers": method, "rebalance": True}, monkeypatch)
    assert summary["transfers"] > 1


WEIGHED = {"stop_time": 20, "shared_stops": True, "cost": "time", "rider_weight": 1}
SLOW_CHANGES = pd.DataFrame({"time": [0, 200, 500, 900], "factor": [2.0, 1.6, 1.9, 1.1]})


@pytest.mark.parametrize(
    "rules",
    [
        {"traffic": 1.9, "stop_time": 30},
        {"traffic": 0.3},
        WEIGHED,
        WEIGHED | {"traffic": SLOW_CHANGES},
        WEIGHED | {"traffic": SLOW_CHANGES, "shared_stops": False, "rider_weight": 0.001},
        WEIGHED | {"traffic": 0.6, "transfers": "none", "reassign": True, "rider_weight": 3},
        WEIGHED | {"meeting_points": "flexible", "max_walk": 260, "transfers": "none"},
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_no_screen_changes_a_row_of_a_busy_fleet(rules, seed, monkeypatch):
    case = random_case(seed, nodes=100, requests=500, vehicles=70, points=12, own_limits=seed == 1)
    case |= {"window": 10, "max_wait": 240, "detour": 1, "rebalance": True, "threads": 1} | rules
    runs = [
        hopline.replay(**case | own) for own in ({}, {"oracle": "labels"}, {"bound": "partition"})
    ]
    # The twin has no bound but zero, no weights in its screen, no buckets of passages, and a host
    # between its windows.
    monkeypatch.setattr(cpu_memory, "MOST_BUCKETS", 0)
    monkeypatch.setattr(CpuBackend, "windows_at_once", 0)
    monkeypatch.setattr(instance_rules, "shortcut_ms", lambda *_arguments: 1)
    twin = hopline.replay(**case, bound="none")
    for run in runs:
        assert_same_run(run, twin)
        examined = (each.summary["pruning"]["vehicles_examined"] for each in (run, twin))
        assert operator.lt(*examined)


@pytest.mark.parametrize("most_buckets", [0, 1, 64])
@pytest.mark.parametrize("points", [4, 30])
def test_gaps_that_pass_more_points_than_are_listed(most_buckets, points, monkeypatch):
    monkeypatch.setattr(cpu_memory, "MOST_BUCKETS", most_buckets)
    case = random_case(points, nodes=64, requests=90, vehicles=12, points=points)
    summary = compare(case | {"detour": 2, "transfer_penalty": 0, "stop_time": 5}, monkeypatch)
    assert summary["transfers"] > 3


@pytest.mark.parametrize("rules", [{}, {"traffic": SLOW_CHANGES} | WEIGHED])
def test_a_table_of_the_busy_nodes_changes_no_row(rules, monkeypatch):
    case = random_case(3, nodes=400, requests=400, vehicles=60, points=20)
    case |= {"oracle": "labels", "detour": 1, "rebalance": True, "threads": 1} | rules
    plain = hopline.replay(**case)
    # Of seven runs, the last is short. Vehicles and trips are both inside and outside the table.
    monkeypatch.setattr(rough_times, "busy_runs", lambda *_arguments: np.array([0, 2, 3, 6]))
    tabled = hopline.replay(**case)
    assert_same_run(plain, tabled)
    examined = (run.summary["pruning"]["vehicles_examined"] for run in (tabled, plain))
    assert operator.lt(*examined)


def test_the_busy_nodes_get_a_table_only_where_it_pays():
    # Runs 5 and 9 have all but a thousandth of the ends. Their 128 x 128 cells cost 0.5 ms.
    ends = np.repeat([5 * 64, 9 * 64 + 63, 700], [5000, 4990, 10])
    assert busy_nodes.busy_runs(ends, 1000, 1e9).tolist() == [5, 9]
    assert busy_nodes.busy_runs(ends, 10, 1e9).tolist() == []  # it would save 0.25 ms
    assert busy_nodes.busy_runs(ends, 1000, 1000).tolist() == []
    assert busy_nodes.busy_runs(ends[:0], 1000, 1e9).tolist() == []
