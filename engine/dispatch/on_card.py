"""Handing a dispatcher's work to a block on the card, and taking back what it has done."""

import numpy as np
import pandas as pd

from hopline.backends.cuda.resident import Backlog, ResidentBackend
from hopline.dispatch.calling_off import CallOff, call_offs_of
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.promises import decision_times
from hopline.dispatch.requests import make_requests
from hopline.dispatch.window_steps import needs_host
from hopline.kernels.arrays import Int64s
from hopline.kernels.cuda.memory import Cursor, Decision, Stage
from hopline.kernels.dispatch.layout import AT_PICKUP, REASSIGN_EVERY_MS, End, Request


def _most_open(arrivals: Int64s, due: Int64s) -> int:
    """A booking is dropped at the first reassignment after its latest pickup."""
    gone = np.sort(np.maximum(arrivals[:, AT_PICKUP + End.DEADLINE], due) + REASSIGN_EVERY_MS)
    return int((np.arange(1, len(due) + 1) - np.searchsorted(gone, due)).max(initial=0))


class OnCard:
    """A dispatcher whose windows are decided on the card."""

    def __init__(
        self, dispatcher: Dispatcher, backend: ResidentBackend, promises: pd.DataFrame, done: int
    ) -> None:
        self.dispatcher, self.backend, settings = dispatcher, backend, dispatcher.settings
        assert not needs_host(settings), needs_host(settings)
        in_order = promises.sort_values("made", kind="stable")
        self._arrivals = make_requests(in_order, in_order.index.to_numpy(), backend.instance)
        due = decision_times(in_order["made"].to_numpy(), settings.window)
        cursor = np.zeros(Cursor.WIDTH, np.int64)
        cursor[[Cursor.NOW, Cursor.ARRIVED]] = dispatcher.last_window, done
        cursor[Cursor.WINDOW] = dispatcher.window
        self._call_offs = call_offs = call_offs_of(self._arrivals, due)
        cursor[Cursor.CALLED_OFF] = call_offs[:, 0].searchsorted(dispatcher.last_window, "right")
        cursor[[Cursor.RETRIES, Cursor.REBALANCES]] = settings.retries, settings.rebalance
        cursor[Cursor.REASSIGNS] = settings.reassign
        lists = call_offs, dispatcher.pool, dispatcher.booked
        backend.begin(Backlog(cursor, self._arrivals, due, *lists, _most_open(self._arrivals, due)))
        self._windows = 0

    @property
    def done(self) -> int:
        return int(self.backend.cursor[Cursor.ARRIVED])

    @property
    def is_between_windows(self) -> bool:
        return self.backend.cursor[Cursor.STAGE] in (Stage.BETWEEN, Stage.FINISHED)

    def take_back(self) -> None:
        """Between two windows: bring the dispatcher to where it would be by itself."""
        dispatcher, cursor = self.dispatcher, self.backend.cursor
        decisions, dispatcher.pool, dispatcher.booked = self.backend.take_backlog()
        place = pd.Index(self._arrivals[:, Request.ROW]).get_indexer(decisions[:, Decision.REQUEST])
        best, times = decisions[:, Decision.WIDTH :], decisions[:, Decision.TIME]
        dispatcher.record(self._arrivals[place], best, times)
        if len(self._call_offs):
            coming = self._call_offs[cursor[Cursor.CALLED_OFF] :]
            has_arrived = np.isin(coming[:, 1], self._arrivals[: self.done, Request.ROW])
            dispatcher.step(CallOff).coming.clear()
            dispatcher.step(CallOff).expect(coming[has_arrived])
        # The card does not time single windows.
        dispatcher.batch_seconds += [np.nan] * int(cursor[Cursor.WINDOWS] - self._windows)
        self._windows = cursor[Cursor.WINDOWS]
        dispatcher.flush()
