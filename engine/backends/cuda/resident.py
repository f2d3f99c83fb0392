"""Replays that stay on the card, each in a block of its own, and their common launches."""

import hashlib
from collections.abc import Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from hopline.backends.cuda.backend import NEED_NO_CARD, CudaBackend
from hopline.backends.cuda.card import Card
from hopline.backends.cuda.drivers import on_its_card
from hopline.instance.constants import Instance
from hopline.instance.fleet import FleetState
from hopline.kernels.arrays import Int64s
from hopline.kernels.cuda import kernels
from hopline.kernels.cuda.memory import Agenda, Cursor, Decision, Stage, View
from hopline.kernels.dispatch.layout import REQUEST_WIDTH, Best, Count
from hopline.kernels.reach.inference import NO_MODEL, ReachModel

LOGGED_AT_ONCE = 1 << 14
"""Decisions and errands, before the host takes the logs."""
FIRST_STEPS = 64
LAUNCH_S = 0.4  # A display's watchdog ends a kernel after 2 s.
_MOST_GROWTH = 4
_LARGEST_HASHED_BYTES = 16 << 20


class SharedArrays:
    """Uploads each constant array once, however many replays use it."""

    def __init__(self, card: Card) -> None:
        self._card = card
        self._uploaded: dict[tuple[object, ...], tuple[Any, Any]] = {}

    def upload(self, array: Any) -> Any:
        """A large one is known by its address, which holding it keeps in use."""
        key = array.shape, array.dtype, array.strides, array.ctypes.data
        if array.nbytes <= _LARGEST_HASHED_BYTES:
            key = *key[:3], hashlib.sha256(array.tobytes()).digest()
        if key not in self._uploaded:
            kept = array if array.nbytes > _LARGEST_HASHED_BYTES else None
            self._uploaded[key] = self._card.upload(array), kept
        return self._uploaded[key][0]


class Backlog(NamedTuple):
    """What a replay has before it, between two windows. See `Agenda`."""

    cursor: Int64s
    arrivals: Int64s
    due: Int64s
    call_offs: Int64s
    waiting: Int64s
    booked: Int64s
    most_open: int  # At most so many requests are waiting, booked or rejected in one window.


@on_its_card(but=NEED_NO_CARD)
class ResidentBackend(CudaBackend):
    """One replay's memory. `Launches` drives it; none of the single replay's kernels is used."""

    def __init__(
        self, instance: Instance, fleet: FleetState, card: Card, shared: SharedArrays
    ) -> None:
        self._shared = shared
        self._decisions: list[Int64s] = []
        self.cursor = np.zeros(Cursor.WIDTH, np.int64)
        """As of the last launch."""
        super().__init__(instance, fleet, card)

    def _upload_constants(self) -> dict[str, Any]:
        arrays = {name: self._shared.upload(array) for name, array in self.instance.arrays.items()}
        model = ReachModel(*map(self._shared.upload, self.instance.model or NO_MODEL))
        return arrays | {"model": model}

    def _compile(self) -> None:
        self.card.load([kernels.run_replays])

    def _stores_and_threads(self, store_bytes: int) -> tuple[int, int]:
        return 1, self.card.block

    def _make_slots(self, slots: int) -> None:
        """Requests are searched one at a time."""

    def begin(self, backlog: Backlog) -> None:
        def rows(given: Int64s, is_used: int) -> Any:
            array = self.zeros((backlog.most_open * bool(is_used), REQUEST_WIDTH))
            self.card.send(array[: len(given)], given)
            return array

        self.cursor = cursor = backlog.cursor.copy()
        cursor[[Cursor.WAITING, Cursor.BOOKED]] = len(backlog.waiting), len(backlog.booked)
        logged = min(2 * len(backlog.due) + 1, LOGGED_AT_ONCE)
        self.agenda = Agenda(
            cursor=self.zeros((Cursor.WIDTH,)),
            arrivals=self._shared.upload(backlog.arrivals),
            due=self._shared.upload(backlog.due),
            call_offs=self._shared.upload(backlog.call_offs),
            waiting=rows(backlog.waiting, cursor[Cursor.RETRIES]),
            booked=rows(backlog.booked, cursor[Cursor.REASSIGNS]),
            rejected=self.zeros((backlog.most_open,)),
            decisions=self.zeros((logged, Decision.WIDTH + Best.WIDTH)),
        )
        self._empty_logs()

    def view(self) -> View:
        return self._view(self.agenda)

    @property
    def is_finished(self) -> bool:
        return bool(self.cursor[Cursor.STAGE] == Stage.FINISHED)

    def go_on(self, overflow: int) -> None:
        """Make room for whatever stopped the last launch."""
        if overflow:
            self._grow(overflow)
        if not self.cursor[Cursor.ROOM]:
            self._empty_logs()

    def _empty_logs(self) -> None:
        cursor, log = self.cursor, self.agenda.decisions
        self._decisions.append(self.download(log[: cursor[Cursor.DECISIONS]]))
        self._drain_events()
        self._make_room(len(log))
        cursor[[Cursor.DECISIONS, Cursor.ROOM]] = 0, len(log)
        self.card.send(self.agenda.cursor, cursor)

    def take_backlog(self) -> tuple[Int64s, Int64s, Int64s]:
        """Between two windows: the decisions since the last call, who waits and who is booked."""
        self._empty_logs()
        decisions, self._decisions = np.concatenate(self._decisions), []
        waiting, booked = self.card.fetch(
            self.agenda.waiting[: self.cursor[Cursor.WAITING]],
            self.agenda.booked[: self.cursor[Cursor.BOOKED]],
        )
        return decisions, waiting, booked

    def _leave_card(self) -> None:
        super()._leave_card()
        vars(self).pop("agenda", None)


class Launches:
    """Each takes as many steps as fit in `LAUNCH_S`, going by the one before."""

    def __init__(self, card: Card) -> None:
        self._card, self._steps = card, FIRST_STEPS

    def run(self, replays: Sequence[ResidentBackend], *, ends_window: bool = False) -> list[int]:
        """One launch and one wait. Returns each replay's overflow bits."""
        card, began = self._card, perf_counter()
        with card.working():
            handle, grid = card.handle_of(*(one.view() for one in replays)), (1, 1, len(replays))
            card.launch(kernels.run_replays, grid, card.block, handle, self._steps, ends_window)
            read = card.fetch(
                *(a for one in replays for a in (one.agenda.cursor, one.world.counts))
            )
        overflows = [int(counts[Count.OVERFLOW]) for counts in read[1::2]]
        ran_out = False  # A launch that ended early says nothing of how long more steps take.
        for replay, cursor, overflow in zip(replays, read[::2], overflows, strict=True):
            replay.cursor, replay.now = cursor, int(cursor[Cursor.NOW])
            ran_out |= bool(cursor[Cursor.ROOM]) and not (overflow or replay.is_finished)
        growth = _MOST_GROWTH if ran_out and not ends_window else 1
        self._steps = max(int(self._steps * min(LAUNCH_S / (perf_counter() - began), growth)), 1)
        return overflows
