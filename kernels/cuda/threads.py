"""What a thread knows of the others: its place in the grid, barriers, atomics and reductions.

Every thread of a block must reach a `barrier` or a reduction, so the branches round one may only
depend on values that an earlier barrier made the same for all, and that nobody writes meanwhile.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import cuda
from numba.cuda.types import int64

from hopline.kernels.arrays import Int64s
from hopline.kernels.compiler.cuda_target import SIMULATED, gpu_only, on_gpu, with_cuda
from hopline.kernels.cuda.memory import COLUMN_MAJOR, DTYPES, SLICED, TABLE_BYTES, View
from hopline.kernels.dispatch.layout import wide
from hopline.kernels.dispatch.primitives import set_bits, take_next

SHARED_BYTES_PER_THREAD = 8

_SIMULATED_ATOMICS = threading.Lock()


class Share(NamedTuple):
    """A thread's part of some work: every `step`-th item from `first`."""

    first: int
    step: int


def _view_number(handle: Any, number: int) -> View:
    """A GPU is handed the address of the views' tables, and the simulator the views themselves."""
    view: View = handle[number]
    return view


def add_to(counters: Int64s, index: int, amount: int) -> None:
    with _SIMULATED_ATOMICS:
        counters[index] += amount


if not SIMULATED:
    from hopline.kernels.compiler.cuda_lowering import fetch_add, fetch_or, view_opener

    view_at: Callable[[int], View] = view_opener(DTYPES, COLUMN_MAJOR, SLICED)

    @on_gpu(_view_number)
    def _open_table(handle: int, number: int) -> View:
        return view_at(handle + number * TABLE_BYTES)

    @on_gpu(add_to)
    def _add_to(counters: Int64s, index: int, amount: int) -> None:
        if amount:
            fetch_add(counters, index, amount)

    @on_gpu(take_next)
    def _take_next(counters: Int64s, index: tuple[int, ...]) -> Any:
        return fetch_add(counters, index, 1)

    @on_gpu(set_bits)
    def _set_bits(flags: Int64s, index: tuple[int, ...], bits: int) -> None:
        fetch_or(flags, index, bits)


@with_cuda
def open_view(handle: Any) -> View:
    """The replays of a launch lie along the grid's third axis."""
    return _view_number(handle, wide(cuda.blockIdx.z))


@with_cuda
def barrier() -> None:
    cuda.syncthreads()


@with_cuda
def share_of_block() -> Share:
    return Share(wide(cuda.threadIdx.x), wide(cuda.blockDim.x))


@with_cuda
def share_of_team() -> Share:
    """A team is the blocks along the grid's second axis. They work on one thing together."""
    threads = wide(cuda.blockDim.x)
    return Share(cuda.blockIdx.y * threads + cuda.threadIdx.x, cuda.gridDim.y * threads)


@with_cuda
def team() -> int:
    return wide(cuda.blockIdx.x)


@gpu_only
def leads_block() -> bool:
    return share_of_block().first == 0


def block_minimum(precedes: Callable[[View, int, int], bool]) -> Callable[[View, int], int]:
    """A function that gives every thread the first of all the values that the block hands it."""

    def minimum(view: View, own: int) -> int:
        # Each thread has a cell, and the launch sets how many there are.
        cells = cuda.shared.array(0, int64)
        thread, count = share_of_block()
        cells[thread] = own
        barrier()
        while count > 1:
            half = (count + 1) // 2
            if thread + half < count and precedes(view, cells[thread + half], cells[thread]):
                cells[thread] = cells[thread + half]
            count = half
            barrier()
        first = wide(cells[0])
        barrier()
        return first

    return with_cuda(minimum)


@gpu_only
def _is_less(_view: View, value: int, other: int) -> bool:
    return value < other


least_in_block = block_minimum(_is_less)
