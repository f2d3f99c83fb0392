"""Against the naive dispatcher, at the sizes where the CPU's search changes gear."""

import numpy as np
import pytest

import hopline
from hopline.backends.cpu.backend import CpuBackend
from hopline.kernels.cpu.memory import Job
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
    regroupings = watch(monkeypatch, CpuBackend, "_regroup", lambda backend: backend.now)
    summary = compare(case, monkeypatch)
    assert len(set(regroupings)) > 2
    assert min(summary["transfers"], summary["rejected"]) > 3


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
