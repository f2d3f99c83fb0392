"""The audit passes what the engine makes of an agency's day, and names each rule that is broken."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.dispatch import requests
from support.agency_cases import agency_case, drawn_methods
from support.line import agency_line_day, on_the_line


@pytest.fixture(scope="module")
def day():
    run = hopline.replay(**agency_line_day())
    assert hopline.audit(run) == []
    return run


def findings(run, table, where, **values):
    """After a change to some rows. Without checksums, only the rules themselves can notice it."""
    changed = getattr(run, table).copy()
    rows = changed.eval(where).fillna(False).astype(bool)
    assert rows.any()
    for column, value in values.items():
        changed.loc[rows, column] = value
    changed = changed if values else changed[~rows]
    summary = {key: value for key, value in run.summary.items() if key != "checksums"}
    return " | ".join(hopline.audit(replace(run, summary=summary, **{table: changed})))


@pytest.mark.parametrize("seed", range(12))
def test_a_day_with_everything_passes(seed):
    assert hopline.audit(hopline.replay(**agency_case(seed) | drawn_methods(seed))) == []


VAN, BUS = "vehicle_id == 'van'", "vehicle_id == 'bus'"
BREAK, NO_SHOW = "kind == 'break'", "kind == 'no_show'"
FIRST_RETURN = "kind == 'depot' and time_s == 3000"
ON_DUTY, SPACE = "no vehicle is on duty", "no vehicle on duty has the right space"
TOO_FAR = "no vehicle is near enough"


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("chair", {"wheelchairs": 2}, "has more wheelchairs than riders"),
        ("bike", {"wheelchairs": 1}, "carries more than its wheelchair_spaces: vehicle bus"),
        ("chair", {"load_bikes": 1}, "carries more than its space_bikes: vehicle van"),
        ("chair", {"passengers": 4}, "carries more riders than it has seats"),
        ("chair", {"own_boarding_s": 90}, "a stop is not of its rider's length"),
        ("due", {"arrive_by_s": 2899}, "arrives late"),
        ("due", {"arrive_by_s": 3501}, "arrives too early for its appointment"),
        ("due", {"arrive_by_s": 3499}, "latest_pickup_s is not what the rules give"),
        ("due", {"dropoff_s": 3100}, "rides for too long"),
        ("gone", {"cancel_s": np.nan}, "is cancelled, but has no cancel_s"),
        ("gone", {"cancel_s": 8000}, "is cancelled after its latest pickup"),
        ("gone", {"vehicle": "bus"}, "vehicle in requests.parquet is given, but does not apply"),
        ("bike", {"cancel_s": 1500}, "was picked up after it was called off"),
        ("night", {"cancel_s": 0}, "was rejected after it was called off"),
        ("absent", {"cancel_s": 7000}, "is a no-show after it was called off"),
        ("bike", {"no_show": True}, "rode, but was not at the door"),
        ("absent", {"no_show": False}, "is a no-show, but was at the door"),
        ("absent", {"vehicle": "van"}, "another vehicle made the no_show"),
        ("absent", {"pickup_node": 5}, "the no_show is not at its pickup_node"),
        ("night", {"reason": TOO_FAR}, "is wrong about a vehicle being on duty"),
        ("tandem", {"reason": ON_DUTY}, "is wrong about a vehicle being on duty"),
        ("tandem", {"reason": TOO_FAR}, "is wrong about a vehicle having its space"),
        ("night", {"reason": SPACE}, "is wrong about a vehicle having its space"),
        ("night", {"reason": "it was called off"}, "the reason does not fit the status"),
    ],
)
def test_a_fault_in_a_request_is_named(day, name, change, fault):
    assert fault in findings(day, "requests", f"request_id == '{name}'", **change)


@pytest.mark.parametrize(
    ("table", "where", "change", "fault"),
    [
        ("stops", NO_SHOW, {}, "a no_show stop is missing"),
        ("stops", NO_SHOW, {"end_s": 7121}, "does not fit no_show_wait"),
        ("stops", NO_SHOW, {"time_s": 6999}, "is a no-show outside its time"),
        ("stops", BREAK, {}, "a break stop is missing or repeated: vehicle van"),
        ("stops", BREAK, {"end_s": 4599}, "takes a break of the wrong length"),
        ("stops", BREAK, {"time_s": 4501, "end_s": 5101}, "takes a break outside its window"),
        ("stops", BREAK, {"node": 2}, "takes a break away from its depot"),
        ("stops", "kind == 'dropoff'", {"load": 1}, "takes a break with riders on board"),
        ("stops", "kind == 'dropoff'", {"load": 1}, "ends a shift with riders on board"),
        ("stops", FIRST_RETURN, {}, "a depot stop is missing or repeated: vehicle bus"),
        ("stops", FIRST_RETURN, {"node": 7}, "ends a shift away from its depot"),
        ("stops", FIRST_RETURN, {"time_s": 3001}, "is not at its depot when its shift ends"),
        ("stops", FIRST_RETURN, {"end_s": 5000}, "does not stay at its depot"),
        ("stops", NO_SHOW, {"set_off_s": 5999}, "drives or stops outside its shifts"),
        ("stops", "kind == 'start'", {"node": 4}, "starts away from its node"),
        ("shifts", "shift_end_s == 3000", {"shift_end_s": 1600}, "stops outside its shifts"),
        ("shifts", "shift_end_s == 3000", {"shift_end_s": 6001}, "its shifts are out of order"),
        ("shifts", VAN, {"shift_end_s": 9001}, "its shifts differ from vehicles.parquet"),
        ("shifts", VAN, {"break_earliest_s": 4001}, "takes a break outside its window"),
        ("shifts", VAN, {}, "does not list the fleet's vehicles"),
        ("vehicles", BUS, {"has_depot": False}, "a depot stop is missing or repeated"),
        ("vehicles", BUS, {"cost_per_hour": 35}, "the summary has operating_cost"),
        ("vehicles", BUS, {"vehicle_type": "lift"}, "the length of by_vehicle_type"),
    ],
)
def test_a_fault_in_a_vehicles_day_is_named(day, table, where, change, fault):
    assert fault in findings(day, table, where, **change)


def test_only_a_run_of_the_first_release_may_leave_a_rider_off_duty_untold(day):
    first = replace(day, summary=day.summary | {"hopline_version": "0.1.0"})
    assert "on duty: request night" in findings(first, "requests", "passengers > 0", passengers=1)
    assert "being on duty" not in findings(
        first, "requests", "request_id == 'night'", reason=TOO_FAR
    )


def test_rejections_from_before_there_was_the_reason_are_called_off_duty(monkeypatch):
    """An old checkpoint's outcomes know no reason but the distance."""
    monkeypatch.setattr(requests, "_why_hopeless", lambda *_: 0)
    case = on_the_line([(0, 7, 8), (900, 0, 1)], vehicles=[0])
    case["vehicles"]["shift_end"] = 500
    assert hopline.replay(**case).requests["reason"].tolist() == [TOO_FAR, ON_DUTY]


