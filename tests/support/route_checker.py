"""Checks a `routes.json` against a published instance, with nothing but the standard library."""

import gzip
import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

TOLERANCE = 1e-6


class Node(NamedTuple):
    x: float
    y: float
    load: float
    earliest: float
    latest: float
    service: float


class Instance(NamedTuple):
    vehicles: float
    seats: float
    nodes: list
    dropoff_of: dict
    back_by: float
    longest_route: float = math.inf
    longest_ride: float = math.inf
    matrix: list | None = None

    def distance(self, start, end):
        if self.matrix:
            return self.matrix[start][end]
        return math.dist(self.nodes[start][:2], self.nodes[end][:2])

    def length(self, route):
        return sum(map(self.distance, [0, *route], [*route, 0])) if route else 0


def _numbers(lines):
    return [[float(word) for word in line.split()] for line in lines]


def _with_partners(vehicles, seats, rows, matrix=None):
    nodes = [Node(*row[1:7]) for row in rows]
    dropoff_of = {int(row[0]): int(row[8]) for row in rows if row[8]}
    return Instance(vehicles, seats, nodes, dropoff_of, nodes[0].latest, matrix=matrix)


def read(path):
    data = Path(path).read_bytes()
    text = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode()
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if lines[0].startswith("NAME"):
        first = lines.index("NODES") + 1
        header = dict(line.split(":", 1) for line in lines[: first - 1])
        size = int(header["SIZE"])
        rows, matrix = lines[first:][:size], lines[first + size + 1 :][:size]
        return _with_partners(math.inf, float(header["CAPACITY"]), _numbers(rows), _numbers(matrix))
    header, *rows = _numbers(lines)
    if len(header) == 3:
        return _with_partners(header[0], header[1], rows)
    vehicles, _, longest_route, seats, longest_ride = header
    nodes = [Node(x, y, load, early, late, stay) for _, x, y, stay, load, early, late in rows]
    count = (len(nodes) - 1) // 2
    end = nodes[2 * count + 1] if len(nodes) > 2 * count + 1 else nodes[0]
    dropoff_of = {pickup: pickup + count for pickup in range(1, count + 1)}
    return Instance(vehicles, seats, nodes, dropoff_of, end.latest, longest_route, longest_ride)


def _route_faults(instance, route, times):
    nodes, start = instance.nodes, dict(zip(route, times, strict=True))
    load, place, free = 0, 0, nodes[0].earliest
    for node, time in start.items():
        if time < free + instance.distance(place, node) - TOLERANCE:
            yield f"node {node} is served before the vehicle can be there"
        if not nodes[node].earliest - TOLERANCE <= time <= nodes[node].latest + TOLERANCE:
            yield f"node {node} is served outside its window"
        load, place, free = load + nodes[node].load, node, time + nodes[node].service
        if load > instance.seats:
            yield f"the vehicle is overloaded at node {node}"
    for at, pickup in enumerate(route):
        if (dropoff := instance.dropoff_of.get(pickup)) is None:
            continue
        if dropoff not in route[at:]:
            yield f"pickup {pickup} is not followed by its drop-off"
            continue
        ride = start[dropoff] - start[pickup] - nodes[pickup].service
        if ride > instance.longest_ride + TOLERANCE:
            yield f"the ride from node {pickup} is too long"
    back = free + instance.distance(place, 0)
    left = min(times[0] - instance.distance(0, route[0]), nodes[0].latest)
    if back > instance.back_by + TOLERANCE:
        yield f"the route from node {route[0]} is back too late"
    if back - left > instance.longest_route + TOLERANCE:
        yield f"the route from node {route[0]} lasts too long"


def check(instance_path, routes):
    """Every fault, in words. A vehicle leaves the depot as late as it can."""
    instance, paths, times = read(instance_path), routes["routes"], routes["times"]
    if list(map(len, paths)) != list(map(len, times)):
        return ["the times do not match the routes"]
    visits = Counter(node for path in paths for node in path)
    wanted = {*instance.dropoff_of, *instance.dropoff_of.values()}
    faults = [f"node {node} is no request's" for node in visits if node not in wanted]
    faults += [f"node {node} is visited twice" for node, count in visits.items() if count > 1]
    if faults:
        return faults
    faults = [f"node {node} is not visited" for node in sorted(wanted - set(visits))]
    used = [(path, starts) for path, starts in zip(paths, times, strict=True) if path]
    faults += [fault for route in used for fault in _route_faults(instance, *route)]
    if len(used) > instance.vehicles:
        faults.append(f"{len(used)} vehicles are too many")
    if routes.get("vehicles", len(used)) != len(used):
        faults.append(f"the number of vehicles is {len(used)}, not {routes['vehicles']}")
    cost = sum(map(instance.length, paths))
    if not math.isclose(cost, routes["cost"], abs_tol=TOLERANCE):
        faults.append(f"the cost is {cost}, not {routes['cost']}")
    return faults
