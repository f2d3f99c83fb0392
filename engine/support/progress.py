"""Progress bars and notes on standard error. Silent unless `show_progress` is in force."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from hopline.support.arguments import as_flag

_display: ContextVar[Progress | None] = ContextVar("display", default=None)
_log = logging.getLogger("hopline")


@contextmanager
def show_progress(enabled: bool = True) -> Iterator[None]:
    if not as_flag("progress", enabled) or _display.get() is not None:
        yield
        return
    console = Console(stderr=True)
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (console.is_terminal or console.is_jupyter),
    )
    token = _display.set(display)
    try:
        with _noting_compilation(display):
            yield
    finally:
        _display.reset(token)


def note(message: str) -> None:
    """Tell the user one line. It also goes to the `hopline` logger."""
    _log.info(message)
    if display := _display.get():
        display.console.print(message, markup=False, highlight=False, soft_wrap=True)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar while the block runs; yields a function that advances it by an amount."""
    display = _display.get()
    if display is None:
        yield lambda _amount: None
        return
    bar = display.add_task(description, total=total)
    # The display runs only while it has a bar, so that results print undisturbed.
    if not display.disable:
        display.start()
    try:
        yield lambda amount: display.advance(bar, amount)
    finally:
        display.remove_task(bar)
        if not display.tasks and not display.disable:
            display.stop()


def _noting_compilation(display: Progress) -> AbstractContextManager[object]:
    """Say once that Numba has started to compile and is not reading its cache."""
    from numba.core import event

    class FirstCompilation(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, _event: object) -> None:
            # This may be a worker thread, which does not see the display in force.
            if not self.announced:
                self.announced = True
                display.console.print("Compiling kernels for this machine; this is done once.")

        def on_end(self, _event: object) -> None:
            pass

    listening: AbstractContextManager[object]
    listening = event.install_listener("numba:compile", FirstCompilation())
    return listening
