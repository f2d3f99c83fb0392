"""Small cities under each family of rules, cut into windows for a `Simulation`."""

from functools import partial

import numpy as np
import pandas as pd

import hopline
from support.agency_cases import FEATURES, agency_case
from support.cases import crowded, realistic_rules, with_stop_only_nodes

WINDOW = 20
RULES = {
    "plain": lambda case, seed: case,
    "direct": lambda case, seed: case | {"transfers": "none", "rebalance": True},
    "realistic": lambda case, seed: case | realistic_rules(seed) | {"rebalance": True},
    "ride": lambda case, seed: case | {"promise": "ride", "transfer_price": 1.5},
    "waiting": lambda case, seed: case | {"keep_waiting": True, "max_added_drive": 150},
    "levers": lambda case, seed: case | {"reassign": True, "hold_above": 0.5, "rebalance": True},
    "depots": with_stop_only_nodes,
    "first-serve": lambda case, seed: case | {"policy": "first-serve"},
    "walking": lambda case, seed: case | {"meeting_points": "flexible", "max_walk": 260},
}


def city(seed, rules="plain", **settings):
    """The settings of a `Simulation`, and its requests in order of time."""
    case = RULES[rules](crowded(seed) | {"window": WINDOW}, seed) | settings
    requests = case.pop("requests").sort_values("request_time", kind="stable", ignore_index=True)
    return case, requests


def windows(requests):
    return [batch for _, batch in requests.groupby(requests["request_time"] // WINDOW)]


def with_ids(requests):
    return requests.assign(request_id=np.arange(len(requests)))


def halfway(seed, rules="plain", **settings):
    """A simulation that has had half of its windows, and the others."""
    case, requests = city(seed, rules, **settings)
    simulation, batches = hopline.Simulation(**case), windows(with_ids(requests))
    for batch in batches[: len(batches) // 2]:
        simulation.submit(batch)
    return simulation, batches[len(batches) // 2 :]


def played_out(simulation, batches):
    for batch in batches:
        simulation.submit(batch)
    return simulation.finish()


def with_own_calls(case, requests):
    """Quotes, choices, errands and a fork: each window's quotes, and the run."""
    simulation, quoted = hopline.Simulation(**case), []
    for batch in windows(with_ids(requests)):
        quoted.append(offers := simulation.quotes(batch, top=2))
        dearer = offers.drop_duplicates("request_id", keep="last").set_index("request_id")
        simulation.submit(batch, vehicles=dearer["vehicle"])
        idle = simulation.fleet().query("stops == 0")["vehicle"]
        simulation.send(dict(zip(idle, batch["origin"], strict=False)))
        if len(quoted) % 3 == 0:
            simulation = simulation.fork()
    return pd.concat(quoted), simulation.finish()


AGENCY_RULES = {
    "plain": lambda seed: {},
    "realistic": lambda seed: realistic_rules(seed) | {"rebalance": True},
    "ride": lambda seed: {"promise": "ride", "keep_waiting": True},
    "levers": lambda seed: {"reassign": True, "hold_above": 0.5, "rebalance": True},
    "walking": lambda seed: {"meeting_points": "flexible", "max_walk": 400, "idle": "home"},
}


def agency_day(seed, features=FEATURES, rules="plain", **sizes):
    """As `city`, with ids."""
    case = agency_case(seed, features, **sizes) | {"window": WINDOW} | AGENCY_RULES[rules](seed)
    requests = case.pop("requests").sort_values("request_time", kind="stable", ignore_index=True)
    return case, with_ids(requests)


def _look_to_the_end(seen, waiting, view):
    if len(waiting) > 1:
        seen.append(view.fork().finish().stops)


def with_mishaps(case, requests):
    """Cancellations, withdrawals and a look through a view's fork: their tables, and the run."""
    seen = []
    simulation = hopline.Simulation(**case, policy=partial(_look_to_the_end, seen))
    for number, batch in enumerate(windows(requests)):
        simulation.submit(batch.dropna(axis=1, how="all"))
        pickups = simulation.schedules().query("kind == 'pickup'")
        if number % 4 == 3:
            simulation.cancel(pickups["request_id"][:1])
        else:
            seen += [simulation.withdraw(pickups["vehicle"][:1]), simulation.fleet()]
            simulation.reinstate(pickups["vehicle"][:1])
    return seen, simulation.finish()
