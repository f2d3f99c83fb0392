"""The arrays that only the GPU has. A thread sees them and the `World` as one `View`."""

from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from hopline.kernels.arrays import Float32s, Int32s, Int64s
from hopline.kernels.columns import Columns
from hopline.kernels.compiler.table_entries import table_of
from hopline.kernels.dispatch.layout import World
from hopline.kernels.reach.inference import NO_MODEL, ReachModel


class _Tally(Columns):
    VEHICLES: int  # that passed the screen
    PARTIALS: int
    TRANSFERS: int  # pairs of partial insertions tried at a point
    REPAIRS: int  # searches done again because another request took the vehicle


Tally = _Tally()


class Workspace(NamedTuple):
    """A store serves one request at a time. `best` also has a row for each thread."""

    tally: Int64s  # [Tally]
    survivors: Int32s  # [store, entry]: the vehicles that passed the screen
    survivor_counts: Int64s  # [store]; zero between searches
    nearest: Int64s  # [row of `best`, rank]: top-k's points for the pair in hand
    new_legs: Int32s  # [slot]: whether a changed vehicle offers a leg that has not been joined
    report: Int64s  # [slot, Best]: what the host reads
    activations: Float32s  # [thread, unit]: the predictor's scratch


View = Any
"""Every field of `World`, `Workspace` and `ReachModel`."""

HINTS = World.__annotations__ | Workspace.__annotations__ | ReachModel.__annotations__
DTYPES = {
    name: np.dtype({Int32s: np.int32, Int64s: np.int64, Float32s: np.float32}[hint])
    for name, hint in HINTS.items()
}
_Fields = namedtuple("_Fields", list(HINTS))  # type: ignore[misc]

COLUMN_MAJOR = frozenset({"vehicles", "stops", "routes", "best", "nearest"})
"""Neighbouring threads work on neighbouring rows of these, so their first axis is contiguous."""

SLICED = {name: array.ndim for name, array in NO_MODEL._asdict().items()} | {"activations": 2}
"""The arrays that are sliced as well as indexed, with their numbers of axes."""


def join_arrays(world: World, workspace: Workspace, model: ReachModel) -> View:
    """The view on the host, which is also what the simulator's threads see."""
    return _Fields._make([*world, *workspace, *model])


def is_laid_out(name: str, array: Any) -> bool:
    """Whether a CuPy or NumPy array has the type and the layout that the kernels assume."""
    packed = array.flags.f_contiguous if name in COLUMN_MAJOR else array.flags.c_contiguous
    return bool(array.dtype == DTYPES[name] and (packed or not array.size))


def address_table(arrays: View, addresses: list[int]) -> Int64s:
    for name, array in arrays._asdict().items():
        if not is_laid_out(name, array):
            raise TypeError(f"{name} is not laid out as the kernels assume")
    return table_of(arrays._asdict(), addresses)
