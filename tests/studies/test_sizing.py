import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hopline
from hopline import InputError
from hopline.cli.main import main
from hopline.studies.sizing import find_least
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
