"""Traffic, shared stops, costs and stop-only nodes, against the exhaustive dispatcher."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hopline
from support.cases import assert_same_run, random_case, steep_traffic
from support.naive import Naive, assert_agrees

seeds = st.integers(0, 10**6)
RULES = {
    "traffic": lambda seed: {"traffic": steep_traffic(seed)},
    "one factor": lambda seed: {"traffic": [0.37, 1.9][seed % 2]},
    "shared stops": lambda seed: {"shared_stops": True},
    "time": lambda seed: {"cost": "time"},
    "rider weight": lambda seed: {"rider_weight": [0.3, 3][seed % 2]},
    "allowance": lambda seed: {"allowance": [-20, 45][seed % 2]},
}
VARIANTS = [
    {},
    {"promise": "ride"},
    {"promise": "deadline", "detour": 3},
    {"policy": "greedy", "window": 60},
    {"policy": "first-serve"},
    {"rebalance": True, "keep_waiting": True, "max_added_drive": 100, "window": 30},
    {"rejection_penalty": 4},
]


def crowded(seed, **sizes):
    """Few nodes, so that stops often follow one another at one."""
    sizes = {"nodes": 16, "requests": 24, "vehicles": 4, "points": 4} | sizes
    return random_case(seed, own_limits=seed % 3 == 0, **sizes) | {"stop_time": 20, "threads": 1}


def every_rule(seed):
    names = ("traffic", "shared stops", "time", "rider weight", "allowance")
    return {key: value for name in names for key, value in RULES[name](seed).items()}


def with_stop_only_nodes(case, seed):
    """Depots beside the streets, whose quick links would make fine short cuts."""
    random, (nodes, edges) = np.random.default_rng(seed), case["network"]
    depots = nodes.sample(4, random_state=random).assign(node_id=range(1, 5), is_stop_only=True)
    links = [
        (*ends, 10.0 * random.integers(3), 100.0)
        for depot in depots["node_id"]
        for street in random.choice(nodes["node_id"], 3, replace=False)
        for ends in ((depot, street), (street, depot))
    ]

    nodes = pd.concat([nodes.assign(is_stop_only=False), depots], ignore_index=True)
    edges = pd.concat([edges, pd.DataFrame(links, columns=edges.columns)], ignore_index=True)
    trips = case["requests"].copy()
    for end, choices in (("origin", [1, 2]), ("destination", [3, 4])):
        moved = random.random(len(trips)) < 0.5
        trips.loc[moved, end] = random.choice(choices, moved.sum())
    points = pd.DataFrame({"node": [*case["transfer_points"]["node"][:2], 1, 4]})
    return case | {"network": (nodes, edges), "requests": trips, "transfer_points": points}


def check(case):
    run = hopline.replay(**case)
    assert_agrees(run, Naive(run.settings).run())
    assert hopline.audit(run) == []
    return run


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=10)
@given(seeds, st.sampled_from(VARIANTS))
def test_each_rule_alone(rule, seed, variant):
    check(crowded(seed) | RULES[rule](seed) | variant)


@pytest.mark.parametrize("variant", VARIANTS, ids=lambda variant: "+".join(variant) or "plain")
@settings(max_examples=6)
@given(seeds)
def test_all_rules_together(variant, seed):
    check(crowded(seed) | every_rule(seed) | variant)


@settings(max_examples=20)
@given(seeds, st.booleans(), st.sampled_from(VARIANTS))
def test_stops_that_are_short_cuts(seed, with_rules, variant):
    case = with_stop_only_nodes(crowded(seed), seed) | variant
    run = check(case | (every_rule(seed) if with_rules else {}))
    assert_same_run(run, hopline.replay(run.settings, oracle="labels", bound="partition"))


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_changes_the_cases(rule):
    """Otherwise the comparisons above could pass with the rule left out on both sides."""
    changed = 0
    for seed in range(6):
        runs = (hopline.replay(**crowded(seed) | rules) for rules in ({}, RULES[rule](seed)))
        changed += not next(runs).stops.equals(next(runs).stops)
    assert changed >= 3


@settings(max_examples=4)
@given(seeds)
def test_pruning_and_threads_change_nothing(seed):
    case = crowded(seed, nodes=300, requests=300, vehicles=50, points=270) | every_rule(seed)
    run = hopline.replay(**case | {"transfers": "station-first", "bound": "none"})
    assert hopline.audit(run) == []
    for options in ({"threads": 3}, {"transfers": "vehicle-first"}, {"oracle": "labels"}):
        assert_same_run(run, hopline.replay(**case | options))
