from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.runs.eligibility import OFF_DUTY, ineligible
from hopline.runs.summary import print_summary
from support.line import on_the_line


@pytest.fixture(scope="module")
def run():
    """Of seven requests, two are eligible: one is served, and one is too far from the cab."""
    trips = [(0, 0, 1), (10, 6, 5), (20, 1, 2), (30, 1, 8), (5000, 1, 2), (40, 1, 2), (50, 3, 3)]
    case = on_the_line(trips, vehicles=[0], service_area=(-1, -1, 7500, 1))
    case["requests"]["passengers"] = [1, 1, 9, 1, 1, 1, 1]
    case["requests"]["earliest_pickup"] = [*[None] * 5, 6000, None]
    case["vehicles"]["shift_end"] = 3000
    return hopline.replay(**case)


def test_only_what_more_vehicles_could_serve_counts(run, capsys):
    causes = ineligible(run.requests, run.vehicles, run.settings)
    assert {
        cause: np.flatnonzero(rows).tolist() for cause, rows in causes.items() if any(rows)
    } == {
        "the party fits no vehicle": [2],
        "outside the service area": [3],
        OFF_DUTY: [4, 5],
    }
    assert (run.summary["served_share"], run.summary["eligible_served_share"]) == (1 / 6, 1 / 2)
    print_summary(run.summary)
    assert "50.0% of the eligible" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("seed", range(20))
def test_hours_without_a_shift_agree_with_asking_every_shift(seed):
    rng = np.random.default_rng(seed)
    ready, start = rng.integers(60, size=40), rng.integers(60, size=4)
    latest, end = ready + rng.integers(4, size=40), start + rng.integers(9, size=4)
    shifts = pd.DataFrame({"shift_start_s": start, "shift_end_s": end}).mask(
        rng.random((4, 2)) < 0.1
    )
    requests = pd.DataFrame({"request_s": ready, "latest_pickup_s": latest})
    requests = requests.assign(status="rejected", reason="no vehicle is near enough")
    expected = [
        all(opens > last or closes < first for opens, closes in shifts.to_numpy())
        for first, last in zip(ready, latest, strict=True)
    ]
    assert ineligible(requests, shifts, hopline.Settings())[OFF_DUTY].tolist() == expected


def test_a_shift_at_the_time_of_the_call_does_not_cover_a_later_pickup():
    times = {"request_s": 0, "earliest_pickup_s": [50, 500], "latest_pickup_s": 600}
    times["arrive_by_s"] = 900
    requests = pd.DataFrame(times).assign(status="rejected", reason="no vehicle is near enough")
    shifts = pd.DataFrame({"shift_start_s": [0], "shift_end_s": 100})
    assert ineligible(requests, shifts, hopline.Settings())[OFF_DUTY].tolist() == [False, True]


def test_the_audit_asks_for_the_share_unless_the_release_had_none(run):
    def findings(summary):
        return hopline.audit(replace(run, summary=summary))

    without = {key: value for key, value in run.summary.items() if key != "eligible_served_share"}
    assert findings(run.summary) == [] == findings(without | {"hopline_version": "0.1.0"})
    assert findings(without) == ["the summary has no eligible_served_share"]
    assert "the tables give 0.5" in findings(run.summary | {"eligible_served_share": 1})[0]
