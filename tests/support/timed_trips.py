"""A grid city whose true times are known, and trips that are timed by them."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

SIDE, BLOCK_M, AVENUE = 10, 200.0, 2
MONDAY = pd.Timestamp("2024-01-08")


def grid():
    """Nodes, and edges at 36 km/h with a column `true_s`: the east is slow, an avenue quick."""
    number = np.arange(SIDE * SIDE)
    east, north = number % SIDE, number // SIDE
    nodes = pd.DataFrame({"node_id": number, "x": east * BLOCK_M, "y": north * BLOCK_M})
    streets = [(n, n + 1) for n in number[east < SIDE - 1]]
    streets += [(n, n + SIDE) for n in number[north < SIDE - 1]]
    edges = pd.DataFrame(streets + [(b, a) for a, b in streets], None, ["source", "target"])
    across = (east[edges["source"]] + east[edges["target"]]) / 2
    true_s = np.where(across == AVENUE, 16.0, np.where(across < SIDE / 2, 30.0, 60.0))
    return nodes, edges.assign(length_m=BLOCK_M, travel_time_s=20.0, true_s=true_s)


def true_factor(time_s):
    day, hour = time_s // 86_400 % 7, time_s // 3600 % 24
    return np.where(day >= 5, 0.9, np.where((hour >= 7) & (hour < 10), 1.6, 1.0))


def all_times(edges, column):
    return dijkstra(csr_array((edges[column], (edges["source"], edges["target"]))))


def timed_trips(count, days=8, noise=0.05, among=range(SIDE * SIDE), times="true_s", seed=0):
    """Driven a second at a time, from midnight of a Monday."""
    rng = np.random.default_rng(seed)
    origin, destination = np.array([rng.choice(among, 2, replace=False) for _ in range(count)]).T
    start = np.sort(rng.integers(0, days * 86_400, count))
    left = all_times(grid()[1], times)[origin, destination] * rng.lognormal(0, noise, count)
    end = start.copy()
    while (left > 0).any():
        driving = left > 0
        left -= 1 / true_factor(end)
        end += driving
    return pd.DataFrame(
        {
            "pickup_datetime": MONDAY + pd.to_timedelta(start, "s"),
            "dropoff_datetime": MONDAY + pd.to_timedelta(end, "s"),
            "origin": origin,
            "destination": destination,
        }
    )
