"""What every entry point starts from. Importing it gives the primitives their CPU bodies."""

from collections.abc import Callable
from typing import Any

from hopline.kernels.arrays import Int64s
from hopline.kernels.compiler.address_table import view_opener
from hopline.kernels.compiler.atomics import fetch_add, fetch_or
from hopline.kernels.compiler.decorators import on_cpu
from hopline.kernels.cpu.dead_vertices import keep_dead_vertex, recall_dead_vertex
from hopline.kernels.cpu.dense_labels import remembered_drive_time
from hopline.kernels.cpu.memory import Common, LeafLabels, Passages, Private, RoughTimes, View
from hopline.kernels.cpu.rows import rough_bound
from hopline.kernels.cpu.shortlist import shortlist
from hopline.kernels.dispatch.gaps import dead_bound, mark_dead
from hopline.kernels.dispatch.layout import World
from hopline.kernels.dispatch.primitives import (
    close_bound,
    drive_time,
    set_bits,
    take_next,
    takes_aside,
)

open_view: Callable[[int], View] = view_opener(
    World, Common, Passages, LeafLabels, RoughTimes, Private
)

on_cpu(drive_time)(remembered_drive_time)
on_cpu(close_bound)(rough_bound)
on_cpu(takes_aside)(shortlist)
on_cpu(dead_bound)(recall_dead_vertex)
on_cpu(mark_dead)(keep_dead_vertex)


@on_cpu(take_next)
def _take_next(counters: Int64s, index: tuple[int, ...]) -> Any:
    return fetch_add(counters, index, 1)


@on_cpu(set_bits)
def _set_bits(flags: Int64s, index: tuple[int, ...], bits: int) -> None:
    fetch_or(flags, index, bits)
