"""Working on one GPU from any thread: its context, its memory, and its libraries' errors.

CUDA's current device belongs to a thread, and so do CuPy's stream and allocator. None of them is
relied on: all work on a card happens inside `Context.working`.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hopline.support.errors import BackendError, GpuLostError, HoplineError, first_line

# Replays that share launches size them by time, so their windows do not matter.
AVOID_WATCHDOG = "Use another GPU, or shorten 'window' for a replay that runs alone"
_USE_THE_CPU = "Set backend to cpu, or run 'hopline doctor'"

_started: set[int] = set()
"""The GPUs that have worked in this process."""


class _Thread(threading.local):
    context: "Context | None" = None


_thread = _Thread()


def _wait_for(number: int) -> None:
    import cupy
    from numba import cuda

    with cuda.gpus[number]:
        cupy.cuda.Device(number).synchronize()


def start(number: int) -> None:
    """Create a GPU's context, unless that is done."""
    if number not in _started:
        _wait_for(number)
        _started.add(number)


def check_alive() -> None:
    """After a fault or a time-out, every CUDA call of the process fails. So one is tried."""
    for number in sorted(_started):
        try:
            _wait_for(number)
        except Exception as error:
            cause = first_line(error)
            if "timeout" in cause.lower():
                cause += f"; a GPU that drives a display ends long kernels. {AVOID_WATCHDOG}"
            raise GpuLostError(
                f"GPU {number} has stopped ({cause}). Only a new process can use it again"
            ) from error


class Context:
    """One GPU, with a stream and a pool of memory."""

    def __init__(self, number: int) -> None:
        import cupy

        self.number = number
        # Not CuPy's default pool, which importing cuDF puts out of use and the caller may share.
        self._pool = cupy.cuda.MemoryPool()
        with self._selected("the GPU does not start", _USE_THE_CPU):
            self.stream = cupy.cuda.get_current_stream()

    @contextmanager
    def _selected(self, failure: str, advice: str) -> Iterator[None]:
        from numba import cuda

        try:
            start(self.number)
            # CuPy follows the context that Numba pushes. The caller's own is back afterwards.
            with cuda.gpus[self.number]:
                yield
        except (HoplineError, AssertionError):
            raise
        except Exception as error:  # The libraries have no class of error in common.
            check_alive()
            cause = f"{type(error).__name__}: {first_line(error)}"
            raise BackendError(f"{failure} ({cause}). {advice}") from error

    @contextmanager
    def working(
        self, failure: str = "the GPU failed", advice: str = _USE_THE_CPU
    ) -> Iterator[None]:
        """Within it CuPy and Numba use this GPU, stream and pool, and errors are `BackendError`."""
        import cupy

        outer = _thread.context
        if outer is self:
            yield
            return
        allocating = cupy.cuda.using_allocator(self._pool.malloc)
        with self._selected(failure, advice), self.stream, allocating:
            _thread.context = self
            try:
                yield
            finally:
                _thread.context = outer

    def free_bytes(self) -> int:
        import cupy

        with self.working():
            free, _total = cupy.cuda.runtime.memGetInfo()
            return int(free + self._pool.free_bytes())

    def release(self) -> None:
        """Give the driver all memory that no array uses."""
        with self.working():
            self._pool.free_all_blocks()
