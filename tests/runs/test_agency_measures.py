"""The measures of an agency's day, worked out on paper, and the table of its shifts."""

import json
from dataclasses import replace

import pandas as pd
import pytest

import hopline
from hopline.runs.summary import print_summary
from support.line import agency_line_day, line_day, on_the_line


@pytest.fixture(scope="module")
def day():
    return hopline.replay(**agency_line_day())


def picked(row, *keys):
    return [row[key] for key in keys]


def in_seconds(hours):
    return {state: round(3600 * time) for state, time in hours.items()}


def test_cancellations_and_no_shows_are_no_rejections(day):
    counts = picked(
        day.summary, "requests", "served", "rejected", "cancelled", "no_show", "skipped"
    )
    assert counts == [8, 4, 2, 1, 1, 0] and day.summary["understood"]["rows_kept"] == 8
    shares = picked(day.summary, "served_share", "eligible_served_share", "served_direct_share")
    assert shares == [4 / 6, 1, 600 / 800]
    assert day.summary["unified_cost_s"] == day.summary["drive_s"] + 30 * 200


def test_an_appointment_is_early_and_has_no_wait(day):
    assert picked(day.summary, "mean_wait_s", "mean_early_s") == [100 / 3, 600]
    keys = ("rider", "requests", "served", "no_show", "mean_wait_s", "mean_early_s")
    assert [picked(row, *keys) for row in day.summary["by_rider"]] == [
        ["wheelchair", 1, 1, 0, 0, None],
        ["other load", 2, 1, 0, 0, None],
        ["appointment", 1, 1, 0, None, 600],
        ["booked ahead", 4, 2, 1, 0, None],
        ["immediate", 1, 1, 0, 100, None],
    ]


def test_breaks_are_paid_and_the_time_between_shifts_is_not(day):
    ridden = 260 + 210 + 110 + 110
    spent = {"no_show": 120, "break": 600, "empty": 1000, "1": ridden}
    assert in_seconds(day.summary["fleet_hours"]) == spent | {"idle": 13_000 - sum(spent.values())}
    keys = ("vehicles", "vehicle_hours", "vehicle_km", "riders", "operating_cost")
    van, bus = day.summary["by_vehicle_type"]
    assert (van["vehicle_type"], bus["vehicle_type"]) == ("lift", None)
    assert picked(van, *keys) == pytest.approx([1, 8000 / 3600, 6, 2, 160 + 6])
    assert picked(bus, *keys) == pytest.approx([1, 5000 / 3600, 10, 2, 50 + 5])
    assert day.summary["operating_cost"] == pytest.approx(221)


def test_hours_go_by_the_pickup(day):
    rows = day.summary["by_hour"]
    assert [picked(row, "start_s", "requests", "cancelled") for row in rows] == [
        [0, 3, 0],
        [3600, 1, 1],
        [7200, 2, 0],
    ]
    assert [sum(in_seconds(row["fleet_hours"]).values()) for row in rows] == [4600, 4800, 3600]


def test_a_part_of_the_day_pays_for_the_way_back_but_not_for_a_later_break():
    run = hopline.replay(**agency_line_day(), limit=1)
    # The service period ends at 1,500 s. The van is done at 1,820 s, and 300 s from its depot.
    hours = [3600 * row["vehicle_hours"] for row in run.summary["by_vehicle_type"]]
    assert hours == pytest.approx([820 + 300, 500])
    assert run.summary["fleet_hours"]["break"] == 0 and hopline.audit(run) == []


def test_a_vehicle_without_a_shift_is_not_paid_from_the_day_of_the_calls():
    case = on_the_line([(0, 2, 3), (60, 3, 4)], vehicles=[0])
    case["requests"]["earliest_pickup"] = [90_000, 91_000]
    run = hopline.replay(**case)
    assert in_seconds(run.summary["fleet_hours"]) == {"idle": 900, "empty": 200, "1": 200}
    assert [row["start_s"] for row in run.summary["by_hour"]] == [90_000]
    assert hopline.audit(run) == []


def test_a_drive_on_the_day_of_the_call_adds_no_hours_if_the_day_has_room_for_it():
    case = on_the_line([(0, 0, 1), (0, 6, 5)], vehicles=[0, 8])
    case["requests"]["earliest_pickup"] = [90_000, 91_000]
    run = hopline.replay(**case)
    assert in_seconds(run.summary["fleet_hours"]) == {"idle": 1700, "empty": 200, "1": 200}
    assert hopline.audit(run) == []


def test_a_plain_run_has_none_of_these():
    run = hopline.replay(**line_day())
    added = {"cancelled", "no_show", "mean_early_s", "by_rider", "by_vehicle_type"}
    assert run.shifts is None and added.isdisjoint([*run.summary, *run.summary["by_hour"][0]])


def test_zones_count_what_was_called_off(tmp_path):
    case = agency_line_day()
    nodes, edges = case["network"]
    nodes = pd.DataFrame({"node_id": nodes["node_id"], "lon": nodes["x"] / 111_320, "lat": 0.0})
    features = []
    for name, west, east in (("west", -0.5, 3.5), ("middle", 3.5, 4.5)):
        west, east = west / 111.32, east / 111.32
        ring = [[west, -0.01], [east, -0.01], [east, 0.01], [west, 0.01], [west, -0.01]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"id": name}, "geometry": shape})
    zones = tmp_path / "zones.geojson"
    zones.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    run = hopline.replay(**case | {"network": (nodes, edges)}, zones=zones)
    assert [picked(row, "zone", "requests", "cancelled") for row in run.summary["by_zone"]] == [
        ["west", 4, 0],
        ["middle", 0, 1],
        [None, 2, 0],
    ]
    assert hopline.audit(run) == []


def test_the_printed_summary_has_them(day, capsys):
    print_summary(day.summary)
    text = " ".join(capsys.readouterr().out.split())
    for part in ("Cancelled 1 No-shows 1 Skipped 0", "600 s early", "wheelchair: 1 of 1 served"):
        assert part in text
    assert "lift (1): 2.2 h, 6 km, 2 riders, cost 166.00" in text


def test_shifts_are_saved_and_exported_and_go_with_their_run(day, tmp_path):
    assert day.shifts.fillna(-1).to_numpy().tolist() == [
        ["van", 1000, 9000, 4000, 4500, 600],
        ["bus", 1000, 3000, -1, -1, -1],
        ["bus", 6000, 9000, -1, -1, -1],
    ]
    folder = day.save(tmp_path / "run")
    pd.testing.assert_frame_equal(hopline.load_run(folder).shifts, day.shifts)
    assert folder / "export/shifts.csv" in hopline.export(folder, folder / "export")
    assert hopline.audit(folder) == [] != hopline.audit(replace(day, shifts=None))
    hopline.replay(**line_day()).save(folder, overwrite=True)
    assert not list(folder.rglob("shifts.*"))


def test_a_file_of_shifts_that_the_run_did_not_write_is_left_alone(tmp_path):
    run = hopline.replay(**line_day())
    (run.save(tmp_path / "run") / "shifts.parquet").write_text("mine")
    folder = run.save(tmp_path / "run", overwrite=True)
    assert hopline.load_run(folder).shifts is None
    assert (folder / "shifts.parquet").read_text() == "mine"
