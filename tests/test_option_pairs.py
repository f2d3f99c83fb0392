"""Every pair of options either works and passes the audit, or is refused at the start."""

import os
import signal
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.dispatch.dispatcher import Dispatcher
from hopline.models.encoding import pack
from support.cases import assert_same_run, random_case, steep_traffic
from support.pairs import covering_set, pairs_of
from support.reach import city_normalisation, random_weights

# The first values work together. `arguments` turns names such as "own" into what they stand for.
OPTIONS = {
    "transfers": ["none", "auto", "station-first", "vehicle-first", "top-k"],
    "policy": [
        *("first-come", "greedy", "assignment", "anneal", "first-serve", "groups", "dsa", "own")
    ],
    "meeting_points": ["none", "nearest", "flexible", "hierarchical", "stops"],
    "promise": ["arrival", "ride", "deadline"],
    "reach": [None, "model"],
    "bound": ["euclidean", "partition", "none"],
    "oracle": ["table", "labels"],
    "threads": [1, 2],
    "window": [30, 0],
    "rebalance": [False, True, "own"],
    "keep_waiting": [False, True],
    "max_added_drive": [None, 200],
    "rejection_penalty": [None, 4],
    "traffic": [1, 1.3, "steep"],
    "shared_stops": [False, True],
    "cost": ["drive", "time"],
    "rider_weight": [0, 1],
    "allowance": [0, 40, -10],
    "transfer_points": [6, "all"],
    "point_weights": ["nodes", "demand"],
    "transfer_price": [None, 2],
    "handover_slack": [0, 15],
    "hold_above": [None, 1],
    "reassign": [False, True],
    "replan": [False, True],
    "forecast": ["idle", "none", "ends", "both"],
    "idle": ["stay", "home", "cover"],
    "history": [None, "reversed"],
    "service_area": [None, (0, 0, 1800, 2100)],
    "walk_pruning": ["dead-vertices", "checker", "none"],
    "non_walking_share": [0, 0.3],
    "resample": [70, None],
    "request_rate": [None, 0.15],
    "vehicles": [10, "file"],
    "start_at": ["nodes", "demand"],
    "requests": ["trips", "counts"],
    "network": ["plain", "stop-only"],
    "two_way": [None, True],
    "money": [False, True],
}
PRICES = {"fare_base": 2, "fare_per_km": 1, "fare_per_minute": 0.2, "pooling_discount": 0.25}
PRICES |= {"cost_per_hour": 25, "cost_per_km": 0.3}
PLAIN_RULES = ["transfers", "meeting_points", "reach", "traffic", "shared_stops", "cost"]
PLAIN_RULES += ["rider_weight", "reassign", "replan"]


def needs(option, name, *allowed):
    return [(option, (name, value)) for value in OPTIONS[name] if value not in allowed]


# The message names the second option of each pair.
REFUSED = [
    *needs(("transfers", "top-k"), "bound", "euclidean"),
    *needs(("reach", "model"), "bound", "euclidean"),
    *needs(("keep_waiting", True), "window", 30),
    *needs(("hold_above", 1), "window", 30),
    *needs(("history", "reversed"), "forecast", "idle", "ends", "both"),
    *needs(("request_rate", 0.15), "resample", 70),
    *needs(("start_at", "demand"), "vehicles", 10),
    *needs(("policy", "dsa"), "forecast", "none", "idle"),
    *(pair for name in PLAIN_RULES for pair in needs(("policy", "dsa"), name, OPTIONS[name][0])),
]
COMBINATIONS = covering_set(OPTIONS, REFUSED)


def soonest_pickup(requests, view):
    offers = view.quotes(requests).sort_values("pickup_s", kind="stable")
    return offers.drop_duplicates("request_id").set_index("request_id")["vehicle"]


def to_the_rejected(rejected, view):
    idle = view.fleet().query("stops == 0")["vehicle"]
    return dict(zip(idle, rejected["origin"], strict=False))


