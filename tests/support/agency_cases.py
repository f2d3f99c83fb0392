"""Seeded days of a small service, in which everything that an agency has is squeezed together."""

import numpy as np
import pandas as pd

from support.cases import random_case, steep_traffic

FEATURES = ("loads", "boarding", "appointments", "rosters", "cancellations", "no_shows", "costs")


def _sometimes(random, share, values):
    return np.where(random.random(len(values)) < share, values, np.nan)


def _shifts(random, span_s):
    """One or two, which may have open ends and breaks."""
    edges = np.sort(random.choice(np.arange(1, 12), 2, replace=False)) * span_s // 12
    first, last = random.integers(span_s // 6) * random.integers(2), span_s + random.integers(600)
    spans = [(first, last)] if random.random() < 0.6 else [(0, edges[0]), (edges[1], last)]
    for start, end in spans:
        shift = {"shift_start": start, "shift_end": end}
        length = random.choice([20, 90])
        if end - start > 3 * length and random.random() < 0.7:
            earliest = random.integers(start, end - length)
            latest = min(earliest + random.choice([0, 100, 400]), end - length)
            shift |= {"break_earliest": earliest, "break_latest": latest, "break_duration": length}
        if end == last and random.random() < 0.2:
            shift["shift_end"] = np.nan
        yield shift


def _roster(random, fleet, span_s):
    rows = []
    for vehicle in fleet.drop(columns=["shift_start", "shift_end"]).to_dict("records"):
        if random.random() < 0.6:
            vehicle["depot"] = vehicle.pop("node")
        rows += [vehicle | shift for shift in _shifts(random, span_s)]
    return pd.DataFrame(rows)


def agency_case(seed, features=FEATURES, **sizes):
    """Arguments of `hopline.replay`."""
    sizes = {"nodes": 16, "requests": 28, "vehicles": 4, "points": 3} | sizes
    case, random = random_case(seed, own_limits=True, **sizes), np.random.default_rng([seed, 1])
    trips, fleet, count = case["requests"], case["vehicles"], sizes["requests"]
    trips["request_time"] *= 3
    made = trips["request_time"].to_numpy()
    trips["earliest_pickup"] = _sometimes(random, 0.4, made + random.integers(400, size=count))
    ready = trips["earliest_pickup"].fillna(trips["request_time"]).to_numpy()
    if "loads" in features:
        trips["wheelchairs"] = random.choice(2, count, p=[0.75, 0.25])
        trips["load_bikes"] = random.choice(3, count, p=[0.8, 0.15, 0.05])
        fleet["wheelchair_spaces"] = random.integers(3, size=len(fleet))
        fleet["space_bikes"] = random.integers(3, size=len(fleet))
    if "boarding" in features:
        trips["boarding_time"] = _sometimes(random, 0.4, random.choice([0, 5, 45], count))
    if "appointments" in features:
        trips["arrive_by"] = _sometimes(random, 0.4, ready + random.integers(60, 600, count))
        case["max_early"] = int(random.choice([40, 200]))
    if "cancellations" in features:
        trips["cancel_time"] = _sometimes(random, 0.3, made + 5 * random.integers(60, size=count))
    if "no_shows" in features:
        trips["no_show"] = random.random(count) < 0.2
        case["no_show_wait"] = int(random.choice([0, 25, 120]))
    if "costs" in features:
        fleet["cost_per_hour"] = random.choice([30, 45, 90], len(fleet))
        case["weigh_vehicles"] = True
    if "rosters" in features:
        case["vehicles"] = _roster(random, fleet, int(ready.max()) + 1)
        case["breaks_at"] = str(random.choice(["spot", "depot"]))
    return case | {"stop_time": int(random.choice([0, 10, 20])), "threads": 1}


def drawn_rules(seed):
    """Settings from before, each of which an agency's day has to work with."""
    choices = [
        (0.4, {"traffic": steep_traffic(seed, 2400)}),
        (0.5, {"shared_stops": True}),
        (0.3, {"cost": "time"}),
        (0.3, {"rider_weight": [0.3, 3][seed % 2]}),
        (0.5, {"rebalance": True}),
        (0.3, {"reassign": True}),
        (0.3, {"promise": "ride"}),
        (0.3, {"keep_waiting": True, "window": 20}),
        (0.15, {"hold_above": 0.5, "window": 20}),
        (0.2, {"handover_slack": 10}),
    ]
    drawn = np.random.default_rng([seed, 2]).random(len(choices))
    chosen = (rules for (share, rules), draw in zip(choices, drawn, strict=True) if draw < share)
    return {name: value for rules in chosen for name, value in rules.items()}


def drawn_methods(seed):
    """`drawn_rules`, and at times another policy, meeting points or a place for idle vehicles."""
    random = np.random.default_rng([seed, 3])
    policy = random.choice(["greedy", "assignment", "anneal", "first-serve", "groups"])
    settings = drawn_rules(seed)
    for method in (
        {"policy": str(policy), "window": 20},
        {"meeting_points": "flexible", "walk_speed": 15},
        {"idle": str(random.choice(["home", "cover"]))},
        {"detour": 3, "transfer_penalty": 0},
    ):
        settings |= method if random.random() < 0.4 else {}
    return settings
