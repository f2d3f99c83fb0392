"""The arrays that only the GPU has. A thread sees them and the `World` as one `View`."""

from collections import namedtuple
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from hopline.kernels.arrays import Arrays, Float32s, Int32s, Int64s
from hopline.kernels.columns import Columns
from hopline.kernels.compiler.table_entries import ENTRY_WORDS, table_of
from hopline.kernels.dispatch.layout import World
from hopline.kernels.reach.inference import NO_MODEL, ReachModel


class _Tally(Columns):
    VEHICLES: int  # Only those that passed the screen count.
    PARTIALS: int
    TRANSFERS: int  # Each pair of partial insertions that is tried at a point counts.
    REPAIRS: int  # A repair searches again because another request took the vehicle.


class _Cursor(Columns):
    """Where a replay that stays on the card has got to. The last four never change."""

    STAGE: int
    ACTION: int  # The replay's block is taking this `Action`.
    NOW: int
    ARRIVED: int
    CALLED_OFF: int  # So many entries of `call_offs` are done.
    NEXT: int  # This entry of the stage's list comes next.
    KEPT: int  # So many of the entries before it stay in the list.
    WAITING: int
    BOOKED: int
    REJECTED: int  # Only this window's rejections count.
    DECISIONS: int
    ROOM: int  # The logs can take so many more decisions and errands.
    WINDOWS: int
    WINDOW: int
    RETRIES: int
    REBALANCES: int
    REASSIGNS: int


class _Stage(Columns):
    BETWEEN: int
    TO_CALL_OFF: int  # The fleet moves on to the next cancellation.
    CALLED_OFF: int
    REASSIGN: int
    RETRY: int
    ARRIVE: int
    REBALANCE: int
    FINISHED: int


class _Action(Columns):
    STOP: int
    MOVE: int
    SEARCH: int
    TURN_DOWN: int
    SEND: int
    CALL_OFF: int


class _Decision(Columns):
    """A row of `Best` follows."""

    REQUEST: int
    TIME: int


class _Reached(Columns):
    """A transfer point that a first leg reaches."""

    COLUMN: int
    COST: int
    READY: int


Reached = _Reached()
Tally, Cursor, Stage, Action, Decision = _Tally(), _Cursor(), _Stage(), _Action(), _Decision()


class Workspace(Arrays):
    """A store serves one request at a time. `best` also has a row for each thread."""

    tally: Int64s  # [Tally]
    survivors: Int32s  # [store, entry]: the vehicles that passed the screen
    survivor_counts: Int64s  # [store]; zero between searches
    reached: Int64s  # [store, entry, Reached]
    reached_counts: Int64s  # [store]
    nearest: Int64s  # [row of `best`, rank]: top-k's points for the pair in hand
    new_legs: Int32s  # [slot]: whether a changed vehicle offers a leg that has not been joined
    report: Int64s  # [slot, Best]: what the host reads
    activations: Float32s  # [thread, unit]: the predictor's scratch


class Agenda(Arrays):
    """What the host otherwise keeps. Empty unless the whole replay stays on the card."""

    cursor: Int64s  # [Cursor]
    arrivals: Int64s  # [request, Request], in the order of their decision
    due: Int64s  # [request]: the end of its window
    call_offs: Int64s  # [entry, time or request], in order
    waiting: Int64s  # [entry, Request]
    booked: Int64s  # [entry, Request]
    rejected: Int64s  # [entry]: an origin
    decisions: Int64s  # [entry, Decision and Best]


if TYPE_CHECKING:

    class View(World, Workspace, Agenda, ReachModel):
        """The fields of all these, behind one address."""
else:
    View = World

HINTS = {
    name: hint
    for part in (World, Workspace, Agenda, ReachModel)
    for name, hint in part.__annotations__.items()
}
TABLE_BYTES = 8 * ENTRY_WORDS * len(HINTS)
DTYPES = {
    name: np.dtype({Int32s: np.int32, Int64s: np.int64, Float32s: np.float32}[hint])
    for name, hint in HINTS.items()
}
_Fields = namedtuple("_Fields", list(HINTS))  # type: ignore[misc]

COLUMN_MAJOR = frozenset({"vehicles", "stops", "routes", "best", "nearest"})
"""Neighbouring threads work on neighbouring rows of these, so their first axis is contiguous."""

SLICED = {name: array.ndim for name, array in NO_MODEL._asdict().items()} | {"activations": 2}
"""The arrays that are sliced as well as indexed, with their numbers of axes."""


def join_arrays(world: World, workspace: Workspace, agenda: Agenda, model: ReachModel) -> View:
    """The view on the host, which is also what the simulator's threads see."""
    return cast(View, _Fields._make([*world, *workspace, *agenda, *model]))


def is_laid_out(name: str, array: Any) -> bool:
    """Whether a CuPy or NumPy array has the type and the layout that the kernels assume."""
    packed = array.flags.f_contiguous if name in COLUMN_MAJOR else array.flags.c_contiguous
    return bool(array.dtype == DTYPES[name] and (packed or not array.size))


def address_table(arrays: View, addresses: list[int]) -> Int64s:
    for name, array in arrays._asdict().items():
        if not is_laid_out(name, array):
            raise TypeError(f"{name} is not laid out as the kernels assume")
    return table_of(arrays._asdict(), addresses)
