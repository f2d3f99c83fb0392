"""Small seeded cities that are hard on a dispatcher, as arguments of `hopline.replay`.

Times come from a few round values, so that ties are common. There are loops, parallel and one-way
arcs, arcs and cycles of no time, arcs far quicker than their straight line, and small vehicles.
"""

import numpy as np
import pandas as pd


def random_network(random, nodes):
    side = int(np.ceil(np.sqrt(nodes)))
    cell = random.permutation(nodes)
    x, y = cell % side * 300.0, cell // side * 300.0
    ring = np.argsort(cell // side * side + np.where(cell // side % 2, -(cell % side), cell % side))
    neighbours = np.argwhere(np.abs(x[:, None] - x) + np.abs(y[:, None] - y) == 300)
    arcs = np.concatenate(
        [
            np.column_stack([ring, np.roll(ring, -1)]),  # keeps the city connected
            neighbours[random.random(len(neighbours)) < 0.75],
            random.integers(nodes, size=(2, 2)),
        ]
    )
    straight_s = np.hypot(*(np.diff(place[arcs], axis=1)[:, 0] for place in (x, y))) / 10
    odd = random.choice([0.0, 0.1])
    factor = random.choice([0, 0.3, 1, 1.5, 2], len(arcs), p=[odd, odd, 0.7 - 2 * odd, 0.2, 0.1])
    ids = 100 + random.permutation(nodes)
    edges = {"source": ids[arcs[:, 0]], "target": ids[arcs[:, 1]]}
    edges["travel_time_s"] = np.round(straight_s * factor)
    edges["length_m"] = np.round(straight_s * 10)
    return pd.DataFrame({"node_id": ids, "x": x, "y": y}), pd.DataFrame(edges)


def random_case(seed, *, nodes=30, requests=30, vehicles=5, points=6, own_limits=False):
    """With `own_limits` there are shifts, bookings ahead, and requests' own waits and detours."""
    random = np.random.default_rng(seed)
    network = random_network(random, nodes)
    ids = network[0]["node_id"].to_numpy()
    span_s = 60 * requests // vehicles
    ends = np.array([random.choice(ids, 2, replace=False) for _ in range(requests)])
    trips = pd.DataFrame(
        {
            "request_time": random.integers(span_s // 5, size=requests) * 5,
            "origin": ends[:, 0],
            "destination": ends[:, 1],
            "passengers": random.choice([1, 2, 5], requests, p=[0.75, 0.22, 0.03]),
        }
    )
    fleet = pd.DataFrame(
        {
            "vehicle_id": 500 + random.permutation(vehicles),
            "node": random.choice(ids, vehicles),
            "capacity": random.integers(1, 5, vehicles),
        }
    )
    if own_limits:

        def sometimes(values):
            return np.where(random.random(len(values)) < 0.3, values, np.nan)

        ahead = random.integers(300, size=requests)
        trips["earliest_pickup"] = sometimes(trips["request_time"] + ahead)
        trips["max_wait"] = sometimes(random.choice([30, 400], requests))
        trips["detour"] = sometimes(random.choice([0, 2.0], requests))
        fleet["shift_start"] = sometimes(random.integers(span_s // 2, size=vehicles))
        fleet["shift_end"] = sometimes(span_s // 2 + random.integers(span_s, size=vehicles))
    return {
        "network": network,
        "requests": trips,
        "vehicles": fleet,
        "transfer_points": pd.DataFrame({"node": random.choice(ids, points, replace=False)}),
        "max_wait": int(random.choice([90, 180, 300])),
        "detour": float(random.choice([0.2, 0.5, 1.5])),
        "window": int(random.choice([0, 10, 60])),
        "stop_time": int(random.choice([0, 0, 10])),
        "transfer_time": int(random.choice([0, 0, 15])),
        "transfer_penalty": int(random.choice([0, 0, 30])),
    }


def assert_same_run(run, other):
    pd.testing.assert_frame_equal(run.requests, other.requests)
    pd.testing.assert_frame_equal(run.stops, other.stops)
    assert run.summary["drive_s"] == other.summary["drive_s"]


def steep_traffic(seed, span_s=900):
    """Factors that rise and fall several times inside one trip, at odd milliseconds."""
    random = np.random.default_rng(seed)
    time = np.unique(random.integers(1000 * span_s, size=span_s // 25)) / 1000
    return pd.DataFrame({"time": time, "factor": random.choice([0.4, 1, 1.3, 1.9, 4], len(time))})


def street(nodes):
    """Nodes 0, 1, ... in a line, a minute apart both ways."""
    ids = np.arange(nodes)
    edges = {"source": [*ids[:-1], *ids[1:]], "target": [*ids[1:], *ids[:-1]], "travel_time_s": 60}
    return pd.DataFrame({"node_id": ids, "x": ids * 500.0, "y": 0.0}), pd.DataFrame(edges)


def crowded(seed, **sizes):
    """Few nodes, so that stops often follow one another at one."""
    sizes = {"nodes": 16, "requests": 24, "vehicles": 4, "points": 4} | sizes
    return random_case(seed, own_limits=seed % 3 == 0, **sizes) | {"stop_time": 20, "threads": 1}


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


def realistic_rules(seed):
    return {
        "traffic": steep_traffic(seed),
        "shared_stops": True,
        "cost": "time",
        "rider_weight": [0.3, 3][seed % 2],
        "allowance": [-20, 45][seed % 2],
    }
