import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest

from hopline.formats.networks.loading import load_network
from hopline.generate.city import generate_city
from hopline.kernels.reach.inference import COVERAGE_MARGIN
from hopline.models.encoding import pack
from hopline.models.store import load_model
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError
from support.reach import CITY, city_network, city_normalisation, random_weights, save_city_model

WEIGHTS = random_weights([12, 6, 4])


@pytest.fixture
def folder(tmp_path):
    return save_city_model(tmp_path / "model", WEIGHTS)


def edit(folder, change):
    values = json.loads((folder / "model.json").read_text())
    change(values)
    (folder / "model.json").write_text(json.dumps(values))


def test_a_model_comes_back_as_it_was_saved(folder):
    loaded = load_model(str(folder), city_network())
    for found, expected in zip(loaded, pack(city_normalisation(), WEIGHTS), strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def test_a_coverage_asked_for_replaces_the_one_trained_with(tmp_path):
    folder = save_city_model(tmp_path / "model", WEIGHTS, coverage=0.5)
    assert 0.5 < load_model(folder, city_network()).constants[COVERAGE_MARGIN] < 0.55
    assert 0.9 < load_model(folder, city_network(), 0.9).constants[COVERAGE_MARGIN] < 0.93


def test_saving_again_keeps_other_files(folder):
    (folder / "notes.txt").write_text("mine")
    assert (save_city_model(folder, WEIGHTS) / "notes.txt").read_text() == "mine"


def test_another_network_is_refused_by_name(folder):
    other = load_network(generate_city(50, 0).network, InputOptions())
    with pytest.raises(InputError, match=r"old-town \(400 nodes\), not on suburb \(50 nodes\)"):
        load_model(folder, dataclasses.replace(other, name="suburb"))
    with pytest.raises(InputError, match="another --speed"):
        load_model(folder, load_network(CITY.network, InputOptions(speed=11)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda values: values.update(format_version=2), "format_version is 2.*install"),
        (lambda values: values.pop("format_version"), "no format_version"),
        (lambda values: values.pop("network"), "model.json is damaged.*network"),
        (lambda values: values["normalisation"]["mean"].pop(), "model.json is damaged"),
        (lambda values: values["normalisation"].update(spread=[0] * 12), "model.json is damaged"),
        (lambda values: values["normalisation"].update(features="plain"), "do not fit together"),
        (lambda values: values["network"].update(plane=[0] * 33), "differently; train it again"),
    ],
)
def test_an_edited_description_is_refused(folder, change, message):
    edit(folder, change)
    with pytest.raises(InputError, match=message):
        load_model(folder, city_network())


@pytest.mark.parametrize("name", ["model.json", "weights.npz"])
def test_a_damaged_or_missing_file_is_named(folder, name):
    whole = (folder / name).read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:200] + b"\xff" + whole[201:], b"[]"):
        (folder / name).write_bytes(damaged)
        with pytest.raises(InputError, match=f"{name} is damaged"):
            load_model(folder, city_network())
    (folder / name).unlink()
    with pytest.raises(InputError, match=f"{name} is missing"):
        load_model(folder, city_network())


@pytest.mark.parametrize(
    "weights",
    [
        random_weights([12, 6, 3]),
        WEIGHTS[:3],
        [*WEIGHTS[:3], np.full(4, np.nan, np.float32)],
        [],
    ],
)
def test_weights_that_the_kernel_cannot_run_are_refused(tmp_path, weights):
    with pytest.raises(InputError, match=r"weights\.npz is damaged"):
        load_model(save_city_model(tmp_path / "model", weights), city_network())


def test_a_wrong_path_is_explained(folder):
    with pytest.raises(InputError, match="does not exist"):
        load_model(folder / "nothing", city_network())
    with pytest.raises(InputError, match="name the model's folder"):
        load_model(folder / "model.json", city_network())


def test_loading_needs_no_tensorflow():
    code = "import sys, hopline.models.store; sys.exit('tensorflow' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_model_still_opens_once_nodes_are_marked_stop_only(folder):
    nodes, edges = CITY.network
    marks = np.random.default_rng(0).random(len(nodes)) < 0.2
    network = load_network((nodes.assign(stop_only=marks), edges), InputOptions())
    assert network.node_count < city_network().node_count
    for found, expected in zip(
        *(load_model(folder, n) for n in (network, city_network())), strict=True
    ):
        np.testing.assert_array_equal(found, expected)
