"""The random instances of SRide's first study: stops in a square, and trips all day."""

import numpy as np
import pandas as pd

from hopline.carpool.instance import Instance

SIDE_M = 30_000
SPEED_M_PER_S = 25
DAY_S = 86_400
LEAD_S = (900, 7200)
NEAR_M = 1000
MEAN_DELAY = 1.5  # a leg takes 1 to 2 times as long as at full speed


def random_study(
    size: int, *, stops: int, seats: int, flexibility_s: float, max_delay_s: float, seed: int
) -> Instance:
    """`size` offers and `size` requests."""
    random = np.random.default_rng(seed)
    place = random.uniform(0, SIDE_M, (stops, 2)) @ np.array([1, 1j])
    metres = np.abs(place[:, None] - place)

    def trips() -> pd.DataFrame:
        origin = random.integers(stops, size=size)
        destination = (origin + random.integers(1, stops, size)) % stops
        announce = np.sort(random.integers(DAY_S, size=size))
        direct_m = metres[origin, destination]
        return pd.DataFrame(
            {
                "announce_s": announce,
                "origin": origin,
                "destination": destination,
                "earliest_s": announce + random.integers(*LEAD_S, size, endpoint=True),
                "direct_s": np.ceil(direct_m / SPEED_M_PER_S * MEAN_DELAY),
                "direct_m": np.rint(direct_m),
            }
        )

    drivers, riders = trips(), trips()
    # Drawing stops until one is nearer the destination is drawing from those that are nearer.
    by_distance = np.argsort(metres, axis=1, kind="stable")
    rank = np.argsort(by_distance, axis=1)
    offer, stop = np.arange(size), drivers["origin"].to_numpy()
    time, distance = drivers["earliest_s"].to_numpy(float), np.zeros(size)
    steps = []
    while len(offer):
        steps.append(pd.DataFrame({"offer_id": offer, "stop": stop, "time_s": time}))
        steps[-1]["distance_m"] = np.rint(distance)
        goal = drivers["destination"].to_numpy()[offer]
        offer, stop, time, distance, goal = (
            values[stop != goal] for values in (offer, stop, time, distance, goal)
        )
        drawn = by_distance[goal, random.integers(rank[goal, stop])]
        following = np.where(metres[goal, drawn] < NEAR_M, goal, drawn)
        leg_m = metres[stop, following]
        time = time + np.ceil(leg_m / SPEED_M_PER_S * random.uniform(1, 2, len(offer)))
        stop, distance = following, distance + leg_m

    offers = pd.concat(steps).sort_values("offer_id", kind="stable", ignore_index=True)
    of_row = drivers.iloc[offers["offer_id"]].reset_index(drop=True)
    offers.insert(1, "route", 0)
    offers.insert(2, "announce_s", of_row["announce_s"])
    offers.insert(3, "seats", seats)
    offers[["direct_s", "direct_m"]] = of_row[["direct_s", "direct_m"]]
    return Instance(offers, with_windows(riders, flexibility_s, max_delay_s))


def with_windows(riders: pd.DataFrame, flexibility_s: float, max_delay_s: float) -> pd.DataFrame:
    """Requests from trips that have `earliest_s` and `direct_s`; numbered if they have no ids."""
    requests = riders.reset_index(drop=True)
    if "request_id" not in requests:
        requests.insert(0, "request_id", np.arange(len(requests)))
    after = requests.columns.get_loc("earliest_s") + 1
    latest_departure = requests["earliest_s"] + flexibility_s
    requests.insert(after, "latest_departure_s", latest_departure)
    allowed = requests["direct_s"] + max_delay_s
    requests.insert(after + 1, "latest_arrival_s", latest_departure + allowed)
    return requests
