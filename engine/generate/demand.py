"""Demand for a synthetic city: homes and hot spots, and two rush hours a day."""

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from hopline.kernels.arrays import Float64s, Int64s

DAY_S = 86_400
_MEDIAN_TRIP_M = 3200.0
_CHOICES = 4  # places that each rider chooses from
_BLOCK = 250_000  # riders drawn at once, which bounds the memory
_PARTY_SHARES = (0.78, 0.15, 0.05, 0.02)


def draw_requests(
    places: Float64s, count: int, start_s: float, span_s: float, rng: np.random.Generator
) -> pd.DataFrame:
    """A requests table in order of time. Mornings flow to the hot spots and evenings back."""
    homes, attraction = _land_use(places, rng)
    time = _request_times(count, start_s, span_s, rng)
    home = rng.choice(len(places), count, p=homes / homes.sum())
    tree = cKDTree(places, balanced_tree=False, compact_nodes=False)
    away = np.empty_like(home)
    for first in range(0, count, _BLOCK):
        block = slice(first, first + _BLOCK)
        away[block] = _choose_places(home[block], places, attraction, tree, rng)
    hour = time % DAY_S / 3600
    outward = rng.random(count) < 0.5 + 0.3 * (_bell(hour, 8, 2.5) - _bell(hour, 18, 3))
    return pd.DataFrame(
        {
            "request_id": np.arange(count),
            "request_time": time,
            "origin": np.where(outward, home, away),
            "destination": np.where(outward, away, home),
            "passengers": rng.choice(len(_PARTY_SHARES), count, p=_PARTY_SHARES) + 1,
        }
    )


def _bell(value: Float64s, centre: float, width: float) -> Float64s:
    return np.asarray(np.exp(-0.5 * ((value - centre) / width) ** 2))


def _land_use(places: Float64s, rng: np.random.Generator) -> tuple[Float64s, Float64s]:
    """How many live at each node, and how much it draws visitors."""
    size = float(np.ptp(places, axis=0).max())
    from_centre = np.hypot(*(places - places.mean(axis=0)).T)
    attraction = 1 + 10 * _bell(from_centre, 0, size / 12)
    spots = int(np.clip(np.sqrt(len(places)) / 10, 2, 24))
    for spot in places[rng.integers(len(places), size=spots)]:
        width = max(size / 50, 200.0)
        attraction += rng.uniform(6, 16) * _bell(np.hypot(*(places - spot).T), 0, width)
    return (0.4 + _bell(from_centre, 0, size / 4)) * attraction**0.6, attraction


def _request_times(count: int, start_s: float, span_s: float, rng: np.random.Generator) -> Int64s:
    edges = np.linspace(start_s, start_s + span_s, int(np.clip(span_s / 60, 1, 1e6)) + 1)
    hour = edges[:-1] % DAY_S / 3600
    rate = 0.06 + 0.35 * _bell(hour, 14, 5) + _bell(hour, 8, 0.8) + 0.85 * _bell(hour, 17.5, 1.2)
    share = np.r_[0, np.cumsum(rate)] / rate.sum()
    return np.asarray(np.interp(np.sort(rng.random(count)), share, edges), dtype=np.int64)


def _choose_places(
    home: Int64s, places: Float64s, attraction: Float64s, tree: cKDTree, rng: np.random.Generator
) -> Int64s:
    """For each home another node, at a log-normal distance and preferably an attractive one."""
    shape = (len(home), _CHOICES)
    median = min(_MEDIAN_TRIP_M, 0.45 * float(np.ptp(places, axis=0).max()))
    offset = rng.lognormal(np.log(median), 0.45, shape) * np.exp(2j * np.pi * rng.random(shape))
    aim = places[home, None] + np.stack([offset.real, offset.imag], axis=-1)
    gap, choice = tree.query(aim, distance_upper_bound=150.0)
    # An aim outside the city gives way to any other node, which counts for little.
    missed = np.isinf(gap) | (choice == home[:, None])
    anywhere = (home[:, None] + rng.integers(1, len(places), shape)) % len(places)
    choice = np.where(missed, anywhere, choice)
    appeal = 2 * np.log(attraction[choice]) - 12 * missed + rng.gumbel(size=shape)
    return np.asarray(choice[np.arange(len(home)), appeal.argmax(axis=1)])
