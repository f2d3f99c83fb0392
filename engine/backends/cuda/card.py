"""A GPU's memory, launches and clock.

A card and its arrays are used inside `Card.working`. All work goes to one stream, so it runs in
the order in which it is asked for.
"""

import inspect
import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from time import perf_counter
from typing import Any, Literal

import numpy as np
from numba import cuda
from numba.cuda.types import int64

from hopline.backends.cuda.context import Context
from hopline.kernels.cuda.kernels import REPLAY_REGISTERS
from hopline.kernels.cuda.memory import View, address_table
from hopline.kernels.cuda.threads import SHARED_BYTES_PER_THREAD
from hopline.support.errors import BackendError
from hopline.support.progress import task

Order = Literal["C", "F"]

_BLOCKS_PER_MULTIPROCESSOR = 8
_REGISTERS = 1 << 16  # A multiprocessor has so many.
_SIMULATED_SWITCH_S = 1e-5


class Card(ABC):
    block = 128
    lone_block = 256
    """For the kernels of one block. At 255 registers a thread, no larger block can be launched."""
    blocks: int
    """How many fill the card."""
    resident_blocks: int
    """How many blocks of `run_replays` it runs side by side."""
    _launch_stream: Any = 0

    def __init__(self) -> None:
        self.traffic: Counter[str] = Counter()
        """Launches, waits, bytes_sent and bytes_fetched so far."""

    @abstractmethod
    def zeros(self, shape: tuple[int, ...], dtype: Any, order: Order = "C") -> Any: ...

    @abstractmethod
    def free_bytes(self) -> int: ...

    @abstractmethod
    def handle_of(self, *views: View) -> tuple[Any, object]:
        """The handle by which kernels open these views, and what must be kept while they do."""

    @abstractmethod
    def mark(self) -> Any:
        """The moment when the card has done all that it was asked so far."""

    @abstractmethod
    def seconds_between(self, began: Any, ended: Any) -> float: ...

    @abstractmethod
    def _send(self, target: Any, rows: Any) -> None: ...

    @abstractmethod
    def _fetch(self, arrays: Sequence[Any]) -> list[Any]: ...

    def working(self) -> AbstractContextManager[None]:
        """Makes it this thread's card for a while, and its errors `BackendError`. It nests."""
        return nullcontext()

    def release(self) -> None:  # noqa: B027
        """Give back the memory of the arrays that have been dropped."""

    def load(self, kernels: Sequence[Any]) -> None:  # noqa: B027
        """Compile the kernels, or read them from the cache."""

    def send(self, target: Any, rows: Any) -> None:
        """Copy to a contiguous array on the card, without waiting."""
        self.traffic["bytes_sent"] += rows.nbytes
        self._send(target, rows)

    def fetch(self, *arrays: Any) -> list[Any]:
        """Wait for the card, once, and return copies of its arrays."""
        self.traffic.update(waits=1, bytes_fetched=sum(array.nbytes for array in arrays))
        return self._fetch(arrays)

    def upload(self, array: Any) -> Any:
        copy = self.zeros(array.shape, array.dtype)
        self.send(copy, array)
        return copy

    def download(self, array: Any) -> Any:
        return self.fetch(array)[0]

    def launch(
        self, kernel: Any, grid: tuple[int, ...], block: int, handle: Any, *numbers: int
    ) -> None:
        self.traffic["launches"] += 1
        configured = kernel[grid, block, self._launch_stream, block * SHARED_BYTES_PER_THREAD]
        # As plain integers, since each other type would compile the kernel again.
        configured(handle[0], *map(int, numbers))


