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


def agency_line_day():
    """A lift van works from node 0, with a break there, and a bus has two shifts from node 8.

    1,500 s  "chair" boards the van at 1, for 3. "bike" boards the bus at 7, for 5.
    2,790 s  "due" boards the van at 3, and is at 2 at 2,900 s for an appointment at 3,500 s.
    4,000 s  The van's break begins. The bus is off from 3,000 to 6,000 s, so "tandem" is rejected.
    7,000 s  "absent" is not at 6, where the bus waits for 120 s. "gone" was called off at 500 s.
    8,000 s  "now" asks, and boards the bus at 7 after 100 s. "night" is for after all shifts.
    """
    trips = {
        "chair": (0, 1, 3, {"earliest_pickup": 1500, "wheelchairs": 1, "boarding_time": 60}),
        "bike": (0, 7, 5, {"earliest_pickup": 1500, "load_bikes": 1}),
        "due": (0, 3, 2, {"arrive_by": 3500}),
        "tandem": (0, 2, 3, {"earliest_pickup": 4800, "load_bikes": 1}),
        "absent": (0, 6, 7, {"earliest_pickup": 7000, "no_show": True}),
        "gone": (0, 4, 5, {"earliest_pickup": 7000, "cancel_time": 500}),
        "now": (8000, 7, 8, {}),
        "night": (0, 1, 2, {"earliest_pickup": 10_000}),
    }
    case = on_the_line([trip[:3] for trip in trips.values()], vehicles=[0], stop_time=10)
    own = pd.DataFrame([trip[3] | {"request_id": name} for name, trip in trips.items()])
    van = {"vehicle_id": "van", "vehicle_type": "lift", "depot": 0, "capacity": 2}
    van |= {"wheelchair_spaces": 1, "cost_per_hour": 72, "cost_per_km": 1}
    van |= {"break_earliest": 4000, "break_latest": 4500, "break_duration": 600}
    bus = {"vehicle_id": "bus", "depot": 8, "capacity": 4, "space_bikes": 1, "cost_per_hour": 36}
    shifts = [(van, 1000, 9000), (bus, 1000, 3000), (bus, 6000, 9000)]
    roster = [row | {"shift_start": start, "shift_end": end} for row, start, end in shifts]
    case |= {"requests": case["requests"].join(own), "vehicles": pd.DataFrame(roster)}
    return case | {"max_early": 600, "no_show_wait": 120, "breaks_at": "depot", "cost_per_km": 0.5}
