"""Replays on a straight road: nodes 0 to 8, each 1 km and 100 s from the next."""

import pandas as pd

PRICES = {
    "fare_base": 2,
    "fare_per_km": 1,
    "fare_per_minute": 0.6,
    "pooling_discount": 0.25,
    "cost_per_hour": 36,
    "cost_per_km": 0.5,
}


def on_the_line(trips, vehicles, **settings):
    """Arguments of a replay. A trip is its time and its two nodes; a vehicle is its node."""
    nodes = pd.DataFrame({"node_id": range(9), "x": range(0, 9000, 1000), "y": 0})
    streets = [ends for node in range(8) for ends in ((node, node + 1), (node + 1, node))]
    edges = pd.DataFrame(streets, columns=["source", "target"])
    return {
        "network": (nodes, edges.assign(length_m=1000, travel_time_s=100)),
        "requests": pd.DataFrame(trips, columns=["request_time", "origin", "destination"]),
        "vehicles": pd.DataFrame({"node": vehicles, "capacity": 4}),
        "window": 0,
        "transfers": "none",
        **settings,
    }


def line_day():
    """A cab at node 0 serves three requests, and a spare at node 8 never moves.

    3,400 s  "long" asks, from 1 to 5. The cab sets off, and picks it up at 3,500 s.
    3,410 s  "short", a party of two, asks from 2 to 3. It rides along from 3,600 to 3,700 s.
    3,900 s  "long" arrives.
    4,000 s  "far" asks from 0 to 3, and is rejected.
    4,400 s  "late" asks, from 5 to 3. It boards at once, and arrives at 4,600 s.
    """
    case = on_the_line([(3400, 1, 5), (3410, 2, 3), (4000, 0, 3), (4400, 5, 3)], vehicles=[0, 8])
    case["requests"]["request_id"] = ["long", "short", "far", "late"]
    case["requests"]["passengers"] = [1, 2, 1, 1]
    return case


def booking_in_traffic():
    """At 3,500 s a rider books a ride from 1 to 2 for 4,000 s. From 3,550 s, drives take double.

    The cab sets off from 0 at once, and is there after 50 + 2 x 50 s. The ride ends at 4,200 s.
    """
    traffic = pd.DataFrame({"time": [0, 3550], "factor": [1, 2]})
    case = on_the_line([(3500, 1, 2)], vehicles=[0], traffic=traffic)
    case["requests"]["earliest_pickup"] = 4000
    return case
