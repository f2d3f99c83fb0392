import heapq

import numpy as np
import pytest

from hopline.kernels.heap import add_entry, pop_pair
from hopline.kernels.network.search import pop, push


@pytest.mark.parametrize("seed", range(5))
def test_entries_leave_in_order_with_their_values(seed):
    rng = np.random.default_rng(seed)
    pairs, packed = np.zeros((300, 2), np.int64), np.zeros(300, np.int64)
    twin, keys = [], {}
    for value in range(300):
        key = keys[value] = int(rng.integers(-20, 20))
        assert add_entry(pairs, len(twin), (key, value)) == len(twin) + 1
        assert push(packed, len(twin), key, value) == len(twin) + 1
        heapq.heappush(twin, (key, value))
        while twin and (value == 299 or rng.random() < 0.4):
            size, least = len(twin), heapq.heappop(twin)
            assert pop(packed, size) == (*least, size - 1)
            # Of equal keys, any pair may come first.
            key, taken, left = pop_pair(pairs, size)
            assert (key, keys.pop(taken), left) == (least[0], least[0], size - 1)
    assert not keys
