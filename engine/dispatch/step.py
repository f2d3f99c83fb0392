"""What a step of a window is. `window_steps.py` lists them in their order."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hopline.dispatch.checkpoint_validator import CheckpointValidator
from hopline.dispatch.state import DispatchState
from hopline.instance.constants import Instance
from hopline.kernels.arrays import Int64s
from hopline.settings import Settings

SavedArrays = Mapping[str, NDArray[Any]]


class Shortcut(Flag):
    """The ways to get through windows without calling their steps on the host."""

    NONE = 0
    CPU_LOOP = auto()  # The step's work is done in `kernels/cpu/loop.py`.
    CARD = auto()  # The step's work is done in `kernels/cuda/agenda.py`.
    LULL = auto()  # The step has no work while no request arrives, is matched or is rejected.
    ALL = CPU_LOOP | CARD | LULL


@dataclass
class Window:
    """What the steps of one window hand on to each other."""

    previous: int  # This is when the window before it ended.
    now: int
    requests: Int64s  # These are being decided.
    best: Int64s  # Once `requests` are matched, each has its row of `Best` here.
    rejected: Int64s  # No vehicle was found for these, though one could carry them.
    retried: Sequence[int] = ()  # These rows of the trips have waited in the pool.
    takes_pool: bool = True  # A `Simulation` can book more requests after the pool's turn.
    is_chosen: bool = False  # A user has said what to do with some of `requests`.

    def is_first_in(self, period: int) -> bool:
        """Whether a multiple of `period` has been reached since the window before."""
        return self.now // period > self.previous // period


class Step(ABC):
    """One part of a window. Unless it says otherwise, the host runs it in every window."""

    def __init__(self, state: DispatchState) -> None:  # noqa: B027
        """The steps before it are in `state` already. A step keeps no reference to `state`."""

    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return True

    @classmethod
    def has_work(cls, instance: Instance) -> bool:
        """Whether these inputs need a step that is on."""
        return True

    @classmethod
    def shortcuts(cls, settings: Settings) -> Shortcut:
        """Those that give the same rows as running this step on the host."""
        return Shortcut.NONE

    @classmethod
    def why_on_host(cls, settings: Settings) -> str:
        """Why a card cannot do this step by itself, as a clause for the run's summary."""
        return f"the step {cls.__name__} runs on the host"

    @abstractmethod
    def run(self, state: DispatchState, window: Window) -> None: ...

    def fork(self) -> Self:
        """An independent copy. Its own arrays and containers are copied, and the rest is shared."""
        twin = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | list | dict | set):
                setattr(twin, name, value.copy())
        return twin

    def save(self) -> SavedArrays:
        """What a checkpoint keeps of this step, under names that no other step uses."""
        return {}

    @classmethod  # noqa: B027
    def check_saved(cls, saved: SavedArrays, validator: CheckpointValidator) -> None:
        """Raise a ValueError unless `restore` can trust its part of these arrays."""

    def restore(self, state: DispatchState, saved: SavedArrays) -> None:  # noqa: B027
        """Go on from a checkpoint. The fleet, the pool and the clock are restored already."""


class TimedStep(Step):
    """A step that has work only at times that it can name.

    The CPU's loop and lulls leave it out until then. It is still called in every window that the
    host decides, so `run` looks whether it is due.
    """

    @abstractmethod
    def due_at(self, state: DispatchState) -> int:
        """The time before which it has no work, whatever is decided meanwhile; or NEVER."""

    def wakes_at(self, state: DispatchState) -> int:
        """When it needs a window even if no request arrives or waits; or NEVER.

        It gets the first window that ends then or later. No step is woken before the first
        request, or once the last rider of the replay has been delivered.
        """
        return self.due_at(state)


class LearningStep(TimedStep):
    """A timed step that follows the demand, also through the windows that leave it out."""

    @abstractmethod
    def observe(self, elapsed: int, requests: Int64s) -> None:
        """Take in a window's new requests, `elapsed` after the window before.

        It comes before that window's opening steps, and has no requests that are turned down.
        """

    def observe_rejections(self, count: int) -> None:
        """So many requests have found no vehicle. It comes before their window's closing steps."""
