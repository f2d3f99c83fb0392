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
from support.cases import assert_same_run

VERSIONS = sorted((Path(__file__).parent / "stored").iterdir())
# Models and carpool runs have had no other.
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

        monkeypatch.setattr("hopline.api.describe_inputs", describe)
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
