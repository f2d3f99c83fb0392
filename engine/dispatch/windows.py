"""The replay loop: all requests, window by window."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np
import pandas as pd

from hopline.dispatch.checkpoints import Checkpoint
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.promises import decision_times
from hopline.dispatch.requests import make_requests
from hopline.kernels.dispatch.layout import END_OF_TIME
from hopline.support.progress import note, task

_REQUESTS_AT_ONCE = 1 << 12  # The rows of so many fit the cache.
_MOST_WINDOWS = 256
_PROGRESS_EVERY_S = 0.1


def decide_in_steps(
    dispatcher: Dispatcher, promises: pd.DataFrame, done: int, most_windows: int = _MOST_WINDOWS
) -> Iterator[int]:
    """Decide a few windows at a time, and yield how many requests are done.

    Their rows are made piecemeal, so that memory stays flat.
    """
    made = promises["made"].to_numpy()
    order = np.argsort(made, kind="stable")
    due = decision_times(made[order], dispatcher.settings.window)
    columns = {str(name): column.to_numpy() for name, column in promises.items()}
    while done < len(order):
        last = due[min(done + _REQUESTS_AT_ONCE, len(order)) - 1]
        chosen = order[done : np.searchsorted(due, last, side="right")]
        part = {name: column[chosen] for name, column in columns.items()}
        requests = make_requests(
            part, promises.index.to_numpy()[chosen], dispatcher.backend.instance
        )
        times, starts = np.unique(due[done : done + len(chosen)], return_index=True)
        ends, window = np.append(starts[1:], len(chosen)), 0
        while window < len(times):
            first, some = starts[window], slice(window, window + most_windows)
            window += dispatcher.decide_some(times[some], ends[some] - first, requests[first:])
            yield done + int(ends[window - 1])
        done += len(chosen)


@contextmanager
def deferred_interrupt(wanted: bool) -> Iterator[list[int]]:
    """Collect a first Ctrl-C or SIGTERM, so that the window can end. A second acts at once."""
    caught: list[int] = []
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield caught
        return

    def catch(number: int, _frame: object) -> None:
        if caught:
            raise KeyboardInterrupt
        caught.append(number)

    previous = {number: signal.signal(number, catch) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield caught
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def run_windows(
    dispatcher: Dispatcher,
    promises: pd.DataFrame,
    checkpoint: Checkpoint | None,
    first: int = 0,
    outside_interrupts: list[int] | None = None,
) -> float:
    """Decide all but the `first` requests and let the fleet finish. Returns the seconds.

    An entry in `outside_interrupts` stops it, as Ctrl-C does on the main thread.
    """
    with (
        task("Dispatching", len(promises)) as show,
        deferred_interrupt(checkpoint is not None) as interrupts,
    ):
        began = perf_counter() - dispatcher.earlier["dispatch_s"]
        shown, show_at = 0, 0.0
        at_once = 1 if checkpoint and not dispatcher.settings.checkpoint_every else _MOST_WINDOWS
        for done in decide_in_steps(dispatcher, promises, first, at_once):
            clock = perf_counter()
            if clock >= show_at:
                show(done - shown)
                shown, show_at = done, clock + _PROGRESS_EVERY_S
            is_stopping = bool(interrupts or outside_interrupts)
            if checkpoint and (is_stopping or clock >= checkpoint.due):
                if checkpoint.save(dispatcher, done, clock - began) and is_stopping:
                    note(f"Stopped after {done:,} requests; continue with --resume.")
                began += perf_counter() - clock
            if is_stopping:
                raise KeyboardInterrupt
        dispatcher.advance(END_OF_TIME)
        dispatcher.flush()
        return perf_counter() - began
