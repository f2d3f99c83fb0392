"""Small awkward networks, and shortest paths by the plainest method."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from hopline.kernels.arrays import FAR
from hopline.network.arcs import tails_of
from hopline.network.build import build_network
from hopline.network.graph import RawNetwork


def raw_network(x, y, source, target, *, crs=None, ids=None, walking=None, **columns):
    def column(name):
        return np.broadcast_to(columns.get(name, np.nan), len(source)).astype(float)

    return RawNetwork(
        "roads",
        pd.Index(range(len(x)) if ids is None else ids),
        np.array(x, float),
        np.array(y, float),
        crs,
        np.array(source, np.int64),
        np.array(target, np.int64),
        *map(column, ("length_m", "time_s", "speed_kmh")),
        walking=walking,
    )


def street(x, **columns):
    """A two-way road through the given places on a line."""
    ahead = np.arange(len(x) - 1)
    return raw_network(x, np.zeros(len(x)), [*ahead, *ahead + 1], [*ahead + 1, *ahead], **columns)


def awkward_raw(seed, nodes):
    """One-way, parallel, looping and zero-time arcs, many ties, and nodes that share a place."""
    random = np.random.default_rng(seed)
    x, y = random.integers(0, 8, (2, nodes)) * 50.0
    ring = np.lexsort((y, x))
    ring, dead_ends = np.delete(ring, np.s_[3::4]), ring[3::4]
    mouths = random.choice(ring, len(dead_ends))
    extra = random.choice(ring, (2, random.integers(0, 2 * nodes)))
    source = np.concatenate([ring, dead_ends, mouths, extra[0]])
    target = np.concatenate([np.roll(ring, 1), mouths, dead_ends, extra[1]])
    time_s = random.choice([0, 5, 10, 10, 20, 33.333], len(source))
    length_m = random.choice([0, 50, 100, 100, 300], len(source))
    return raw_network(x, y, source, target, time_s=time_s, length_m=length_m)


def grid_network(side, seed=0):
    """Blocks of 100 m at 10 m/s, with times rounded down by up to a second."""
    number = np.arange(side * side).reshape(side, side)
    one = np.concatenate([number[:-1].ravel(), number[:, :-1].ravel()])
    other = np.concatenate([number[1:].ravel(), number[:, 1:].ravel()])
    time_s = 10 - np.random.default_rng(seed).random(2 * len(one))
    x, y = np.indices((side, side)).reshape(2, -1) * 100.0
    return build_network(raw_network(x, y, [*one, *other], [*other, *one], time_s=time_s))


seeds = st.integers(0, 2**32 - 1)


def raw_networks(most=40):
    return st.builds(awkward_raw, seeds, st.integers(2, most))


def networks(most=40):
    return raw_networks(most).map(build_network)


def floyd_warshall(nodes, tail, head, time_ms):
    times = np.full((nodes, nodes), FAR, np.int64)
    np.minimum.at(times, (tail, head), time_ms)
    np.fill_diagonal(times, 0)
    for via in range(nodes):
        times = np.minimum(times, times[:, [via]] + times[[via]])
    return times


def all_times(graph):
    """[source, target] milliseconds of a `Network` or of `Arcs`."""
    return floyd_warshall(len(graph.first_out) - 1, tails_of(graph), graph.head, graph.time_ms)