def test_no_rider_stays_on_board_between_two_shifts():
    case = on_the_line([(0, 0, 1)], vehicles=[0], detour=50)
    shifts = {"shift_start": [0, 1000], "shift_end": [500, 2000]}
    case["vehicles"] = pd.DataFrame({"vehicle_id": "cab", "node": 0, **shifts})
    run = hopline.replay(**case)
    later = {"set_off_s": 1000, "time_s": 1100, "end_s": 1100}
    assert "outside its shifts" in findings(run, "stops", "kind == 'dropoff'", **later)


def test_a_stop_overlaps_the_next_by_no_more_than_the_usual_stop_time():
    case = on_the_line([(0, 0, 2), (0, 0, 2)], vehicles=[0], stop_time=10, shared_stops=True)
    case["requests"]["boarding_time"] = 30
    run = hopline.replay(**case, detour=2)
    assert run.stops["time_s"].tolist()[1:3] == [0, 20] and hopline.audit(run) == []
    found = findings(run, "stops", "time_s == 20", time_s=19, end_s=49)
    assert "is faster than the roads allow" in found


def test_a_slow_rider_needs_longer_to_change_vehicles():
    runs = (hopline.replay(**agency_case(seed, ["boarding"], vehicles=6)) for seed in range(50))
    run = next(run for run in runs if run.summary["transfers"])
    found = findings(run, "requests", "handover_s >= 0", own_boarding_s=3000)
    assert "has too little time to change vehicles" in found