def with_lay_bys(case):
    """Stop-only nodes beside four arcs. They save 4 s: longer short cuts make the search slow."""
    (nodes, edges), trips, ids = case["network"], case["requests"].copy(), [1, 2, 3, 4]
    arcs = edges.query("travel_time_s == 30")[:32:8].assign(travel_time_s=13)
    lay_bys = nodes.set_index("node_id").loc[arcs["source"]].assign(node_id=ids, stop_only=True)
    nodes = pd.concat([nodes.assign(stop_only=False), lay_bys], ignore_index=True)
    edges = pd.concat([edges, arcs.assign(target=ids), arcs.assign(source=ids)], ignore_index=True)
    trips.loc[:19, "origin"] = trips.loc[20:39, "destination"] = ids * 5
    return case | {"network": (nodes, edges), "requests": trips}


def arguments(chosen, seed):
    case = random_case(seed % 4, nodes=64, requests=80, vehicles=10, own_limits=True)
    if chosen["network"] == "stop-only":
        case = with_lay_bys(case)
    trips = case["requests"]
    ends = trips[["origin", "destination"]]
    meanings = {
        "network": dict.fromkeys(OPTIONS["network"], case["network"]),
        "requests": {"trips": trips, "counts": ends[::2].assign(count=2)},
        "vehicles": {"file": case["vehicles"]},
        "history": {
            "reversed": trips.assign(origin=ends["destination"], destination=ends["origin"])
        },
        "traffic": {"steep": steep_traffic(seed)},
        "policy": {"own": soonest_pickup},
        "rebalance": {"own": to_the_rejected},
    }
    case |= {name: meanings.get(name, {}).get(value, value) for name, value in chosen.items()}
    case |= PRICES if case.pop("money") else {}
    case |= {"period": "00:00-00:08"} if chosen["requests"] == "counts" else {}
    case |= {"replan_every": 120, "replan_moves": 100} if chosen["replan"] else {}
    return case | {"walk_speed": 15, "anneal_steps": 5, "detour": 1, "stop_time": 10, "stops": 30}


def test_every_pair_is_tried_or_refused():
    tried = set().union(*map(pairs_of, COMBINATIONS))
    values = [[(name, value) for value in listed] for name, listed in OPTIONS.items()]
    pairs = {frozenset(pair) for a, b in combinations(values, 2) for pair in product(a, b)}
    assert pairs - tried == set(map(frozenset, REFUSED))


@pytest.mark.parametrize("pair", REFUSED, ids=str)
def test_a_pair_is_refused_with_its_reason_before_anything_is_read(pair):
    chosen = {name: values[0] for name, values in OPTIONS.items()} | dict(pair)
    with pytest.raises(hopline.InputError, match="so it needs") as refusal:
        hopline.replay(**arguments(chosen, 0) | {"network": "absent"})
    assert pair[1][0] in str(refusal.value)


@pytest.mark.parametrize("number", range(len(COMBINATIONS)))
def test_a_combination_passes_the_audit_and_resumes(number, tmp_path, monkeypatch):
    model = pack(city_normalisation(), random_weights([12, 8, 4]))
    model.inputs[2:] = [[-np.inf], [np.inf]]
    monkeypatch.setattr("hopline.models.store.load_model", lambda *_: model)
    case = arguments(COMBINATIONS[number], number)
    run = hopline.replay(**case)
    assert run.summary["served"] > 0
    assert hopline.audit(run) == []

    if run.settings.own_code:  # keeps no checkpoints, but repeats from its folder
        run.save(tmp_path / "run")
        functions = {name: case[name] for name in run.settings.own_code}
        assert_same_run(run, hopline.replay(tmp_path / "run/config.toml", **functions))
        return

    def interrupt(self, times, ends, requests, decide=Dispatcher.decide_some):
        if times[0] >= 200_000:
            os.kill(os.getpid(), signal.SIGINT)
        return decide(self, times[:2], ends[:2], requests)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Dispatcher, "decide_some", interrupt)
        hopline.replay(**case, out=tmp_path / "run")
    assert_same_run(run, hopline.replay(**case, out=tmp_path / "run", resume=True))
