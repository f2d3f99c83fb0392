import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hopline
from hopline import InputError
from hopline.cli.main import main
from hopline.formats.networks.loading import load_network
from hopline.formats.trips.demand import load_demand
from hopline.formats.trips.fleet import load_fleet
from hopline.studies.sizing.bisection import find_least
from hopline.studies.sizing.candidates import first_vehicles, listed_vehicles
from support.line import on_the_line
from support.small_city import write_city


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_city(tmp_path_factory.mktemp("inputs") / "city")


def flags(settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


@given(st.lists(st.floats(0, 1), min_size=1, max_size=60), st.floats(0.01, 1), st.integers(1, 80))
def test_the_search_agrees_with_trying_every_size(shares, target, first):
    rising = sorted(shares)
    least = next((n for n, share in enumerate(rising, 1) if share >= target), None)
    assert find_least(lambda n: rising[n - 1], target, first, len(shares)) == least
    # Where a vehicle more can serve fewer, the answer is still a crossing.
    if found := find_least(lambda n: shares[n - 1], target, first, len(shares)):
        assert [0, *shares][found - 1] < target <= shares[found - 1]
    else:
        assert shares[-1] < target


def test_the_answer_serves_the_share_and_one_fewer_does_not(city, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["size", "--share", "80%", "--vehicles=2", f"--out={out}", *flags(city)]) == 0
    count = json.loads((out / "sizing.json").read_text())["vehicles"]
    assert (
        f"{count} vehicles serve 80% of the requests; {count - 1} do not" in capsys.readouterr().out
    )
    fewer, enough = (hopline.replay(vehicles=n, **city) for n in (count - 1, count))
    assert fewer.summary["served_share"] < 0.8 <= enough.summary["served_share"]
    assert hopline.load_run(out).summary["drive_s"] == enough.summary["drive_s"]


def test_a_step_tries_only_its_multiples(city):
    sizing = hopline.size(share=0.8, step=7, **city)
    assert (sizing.trials["vehicles"] % 7 == 0).all()
    shares = sizing.trials.set_index("vehicles")["served_share"]
    assert shares[sizing.vehicles - 7] < 0.8 <= shares[sizing.vehicles]


def test_a_file_gives_its_first_rows_whatever_its_columns_and_units(city):
    fleet = pd.DataFrame({"Cab": [f"c{n}" for n in range(40)], "node": range(0, 120, 3)})
    fleet = fleet.assign(capacity=4, shift_start=7 * 60 + 2)
    reading = {"columns": {"vehicle_id": "Cab"}, "units": {"shift_start": "min"}, **city}
    sizing = hopline.size(share=0.5, vehicles=fleet, **reading)
    assert 1 < sizing.vehicles < 40
    expected = hopline.replay(vehicles=fleet.head(sizing.vehicles), **reading)
    pd.testing.assert_frame_equal(sizing.run.requests, expected.requests)


def test_a_share_out_of_reach_is_a_verdict(city, capsys):
    assert main(["size", "--share=0.99", "--max-vehicles=3", *flags(city)]) == 1
    assert "3 vehicles, the most allowed, do not serve 99%" in capsys.readouterr().out
    sizing = hopline.size(share=1, capacity=1, **city)
    assert (sizing.vehicles, sizing.run, len(sizing.trials)) == (None, None, 1)
    assert "of the parties fit a vehicle" in sizing.verdict


@pytest.mark.parametrize("share", [0, 95, "most", "many%"])
def test_a_bad_share_is_refused(city, share):
    with pytest.raises(InputError, match="setting 'share'"):
        hopline.size(share=share, **city)


def busy_line(**settings):
    """Four riders are eligible; one is too large, two are outside, and one makes no trip."""
    trips = [(0, 0, 1), (0, 2, 3), (0, 4, 5), (0, 5, 4), (0, 1, 2), (0, 1, 8), (0, 8, 1), (0, 3, 3)]
    case = on_the_line(trips, [0, 2, 4, 5, 1], max_wait=30, service_area=(-1, -1, 6500, 1))
    case["requests"]["passengers"] = [1, 1, 1, 1, 9, 1, 1, 1]
    return case | settings


def test_what_no_fleet_could_serve_ends_the_search_at_once():
    sizing = hopline.size(**busy_line(vehicles=3))
    assert (sizing.vehicles, len(sizing.trials), sizing.is_answered) == (None, 1, False)
    assert sizing.ineligible == {
        "outside the service area": 2,
        "the party fits no vehicle": 1,
        "unusable row: origin and destination share a node": 1,
    }
    assert "only 57.14% are eligible (outside the service area; the party" in sizing.verdict
    assert "--eligible" in sizing.notes[0]


def test_the_share_may_be_of_the_eligible():
    sizing = hopline.size(share=0.75, eligible=True, **busy_line())
    assert sizing.verdict == "3 vehicles serve 75% of the eligible requests; 2 do not."
    assert (sizing.low, sizing.high, sizing.run.summary["eligible_served_share"]) == (3, 3, 0.75)
    nobody = hopline.size(eligible=True, **busy_line(party_size=9))
    assert nobody.vehicles is None and "only 0.00%" in nobody.verdict


def test_leaving_out_a_shift_does_not_raise_the_share():
    case = on_the_line([(0, 0, 1), (5000, 0, 1), (9000, 0, 1)], [0, 0])
    case["vehicles"] = case["vehicles"].assign(shift_start=[0, 4000], shift_end=[3000, 7000])
    sizing = hopline.size(share=1, eligible=True, **case)
    assert (sizing.vehicles, sizing.ineligible) == (2, {"no vehicle is on duty": 1})


def test_the_command_says_first_what_no_fleet_could_serve(city, capsys):
    assert main(["size", "--capacity=1", "--eligible", "--share=0.5", *flags(city)]) == 0
    first, second, *_ = capsys.readouterr().out.splitlines()
    assert first.startswith("No fleet") and second.endswith("the party fits no vehicle")


def test_an_idle_answer_is_warned_of_with_what_would_help():
    [warning] = hopline.size(**on_the_line([(0, 0, 1), (9000, 1, 0)], [0])).notes
    assert "idle for 98%" in warning and "--idle cover" in warning and "'recommended'" in warning
    assert "--start-at" not in warning and "set by reaching riders" in warning
    assert hopline.size(**on_the_line([(0, 0, 8), (800, 8, 0)], [0])).notes == ()


@pytest.mark.parametrize("each", [False, True])
def test_several_seeds_give_an_answer_within_a_range(city, each):
    def shares(count):
        runs = hopline.replay_many([{"seed": seed} for seed in range(3)], vehicles=count, **city)
        return np.array([run.summary["served_share"] for run in runs])

    sizing, overall = hopline.size(share=0.9, seeds=3, each=each, **city), min if each else np.mean
    assert overall(shares(sizing.vehicles - 1)) < 0.9 <= overall(shares(sizing.vehicles))
    assert sizing.cases["share"].tolist() == shares(sizing.vehicles).tolist()
    assert sizing.low <= sizing.vehicles <= sizing.high and sizing.low < sizing.high
    for seed, need in enumerate(sizing.cases["vehicles"].tolist()):
        assert shares(need - 1)[seed] < 0.9 <= shares(need)[seed]
    assert f"from {sizing.low} to {sizing.high}" in sizing.verdict


def three_days():
    """At 08:00, one rider on the first day, two on the second and three on the third."""
    trips = [
        (f"2024-03-0{day} 08:00", 2 * n, 2 * n + 1) for day in (4, 5, 6) for n in range(day - 3)
    ]
    return on_the_line([*trips, ("2024-03-04 20:00", 8, 7)], [0, 2, 4, 8], max_wait=30)


@pytest.mark.parametrize(
    "hours", [{"end": "12:00"}, {"start": "2024-03-05 07:00", "end": "2024-03-05 09:00"}]
)
def test_each_day_is_replayed_within_the_hours_given(hours):
    sizing = hopline.size(share=0.8, days="2024-03-04..2024-03-06", **three_days(), **hours)
    assert sizing.cases["requests"].tolist() == sizing.cases["vehicles"].tolist() == [1, 2, 3]
    assert (sizing.low, sizing.vehicles, sizing.high) == (1, 2, 3)


def test_a_day_that_no_fleet_allowed_serves_leaves_the_range_open():
    days = [date(2024, 3, 5), "2024-03-06"]
    sizing = hopline.size(share=0.8, days=days, max_vehicles=2, **three_days())
    assert (sizing.low, sizing.vehicles, sizing.high) == (2, 2, None)
    assert "from 2 to more than is allowed" in sizing.verdict


def test_a_config_may_hold_the_options_and_an_argument_overrides_it(tmp_path):
    (config := tmp_path / "size.toml").write_text('share = "50%"\nstep = 2\neligible = true\n')
    assert hopline.size(config, **busy_line()).vehicles == 2
    assert hopline.size(config, share=0.95, **busy_line()).vehicles == 4
    assert hopline.size(config, share=0.25, step=1, **busy_line()).vehicles == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("seeds", value) for value in (0, "many", [1, 1], [], -1, 2.5, True)),
        *(("days", value) for value in ("Monday", "2024-03-06..2024-03-04", 3, [])),
        *(("shifts", value) for value in ("8h-4h", "4-8", "4-8h", "1h-2h-3h", "50min", "0-1h")),
    ],
)
def test_a_bad_option_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"setting '{name}'"):
        hopline.size(**three_days(), **{name: value})


