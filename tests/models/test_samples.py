import numpy as np

from hopline.models import TrainOptions
from hopline.models.samples import random_segments
from hopline.network.oracles import prepare_oracle
from support.reach import all_times, city_network


def sample(**settings):
    network = city_network()
    oracle = prepare_oracle(network, "labels", memory_bytes=0, threads=1)
    return random_segments(network, oracle, TrainOptions(samples=3000, **settings))


def lengths_m(segments):
    network, (source, target, _) = city_network(), segments.T
    return np.hypot(network.x[source] - network.x[target], network.y[source] - network.y[target])


def test_the_seed_decides_the_samples():
    assert np.array_equal(sample(seed=4), sample(seed=4))
    assert not np.array_equal(sample(seed=4), sample(seed=5))


def test_uniform_budgets_span_the_promised_slack():
    source, target, budget = sample(sampling="uniform", max_wait="1min", detour=0.5).T
    direct = all_times(city_network())[source, target]
    share = (budget - direct) / (60_000 + 0.5 * direct)
    assert 0 <= share.min() < 0.01
    assert 0.99 < share.max() <= 1


def test_local_segments_are_short_and_some_stand_still():
    lengths = lengths_m(sample(max_distance=500))
    # Snapping to the nearest node at most doubles a distance.
    assert lengths.max() <= 1000 < lengths_m(sample(sampling="uniform")).max()
    assert (lengths == 0).mean() > 0.04
