"""The steps by which a cancellation frees a schedule, or ends a request's wait."""

from heapq import heappop, heappush

import numpy as np

from hopline.dispatch.checkpoint_validator import LATEST_MS, CheckpointValidator, require
from hopline.dispatch.policies import unmatched
from hopline.dispatch.state import DispatchState
from hopline.dispatch.step import SavedArrays, Shortcut, Step, TimedStep, Window
from hopline.instance.constants import Instance
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NEVER, Request
from hopline.settings import Settings


def call_offs_of(requests: Int64s, decided: Int64s | int) -> Int64s:
    """The times and rows, in order, of those that are called off after their first window."""
    time = requests[:, Request.CALLED_OFF]
    is_later = (time > decided) & (time < NEVER) & (requests[:, Request.TURNED_DOWN] == 0)
    listed = requests[is_later][:, [Request.CALLED_OFF, Request.ROW]]
    return np.ascontiguousarray(listed[np.lexsort(listed.T[::-1])])


class _WithCallOffs(Step):
    @classmethod
    def has_work(cls, instance: Instance) -> bool:
        return instance.needs.has_call_offs

    @classmethod
    def shortcuts(cls, settings: Settings) -> Shortcut:
        return Shortcut.CARD | Shortcut.LULL


class NoteCallOffs(_WithCallOffs):
    def run(self, state: DispatchState, window: Window) -> None:
        state.step(CallOff).expect(call_offs_of(window.requests, window.now))


class CallOff(_WithCallOffs, TimedStep):
    """The fleet drives on to the very time of each, whatever the windows are."""

    def __init__(self, state: DispatchState) -> None:
        self.coming: list[tuple[int, int]] = []
        """A heap of times and rows."""

    def expect(self, call_offs: Int64s) -> None:
        for time, row in call_offs.tolist():
            heappush(self.coming, (time, row))

    def due_at(self, state: DispatchState) -> int:
        return self.coming[0][0] if self.coming else NEVER

    def wakes_at(self, state: DispatchState) -> int:
        return NEVER

    def run(self, state: DispatchState, window: Window) -> None:
        while self.due_at(state) <= window.now:
            time, row = heappop(self.coming)
            state.backend.advance(time)
            state.backend.call_off(row)

    def save(self) -> SavedArrays:
        return {"call_offs": np.array(self.coming, np.int64).reshape(-1, 2)}

    @classmethod
    def check_saved(cls, saved: SavedArrays, validator: CheckpointValidator) -> None:
        require("call_offs" in saved, "its cancellations")
        coming = saved["call_offs"]
        require(coming.dtype == np.int64 and coming.shape[1:] == (2,), "its cancellations")
        require((coming[:, 0] >= 0) & (coming[:, 0] < LATEST_MS), "a cancellation")
        validator.check_rows(coming[:, 1])

    def restore(self, state: DispatchState, saved: SavedArrays) -> None:
        self.expect(saved["call_offs"])


class DropCalledOff(_WithCallOffs):
    def run(self, state: DispatchState, window: Window) -> None:
        is_gone = window.requests[:, Request.CALLED_OFF] <= window.now
        if is_gone.any():
            state.record(window.requests[is_gone], unmatched(int(is_gone.sum())), window.now)
            window.requests = window.requests[~is_gone]
