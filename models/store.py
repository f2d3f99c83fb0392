"""A trained model's folder. Reading it needs no TensorFlow, and runs none of its contents."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field

from hopline.kernels.arrays import Float32s, Float64s
from hopline.kernels.reach.inference import SIDES, ReachModel
from hopline.models.archives import (
    in_order,
    numbered,
    parse_versioned,
    read_arrays,
    reading,
    write_arrays,
)
from hopline.models.areas import calibrated_margin, with_margin
from hopline.models.encoding import LARGEST, Normalisation, pack
from hopline.network.graph import Network
from hopline.network.plane import Plane, embed
from hopline.runs.destinations import Result, stored_json
from hopline.settings.base import Options
from hopline.support.arguments import as_source
from hopline.support.errors import InputError

FORMAT_VERSION = 1
DESCRIPTION, WEIGHTS, METRICS = "model.json", "weights.npz", "metrics.json"

_REMEDY = "copy or train the model again"
_PROBES = 16
_PROBE_TOLERANCE_MS = 100.0


def _model_files(folder: Path) -> tuple[str, ...] | None:
    is_model = stored_json(folder / DESCRIPTION, "normalisation", "weights_sha256")
    return MODEL.always_written if is_model else None


MODEL = Result("a model", DESCRIPTION, (DESCRIPTION, WEIGHTS, METRICS), _model_files)


def _probes(plane: Plane) -> list[float]:
    nodes = np.linspace(0, len(plane.x) - 1, _PROBES).astype(np.int64)
    return [float(value) for value in (*plane.x[nodes], *plane.y[nodes], plane.margin_ms)]


class NetworkIdentity(Options):
    name: str
    nodes: int
    fingerprint: str
    # Some coordinates and the margin of its plane, whose last bits may vary between machines.
    plane: list[float] = Field(min_length=2 * _PROBES + 1, max_length=2 * _PROBES + 1)

    @classmethod
    def of(cls, network: Network, plane: Plane) -> Self:
        return cls(
            name=network.name,
            nodes=network.node_count,
            fingerprint=network.fingerprint,
            plane=_probes(plane),
        )


class Description(Options):
    """The contents of model.json."""

    format_version: int = FORMAT_VERSION
    network: NetworkIdentity
    coverage: float | None = Field(gt=0, lt=1)
    normalisation: Normalisation
    settings: dict[str, Any]  # They are only a record of the training.
    weights_sha256: str = ""


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def save_model(
    folder: Path,
    description: Description,
    weights: list[Float32s],
    needed_margins: Float64s,
    metrics: dict[str, Any],
) -> None:
    with MODEL.writing(folder, overwrite=True) as draft:
        write_arrays(draft / WEIGHTS, numbered("weights", weights) | {"margins": needed_margins})
        contents = description.model_dump() | {"weights_sha256": _digest(draft / WEIGHTS)}
        for name, values in ((DESCRIPTION, contents), (METRICS, metrics)):
            (draft / name).write_text(json.dumps(values, indent=2) + "\n", encoding="utf-8")


def _read_description(folder: Path) -> Description:
    if not folder.is_dir():
        problem = "is a file; name the model's folder" if folder.exists() else "does not exist"
        raise InputError(f"the model {folder} {problem}")
    path = folder / DESCRIPTION
    with reading(path, "name a folder that 'hopline train' wrote"):
        values = parse_versioned(path.read_bytes(), path, FORMAT_VERSION)
        return Description.checked(values, f"{path} is damaged")


def _read_weights(folder: Path, description: Description) -> tuple[list[Float32s], Float64s]:
    path = folder / WEIGHTS
    with reading(path, _REMEDY):
        if _digest(path) != description.weights_sha256:
            raise ValueError(f"its checksum is not the one in {DESCRIPTION}")
        arrays = read_arrays(path)
        weights = in_order("weights", arrays)
        # The kernel checks no bounds, so every shape is checked here.
        width = description.normalisation.input_width
        for matrix, biases in zip(weights[::2], weights[1::2], strict=True):
            if (matrix.shape, biases.ndim) != ((width, len(biases)), 1):
                raise ValueError("its layers do not fit together")
            width = len(biases)
        if width != SIDES or not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("its layers do not yield four finite sides")
        if any(
            a.dtype.kind != "f" or (np.abs(a, dtype=float) > LARGEST).any() for a in arrays.values()
        ):
            raise ValueError("its numbers are not those of a perceptron")
        if arrays["margins"].ndim != 1:
            raise ValueError("its margins are not a list")
        return weights, arrays["margins"]


def _check_network(folder: Path, trained_on: NetworkIdentity, network: Network) -> None:
    # Stop-only nodes leave the plane as it is, and only shrink the areas.
    if trained_on.fingerprint == network.passable().fingerprint:
        network = network.passable()
    if trained_on.fingerprint != network.fingerprint:
        same_size = trained_on.nodes == network.node_count
        hint = " Their arcs or times differ: was it trained with another --speed?"
        raise InputError(
            f"the model {folder} was trained on the network {trained_on.name} "
            f"({trained_on.nodes:,} nodes), not on {network.name} ({network.node_count:,} nodes)."
            + (hint if same_size else " Train one for it with 'hopline train'.")
        )
    if not np.allclose(trained_on.plane, _probes(embed(network)), rtol=0, atol=_PROBE_TOLERANCE_MS):
        raise InputError(
            f"the model {folder} was trained by a version of Hopline that laid out "
            f"{network.name} differently; train it again"
        )


def load_model(
    folder: str | os.PathLike[str], network: Network, coverage: float | None = None
) -> ReachModel:
    """The model in `folder`, with the margin for `coverage`, or for the one it was trained with."""
    folder = as_source("reach", folder, "a model's folder")
    description = _read_description(folder)
    weights, needed_margins = _read_weights(folder, description)
    _check_network(folder, description.network, network)
    model = pack(description.normalisation, weights)
    coverage = description.coverage if coverage is None else coverage
    if coverage is None:
        return model
    return with_margin(model, calibrated_margin(needed_margins, coverage))
