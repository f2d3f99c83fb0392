"""An unfinished training: one file, hidden beside the model's folder."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hopline.kernels.arrays import Float32s, Float64s
from hopline.models.archives import (
    in_order,
    numbered,
    parse_versioned,
    read_arrays,
    reading,
    write_arrays,
)
from hopline.support.atomic import atomic_file, unfinished_file
from hopline.support.errors import InputError

FORMAT_VERSION = 1
_REMEDY = "pass --overwrite without --resume to start again"


class Progress(NamedTuple):
    """Where a training stands after an epoch."""

    losses: tuple[float, ...] = ()  # Each epoch adds its loss on the validation set.
    state: tuple[Float32s, ...] = ()
    best_weights: tuple[Float32s, ...] = ()


@dataclass
class Checkpoint:
    path: Path
    recipe: dict[str, Any]  # All this must stay the same for the training to go on.
    areas: Float64s
    progress: Progress = field(default_factory=Progress)

    def save(self) -> None:
        losses, state, best_weights = self.progress
        header = json.dumps({"format_version": FORMAT_VERSION, "recipe": self.recipe})
        arrays = {
            "header": np.array(header),
            "areas": self.areas,
            "losses": np.array(losses),
        }
        with atomic_file(self.path) as draft:
            write_arrays(draft, arrays | numbered("state", state) | numbered("best", best_weights))


def checkpoint_path(folder: Path) -> Path:
    return unfinished_file(folder, "training.npz")


def load_checkpoint(path: Path, recipe: dict[str, Any]) -> Checkpoint:
    with reading(path, _REMEDY):
        arrays = read_arrays(path)
        began = parse_versioned(str(arrays["header"]), path, FORMAT_VERSION)["recipe"]
        for name, value in recipe.items():
            if began.get(name) != value:
                raise InputError(
                    f"cannot resume: the training began with {name} = {began.get(name)}, "
                    f"not {value}; {_REMEDY}"
                )
        progress = Progress(
            tuple(arrays["losses"].tolist()),
            tuple(in_order("state", arrays)),
            tuple(in_order("best", arrays)),
        )
        return Checkpoint(path, recipe, arrays["areas"], progress)
