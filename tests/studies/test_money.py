"""Money in sweeps and in fleet sizing, and sweeps that were stored before there was any."""

import json
import re
import shutil
from pathlib import Path

import pytest

import hopline
from hopline.cli.main import main
from support.line import PRICES, line_day
from support.small_city import write_city

STORED = Path(__file__).parents[1] / "stored" / "v1" / "run"


def test_a_sweep_shows_money_and_keeps_tables_out_of_its_columns(tmp_path):
    prices = PRICES | {"fare_per_km": 0, "fare_per_minute": 0}
    del prices["fare_base"]
    grid = {"fare_base": [2, 4]}
    done = hopline.sweep(grid=grid, workers=0, out=tmp_path / "out", **line_day(), **prices)
    # Two fares at three quarters, and a full one; 2,200 s at 36 an hour, and 7 km at 0.5.
    assert done.table["revenue_mean"].tolist() == [2.5 * 2, 2.5 * 4]
    shown = done.overview().iloc[1]
    assert shown[["Revenue", "Operating cost", "Cost per rider"]].tolist() == [
        *("10.00", "25.50", "6.38")
    ]
    assert not done.results.columns.str.contains("by_hour|by_zone|fleet_hours").any()
    html = hopline.report(done.folder).html
    assert re.findall(r'"estimate">(.*?)<', html)[-4:] == ["10.00", "25.50", "6.38", "-15.50"]

    unpriced = hopline.sweep(grid={"max_wait": [240]}, workers=0, **line_day())
    assert "revenue" not in unpriced.results and "Revenue" not in unpriced.overview()


def test_sizing_prices_every_trial(tmp_path, capsys):
    flags = [f"--{k.replace('_', '-')}={v}" for k, v in write_city(tmp_path / "city").items()]
    flags += ["--fare-base=3", "--cost-per-km=2", f"--out={tmp_path / 'out'}"]
    assert main(["size", "--share=0.5", "--step=5", "--vehicles=5", *flags]) == 0
    trials = json.loads((tmp_path / "out/sizing.json").read_text())["trials"]
    text = capsys.readouterr().out
    assert len(trials) > 1
    for trial in trials:
        assert trial["revenue"] == 3 * trial["served"]
        assert trial["operating_cost"] == pytest.approx(2 * trial["vehicle_km"])
        assert f"{trial['cost_per_rider']:.2f}" in text


def test_a_sweep_takes_up_the_runs_of_the_first_release(tmp_path):
    inputs = {"network": STORED / "inputs/network", "requests": STORED / "inputs/requests.parquet"}
    study = {"grid": {"vehicles": [3]}, "seeds": 1, **inputs}
    out = tmp_path / "out"
    shutil.copytree(STORED, out / "runs" / "150d6a0aece8aba6")  # as that release named it
    shutil.copy(STORED.parent / "sweep/sweep.json", out)
    done = hopline.sweep(out=out, workers=0, **study | {"grid": {"vehicles": [3, 4]}})
    assert done.results["dispatch_s"][0] == hopline.load_run(STORED).summary["dispatch_s"]
    assert done.results["pooled_share"].isna().tolist() == [True, False]
    assert "Share pooled" in hopline.report(out).html
    assert "revenue" in hopline.sweep(out=out, workers=0, fare_base=1, **study).results
