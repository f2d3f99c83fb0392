"""Training a predictor from start to finish, and measuring one on a replay."""

import hashlib
import os
import time
from pathlib import Path
from typing import Any

from hopline.formats.networks.loading import load_network
from hopline.kernels.arrays import Float64s, Int32s
from hopline.kernels.network.distances import Oracle
from hopline.kernels.reach.inference import ReachModel
from hopline.models import areas
from hopline.models.checkpoint import Checkpoint, checkpoint_path, load_checkpoint
from hopline.models.encoding import fit_normalisation, pack
from hopline.models.fitting import fit, stale_epochs
from hopline.models.labels import as_queries, true_areas
from hopline.models.options import UNUSED_SETTINGS, TrainOptions, checked_options, read_recipe
from hopline.models.perceptron import load_tensorflow, where_it_trains
from hopline.models.replayed import open_run, replayed_segments
from hopline.models.samples import random_segments
from hopline.models.store import (
    FORMAT_VERSION,
    MODEL,
    Description,
    NetworkIdentity,
    load_model,
    save_model,
)
from hopline.network.graph import Network
from hopline.network.oracles import prepare_oracle
from hopline.network.plane import Plane, embed
from hopline.runs.run import Run
from hopline.settings.fields import Affects, affecting, is_set
from hopline.settings.inputs import InputOptions
from hopline.support.arguments import as_count, as_flag, as_number, as_path, optional_path, refusal
from hopline.support.errors import InputError
from hopline.support.progress import note, show_progress
from hopline.support.threads import usable_cores

Folder = str | os.PathLike[str]

_FEWEST_SAMPLES = 100
_REPORTED_COVERAGES = (0.9, 0.95, 0.99, 0.999)


def split(count: int) -> tuple[slice, slice, slice]:
    """The rows for training, validation and testing: 64, 16 and 20 in a hundred."""
    validation, test = count * 64 // 100, count * 80 // 100
    return slice(0, validation), slice(validation, test), slice(test, count)


def _threads(wanted: int | None) -> int:
    return wanted or usable_cores()


def _oracle(network: Network, threads: int) -> Oracle:
    return prepare_oracle(network, "labels", memory_bytes=0, threads=threads)


def _sample(options: TrainOptions) -> tuple[Network, Int32s]:
    if options.run is None:
        network = load_network(options.network, options)
        oracle = _oracle(network, _threads(options.threads))
        return network, random_segments(network, oracle, options)
    run = open_run(options.run)
    oracle = _oracle(run.network, _threads(options.threads))
    segments = replayed_segments(run, oracle, options.samples, options.seed)
    if len(segments) < _FEWEST_SAMPLES:
        raise InputError(
            f"the run has {len(segments)} segments, and training needs {_FEWEST_SAMPLES}; "
            "replay more requests"
        )
    return run.network, segments


def _record(options: TrainOptions) -> dict[str, Any]:
    return options.model_dump(mode="json", exclude={"network", "run", "threads", *UNUSED_SETTINGS})


def _begin(
    path: Path,
    network: Network,
    plane: Plane,
    segments: Int32s,
    options: TrainOptions,
    resume: bool,
) -> Checkpoint:
    # A training may go on for more epochs, or be calibrated differently.
    recipe = {k: v for k, v in _record(options).items() if k not in ("epochs", "coverage")}
    # A later release may have more settings for reading, and the fingerprint tells what they read.
    for name in affecting(InputOptions, Affects.NETWORK):
        if not is_set(options, name):
            del recipe[name]
    recipe["network"] = network.fingerprint
    recipe["queries"] = hashlib.sha256(as_queries(plane, segments).tobytes()).hexdigest()[:16]
    if resume and path.exists():
        checkpoint = load_checkpoint(path, recipe)
        note(f"Resuming after epoch {len(checkpoint.progress.losses)}.")
        return checkpoint
    if resume:
        note("There is no unfinished training to resume; starting one.")
    labels = true_areas(network, plane, segments, _threads(options.threads))
    checkpoint = Checkpoint(path, recipe, labels)
    checkpoint.save()
    return checkpoint


def _test(
    model: ReachModel, needed: Float64s, coverage: float | None, queries: Float64s, true: Float64s
) -> dict[str, Any]:
    def at(share: float | None) -> dict[str, Any]:
        margin = 0.0 if share is None else areas.calibrated_margin(needed, share)
        measured = areas.measure(areas.with_margin(model, margin), queries, true)
        return measured | {"coverage": share, "margin": margin}

    offered = [c for c in _REPORTED_COVERAGES if c <= areas.highest_coverage(len(needed))]
    return at(coverage) | {"by_coverage": [at(share) for share in offered]}


