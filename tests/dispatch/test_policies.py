from itertools import product

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hopline
from hopline.dispatch import assignment
from hopline.kernels.dispatch.layout import NONE
from support.cases import assert_same_run, random_case, street
from support.naive import Naive, assert_agrees

seeds = st.integers(0, 10**6)
transfers = st.sampled_from(["none", "auto"])
OPERATIONS = [
    {"rebalance": True},
    {"max_added_drive": 90},
    {"max_added_drive": 60, "keep_waiting": True, "rebalance": True},
    {"rejection_penalty": 1.5},
    {"promise": "ride", "keep_waiting": True},
]


def batched(seed, **sizes):
    return random_case(seed, **{"requests": 20, "points": 4, **sizes}) | {"window": 60}


@pytest.mark.parametrize("policy", ["greedy", "first-serve"])
@settings(max_examples=15)
@given(seeds, transfers, st.sampled_from(["arrival", "ride"]))
def test_policy_agrees_with_its_twin(policy, seed, transfers, promise):
    run = hopline.replay(**batched(seed), policy=policy, transfers=transfers, promise=promise)
    assert_agrees(run, Naive(run.settings).run())
    assert hopline.audit(run) == []


@pytest.mark.parametrize("options", OPERATIONS, ids=lambda options: "+".join(options))
@settings(max_examples=8)
@given(seeds, transfers, st.sampled_from(["first-come", "greedy"]))
def test_operations_agree_with_their_twin(options, seed, transfers, policy):
    case = batched(seed, own_limits=True)
    run = hopline.replay(**case, **options, transfers=transfers, policy=policy)
    assert_agrees(run, Naive(run.settings).run())
    assert hopline.audit(run) == []


def worth(vehicles, costs):
    """Of an assignment: more requests first, then less cost. `costs[slot][vehicle]`."""
    taken = [costs[slot][vehicle] for slot, vehicle in enumerate(vehicles) if vehicle != NONE]
    return -len(taken), sum(taken)


class NaiveAssignment(Naive):
    """Optima tie, so it takes the engine's choice in each round, after trying all the others."""

    def __init__(self, settings, rounds):
        super().__init__(settings)
        self.rounds = iter(rounds)

    def costs(self, trip, now):
        matches = sorted(self.all_matches(trip, now), key=lambda match: match.key)
        listed = matches[:1] + [match for match in matches if len(match.legs) == 1]
        return {match.legs[0].vehicle: match.cost for match in reversed(listed)}

    def decide(self, trips, now):
        waiting, hopeless = list(trips), []
        while waiting:
            costs, chosen = [self.costs(trip, now) for trip in waiting], next(self.rounds)
            possible = product(*([NONE, *offers] for offers in costs))
            valid = (a for a in possible if all(v == NONE or a.count(v) == 1 for v in a))
            assert worth(chosen, costs) == min(worth(vehicles, costs) for vehicles in valid)
            for trip, vehicle, offers in zip(list(waiting), chosen, costs, strict=True):
                if vehicle != NONE and (match := self.best_match(trip, now, only=vehicle)):
                    self.commit(trip, match)
                if not offers:
                    hopeless.append(trip)
                if not offers or trip.row in self.matches:
                    waiting.remove(trip)
        return super().decide([trip for trip in trips if trip in hopeless], now)


@settings(max_examples=15)
@given(seeds, transfers)
def test_assignment_is_optimal_in_every_round(seed, transfers):
    rounds, assign = [], assignment.assign
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assignment, "assign", lambda *a: rounds.append(assign(*a)) or rounds[-1])
        run = hopline.replay(**batched(seed, vehicles=4), policy="assignment", transfers=transfers)
    assert_agrees(run, NaiveAssignment(run.settings, rounds).run())
    assert hopline.audit(run) == []


def one_window_score(case, **options):
    run = hopline.replay(**case, **options)
    assert hopline.audit(run) == []
    penalties = run.summary["transfers"] * case["transfer_penalty"]
    return -run.summary["served"], run.summary["drive_s"] + penalties


def test_annealing_is_never_worse_than_greedy_and_often_better():
    better = 0
    for seed in range(12):
        case = batched(seed) | {"transfers": ["none", "auto"][seed % 2], "max_wait": 300}
        case["requests"]["request_time"] = 0
        start = one_window_score(case, policy="greedy")
        annealed = one_window_score(case, policy="anneal", anneal_steps=40)
        assert annealed <= start
        better += annealed < start
    assert better >= 4


def test_annealing_depends_on_its_seed_alone():
    case = batched(2, requests=60) | {"policy": "anneal", "anneal_steps": 20, "rebalance": True}
    run = hopline.replay(**case, threads=1)
    assert hopline.audit(run) == []
    assert_same_run(run, hopline.replay(**case, threads=2))
    unannealed = hopline.replay(**case | {"anneal_steps": 0})
    assert_same_run(unannealed, hopline.replay(**case | {"policy": "greedy"}))


def on_a_street(trips, **options):
    requests = pd.DataFrame(trips, columns=["request_time", "origin", "destination", "passengers"])
    vehicles = pd.DataFrame({"vehicle_id": ["van"], "node": [0], "capacity": [1]})
    inputs = {"network": street(12), "requests": requests, "vehicles": vehicles}
    return hopline.replay(**inputs, window=0, transfers="none", **options)


def test_rejections_say_why():
    run = on_a_street([(0, 1, 11, 1), (0, 9, 3, 1), (0, 2, 0, 2), (300, 6, 4, 1), (400, 3, 3, 1)])
    assert run.requests["reason"].tolist()[1:] == [
        "no vehicle is near enough",
        "the party fits no vehicle",
        "the vehicles in reach are full or cannot keep their promises",
        "origin and destination share a node",
    ]


def test_a_rebalancing_vehicle_is_matched_on_its_way_and_drives_empty():
    trips = [(0, 10, 11, 1), (170, 6, 7, 1)]
    assert on_a_street(trips).summary["served"] == 0
    run = on_a_street(trips, rebalance=True)
    # It heads for node 10, is turned at node 3 after 180 s, and has three more minutes to go.
    assert run.stops[["kind", "node", "time_s"]].to_numpy().tolist() == [
        ["start", 0, 0],
        ["turn", 3, 180],
        ["pickup", 6, 360],
        ["dropoff", 7, 420],
    ]
    assert run.summary["empty_km"] == 3
