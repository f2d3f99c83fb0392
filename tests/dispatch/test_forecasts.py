"""Forecasts: what they expect, and where they send idle vehicles."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hopline
from hopline.dispatch.positioning import cheapest_flow
from hopline.formats.trips.history import load_history
from support import town
from support.cases import assert_same_run, random_case, street
from support.naive_levers import Recorder


@given(st.integers(0, 10**6))
def test_the_flow_is_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    spare, lacking = (
        np.r_[random.integers(3, size=2), 0, 0],
        np.r_[0, 0, random.integers(3, size=2)],
    )
    time = random.integers(1, 14, (4, 4)).astype(float)
    flows = (np.pad(np.reshape(f, (2, 2)), ((0, 2), (2, 0))) for f in product(range(3), repeat=4))
    gains = {
        flow.tobytes(): ((10 - time) * flow).sum()
        for flow in flows
        if (flow.sum(axis=1) <= spare).all() and (flow.sum(axis=0) <= lacking).all()
    }
    assert gains[cheapest_flow(spare, lacking, time, 10).tobytes()] == max(gains.values())


def test_no_drive_lowers_the_end_cost_by_more_than_it_takes(monkeypatch):
    """The search's bounds rest on this."""
    recorder = Recorder(monkeypatch)
    network = hopline.replay(**random_case(2, nodes=400, requests=100), forecast="ends").network
    for costs in recorder.end_costs.values():
        assert costs.min() == 0 < costs.max()
        assert (costs[network.tail] <= network.time_ms + costs[network.head] + 1).all()
    assert len(recorder.end_costs) > 5


def trips(*rows):
    return pd.DataFrame(rows, columns=["request_time", "origin", "destination"])


def test_history_has_a_vehicle_waiting_where_yesterdays_riders_were(tmp_path):
    today = trips(("2024-03-05 07:50", 0, 1), ("2024-03-05 08:05", 11, 9))
    case = {"network": street(12), "requests": today, "max_wait": 120, "transfers": "none"}
    case["vehicles"] = pd.DataFrame({"node": [0, 0, 0], "capacity": 4})
    history = trips(*[("2024-03-04 08:04", 11, 2)] * 6)
    assert hopline.replay(**case, forecast="both").summary["served"] == 1
    run = hopline.replay(**case, history=history, out=tmp_path / "run")
    assert run.summary["served"] == 2 and hopline.audit(run) == []
    assert_same_run(run, hopline.replay(tmp_path / "run" / "config.toml"))
    del case["requests"]
    with hopline.Simulation(**case, history=history) as simulation:
        simulation.submit(today[:1])
        simulation.submit(today[1:])
        assert_same_run(run, simulation.finish())


def test_history_is_of_other_days_of_the_same_kind():
    days = {"04 08:00": 10, "05 08:00": 11, "06 08:05": 12, "09 08:00": 13, "06 23:59": 14}
    table = trips(*[(f"2024-03-{time}", node, 18) for time, node in days.items()])
    history = load_history(hopline.Settings(history=table, limit=1), town.TOWN, [])

    def origins(day, start_h, end_h):
        period = (round(hours * 3_600_000) for hours in (start_h, end_h))
        nodes, count = history.for_replay(day and pd.Timestamp(day)).origins_between(*period)
        return sorted(town.TOWN.node_id[nodes]), count

    assert origins("2024-03-05", 7.9, 8.2) == ([10, 12], 2)
    assert origins("2024-03-17", 7.9, 8.2) == ([13], 1)
    assert origins(None, 7.9, 8.2) == ([10, 11, 12, 13], 4)
    assert origins("2024-03-05", 23.9, 24.2) == ([14], 1)


def test_a_history_that_cannot_be_used_is_refused():
    case = random_case(0)
    with pytest.raises(hopline.InputError, match="history is the requests themselves"):
        hopline.replay(**case, history=case["requests"])
    with pytest.raises(hopline.InputError, match="needs a forecast other than none"):
        hopline.replay(**case, history="old.csv", forecast="none")
    with pytest.raises(hopline.InputError, match=r"setting 'history': .*old\.csv"):
        hopline.replay(**case, history="old.csv")
