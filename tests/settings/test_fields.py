"""A new setting is one field: all that the rest of Hopline needs follows from it."""

import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
import pytest
from pydantic import Field, create_model

from hopline import InputError, Settings
from hopline.dispatch.digests import setting_digests
from hopline.formats.config_files import anchor_paths
from hopline.formats.networks.caching import reading_settings
from hopline.settings import released
from hopline.settings.fields import (
    Affects,
    Group,
    Source,
    affecting,
    check_fields,
    setting,
    sources_of,
)
from hopline.settings.inputs import InputOptions
from hopline.settings.unused import unused_notes
from hopline.studies.sweep.kinds import Kind
from hopline.studies.sweep.naming import naming_settings

STORED = Path(__file__).parents[1] / "stored" / "0.1.0"


class Later(Settings):
    patience: float = setting(3, "A rule.", Group.SERVICE, Affects.RESULT, ge=0)
    ferries: Any = setting(None, "A file.", Group.INPUTS, Affects.RESULT, source=Source.TABLE)
    tip: float = setting(0, "A price.", Group.MONEY, Affects.MEASURES)
    lanes: int = setting(8, "A way to compute.", Group.COMPUTING, Affects.COMPUTING)
    unsaid: int = Field(0)


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ((int, Field(1)), "must say what it affects"),
        ((int, setting(..., "", Group.SERVICE, Affects.RESULT)), "needs a default"),
        ((Any, setting(None, "", Group.INPUTS, Affects.RESULT)), "which source"),
        ((int, setting(1, "", Group.SERVICE, Affects.RESULT, used_with=("x",))), "no setting"),
    ],
)
def test_a_field_that_does_not_say_enough_is_an_error(field, message):
    with pytest.raises(TypeError, match=message):
        check_fields(create_model("Careless", __base__=Settings, new=field))


def test_a_fields_limits_hold():
    with pytest.raises(InputError, match="'patience' = -1"):
        Later(patience=-1)
    with pytest.raises(TypeError, match="no argument 'least'"):
        setting(1, "", Group.SERVICE, Affects.RESULT, least=0)


def test_a_new_setting_counts_only_where_it_is_used():
    def names(settings):
        kind = Kind("replay", type(settings), (), None, None)
        return set(naming_settings(kind, dict(settings)))

    assert setting_digests(Later()) == setting_digests(Later(patience=3.0, tip=1, lanes=2)) == {}
    assert list(setting_digests(Later(patience=4))) == ["settings (patience)"]
    assert list(setting_digests(Later(unsaid=1))) == ["settings (unsaid)"]
    assert names(Later()) == names(Settings()) == released.IN_EVERY_SWEEP_NAME["replay"]
    assert names(Later(patience=4, tip=1)) - names(Later()) == {"patience", "tip"}


def test_a_new_input_counts_by_its_contents(tmp_path):
    def digest(ferries):
        return setting_digests(Later(ferries=ferries))["settings (ferries)"]

    table, other = pd.DataFrame({"node": [1, 2]}), pd.DataFrame({"node": [1, 3]})
    table.to_parquet(tmp_path / "copy.parquet")
    assert digest(table) == digest(tmp_path / "copy.parquet") != digest(other)
    for name in ("here.csv", "moved.csv"):
        table.to_csv(tmp_path / name)
    assert digest(tmp_path / "here.csv") == digest(tmp_path / "moved.csv")
    other.to_csv(tmp_path / "here.csv")
    assert digest(tmp_path / "here.csv") != digest(tmp_path / "moved.csv")
    anchored = anchor_paths({"ferries": "here.csv"}, sources_of(Later), tmp_path)
    assert anchored == {"ferries": str(tmp_path / "here.csv")}


def test_the_plain_baseline_refuses_a_new_rule():
    assert Later(policy="dsa", transfers="none", tip=1).policy == "dsa"
    with pytest.raises(InputError, match="needs patience = 3"):
        Later(policy="dsa", transfers="none", patience=4)


def test_only_what_affects_the_network_is_in_its_cache_key():
    for name in InputOptions.model_fields:
        changed = InputOptions().model_copy(update={name: "other"})
        is_in_key = reading_settings(changed) != reading_settings(InputOptions())
        assert is_in_key == (name in affecting(Settings, Affects.NETWORK)), name


def test_a_setting_of_another_method_is_noted():
    assert unused_notes(Settings(top_k=2, zone_field="id", anneal_steps=5, policy="anneal")) == [
        "setting 'top_k' had no effect: it is for transfers = top-k",
        "setting 'zone_field' had no effect: it is for zones",
    ]


def test_the_released_lists_have_not_grown():
    stored = tomllib.loads((STORED / "runs/plain/config.toml").read_text())
    with_defaults = {n for n in released.OF_REPLAYS if Settings.model_fields[n].default is not None}
    assert with_defaults == stored.keys() - {"format_version", "network", "requests", "vehicles"}
    assert (len(released.OF_REPLAYS), len(released.IN_OTHER_DIGESTS)) == (93, 81)