def test_days_refuse_a_longer_window_and_a_day_without_requests():
    with pytest.raises(InputError, match="span at most one"):
        hopline.size(days="2024-03-04", start="2024-03-04", end="2024-03-06", **three_days())
    with pytest.raises(InputError, match="2024-03-09"):
        hopline.size(days="2024-03-04,2024-03-09", **three_days())


def test_a_fleet_that_falls_short_says_what_it_rejects():
    sizing = hopline.size(eligible=True, max_vehicles=2, **busy_line())
    assert "2  no vehicle is near enough" in sizing.notes[0] and sizing.vehicles is None


def test_seeds_that_change_nothing_are_noted(city):
    assert "same replays" in str(hopline.size(seeds=2, eligible=True, **busy_line()).notes)
    assert "same replays" not in str(hopline.size(seeds=2, share=0.5, **city).notes)


def test_hours_without_a_shift_go_by_the_pickup():
    case = on_the_line([(0, 0, 1), (0, 0, 1), (30_000, 0, 1)], [0])
    case["requests"]["earliest_pickup"] = [8000, 20_000, None]
    case["vehicles"] = case["vehicles"].assign(shift_start=7200, shift_end=10_800)
    sizing = hopline.size(eligible=True, **case)
    assert (sizing.vehicles, sizing.ineligible) == (1, {"no vehicle is on duty": 2})
    assert sizing.notes[0].endswith("the hours from 05:00; 08:00.")


