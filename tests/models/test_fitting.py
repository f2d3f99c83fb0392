import numpy as np
import pytest

from hopline.models import TrainOptions
from hopline.models.fitting import learning_rate, stale_epochs
from hopline.models.perceptron import Perceptron


def test_the_rate_falls_after_each_quarter_of_the_patience():
    options = TrainOptions(patience=8, learning_rate=0.8, decay=0.5)
    losses = [5, 4, 4, 6, 3, 3.5, 3.5, 3.5, 3.5]
    rates = [learning_rate(losses[:epoch], options) for epoch in range(10)]
    assert rates == [0.8, 0.8, 0.8, 0.8, 0.4, 0.4, 0.4, 0.2, 0.2, 0.1]
    assert [stale_epochs(losses[:epoch]) for epoch in (0, 2, 4, 9)] == [0, 0, 2, 4]


@pytest.mark.parametrize(("strategy", "expected"), [("gap", 5 / 4), ("gap-custom", 14 / 4)])
def test_only_gap_custom_penalises_a_gap_that_is_too_large(strategy, expected):
    pytest.importorskip("tensorflow")
    perceptron = Perceptron(12, TrainOptions(strategy=strategy, penalty=10, threads=1))
    # Zero inputs give zero gaps: one is too large by 1, and one too small by 2.
    loss = perceptron.loss(np.zeros((1, 12), np.float32), np.float32([[-1, 2, 0, 0]]))
    assert loss == pytest.approx(expected)
