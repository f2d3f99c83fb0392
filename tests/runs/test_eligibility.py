from dataclasses import replace

import numpy as np
import pytest

import hopline
from hopline.runs.eligibility import eligible, ineligible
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
    causes = ineligible(run.requests, run.settings)
    assert {
        cause: np.flatnonzero(rows).tolist() for cause, rows in causes.items() if any(rows)
    } == {
        "the party fits no vehicle": [2],
        "outside the service area": [3],
        "no vehicle is on duty": [4, 5],
    }
    assert (run.summary["served_share"], run.summary["eligible_served_share"]) == (1 / 6, 1 / 2)
    print_summary(run.summary)
    assert "50.0% of the eligible" in " ".join(capsys.readouterr().out.split())


def test_gaps_between_shifts_missing_spaces_and_absent_riders_do_not_count():
    case = on_the_line([(time, 0, 1) for time in (100, 100, 2000, 2000, 2000, 5000, 8000)], [0, 0])
    case["requests"] = case["requests"].assign(
        wheelchairs=[0, 1, 0, 0, 0, 0, 0],
        earliest_pickup=[None, None, 5000, 9000, 9500, 7300, None],
        cancel_time=[None, None, None, 2100, None, None, None],
        no_show=[False, False, False, False, True, False, False],
    )
    shifts = {"shift_start": [0, 7200], "shift_end": [3600, 10_800]}
    case["vehicles"] = case["vehicles"].assign(vehicle_id="van", **shifts)
    run = hopline.replay(**case)
    assert np.flatnonzero(eligible(run.requests, run.settings)).tolist() == [0, 5, 6]
    assert run.summary["eligible_served_share"] == 1


def test_the_audit_asks_for_the_share_unless_the_release_had_none(run):
    def findings(summary):
        return hopline.audit(replace(run, summary=summary))

    without = {key: value for key, value in run.summary.items() if key != "eligible_served_share"}
    assert findings(run.summary) == []
    assert "eligible" not in str(findings(without | {"hopline_version": "0.1.0"}))
    assert findings(without) == ["the summary has no eligible_served_share"]
    assert "the tables give 0.5" in findings(run.summary | {"eligible_served_share": 1})[0]
