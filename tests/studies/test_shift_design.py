import json
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline.cli.main import main
from hopline.studies.sizing.candidates import written_times
from hopline.studies.sizing.covering import ShiftRules, assign_vehicles, cover, on_duty, spend
from hopline.studies.sizing.hours import falling_gains, pooled_gains
from support.line import on_the_line

HOUR = 3600


def at_work(shifts, slots, tail):
    return np.array([sum(start <= t < end - tail for start, end in shifts) for t in range(slots)])


@pytest.mark.parametrize("seed", range(8))
def test_a_cover_is_as_cheap_as_the_best_of_all_rosters(seed):
    need, tail = np.random.default_rng(seed).integers(3, size=4), seed % 2
    rules = ShiftRules(2, 3, tail, most=9, vehicle_cost=2)

    def cost(shifts):
        return sum(end - start for start, end in shifts) + 2 * at_work(shifts, 9, 0).max()

    kinds = [(start, start + n) for n in (2, 3) for start in range(5 + tail - n)]
    rosters = (one for count in range(5) for one in combinations_with_replacement(kinds, count))
    least = min(cost(one) for one in rosters if (at_work(one, 4, tail) >= need).all())
    shifts = cover(need, rules)
    assert (at_work(shifts, 4, tail) >= need).all() and cost(shifts) == least
    assert on_duty(shifts, 5).tolist() == at_work(shifts, 5, 0).tolist()


def test_a_cover_keeps_to_the_vehicles_that_there_are():
    shifts = cover(np.full(8, 3), ShiftRules(4, 4, 1, most=3, vehicle_cost=0))
    assert at_work(shifts, 9, 0).max() == 3 and at_work(shifts, 8, 1).sum() == 18


def test_a_vehicle_works_one_shift_at_a_time_also_when_the_day_repeats():
    shifts = np.array([[0, 4], [1, 3], [2, 9], [3, 8], [5, 7]])
    assert assign_vehicles(shifts, day=96, most=9).tolist() == [0, 1, 2, 1, 0]
    assert assign_vehicles(np.array([[0, 4], [2, 5], [6, 11]]), 10, most=9).tolist() == [0, 1, 1]
    round_the_clock = np.array([[0, 5], [5, 11]])
    assert assign_vehicles(round_the_clock, 10, most=2).tolist() == [0, 1]
    assert assign_vehicles(round_the_clock, 10, most=1).tolist() == [0, 0]


@pytest.mark.parametrize("seed", range(10))
def test_no_vehicle_has_two_shifts_at_one_time_of_day(seed):
    rng = np.random.default_rng(seed)
    start = np.sort(rng.integers(24, size=30))
    shifts = np.column_stack([start, start + rng.integers(1, 9, size=30)])
    whose = assign_vehicles(shifts, day=24, most=30)
    taken = [(one, t % 24) for one, shift in zip(whose, shifts, strict=True) for t in range(*shift)]
    assert len(set(taken)) == len(taken)


def test_only_hours_that_are_adjacent_and_alike_share_their_gains():
    requests = pd.Series([10, 10, 40, 40], index=[6, 7, 8, 10])
    gains = pooled_gains(np.array([[3.0], [0], [5], [1]]), requests)
    assert gains.ravel() == pytest.approx([2, 1, 5, 1])


def test_a_budget_goes_where_it_serves_most():
    gains, rules = np.array([[9, 1], [5, 4]]), ShiftRules(1, 1, 0, most=9, vehicle_cost=0)
    spent = spend(5.025, gains, np.array([2, 2]), np.array([0, -1, 1]), rules)
    assert spent == pytest.approx([2, 3])


def test_a_dip_in_an_hours_curve_is_evened_out():
    gains = falling_gains(np.array([1, 2, 4, 5]), np.array([[10.0, 9, 16, 15]]))
    assert gains.tolist() == [[10, 2, 2, 0]]


