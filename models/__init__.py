"""Predictors of the area that a vehicle can reach between two stops.

The names in `__all__` are the public API. They load on first use.
"""

from typing import TYPE_CHECKING

from hopline.support.lazy import load_on_use

if TYPE_CHECKING:
    from hopline.models.options import TrainOptions
    from hopline.models.training import evaluate, train

_HOMES = {"TrainOptions": "options", "evaluate": "training", "train": "training"}

__all__ = ["TrainOptions", "evaluate", "train"]

__getattr__ = load_on_use(__name__, _HOMES)
