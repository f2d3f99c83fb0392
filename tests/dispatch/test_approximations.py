"""Top-k and predicted areas may miss matches, but only as specified, and never break a promise."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hopline
from hopline.models.encoding import pack
from hopline.network.plane import embed
from support.cases import assert_same_run, random_case
from support.naive import Naive, assert_agrees
from support.reach import city_normalisation, random_weights

seeds = st.integers(0, 10**6)


@settings(max_examples=10)
@given(seeds)
def test_top_k_with_every_point_is_exact(seed):
    run = hopline.replay(**random_case(seed, points=8), transfers="top-k", top_k=8)
    assert run.summary["approximate"]
    assert_agrees(run, Naive(run.settings).run())


class NaiveTopOne(Naive):
    """Checks each transfer: no point with a lower estimate may be feasible for the same legs."""

    def __init__(self, run):
        super().__init__(run.settings)
        self.plane, self.node = embed(run.network), run.network.node_id.get_indexer(self.roads.ids)
        self.decided, self.checked, self.differed = run.requests, 0, 0

    def line(self, a, b):
        dx, dy = (float(c[self.node[a]]) - float(c[self.node[b]]) for c in self.plane[:2])
        return max(math.floor(math.hypot(dx, dy)) - self.plane.margin_ms, 0)

    def estimate(self, match):
        total = 0
        for leg, at in zip(match.legs, (match.legs[0].j + 1, match.legs[1].i), strict=True):
            route = [self.cars[leg.vehicle].node, *(stop.node for stop in leg.stops)]
            total += sum(self.line(match.point, node) for node in route[at : at + 3 : 2])
        return total, self.node[match.point]

    def best_match(self, trip, now, only=None):
        """The engine's choice, which has to be one of those that top-1 can make."""
        nearest = {}
        matches = sorted(self.all_matches(trip, now), key=lambda match: match.key)
        for match in sorted((m for m in matches if m.point is not None), key=self.estimate):
            nearest.setdefault(tuple((leg.vehicle, leg.i, leg.j) for leg in match.legs), match)
        row = self.decided.loc[trip.row]
        allowed = [m for m in matches if m.point is None or any(m is n for n in nearest.values())]
        ids = self.settings.vehicles["vehicle_id"].tolist()
        for match in allowed:
            taken = [ids[leg.vehicle] for leg in match.legs]
            taken += [] if match.point is None else [self.roads.ids[match.point]]
            same = taken == row[["vehicle", "second_vehicle", "transfer_node"]].dropna().tolist()
            if same and sum(leg.cost for leg in match.legs) == round(row["added_drive_s"] * 1000):
                self.differed += match is not matches[0]
                return match
            assert match.point is not None, "a direct match was missed"
        assert row["status"] == "rejected"
        return None


def test_top_one_takes_each_pairs_nearest_point():
    differed = 0
    for seed in range(6):
        case = random_case(seed, requests=20, points=20) | {"transfer_penalty": 0}
        run = hopline.replay(**case, transfers="top-k", top_k=1)
        naive = NaiveTopOne(run).run()
        assert_agrees(run, naive)
        differed += naive.differed
    assert differed > 0


@pytest.fixture
def predict_gaps(monkeypatch):
    """Use a model that shrinks every ellipse's rectangle by a share."""

    def use(share):
        model = pack(city_normalisation(), random_weights([12, 4]))
        model.weights[:] = 0
        model.weights[:4] = share
        model.inputs[2:] = [[-np.inf], [np.inf]]
        monkeypatch.setattr("hopline.models.store.load_model", lambda *_: model)

    return use


@pytest.mark.parametrize("method", ["none", "auto", "top-k"])
def test_areas_that_cover_the_ellipse_change_nothing(predict_gaps, method):
    case = random_case(2, nodes=200, requests=200, vehicles=30, points=40) | {"transfers": method}
    predict_gaps(0)
    assert_same_run(hopline.replay(**case), hopline.replay(**case, reach="model"))


def test_small_areas_lose_matches_alike_in_every_search_and_keep_promises(predict_gaps):
    case = random_case(2, nodes=200, requests=200, vehicles=30, points=40)
    predict_gaps(0.8)
    run = hopline.replay(**case, reach="model", threads=1)
    assert run.summary["approximate"] and hopline.audit(run) == []
    assert not run.requests.equals(hopline.replay(**case).requests)
    for options in ({"transfers": "station-first"}, {"transfers": "vehicle-first"}, {"threads": 3}):
        assert_same_run(run, hopline.replay(**case, **options, reach="model"))
