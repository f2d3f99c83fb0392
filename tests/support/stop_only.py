"""Awkward networks with stop-only nodes, and their driving times by the plainest method."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from hopline.kernels.arrays import FAR
from hopline.network.build import build_network
from support.graphs import awkward_raw, raw_network, seeds


def marked_raw(seed, nodes):
    """Stop-only nodes beside the roads, between each other, and now and then blocking a road."""
    raw, random = awkward_raw(seed, nodes), np.random.default_rng([seed, 1])
    added = np.arange(nodes, nodes + random.integers(1, nodes + 1))
    entries, exits = random.integers(nodes, size=(2, len(added)))
    extra = (
        random.choice(added, 2 * len(added)),
        random.integers(added[-1] + 1, size=2 * len(added)),
    )
    extra = random.permuted(extra, axis=0)
    source = np.concatenate([raw.source, entries, added, extra[0]])
    target = np.concatenate([raw.target, added, exits, extra[1]])
    time_s = np.append(raw.time_s, random.choice([0, 0, 5, 10], 4 * len(added)))
    stop_only = np.append(random.random(nodes) < random.choice([0, 0.1]), added >= 0)
    # One ordinary two-way street, so that something is kept.
    source, target, stop_only[:2] = np.append(source, [0, 1]), np.append(target, [1, 0]), False
    x, y = (np.append(axis, axis[entries]) for axis in (raw.x, raw.y))
    whole = raw_network(x, y, source, target, time_s=np.append(time_s, [20, 20]))
    return replace(whole, stop_only=stop_only)


def marked_networks(most=30):
    return st.builds(marked_raw, seeds, st.integers(2, most)).map(build_network)


def allowed_times(graph, stop_only=None):
    """[source, target] by Floyd and Warshall, with only the ordinary nodes in between."""
    stop_only = graph.stop_only if stop_only is None else stop_only
    times = np.full((len(stop_only),) * 2, FAR, np.int64)
    tail = np.repeat(np.arange(len(stop_only)), np.diff(graph.first_out))
    np.minimum.at(times, (tail, graph.head), graph.time_ms)
    np.fill_diagonal(times, 0)
    for via in np.flatnonzero(~stop_only):
        times = np.minimum(times, times[:, [via]] + times[[via]])
    return times


def forecourt():
    """A street a - b - c of 60 s a block, and a forecourt f that joins a to c in 2 x 10 s.

    The yard y lies behind the forecourt.
    """
    one, other = [0, 1, 0, 3, 3], [1, 2, 3, 2, 4]
    raw = raw_network(
        [0, 500, 1000, 500, 500],
        [0, 0, 0, 100, 200],
        one + other,
        other + one,
        ids=list("abcfy"),
        time_s=[60, 60, 10, 10, 10] * 2,
    )
    return replace(raw, stop_only=np.array([False, False, False, True, False]))
