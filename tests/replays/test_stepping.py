import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.formats.networks.loading import load_network
from hopline.formats.trips.demand import load_demand
from hopline.replays.simulation import batches
from hopline.settings.fields import Affects, Group, setting
from support.cases import assert_same_run, random_case


def start(seed=1, **options):
    case = random_case(seed) | {"window": 10} | options
    requests = case.pop("requests").sort_values("request_time", kind="stable", ignore_index=True)
    return hopline.Simulation(**case), requests, case


@pytest.mark.parametrize(
    "options",
    [{}, {"policy": "greedy", "keep_waiting": True, "max_added_drive": 60, "rebalance": True}],
)
def test_stepping_window_by_window_equals_a_replay(options, tmp_path):
    simulation, requests, case = start(**options)
    decisions = []
    for window, batch in requests.groupby(requests["request_time"] // 10):
        decisions.append(simulation.advance(window * 10 + 3))
        decisions.append(simulation.submit(batch))
    decisions.append(simulation.advance(10_000))
    run = simulation.finish()
    assert_same_run(run, hopline.replay(**case, requests=requests))
    decided = pd.concat(decisions).set_index("request_id").sort_index()
    for column in ("status", "reason", "vehicle", "transfer_node", "added_drive_s"):
        assert decided[column].dropna().to_dict() == run.requests[column].dropna().to_dict()
    assert hopline.audit(run.save(tmp_path / "run")) == []


def test_the_fleet_shows_what_was_decided():
    simulation, requests, _ = start()
    assert simulation.now is None and simulation.schedules().empty
    served = simulation.submit(requests[:6], at=100).query("status == 'served'")
    dropoffs = simulation.schedules().query("kind == 'dropoff'")
    assert simulation.now == 100
    assert sorted(dropoffs["request_id"]) == sorted(served["request_id"]) != []
    assert simulation.fleet()["stops"].sum() == len(simulation.schedules())
    simulation.advance(dropoffs["time_s"].max() + 1)
    fleet = simulation.fleet()
    assert fleet[["stops", "load"]].sum().sum() == 0 < fleet["odometer_m"].sum()


def test_batches_with_dates_share_one_clock():
    simulation, requests, _ = start()
    trip = requests[:1].drop(columns="request_time")
    simulation.submit(trip.assign(pickup_datetime="2024-03-01 23:59:55"))
    later = simulation.submit(trip.assign(pickup_datetime="2024-03-02 00:00:05"))
    assert later[["request_id", "decided_s"]].to_numpy().tolist() == [[1, 86_410]]


def test_a_row_that_is_skipped_comes_back_with_its_reason():
    simulation, requests, _ = start()
    batch = requests[:3].assign(
        destination=lambda t: t["destination"].where(t.index != 1, t["origin"])
    )
    skipped = simulation.submit(batch).query("status == 'skipped'")
    assert skipped[["request_id", "reason"]].to_numpy().tolist() == [
        [1, "origin and destination share a node"]
    ]


def test_mistakes_are_refused_and_change_nothing():
    simulation, requests, _ = start()
    requests["request_id"] = list("abcdefghijklmnopqrstuvwxyzABCD")
    simulation.submit(requests[:5])
    for mistake, message in [
        (lambda: simulation.advance(0), "cannot go back"),
        (lambda: simulation.submit(requests[4:6]), "'e' was submitted before"),
        (lambda: simulation.submit(requests[-1:], at=simulation.now), "cannot be decided at"),
    ]:
        with pytest.raises(hopline.InputError, match=message):
            mistake()
    assert simulation.finish().summary["requests"] == 5
    with pytest.raises(hopline.InputError, match="has finished"):
        simulation.submit(requests[5:])


@pytest.mark.parametrize(
    "fault",
    [
        {"origin": -1},
        {"origin": None},
        {"request_time": -4},
        {"request_time": "noon"},
        {"passengers": 1.5},
    ],
)
@pytest.mark.parametrize("row", [0, 7])
def test_a_window_of_one_bad_row_is_skipped_as_in_a_replay(fault, row):
    simulation, requests, case = start(window=0)
    requests = requests.assign(request_time=np.arange(len(requests)) * 7).astype(object)
    requests.loc[row, list(fault)] = list(fault.values())
    for at in range(len(requests)):
        simulation.submit(requests.iloc[[at]])
    run = simulation.finish()
    assert run.requests["status"][row] == "skipped"
    assert_same_run(run, hopline.replay(**case, requests=requests))


@pytest.mark.parametrize("settings", [{}, {"party_size": 2}, {"start": "0", "end": "10min"}])
@pytest.mark.parametrize("columns", [{}, {"request_id": range(70, 100)}, {"request_time": 0.0015}])
def test_plain_batches_are_read_as_the_general_reader_reads_them(settings, columns):
    _, requests, case = start()
    options = hopline.Settings(**case, **settings)
    network, requests = load_network(case["network"], options), requests.assign(**columns)
    quick = pd.DataFrame(batches._plain_trips(requests, 40, network, options))
    general = load_demand(requests, network, options, rows_before=40).table
    pd.testing.assert_frame_equal(quick, general.astype({"skip_reason": "str"}))


def test_a_new_setting_for_reading_takes_batches_from_the_quick_reader():
    class Later(hopline.Settings):
        weekdays: bool = setting(False, "", Group.REQUESTS, Affects.RESULT)

    _, requests, case = start()
    network = load_network(case["network"], Later())
    assert batches._plain_trips(requests, 0, network, Later(seed=3, detour=1)) is not None
    for own in ({"weekdays": True}, {"select_by": "pickup"}, {"no_show_rate": 0.1}):
        assert batches._plain_trips(requests, 0, network, Later(**own)) is None
    assert hopline.Settings.model_fields.keys() > batches._SAFE_SETTINGS


def test_a_setting_for_reading_is_never_ignored():
    with pytest.raises(hopline.InputError, match="has no setting 'period'"):
        start(period="1h")
    simulation, requests, _ = start(modes="car", gcj02=True)
    simulation.submit(requests[["request_time", "origin", "destination"]][:1])
    notes = simulation.finish().summary["notes"]
    assert {note.split("'")[1] for note in notes if "had no effect" in note} == {"modes", "gcj02"}
