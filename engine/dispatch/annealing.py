"""The `anneal` policy: simulated annealing over who picks up whom, from the greedy result."""

import math
from typing import NamedTuple

import numpy as np

from hopline.backends.base import Backend
from hopline.dispatch.assignment import nearest_edges
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NONE, Best, Edge, Request, State

_FIRST_HEAT, _LAST_HEAT = 0.25, 0.01  # The unit is the mean cost of a match.
_NEAR_CHOICES = 8  # A move picks among this many of a request's cheapest vehicles.


class _Plan(NamedTuple):
    """The order in which requests are matched, and the vehicle that each must take, if any."""

    order: Int64s
    vehicle: Int64s  # It is indexed by request.


class _Result(NamedTuple):
    plan: _Plan  # Following it gives this result again.
    unserved: int
    cost: int


def _carry_out(backend: Backend, requests: Int64s, plan: _Plan) -> Int64s:
    """Requests that their vehicle cannot take search the whole fleet afterwards."""
    best = np.empty((len(requests), Best.WIDTH), np.int64)
    best[:, Best.STATE] = State.UNMATCHED
    placed = plan.order[plan.vehicle[plan.order] != NONE]
    restricted = requests[placed]
    restricted[:, Request.ONLY] = plan.vehicle[placed]
    best[placed] = backend.decide(restricted)
    rest = np.flatnonzero(best[:, Best.STATE] != State.SERVED)
    best[rest] = backend.decide(requests[rest])
    return best


def _result_of(best: Int64s) -> _Result:
    served = best[:, Best.STATE] == State.SERVED
    order = np.lexsort((np.where(served, best[:, Best.FOUND], 0), ~served))
    plan = _Plan(order, best[:, Best.VEHICLE].copy())
    return _Result(plan, int((~served).sum()), int(best[served, Best.COST].sum()))


def _taken(best: Int64s) -> Int64s:
    vehicles = best[:, [Best.VEHICLE, Best.SECOND_VEHICLE]]
    return np.asarray(vehicles[vehicles != NONE])


def decide_by_annealing(backend: Backend, requests: Int64s) -> Int64s:
    """A step gives one request to another vehicle, ahead of all the others. Fewer unserved always
    wins, then less cost; the best plan seen is carried out."""
    settings = backend.instance.settings
    random = np.random.default_rng([settings.seed, abs(backend.now)])
    moves = nearest_edges(backend.quote(requests), _NEAR_CHOICES)
    hopeful = np.unique(moves[:, Edge.SLOT])
    moves[:, Edge.SLOT] = np.searchsorted(hopeful, moves[:, Edge.SLOT])
    with backend.trials(len(requests)) as rewind:
        best = backend.decide(requests, greedy=True)
        start = _result_of(best)
        if len(hopeful) < 2 or not settings.anneal_steps:
            return best
        rewind(_taken(best))
        # Requests without any match are left out of the trials, which they would only slow down.
        contenders = requests[hopeful]
        current = champion = _result_of(best[hopeful])
        mean_cost = max(current.cost / max(len(hopeful) - current.unserved, 1), 1.0)
        for heat in mean_cost * np.geomspace(_FIRST_HEAT, _LAST_HEAT, settings.anneal_steps):
            request, vehicle = moves[random.integers(len(moves)), [Edge.SLOT, Edge.VEHICLE]]
            order, vehicles = current.plan.order, current.plan.vehicle.copy()
            vehicles[request] = vehicle
            plan = _Plan(np.concatenate([[request], order[order != request]]), vehicles)
            best = _carry_out(backend, contenders, plan)
            rewind(_taken(best))
            trial = _result_of(best)
            tolerated = current.cost - heat * math.log(1 - random.random())
            if (trial.unserved, trial.cost) <= (current.unserved, tolerated):
                current = trial
            if (trial.unserved, trial.cost) < (champion.unserved, champion.cost):
                champion = trial
        if (champion.unserved + len(requests) - len(hopeful), champion.cost) >= start[1:]:
            return _carry_out(backend, requests, start.plan)
        vehicles = np.full(len(requests), NONE)
        vehicles[hopeful] = champion.plan.vehicle
        return _carry_out(backend, requests, _Plan(hopeful[champion.plan.order], vehicles))
