"""What each released format version wrote must open for good. Never write these files again."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hopline
from hopline import carpool
from hopline.dispatch import digests
from hopline.dispatch.checkpoints import Saved
from hopline.kernels.columns import Columns
from hopline.kernels.dispatch.layout import Rule
from hopline.studies.sweep import api as sweeps
from support.cases import assert_same_run

VERSIONS = sorted((Path(__file__).parent / "stored").glob("v*"))
# Models, carpool runs and sweeps have had no other.
first_version = pytest.mark.parametrize("stored", VERSIONS[:1], ids=["v1"], indirect=True)


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_run_opens_and_its_config_repeats_it(stored):
    run = hopline.load_run(stored / "run")
    assert hopline.audit(run) == []
    assert_same_run(run, hopline.replay(stored / "run" / "config.toml"))


def test_a_checkpoint_resumes(stored, monkeypatch):
    restore, restored = Saved.restore, []
    monkeypatch.setattr(Saved, "restore", lambda *a: restored.append(restore(*a)))
    resumed = hopline.replay(stored / "run" / "config.toml", out=stored / "stopped", resume=True)
    assert restored
    assert_same_run(resumed, hopline.load_run(stored / "run"))


def test_a_new_rule_leaves_the_digests_alone_until_it_is_used(stored, monkeypatch):
    class WithOneMore(Columns):
        __annotations__ = dict.fromkeys(["NEW_RULE", *Rule.names], int)

    def describe_with(value):
        def describe(instance, *tables):
            rules = np.r_[value, instance.rules]
            return digests.describe_inputs(replace(instance, rules=rules), *tables)

        monkeypatch.setattr("hopline.replays.whole_replay.describe_inputs", describe)
        return hopline.replay(stored / "run" / "config.toml", out=stored / "stopped", resume=True)

    monkeypatch.setattr(digests, "Rule", WithOneMore())
    with pytest.raises(hopline.InputError, match=r"other settings \(new rule\)"):
        describe_with(1)
    assert_same_run(describe_with(0), hopline.load_run(stored / "run"))


@first_version
def test_a_model_replays(stored):
    run = hopline.replay(stored / "run" / "config.toml", reach=stored / "model")
    assert run.summary["approximate"] and hopline.audit(run) == []


@first_version
def test_a_carpool_run_opens_and_its_config_repeats_it(stored):
    run = carpool.load_run(stored / "carpool")
    assert run.summary["served"] > 0 and hopline.audit(stored / "carpool") == []
    again = carpool.match(stored / "carpool" / "config.toml")
    pd.testing.assert_frame_equal(run.requests, again.requests, check_dtype=False)


@first_version
def test_a_sweep_opens_and_none_of_its_runs_is_made_again(stored, monkeypatch):
    folder = stored / "sweep"
    table, results = (pd.read_parquet(folder / f"{name}.parquet") for name in ("table", "results"))
    assert "4 runs of 2 scenarios" in hopline.report(folder).html
    inputs = hopline.load_run(stored / "run").settings
    inputs = {name: getattr(inputs, name) for name in ("network", "requests", "transfer_points")}
    for name in results["run"]:
        assert hopline.audit(folder / "runs" / name) == []
    # Its configs name their inputs by the absolute paths that they had.
    last = folder / "runs" / name
    assert_same_run(hopline.load_run(last), hopline.replay(last / "config.toml", **inputs))

    monkeypatch.setattr(sweeps, "run_job", lambda *_: pytest.fail("a stored run was made again"))
    grid = {"vehicles": [2, 4]}
    again = hopline.sweep(grid=grid, seeds=2, out=folder, workers=0, threads=1, **inputs)
    pd.testing.assert_frame_equal(again.results[results.columns], results)
    pd.testing.assert_frame_equal(again.table[table.columns], table)
