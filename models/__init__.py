"""Predictors of the area that a vehicle can reach between two stops.

The names in `__all__` are the public API. They load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hopline.models.options import TrainOptions
    from hopline.models.training import evaluate, train

__all__ = ["TrainOptions", "evaluate", "train"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hopline.models' has no attribute {name!r}")
    home = "options" if name == "TrainOptions" else "training"
    return getattr(import_module(f"hopline.models.{home}"), name)
