"""Traffic, on cases that can be worked out by hand. `test_service_rules.py` has its twin."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.network.cache import cache_folder
from support.cases import assert_same_run, random_case, steep_traffic, street


def table(*rows):
    return pd.DataFrame(rows, columns=["time", "factor", "days"][: len(rows[0])])


def case_of(trips, traffic):
    requests = pd.DataFrame(trips, columns=["request_time", "origin", "destination"])
    vehicles = pd.DataFrame({"node": [0], "capacity": [4]})
    inputs = {"network": street(12), "requests": requests, "vehicles": vehicles}
    return inputs | {"traffic": traffic, "window": 0, "transfers": "none"}


def test_a_drive_is_timed_across_a_change(tmp_path):
    run = hopline.replay(**case_of([(0, 1, 4)], table((0, 1), (90, 3), (390, 0.5))))
    # From 0 s, 180 s of free flow are 90 s at factor 1 and 90 s at factor 3.
    assert run.requests["direct_s"][0] == 90 + 270
    # From the pickup at 60 s: 30 s at factor 1, 100 s at 3, and the last 50 s at 0.5.
    assert run.stops["time_s"].tolist() == [0, 60, 390 + 25]
    assert run.stops["set_off_s"].tolist()[1:] == [0, 60]
    assert run.summary["drive_s"] == run.requests["added_drive_s"][0] == 415
    hopline.export(run, tmp_path)
    track = json.loads((tmp_path / "tracks.geojson").read_text())["features"][0]["properties"]
    assert track["times_s"] == [0, 60, 60, 180, 360, 415]


def test_no_pickup_is_promised_that_the_coming_rush_would_make_late():
    # Three minutes away now, but 60 s + 2 x 120 s once the rush has begun.
    case = case_of([(0, 3, 4)], table((0, 1), (60, 2))) | {"detour": 1}
    assert hopline.replay(**case, max_wait=300).requests["pickup_s"][0] == 300
    assert hopline.replay(**case, max_wait=299.999).summary["served"] == 0


def test_a_booking_is_promised_by_the_traffic_that_it_will_meet():
    case = case_of([(0, 0, 5)], table((0, 1), (3600, 3)))
    case["requests"]["earliest_pickup"] = 4000
    row = hopline.replay(**case, max_wait=0, detour=0).requests.loc[0]
    assert row[["direct_s", "latest_dropoff_s", "dropoff_s"]].tolist() == [300, 4900, 4900]


@pytest.mark.parametrize("seed", range(3))
def test_factor_two_is_a_network_of_twice_the_times(seed):
    case = random_case(seed, requests=60, own_limits=True) | {"rebalance": True, "max_wait": 400}
    nodes, edges = case["network"]
    slow = hopline.replay(
        **case | {"network": (nodes, edges.eval("travel_time_s = 2 * travel_time_s"))}
    )
    run = hopline.replay(**case, traffic=2)
    assert_same_run(slow, replace(run, stops=run.stops.drop(columns="set_off_s")))


def test_factor_one_is_no_traffic_and_other_factors_prepare_nothing():
    case = random_case(0) | {"transfer_points": 5}
    run, prepared = hopline.replay(**case), sorted(cache_folder().rglob("*"))
    assert_same_run(run, hopline.replay(**case, traffic=table(("00:00", 1))))
    hopline.replay(**case, traffic=steep_traffic(0))
    assert sorted(cache_folder().rglob("*")) == prepared


WEEK = table(("07:00", 2, "weekday"), ("22:00", 1.5, "weekday"), ("09:00", 3, "Sat Sun"))


def direct_minutes(times, traffic, **options):
    run = hopline.replay(**case_of([(time, 0, 1) for time in times], traffic), **options)
    assert hopline.audit(run) == []
    return (run.requests["direct_s"] / 60).tolist()


def test_days_are_kept_apart_and_a_factor_holds_until_the_next():
    friday_to_monday = ["01 08:00", "02 08:00", "02 10:00", "04 06:00", "04 07:00", "08 23:00"]
    times = [f"2024-03-{time}" for time in friday_to_monday]
    assert direct_minutes(times, WEEK) == [2, 1.5, 3, 3, 2, 1.5]


def test_times_of_day_repeat_and_seconds_do_not():
    times = [30, 4000, 86_430, 864_000 + 4000]
    assert direct_minutes(times, table(("01:00", 2), ("23:00", 3))) == [3, 2, 3, 2]
    fleetpy = pd.DataFrame({"simulation_time": [3600, 82_800], "travel_time_factor": [2, 3]})
    assert direct_minutes(times, fleetpy) == [1, 2, 3, 3]
    assert direct_minutes(times, pd.DataFrame({"hour": [1, 23], "factor": [2, 3]})) == [3, 2, 3, 2]


def test_the_rush_follows_summer_time():
    times = ["2024-03-08 06:30", "2024-03-11 06:30", "2024-03-11 07:30"]
    assert direct_minutes(times, WEEK, timezone="America/New_York") == [1.5, 3, 2]


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        (0, "setting 'traffic' = 0: expected a table, or a positive factor"),
        (table(("00:00", 1), ("08:00", -2)), "row 2: factor '-2' is not a positive.*write 1"),
        (table(("08:00", 1), ("8:00", 2)), "row 2: time '8:00' is given twice; keep one"),
        (table(("08:00", 1, "all"), ("08:00", 2, "Mon")), "row 2: time '08:00' is given twice"),
        (WEEK, "row 1: its factor is for 'weekday', but the trips have no dates. Give"),
        (WEEK[:2], "no factor for Saturday"),
        (table(("08:00", 1, "holiday")), "row 1: days 'holiday' names no days"),
        (table(("08:00", 1), ("soon", 2), ("09:00", 2)), "row 2: time 'soon' is not a time"),
        (table((0, 1), (7, 2), (17, 3)), "may be hours or seconds"),
        (table(("25:00", 2)), "row 1: time '25:00' is not a time of day"),
    ],
)
def test_a_bad_table_names_its_row_and_the_way_out(traffic, message):
    with pytest.raises(hopline.InputError, match=message):
        hopline.replay(**case_of([(0, 1, 2)], traffic))


def test_a_simulation_learns_the_day_from_its_first_requests():
    case = case_of([("2024-03-02 08:58", 1, 4), ("2024-03-02 09:01", 3, 9)], WEEK)
    run, requests = hopline.replay(**case), case.pop("requests")
    with hopline.Simulation(**case) as simulation:
        simulation.advance(60)
        for row in range(2):
            simulation.submit(requests[row : row + 1])
        assert_same_run(run, simulation.finish())
    assert run.summary["served"] == 2


def test_a_saved_run_needs_no_table_and_its_audit_knows_the_factors(tmp_path):
    case = random_case(1) | {"rebalance": True}
    steep_traffic(1).to_csv(tmp_path / "traffic.csv", index=False)
    run = hopline.replay(**case, traffic=tmp_path / "traffic.csv", out=tmp_path / "run")
    assert_same_run(run, hopline.replay(tmp_path / "run" / "config.toml"))
    (tmp_path / "traffic.csv").unlink()
    assert hopline.audit(tmp_path / "run") == []
    slower = replace(run.traffic, factor=run.traffic.factor * 1.01)
    assert any(
        "faster than the roads" in line for line in hopline.audit(replace(run, traffic=slower))
    )
    hopline.replay(**case, out=tmp_path / "run", overwrite=True)
    assert hopline.load_run(tmp_path / "run").traffic is None


def test_a_fleet_can_start_where_trips_begin():
    case = case_of([(0, 11, 9), (5, 10, 8), (9, 3, 3)], 1) | {"vehicles": 20}
    homes = hopline.replay(**case, start_at="demand").vehicles["node"]
    assert set(homes) == {10, 11}
    fewer = hopline.replay(**case | {"vehicles": 5}, start_at="demand").vehicles["node"]
    np.testing.assert_array_equal(fewer, homes[:5])
    with pytest.raises(hopline.InputError, match="needs a number of them"):
        hopline.replay(**case_of([(0, 1, 2)], 1), start_at="demand")
