"""All that a release stored opens, audits and goes on to the same rows. Never write it again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import hopline
from hopline import carpool, models
from hopline.cli.main import main
from hopline.dispatch.checkpoints import Saved
from hopline.studies.bench.results import is_benchmark
from hopline.studies.sweep import api as sweeps
from support import storing
from support.cases import assert_same_run

RELEASES = sorted((Path(__file__).parent / "stored").glob("[0-9]*"))


@pytest.fixture(autouse=True, params=RELEASES, ids=lambda folder: folder.name)
def project(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "project"))


def opened(folder):
    run = hopline.load_run(folder)
    assert hopline.audit(folder) == []
    assert run.summary == json.loads(Path(folder, "summary.json").read_text())
    assert run.summary["served"] > 0
    return run


def assert_repeats(stored, again):
    assert_same_run(stored, again)
    assert "does not repeat the run" not in str(again.summary["notes"])
    for key in ("served_share", "vehicle_hours", "by_hour", "by_zone", "revenue", "profit"):
        assert again.summary.get(key) == stored.summary.get(key)


@pytest.mark.parametrize("name", [*storing.REPLAYS, "service", "calibrated", "memory", "graph"])
def test_a_run_opens_repeats_and_counts_as_finished(name):
    run, config = opened(f"runs/{name}"), f"runs/{name}/config.toml"
    assert_repeats(run, hopline.replay(config))
    assert hopline.replay(config, out=f"runs/{name}", resume=True).summary == run.summary


@pytest.mark.parametrize("name", storing.REPLAYS)
def test_a_checkpoint_resumes(name, monkeypatch):
    restore, restored = Saved.restore, []
    monkeypatch.setattr(Saved, "restore", lambda *a: restored.append(restore(*a)))
    settings = storing.TOWN | storing.REPLAYS[name]
    resumed = hopline.replay(**settings, out=f"stopped/{name}", resume=True)
    assert restored
    assert_repeats(hopline.load_run(f"runs/{name}"), resumed)


def test_the_stored_runs_use_what_they_stand_for():
    runs = {name: hopline.load_run(f"runs/{name}") for name in storing.REPLAYS}
    assert runs["money"].summary["revenue"] > 0 and len(runs["money"].summary["by_zone"]) == 2
    assert runs["walking"].summary["walk_s"] > 0 and runs["stops"].summary["walk_s"] > 0
    assert runs["shifts"].vehicles["shift_end_s"].notna().all()
    assert len(runs["bookings"].requests.query("pickup_s >= request_s + 600"))
    assert runs["levers"].requests["reassignments"].sum() > 0
    with np.load("stopped/.levers.checkpoint") as saved:
        assert all(len(saved[name]) for name in ("pool", "booked", "forecast"))


def test_a_written_config_gives_the_same_rows():
    assert_repeats(opened("runs/service"), hopline.replay("configs/service.toml"))


def test_the_runs_of_a_function_and_of_a_simulation_open_and_repeat():
    again = hopline.replay("runs/function/config.toml", policy=storing.last_vehicle)
    assert_repeats(opened("runs/function"), again)
    assert_repeats(opened("runs/stepped"), storing.stepped_run())


def test_a_run_exports_the_same_files_over_its_export():
    before = {file: file.read_bytes() for file in Path("export").iterdir()}
    hopline.export("runs/plain", "export", overwrite=True)
    assert len(before) == 4 and before == {file: file.read_bytes() for file in before}


@pytest.mark.parametrize("name", storing.CARPOOLS)
def test_a_carpool_run_opens_and_repeats(name):
    run, again = (
        carpool.load_run(f"carpools/{name}"),
        carpool.match(f"carpools/{name}/config.toml"),
    )
    assert run.summary["served"] > 0 and hopline.audit(f"carpools/{name}") == []
    for table in ("requests", "rides", "drivers"):
        assert_frame_equal(getattr(run, table), getattr(again, table), check_dtype=False)


@pytest.mark.parametrize(
    ("name", "config", "missing"),
    [("replay", "sweep", 0), ("carpool", "carpool-sweep", 0), ("half", "sweep", 1)],
)
def test_a_sweep_makes_only_its_missing_runs(name, config, missing, monkeypatch):
    whole = Path("sweeps", "replay" if missing else name)
    results = pd.read_parquet(whole / "results.parquet")
    run_job, made = sweeps.run_job, []
    monkeypatch.setattr(sweeps, "run_job", lambda *a: made.append(a) or run_job(*a))
    again = hopline.sweep(f"configs/{config}.toml", out=f"sweeps/{name}", workers=0)
    assert len(made) == missing
    columns = ["run", "served", "vehicle_km"] if missing else results.columns
    assert_frame_equal(again.results[columns], results[columns])
    for run in results["run"]:
        assert hopline.audit(f"sweeps/{name}/runs/{run}") == []
        if missing:
            assert_same_run(opened(whole / "runs" / run), opened(f"sweeps/{name}/runs/{run}"))


def test_a_sizing_opens_and_gives_the_same_answer():
    run, before = opened("sized"), json.loads(Path("sized/sizing.json").read_text())
    again = hopline.size(**storing.TOWN, share=0.8, out="sized", overwrite=True)
    assert_same_run(run, again.run)
    trials = pd.DataFrame(before["trials"])
    assert_frame_equal(again.trials[trials.columns], trials)


def test_a_calibration_is_a_network_and_may_be_replaced():
    assert hopline.load_run("runs/calibrated").traffic is not None
    before = json.loads(Path("calibrated/metrics.json").read_text())
    again = hopline.calibrate(**storing.CALIBRATION, out="calibrated", overwrite=True)
    assert again["mae_s"] == pytest.approx(before["mae_s"], rel=0.01)


def test_a_benchmarks_file_is_recognised():
    assert is_benchmark(Path("bench.json")) and not is_benchmark(Path("sized/sizing.json"))


@pytest.mark.parametrize(
    ("command", "out"),
    [
        ("generate --nodes 49 --requests 40 --seed 1 --span 900", "city"),
        ("generate --trips city/requests.csv --network city --requests 20", "resampled.csv"),
        ("carpool --random 20 --stops 4 --generate", "offers"),
    ],
)
def test_generated_files_are_recognised_and_come_out_the_same(command, out):
    before = {file: file.read_text() for file in list(Path(out).glob("*.csv")) or [Path(out)]}
    assert main([*command.split(), "--out", out, "--overwrite"]) == 0
    assert before == {file: file.read_text() for file in before}


@pytest.mark.slow
def test_a_training_goes_on_to_the_stored_model():
    pytest.importorskip("tensorflow")
    with np.load(".half-trained.training.npz") as saved:
        assert 0 < len(saved["losses"]) < storing.TRAINING["epochs"]
    models.train(**storing.TRAINING, out="half-trained", resume=True)
    with np.load("model/weights.npz") as whole, np.load("half-trained/weights.npz") as resumed:
        for name in whole:  # Another processor rounds a training's floats differently.
            np.testing.assert_allclose(resumed[name], whole[name], atol=1e-3)