def peaked_day(clock=lambda seconds: seconds):
    """From 06:00 to 12:00, a rider every 20 minutes; from 08:00 to 09:00, three at a time."""
    times = range(6 * HOUR, 12 * HOUR, 1200)
    trips = [
        (clock(time), node + turn % 2, node + 1 - turn % 2)
        for turn, time in enumerate(times)
        for node in ((0, 3, 6) if time // HOUR == 8 else (0,))
    ]
    return on_the_line(trips, [0, 3, 6, 8], max_wait=110, share=1, threads=1)


def dated(seconds):
    return pd.Timestamp("2024-03-31") + pd.Timedelta(seconds=seconds)


def test_each_hour_gets_the_vehicles_that_it_needs():
    sizing = hopline.size(by_hour=True, **peaked_day())
    assert sizing.by_hour["start_s"].tolist() == [hour * HOUR for hour in range(6, 12)]
    assert sizing.by_hour["requests"].tolist() == [3, 3, 9, 3, 3, 3]
    assert sizing.by_hour["vehicles"].tolist() == [1, 1, 3, 1, 1, 1]
    assert sizing.shifts is None and len(sizing.run.vehicles) == sizing.vehicles == 3


@pytest.mark.parametrize(
    ("clock", "settings", "first"),
    [
        (int, {}, "06:00"),
        (lambda seconds: seconds + 72 * HOUR, {}, "06:00"),
        (dated, {}, "06:00"),
        (dated, {"timezone": "Europe/Berlin"}, "06:00"),  # The clocks change.
    ],
)
def test_the_saved_shifts_replay_to_the_share(tmp_path, clock, settings, first):
    case = peaked_day(clock) | settings
    sizing = hopline.size(shifts="1h-8h", out=tmp_path, **case)
    assert sizing.shifts["shift_start"][0] == first
    del case["share"]
    again = hopline.replay(**case | {"vehicles": tmp_path / "shifts.csv"})
    pd.testing.assert_frame_equal(again.requests, sizing.run.requests)
    hours = (again.vehicles["shift_end_s"] - again.vehicles["shift_start_s"]) / HOUR
    assert again.summary["served_share"] == 1 and sorted(hours) == [1.25, 1.25, 6]
    assert (sizing.by_hour["on_duty"] >= sizing.by_hour["vehicles"]).all()
    assert hopline.audit(tmp_path) == []


def test_a_long_last_ride_lengthens_the_shift():
    case = on_the_line([(0, 0, 1), (600, 1, 0), (1200, 0, 1), (3500, 1, 8)], [0], traffic=4)
    sizing = hopline.size(share=1, shifts="1h-3h", max_wait=600, **case)
    assert sizing.run.summary["served"] == 4 and sizing.shifts["shift_end"].tolist() == ["02:00"]


def test_shifts_too_short_for_the_rides_are_a_verdict():
    sizing = hopline.size(shifts="15min", traffic=2, **on_the_line([(0, 0, 8)], [0]))
    assert (sizing.vehicles, sizing.shifts, sizing.is_answered) == (1, None, False)
    assert "No shifts were found that serve that share: the best serve 0.00%" in sizing.verdict


def test_a_files_own_shifts_are_set_aside():
    case = peaked_day()
    case["vehicles"] = case["vehicles"].assign(shift_start=0, shift_end=7 * HOUR)
    assert hopline.size(**case).vehicles is None
    sizing = hopline.size(shifts=(2 * HOUR, "8h"), **case)
    assert sizing.run.summary["served_share"] == 1 and "set aside" in sizing.notes[0]


def test_the_command_writes_shifts_for_several_seeds_and_replaces_them(tmp_path, capsys):
    hopline.generate_city(100, 150, seed=1, span_s=4 * HOUR).save(tmp_path / "city")
    city = {"network": tmp_path / "city", "requests": tmp_path / "city/requests.csv"}
    out = tmp_path / "out"
    flags = [f"--{name}={value}" for name, value in city.items()]
    flags += [
        "--transfers=none",
        "--threads=1",
        "--start-at=demand",
        "--vehicles=8",
        "--share=0.9",
        f"--out={out}",
    ]
    assert main(["size", *flags, "--shifts=1h-2h", "--seeds=2"]) == 0
    assert "shifts.csv" in capsys.readouterr().out
    assert len(json.loads((out / "sizing.json").read_text())["cases"]) == 2
    run = hopline.replay(**city, transfers="none", vehicles=out / "shifts.csv")
    assert run.summary["served_share"] >= 0.9
    start, end = (
        pd.to_timedelta(pd.read_csv(out / "shifts.csv")[name] + ":00")
        for name in ("shift_start", "shift_end")
    )
    assert (end - start).dt.total_seconds().between(HOUR, 2 * HOUR).all()
    assert main(["size", *flags, "--overwrite"]) == 0 and not (out / "shifts.csv").exists()


@pytest.mark.parametrize(
    ("hours", "epoch", "is_for_one_day", "expected"),
    [
        ((20, 25), None, True, ["20:00", "25:00"]),
        ((30, 36), "2024-03-04", False, ["06:00", "12:00"]),
        ((44, 49), "2024-03-04", True, ["2024-03-05 20:00", "2024-03-06 01:00"]),
        ((20, 28), "2024-03-04", False, [str(20 * HOUR), str(28 * HOUR)]),
        ((0, 6), "2024-03-31", True, ["2024-03-31 00:00+01:00", "2024-03-31 07:00+02:00"]),
    ],
)
def test_shifts_are_times_of_day_only_where_those_mean_the_same(
    hours, epoch, is_for_one_day, expected
):
    shift = np.array([hours]) * HOUR
    epoch = epoch and pd.Timestamp(epoch, tz="Europe/Berlin" if "31" in epoch else None)
    written = written_times(shift, shift[0] - [0, 2 * HOUR], epoch, is_for_one_day)
    assert [times[0] for times in written] == expected


def test_one_roster_serves_each_of_several_days():
    days = [peaked_day(lambda seconds, n=n: dated(seconds + n * 24 * HOUR)) for n in range(2)]
    requests = pd.concat([days[0]["requests"], days[1]["requests"].iloc[3:]], ignore_index=True)
    case = days[0] | {"requests": requests.drop(columns="request_id", errors="ignore")}
    sizing = hopline.size(shifts="1h-8h", days="2024-03-31,2024-04-01", each=True, **case)
    assert sizing.by_hour["requests"].tolist() == [1.5, 3, 9, 3, 3, 3]
    del case["share"]
    second = hopline.replay(**case | {"vehicles": sizing.shifts}, start="2024-04-01")
    assert second.summary["served"] == 21 and second.summary["vehicle_hours"] <= 8.5


def test_a_shift_begins_early_to_reach_a_booking():
    case = on_the_line([(0, 8, 7)], [0], max_wait=60, traffic=1.1)
    case["requests"]["earliest_pickup"] = 8 * HOUR
    assert hopline.size(shifts="1h-4h", **case).shifts["shift_start"].tolist() == ["07:45"]


def test_a_vehicle_begins_its_next_shift_where_it_ended_the_last():
    case = on_the_line([(0, 0, 8), (5 * HOUR, 8, 0)], [0], max_wait=60)
    sizing = hopline.size(shifts="1h-8h", **case)
    assert sizing.shifts["vehicle_id"].tolist() == [0, 0] and sizing.run.summary["served"] == 2


def test_a_vehicle_stays_on_where_its_depot_is_out_of_reach():
    case = on_the_line([(0, 0, 8), (5 * HOUR, 8, 0)], [0], max_wait=60)
    case["vehicles"] = case["vehicles"].rename(columns={"node": "depot"})
    assert hopline.size(shifts="1h-8h", **case).shifts["shift_end"].tolist() == ["05:30"]
    assert hopline.size(by_hour=True, **case).by_hour["vehicles"].tolist() == [1, 1]


def test_days_that_were_booked_further_ahead_have_the_same_hours():
    case = on_the_line([("2024-03-04 10:00", 0, 1), ("2024-03-01 10:00", 0, 1)], [0])
    case["requests"]["earliest_pickup"] = ["2024-03-05 08:10", "2024-03-06 08:20"]
    sizing = hopline.size(shifts="1h", days="2024-03-05..2024-03-06", select_by="pickup", **case)
    assert sizing.by_hour["requests"].tolist() == [1]
    assert sizing.shifts["shift_start"].tolist() == ["08:00"]