def test_a_peak_is_told_from_a_want_of_reach():
    peak = [(0, 0, 8), (800, 8, 0), (1600, 0, 8), (2400, 8, 0), (30_000, 0, 1)]
    [warning] = hopline.size(**on_the_line(peak, [0])).notes
    assert "11% of its busiest hour (00:00), so its size is set by that peak" in warning
    assert "--shifts" in warning


def test_the_day_of_the_bookings_is_no_idle_time():
    case = on_the_line([(0, 0, 8), (0, 8, 0)], [0])
    case["requests"]["earliest_pickup"] = [86_400, 87_200]
    sizing = hopline.size(**case)
    assert sizing.run.summary["idle_share"] < 0.5 and sizing.notes == ()


@pytest.mark.parametrize("depot", [None, [3, 3, None, 7]])
def test_candidates_keep_all_that_their_file_says(depot):
    case = three_days()
    case["vehicles"] = pd.DataFrame(
        {
            "vehicle_id": ["b", "b", "a", "c"],
            "node": [3, 3, 1, 7],
            "capacity": [4, 4, 8, 2],
            "vehicle_type": ["van", "van", None, "car"],
            "wheelchair_spaces": [2, 2, 0, 0],
            "space_bikes": [0, 0, 3, 0],
            "cost_per_km": [0.5, 0.5, None, 0.2],
            "shift_start": ["06:00", "14:00", "07:00", "22:00"],
            "shift_end": ["10:00", "21:00", "09:00", "09:00"],
            "break_start": [None, "17:00", None, None],
            "break_duration": [None, 1800, None, None],
            **({"depot": depot} if depot else {}),
        }
    )
    settings = hopline.Settings(**case)
    network = load_network(settings.network, settings)
    demand = load_demand(settings.requests, network, settings)
    two = first_vehicles(listed_vehicles(settings, network), 2)
    whole, part = (load_fleet(rows, network, settings, demand) for rows in (case["vehicles"], two))
    pd.testing.assert_frame_equal(part.table, whole.table.head(2))
    assert part.notes == () and len(part.table["shifts"][0]) == 6
