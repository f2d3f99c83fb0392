import numpy as np
import pytest

import hopline
from hopline.models import evaluate, train
from hopline.replays.auditing import audit
from hopline.support.errors import InputError
from support.reach import CITY, save_city_model

SCENARIO = {
    "network": CITY.network,
    "requests": CITY.requests,
    "vehicles": 20,
    "transfer_points": 40,
    "transfer_penalty": 0,
}


@pytest.fixture(scope="module")
def exact():
    return hopline.replay(**SCENARIO)


@pytest.mark.parametrize("transfers", ["auto", "station-first", "vehicle-first", "top-k"])
def test_a_replay_with_a_model_keeps_every_promise(trained, exact, transfers):
    run = hopline.replay(**SCENARIO, transfers=transfers, reach=trained)
    assert audit(run) == []
    assert run.summary["approximate"] and not exact.summary["approximate"]
    assert run.summary["transfers"] > 0
    assert run.summary["served"] >= 0.93 * exact.summary["served"]


def test_a_useless_model_loses_matches_but_breaks_no_promise(exact, tmp_path):
    no_detours = [np.zeros((12, 4), np.float32), np.full(4, 0.99, np.float32)]
    run = hopline.replay(**SCENARIO, reach=save_city_model(tmp_path / "model", no_detours))
    assert audit(run) == []
    assert run.summary["transfers"] < exact.summary["transfers"]


def test_a_replay_refuses_the_model_of_another_network(trained):
    with pytest.raises(InputError, match="was trained on the network"):
        hopline.replay(**SCENARIO, speed=11, reach=trained)


def test_random_segments_prepare_a_model_for_real_ones(trained, exact):
    measured = evaluate(trained, exact)
    assert measured["iot"] > 0.96 and measured["area_ratio"] < 0.7
    assert evaluate(trained, exact, coverage=0.99)["fully_covered"] > measured["fully_covered"]


def test_a_model_learns_from_a_saved_run(exact, tmp_path):
    pytest.importorskip("tensorflow")
    metrics = train(out=tmp_path / "model", run=exact.save(tmp_path / "run"), epochs=40, threads=1)
    assert sum(metrics["samples"].values()) > 2 * exact.summary["served"]
    assert metrics["iot"] > 0.93 and metrics["area_ratio"] < 0.8
