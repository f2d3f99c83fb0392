import json
import shutil
import sys

import numpy as np
import pytest

from hopline.cli.main import main
from hopline.models import TrainOptions, train
from hopline.models.archives import read_arrays
from hopline.models.areas import measure
from hopline.models.checkpoint import checkpoint_path
from hopline.models.labels import as_queries
from hopline.models.options import read_recipe
from hopline.models.perceptron import Perceptron, load_tensorflow, where_it_trains
from hopline.models.samples import random_segments
from hopline.models.store import load_model
from hopline.network.oracles import prepare_oracle
from hopline.network.plane import embed
from hopline.support.errors import BackendError, InputError
from support.reach import CITY, QUICK, city_network, naive_areas

pytest.importorskip("tensorflow")


def train_city(folder, **settings):
    return train(out=folder, **{"network": CITY.network, **QUICK, **settings})


def measure_saved(folder, rows, coverage=None, **settings):
    network = city_network()
    options = TrainOptions(**QUICK, **settings)
    oracle = prepare_oracle(network, "labels", memory_bytes=0, threads=1)
    plane, segments = embed(network), random_segments(network, oracle, options)[rows]
    model = load_model(folder, network, coverage)
    return measure(model, as_queries(plane, segments), naive_areas(network, plane, segments))


def test_the_model_covers_true_areas_with_far_less_than_the_ellipse(trained):
    metrics = json.loads((trained / "metrics.json").read_text())
    assert metrics["iot"] > 0.96
    assert metrics["true_area_ratio"] < metrics["area_ratio"] < 0.7
    assert metrics["samples"] == {"training": 2560, "validation": 640, "test": 800}
    # The figures are those of the saved model, on the last fifth of the samples.
    assert measure_saved(trained, slice(3200, None)).items() <= metrics.items()
    assert [path.name for path in trained.parent.iterdir()] == ["model"]


@pytest.mark.parametrize("coverage", [0.9, 0.99])
def test_a_coverage_holds_on_fresh_segments(trained, coverage):
    measured = measure_saved(trained, slice(None), coverage, seed=1)
    assert coverage <= measured["fully_covered"] < min(coverage + 0.05, 1)


def test_a_resumed_training_ends_as_an_unbroken_one(trained, tmp_path, monkeypatch):
    folder, epochs, train_epoch = tmp_path / "model", [], Perceptron.train_epoch

    def interrupted(*arguments):
        train_epoch(*arguments)
        epochs.append(len(epochs))
        if len(epochs) == 12:
            raise KeyboardInterrupt

    monkeypatch.setattr(Perceptron, "train_epoch", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train_city(folder)
    assert not folder.exists()

    with pytest.raises(InputError, match="unfinished; pass --resume"):
        train_city(folder)
    with pytest.raises(InputError, match=r"began with layers = \[32, 32\], not \[8\]"):
        train_city(folder, resume=True, layers=8)
    saved = checkpoint_path(folder).read_bytes()
    checkpoint_path(folder).write_bytes(saved[:-100])
    with pytest.raises(InputError, match="is damaged"):
        train_city(folder, resume=True)
    checkpoint_path(folder).write_bytes(saved)

    train_city(folder, resume=True)
    assert len(epochs) == QUICK["epochs"] + 1  # only the interrupted one ran twice
    np.testing.assert_equal(
        read_arrays(folder / "weights.npz"), read_arrays(trained / "weights.npz")
    )


def test_early_stopping_keeps_the_best_epoch(tmp_path):
    settings = {"samples": 200, "strategy": "gap", "learning_rate": 0.05, "patience": 3, "decay": 1}
    stopped = train_city(tmp_path / "stopped", epochs=500, **settings)
    assert stopped["epochs"] == stopped["best_epoch"] + 3
    assert stopped["best_epoch"] == np.argmin(stopped["validation_losses"]) + 1
    cut_short = train_city(tmp_path / "cut", epochs=stopped["best_epoch"], **settings)
    assert cut_short["iot"] == stopped["iot"]


def test_the_command_trains_from_a_config_beside_its_network(tmp_path, capsys):
    CITY.save(tmp_path / "city")
    config, out = tmp_path / "recipe.toml", tmp_path / "model"
    keys = 'network = "city"', 'out = "model"', 'strategy = "gap"', 'features = "plain"'
    config.write_text("\n".join([*keys, "batch-size = 50"]))
    flags = (
        "--strategy boundary --layers 24,24 --samples 2000 --epochs 20 --coverage 0.9 --threads 1"
    )
    assert main(["train", str(config), *flags.split()]) == 0
    metrics = json.loads((out / "metrics.json").read_text())
    assert f"{metrics['iot']:.2%}" in capsys.readouterr().out
    assert metrics["weights"] == 6 * 24 + 25 * 24 + 25 * 4
    assert metrics["fully_covered"] > 0.87 and metrics["area_ratio"] < 0.9
    assert json.loads((out / "model.json").read_text())["normalisation"]["strategy"] == "boundary"

    assert main(["train", str(config), "--out", str(out)]) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_the_shipped_recipe_is_the_papers():
    options = TrainOptions(**read_recipe("paper"))
    assert options.layers == (64, 64, 128, 128, 256, 256, 256, 256, 128, 128, 64, 64)
    assert (options.batch_size, options.learning_rate, options.patience) == (100, 0.001, 50)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"network": None}, "name what to train on"),
        ({"run": "somewhere"}, "a run brings its own network"),
        ({"layers": "32,wide"}, "setting 'layers'"),
        ({"layers": []}, "setting 'layers'"),
        ({"epoch": 3}, "did you mean 'epochs'"),
        ({"capacity": 3}, "'capacity' has no part in a training"),
        ({"config": "papr"}, "papr: no such file"),
        ({"coverage": 0.9999}, "640 held-out samples"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        train_city(tmp_path / "model", **settings)
    assert not any(tmp_path.iterdir())


def test_a_missing_tensorflow_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tensorflow", None)
    with pytest.raises(BackendError, match="'train' extra"):
        train_city(tmp_path / "model")


@pytest.mark.parametrize("is_capped", [False, True])
def test_a_gpus_memory_grows_unless_the_user_has_capped_it(monkeypatch, is_capped):
    tf = load_tensorflow(None)
    from tensorflow.python.eager import context

    # TensorFlow's own bookkeeping, before it has run anything, with a GPU added to its list.
    fresh, gpu = context.Context(), tf.config.PhysicalDevice("/physical_device:GPU:0", "GPU")
    fresh._physical_devices = fresh._visible_device_list = [gpu]
    fresh._memory_growth_map, fresh._pluggable_devices = {gpu: None}, []
    monkeypatch.setattr(context, "context", lambda: fresh)
    if is_capped:
        tf.config.set_logical_device_configuration(gpu, [tf.config.LogicalDeviceConfiguration(512)])
    assert where_it_trains(load_tensorflow(None)) == "Training on the GPU."
    assert bool(tf.config.experimental.get_memory_growth(gpu)) != is_capped


def test_a_card_that_tensorflow_passes_over_is_mentioned(monkeypatch):
    tf = load_tensorflow(None)
    for name in ("list_physical_devices", "get_visible_devices"):
        monkeypatch.setattr(tf.config, name, lambda _kind: [])
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(shutil, "which", lambda name: f"/usr/bin/{name}")
    assert "'train-cuda' extra" in where_it_trains(tf)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert where_it_trains(tf) == "Training on the CPU."
