"""Group assignment, against trying every way to deal a window's requests to the vehicles."""

from functools import cache
from itertools import combinations, product

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hopline
from hopline.dispatch import groups
from support.cases import assert_same_run, crowded, realistic_rules, street
from support.naive import Naive, assert_agrees


class NaiveGroups(Naive):
    """Optima tie, so it takes the engine's choice in each window, after trying all the others."""

    def __init__(self, settings, choices):
        super().__init__(settings)
        self.choices = iter(choices)

    def book(self, vehicle, trips, now):
        """The group's cost, or None."""
        cost = 0
        for trip in trips:
            direct = [m for m in self.all_matches(trip, now, vehicle) if len(m.legs) == 1]
            if not direct:
                return None
            self.commit(trip, match := min(direct, key=lambda match: match.key))
            cost += match.cost
        return cost

    def decide(self, trips, now):
        @cache
        def cost_of(vehicle, slots):
            parts = combinations(slots, len(slots) - 1) if len(slots) > 1 else ()
            if len(slots) > 3 or any(cost_of(vehicle, part) is None for part in parts):
                return None
            return self.fork().book(vehicle, [trips[slot] for slot in slots], now)

        def worth(dealt):
            costs = [cost_of(vehicle, slots) for vehicle, slots in dealt]
            return (1, 0) if None in costs else (-sum(len(s) for _, s in dealt), sum(costs))

        vehicles, chosen = range(len(self.cars)), next(self.choices)
        every = (
            [(v, tuple(slot for slot, own in enumerate(way) if own == v)) for v in vehicles]
            for way in product([None, *vehicles], repeat=len(trips))
        )
        assert worth(chosen) == min(map(worth, every))
        for vehicle, slots in chosen:
            self.book(vehicle, [trips[slot] for slot in slots], now)
        return super().decide([trip for trip in trips if trip.row not in self.matches], now)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_the_choice_is_optimal_in_every_window(seed, realistic):
    case = crowded(seed, requests=15, vehicles=3, points=1) | {"window": 60, "policy": "groups"}
    case["requests"]["request_time"] = case["requests"].index // 5 * 60
    chosen, choose = [], groups.choose_groups
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(groups, "GROUPS_PER_VEHICLE", 99)
        patch.setattr(groups, "choose_groups", lambda *a: chosen.append(choose(*a)) or chosen[-1])
        run = hopline.replay(**case | (realistic_rules(seed) if realistic else {}))
    assert_agrees(run, NaiveGroups(run.settings, chosen).run())
    assert hopline.audit(run) == []


def test_two_who_ride_together_beat_one_who_came_first():
    requests = pd.DataFrame({"request_time": 0, "origin": [4, 7, 7], "destination": [2, 11, 10]})
    vehicles = pd.DataFrame({"node": [5], "capacity": [2]})
    case = {"network": street(12), "requests": requests, "vehicles": vehicles, "max_wait": 140}
    served = {
        policy: hopline.replay(**case, policy=policy, transfers="none").requests["status"]
        == "served"
        for policy in ("assignment", "groups")
    }
    assert served["assignment"].tolist() == [True, False, False]
    assert served["groups"].tolist() == [False, True, True]


def test_a_run_repeats_where_the_limits_bite():
    case = crowded(1, nodes=100, requests=300, vehicles=30) | {"window": 120, "policy": "groups"}
    run = hopline.replay(**case | {"max_wait": 300})
    assert hopline.audit(run) == []
    assert_same_run(run, hopline.replay(run.settings, threads=2))
