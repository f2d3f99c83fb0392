"""Tiny instances in the published layouts, and a search that tries every plan."""

import math
from itertools import product

import numpy as np


def orders(requests, aboard=()):
    """Every order of the stops (request, alights) in which each pickup precedes its drop-off."""
    if not requests and not aboard:
        yield ()
    for one in requests:
        for rest in orders([r for r in requests if r != one], (*aboard, one)):
            yield ((one, 0), *rest)
    for one in aboard:
        for rest in orders(requests, tuple(r for r in aboard if r != one)):
            yield ((one, 1), *rest)


def least_times(windows, gaps, limits, may_put_off=True):
    """Stop i + 1 starts at least `gaps[i]` after stop i. `limits` holds (first, last, longest)."""
    times = [earliest for earliest, _ in windows]
    for _ in range(len(limits) + 1 if may_put_off else 1):
        for at, gap in enumerate(gaps):
            times[at + 1] = max(times[at + 1], times[at] + gap)
        if any(time > latest + 1e-9 for time, (_, latest) in zip(times, windows, strict=True)):
            return None
        if all(times[last] - times[first] <= longest + 1e-9 for first, last, longest in limits):
            return times
        for first, last, longest in limits:
            times[first] = max(times[first], times[last] - longest)
    return None


def all_plans(requests, vehicles, cost_of):
    """(unserved, vehicles, cost) of each sharing-out. An order that does not hold costs inf."""
    cheapest = {}
    for chosen in product(range(-1, vehicles), repeat=len(requests)):
        routes = [
            (vehicle, tuple(r for r, own in zip(requests, chosen, strict=True) if own == vehicle))
            for vehicle in set(chosen) - {-1}
        ]
        for route in set(routes) - set(cheapest):
            cheapest[route] = min(cost_of(route[0], order) for order in orders(route[1]))
        if (cost := sum(map(cheapest.get, routes))) < math.inf:
            yield chosen.count(-1), len(routes), cost


def plans_of_instance(instance, may_put_off=True):
    """`instance` is as `route_checker.read` gives it."""
    nodes = instance.nodes

    def cost_of(_vehicle, order):
        route = [instance.dropoff_of[pickup] if alights else pickup for pickup, alights in order]
        if np.cumsum([nodes[node].load for node in route]).max() > instance.seats:
            return math.inf
        windows = [(nodes[node].earliest, nodes[node].latest) for node in (0, *route)]
        legs = zip([0, *route], [*route, 0], strict=True)
        gaps = [nodes[start].service + instance.distance(start, end) for start, end in legs]
        limits = [(0, len(windows), instance.longest_route)] + [
            (at, route.index(dropoff) + 1, instance.longest_ride + nodes[node].service)
            for at, node in enumerate(route, 1)
            if (dropoff := instance.dropoff_of.get(node))
        ]
        holds = least_times([*windows, (0, instance.back_by)], gaps, limits, may_put_off)
        return instance.length(route) if holds else math.inf

    return list(all_plans([*instance.dropoff_of], int(min(instance.vehicles, 4)), cost_of))


def _text(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def cordeau(seed, count=4):
    """One end of each request has a window. Odd seeds have the layout without a second depot."""
    random = np.random.default_rng(seed)
    places, loads = random.uniform(-6, 6, (2 * count, 2)).round(3), random.integers(1, 3, count)
    windows = np.tile([0, 300], (2 * count, 1))
    bound = np.arange(count) + count * random.integers(2, size=count)
    windows[bound] = random.integers(30, 100, (count, 1)) + np.array([0, 12])
    head = 2, count * (1 + seed % 2), random.choice([60, 80, 300]), 3, random.choice([16, 25])
    depot = 0, 0, 0, 0, 0, 300
    nodes = [(*places[at], 2, load, *windows[at]) for at, load in enumerate([*loads, *-loads])]
    nodes = [depot, *nodes, *[depot] * (1 - seed % 2)]
    return _text([head, *((at, *node) for at, node in enumerate(nodes))])


def _partnered(random, count):
    nodes = {0: (10, 10, 0, 0, 220, 0, 0, 0)}
    for pickup, dropoff in 1 + random.permutation(2 * count).reshape(-1, 2):
        load, opens = random.integers(1, 8), random.integers(10, 70)
        nodes[pickup] = (*random.integers(21, size=2), load, opens, opens + 25, 5, 0, dropoff)
        nodes[dropoff] = (*random.integers(21, size=2), -load, opens + 20, opens + 70, 3, pickup, 0)
    return [(at, *nodes[at]) for at in sorted(nodes)]


def li_lim(seed, count=4):
    return _text([(4, 10, 1), *_partnered(np.random.default_rng(seed), count)])


def sartori_buriol(seed, count=4):
    """Driving uphill takes longer, so the matrix is not symmetric."""
    nodes = _partnered(np.random.default_rng(seed), count)
    x, y = np.array(nodes)[:, 1:3].T
    minutes = np.abs(x[:, None] - x) + (y - y[:, None]).clip(0)
    head = [("NAME: tiny",), ("SIZE:", len(nodes)), ("ROUTE-TIME: 220",), ("CAPACITY: 10",)]
    return _text([*head, ("NODES",), *nodes, ("EDGES",), *minutes, ("EOF",)])
