"""Plans of tiny cities against a search that tries every plan."""

import math

import numpy as np
import pandas as pd
import pytest

import hopline
from support.cases import random_case
from support.line import on_the_line
from support.tiny_plans import all_plans, least_times


def quickest_drives(nodes, edges):
    ids = nodes["node_id"].tolist()
    drive = {(a, b): 0 if a == b else math.inf for a in ids for b in ids}
    for a, b, seconds in edges[["source", "target", "travel_time_s"]].itertuples(index=False):
        drive[a, b] = min(drive[a, b], seconds)
    for via in ids:
        drive = {(a, b): min(s, drive[a, via] + drive[via, b]) for (a, b), s in drive.items()}
    return drive


def plans_of_city(case, may_put_off=True):
    drive, trips = quickest_drives(*case["network"]), list(case["requests"].itertuples())
    fleet, stop, promise = list(case["vehicles"].itertuples()), case["stop_time"], case["promise"]

    def longest(trip):
        return drive[trip.origin, trip.destination] * (1 + case["detour"])

    def window(trip, alights):
        ready, direct = trip.request_time, drive[trip.origin, trip.destination]
        if promise == "deadline":
            return ready, ready + longest(trip) - direct * (not alights)
        return ready, ready + case["max_wait"] + longest(trip) * alights

    def cost_of(vehicle, order):
        stops = [(trips[request], alights) for request, alights in order]
        loads = np.cumsum([trip.passengers * (1 - 2 * alights) for trip, alights in stops])
        places = [trip.destination if alights else trip.origin for trip, alights in stops]
        drives = [drive[leg] for leg in zip([fleet[vehicle].node, *places], places, strict=False)]
        limits = [
            (order.index((request, 0)) + 1, at, longest(trips[request]) + stop)
            for at, (request, alights) in enumerate(order, 1)
            if alights and promise == "ride"
        ]
        windows = [(min(trip.request_time for trip in trips), math.inf)]
        windows += [window(*one) for one in stops]
        gaps = [drives[0], *(seconds + stop for seconds in drives[1:])]
        fits = loads.max() <= fleet[vehicle].capacity
        return sum(drives) if fits and least_times(windows, gaps, limits, may_put_off) else math.inf

    return list(all_plans(range(len(trips)), len(fleet), cost_of))


@pytest.mark.parametrize("objective", ["most-served", "fewest-vehicles"])
@pytest.mark.parametrize("seed", range(9))
def test_a_tiny_city_is_planned_to_its_optimum(seed, objective):
    case = random_case(seed, nodes=12, requests=4, vehicles=2)
    case |= {"promise": ["arrival", "ride", "deadline"][seed % 3], "detour": [0.5, 1.5][seed % 2]}
    case["requests"]["request_time"] *= 2
    run = hopline.plan(**case, iterations=4000, objective=objective, threads=1)
    unserved, counts = 4 - run.summary["served"], objective == "fewest-vehicles"
    plans = plans_of_city(case)
    assert unserved == min(plans)[0]
    # Vehicles are only saved once all are served who can be served alone.
    if not (counts and unserved):
        best = min((left, used * counts, cost) for left, used, cost in plans)
        assert (unserved, run.summary["vehicles_used"] * counts, run.summary["drive_s"]) == best


def test_a_pickup_is_put_off_so_that_a_ride_can_be_shared():
    """The first rider would sit through the wait for the second, if she boarded at once."""
    case = on_the_line([(0, 0, 4), (400, 2, 4)], [0], max_wait=250, detour=0.25, stop_time=0)
    case |= {"promise": "ride"}
    case["requests"] = case["requests"].assign(passengers=1)
    assert min(plans_of_city(case, may_put_off=False)) > min(plans_of_city(case)) == (0, 1, 400)
    run = hopline.plan(**case, iterations=200)
    assert (run.summary["served"], run.summary["drive_s"]) == (2, 400)
    assert run.requests["pickup_s"].tolist() == [100, 400] and hopline.audit(run) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_rider_who_is_dear_to_serve_does_not_stall_the_search(seed):
    """A short trip at the end of a long road must be served, and the rest still be improved."""
    case = random_case(seed, nodes=25, requests=40, vehicles=8) | {"max_wait": 600, "detour": 1.5}
    case["requests"]["passengers"] = 1
    (nodes, edges), gate = case["network"], case["network"][0]["node_id"][0]
    far = pd.DataFrame({"node_id": [1, 2], "x": [90_000, 90_300], "y": 0})
    road = [(gate, 1, 5000), (1, gate, 5000), (1, 2, 30), (2, 1, 30)]
    road = pd.DataFrame(road, columns=["source", "target", "travel_time_s"]).assign(length_m=300)
    case["network"] = pd.concat([nodes, far]), pd.concat([edges, road])
    trip = pd.DataFrame([(20_000, 1, 2, 1)], columns=case["requests"].columns)
    case["requests"] = pd.concat([case["requests"], trip])
    first, best = (hopline.plan(**case, iterations=moves).summary for moves in (0, 4000))
    assert first["served"] == best["served"] == 41
    assert best["drive_s"] - 5030 < 0.95 * (first["drive_s"] - 5030)