def _microseconds_each(model: ReachModel, queries: Float64s) -> float:
    started = time.perf_counter()
    areas.predict_areas(model, queries)
    return round((time.perf_counter() - started) / len(queries) * 1e6, 2)


def _train(folder: Path, options: TrainOptions, resume: bool) -> dict[str, Any]:
    # If TensorFlow cannot load, that should show before the labels are made.
    note(where_it_trains(load_tensorflow(options.threads)))
    network, segments = _sample(options)
    training, validation, test = parts = split(len(segments))
    counts = [len(segments[rows]) for rows in parts]
    if options.coverage is not None:
        areas.check_coverage(options.coverage, counts[1])
    plane = embed(network)
    started = time.perf_counter()
    checkpoint = _begin(checkpoint_path(folder), network, plane, segments, options, resume)
    labelled = time.perf_counter()

    queries, true = as_queries(plane, segments), checkpoint.areas
    normalisation = fit_normalisation(
        options.strategy, options.features, plane.margin_ms, queries[training], true[training]
    )
    inputs, targets = normalisation.inputs(queries), normalisation.targets(queries, true)
    losses, _, weights = fit(
        (inputs[training], targets[training]),
        (inputs[validation], targets[validation]),
        checkpoint,
        options,
    )
    trained = time.perf_counter()

    model = pack(normalisation, weights)
    needed = areas.needed_margins(model, queries[validation], true[validation])
    metrics = {
        "format_version": FORMAT_VERSION,
        **_test(model, needed, options.coverage, queries[test], true[test]),
        "samples": dict(zip(("training", "validation", "test"), counts, strict=True)),
        "weights": sum(array.size for array in weights),
        "epochs": len(losses),
        "best_epoch": len(losses) - stale_epochs(losses),
        "label_s": round(labelled - started, 3),
        "train_s": round(trained - labelled, 3),
        "predict_us": _microseconds_each(model, queries[test]),
        "validation_losses": list(losses),
    }
    description = Description(
        network=NetworkIdentity.of(network, plane),
        coverage=options.coverage,
        normalisation=normalisation,
        settings=_record(options),
    )
    save_model(folder, description, list(weights), needed, metrics)
    checkpoint.path.unlink(missing_ok=True)
    note(f"Saved the model in {folder}")
    return metrics


def train(
    config: Folder | None = None,
    *,
    out: Folder | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
    **settings: Any,
) -> dict[str, Any]:
    """Train a reachable-area predictor, save it in the folder `out`, and return its metrics.

    `config` is a TOML file or the name of a shipped recipe, and `settings` override it: see
    `TrainOptions`. `resume` goes on with an interrupted training that had the same settings.
    """
    values = {} if config is None else read_recipe(config)
    named_out = values.pop("out", None)
    overwrite, resume = (
        values.pop("overwrite", False) or as_flag("overwrite", overwrite),
        values.pop("resume", False) or as_flag("resume", resume),
    )
    options = checked_options(values | settings)
    if not (folder := optional_path("out", out) or optional_path("out", named_out)):
        raise InputError("name a folder for the model with --out")
    unfinished = checkpoint_path(folder).exists()
    MODEL.check(folder, overwrite or (resume and unfinished))
    if unfinished and not (resume or overwrite):
        raise InputError(
            f"a training of {folder} is unfinished; pass --resume to go on, "
            "or --overwrite to start again"
        )
    with show_progress(progress):
        return _train(folder, options, resume)


def evaluate(
    model: Folder, run: Run | Folder, *, coverage: float | None = None, samples: int = 10_000
) -> dict[str, float]:
    """Measure a model on up to `samples` segments of a finished replay. Needs no TensorFlow."""
    model, samples = as_path("model", model, "a model's folder"), as_count("samples", samples, 1)
    if coverage is not None and not 0 < as_number("coverage", coverage) < 1:
        raise refusal("coverage", coverage, "a share above 0 and below 1")
    run, threads = open_run(run), _threads(None)
    predictor, plane = load_model(model, run.network, coverage), embed(run.network)
    segments = replayed_segments(run, _oracle(run.network, threads), samples, seed=0)
    true = true_areas(run.network, plane, segments, threads)
    return areas.measure(predictor, as_queries(plane, segments), true) | {"samples": len(true)}