class RealCard(Card):
    STAGED_BYTES = 1 << 24
    """Larger copies are made during preparation, and are not worth page-locked memory."""

    def __init__(self, number: int) -> None:
        import cupy
        import cupyx

        super().__init__()
        self._cupy, self._cupyx = cupy, cupyx
        self._context = Context(number)
        self._stream = self._context.stream
        self._staged: list[Any] = []
        with self.working():
            if self._stream.ptr:
                self._launch_stream = cuda.external_stream(self._stream.ptr)
            multiprocessors = cupy.cuda.Device(number).attributes["MultiProcessorCount"]
        self.blocks = _BLOCKS_PER_MULTIPROCESSOR * multiprocessors
        self.resident_blocks = _REGISTERS // (REPLAY_REGISTERS * self.block) * multiprocessors
        # Numba would warn of every grid below 128 blocks, and the commit has one on purpose.
        cuda.config.CUDA_LOW_OCCUPANCY_WARNINGS = 0

    def working(self) -> AbstractContextManager[None]:
        return self._context.working()

    def release(self) -> None:
        self._context.release()

    @contextmanager
    def _allocating(self) -> Iterator[None]:
        try:
            yield
        except MemoryError as error:
            raise BackendError(
                f"the GPU's memory is full ({error}). Lower table_memory, set oracle to labels, "
                "or set backend to cpu"
            ) from error

    def zeros(self, shape: tuple[int, ...], dtype: Any, order: Order = "C") -> Any:
        with self._allocating():
            return self._cupy.zeros(shape, dtype=dtype, order=order)

    def free_bytes(self) -> int:
        return self._context.free_bytes()

    def handle_of(self, *views: View) -> tuple[Any, object]:
        tables = [address_table(view, [array.data.ptr for array in view]) for view in views]
        table = self.upload(np.stack(tables))
        return int(table.data.ptr), (table, views)

    def mark(self) -> Any:
        return self._stream.record()

    def seconds_between(self, began: Any, ended: Any) -> float:
        return float(self._cupy.cuda.get_elapsed_time(began, ended)) / 1000

    def _page_locked(self, like: Any) -> Any:
        """A copy to or from it returns at once, so it is kept until the next wait."""
        self._staged.append(self._cupyx.empty_pinned(like.shape, dtype=like.dtype))
        return self._staged[-1]

    def _send(self, target: Any, rows: Any) -> None:
        if rows.nbytes > self.STAGED_BYTES:
            rows = np.ascontiguousarray(rows)
            target.set(rows, stream=self._stream)
            self._stream.synchronize()
        elif rows.size:
            staged = self._page_locked(rows)
            staged[...] = rows
            target.set(staged, stream=self._stream)

    def _fetch(self, arrays: Sequence[Any]) -> list[Any]:
        copies = []
        for array in arrays:
            if array.size:
                copies.append(self._page_locked(array))
                packed = self._cupy.ascontiguousarray(array)
                packed.get(stream=self._stream, out=copies[-1], blocking=False)
            else:
                copies.append(np.empty(array.shape, array.dtype))
        self._stream.synchronize()
        self._staged.clear()
        return [np.array(copy) for copy in copies]

    def load(self, kernels: Sequence[Any]) -> None:
        with task("Loading the GPU's kernels (compiled on first use)", len(kernels)) as advance:
            for kernel in kernels:
                arguments = len(inspect.signature(kernel.py_func).parameters)
                kernel.compile((int64,) * arguments)
                advance(1)


class SimulatedCard(Card):
    """Numba's simulator, on host arrays. Its threads are Python's, so there are few of them."""

    block = 3
    lone_block = 4
    blocks = 4
    resident_blocks = 64
    memory_bytes = 1 << 30

    def zeros(self, shape: tuple[int, ...], dtype: Any, order: Order = "C") -> Any:
        return np.zeros(shape, dtype, order)

    def free_bytes(self) -> int:
        return self.memory_bytes

    def handle_of(self, *views: View) -> tuple[Any, object]:
        return views, [address_table(view, [0] * len(view)) for view in views]

    def mark(self) -> Any:
        return perf_counter()

    def seconds_between(self, began: Any, ended: Any) -> float:
        return float(ended - began)

    def _send(self, target: Any, rows: Any) -> None:
        target[...] = rows

    def _fetch(self, arrays: Sequence[Any]) -> list[Any]:
        return [array.copy() for array in arrays]

    def launch(
        self, kernel: Any, grid: tuple[int, ...], block: int, handle: Any, *numbers: int
    ) -> None:
        # The simulator spins while its threads work, and would hold them up at every barrier.
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_SIMULATED_SWITCH_S)
        try:
            super().launch(kernel, grid, block, handle, *numbers)
        finally:
            sys.setswitchinterval(usual)
