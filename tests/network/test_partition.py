import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hopline.kernels.network.partition import NO_PARTITION, partition_bound
from hopline.network.partition import prepare_partition
from support.graphs import all_times, grid_network, networks

pytest.importorskip("pymetis")


def all_bounds(partition):
    nodes = range(len(partition.part))
    return np.array([[partition_bound(partition, a, b) for b in nodes] for a in nodes])


@given(networks(60), st.integers(2, 7))
def test_the_bound_is_exit_plus_crossing_plus_entry_and_never_too_high(network, parts):
    partition, times = prepare_partition(network, parts=parts), all_times(network)
    part, bounds = partition.part, all_bounds(partition)
    assert (bounds <= times).all()
    cut = part[network.tail] != part[network.head]
    exits, entries = network.tail[cut], network.head[cut]
    for a, b in itertools.permutations(range(0, network.node_count, 3), 2):
        out, into = exits[part[exits] == part[a]], entries[part[entries] == part[b]]
        if part[a] != part[b]:
            assert bounds[a, b] == sum(
                leg.min() for leg in (times[a, out], times[out][:, into], times[into, b])
            )


def test_the_bound_is_worth_having():
    network = grid_network(16)
    assert all_bounds(prepare_partition(network)).sum() > 0.6 * all_times(network).sum()


def test_no_partition_bounds_nothing():
    assert partition_bound(NO_PARTITION, 3, 5) == 0
