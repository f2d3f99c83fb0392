"""Sizing and allocating what the CPU's threads work in."""

import math
import mmap
from contextlib import suppress
from typing import Any

import numpy as np

from hopline.instance.constants import Instance
from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.simd import SIMD_WIDTH
from hopline.kernels.compiler.table_entries import table_of
from hopline.kernels.cpu.bounds import RULED_OUT
from hopline.kernels.cpu.memory import (
    CACHE_LINE_WORDS,
    DIGIT_BITS,
    Block,
    Boarder,
    Bucket,
    Common,
    Control,
    Dead,
    Field,
    Leaf,
    Near,
    Offer,
    Page,
    Passage,
    Passages,
    PointBound,
    Private,
    Tally,
    Window,
)
from hopline.kernels.cpu.predictions import Predictor
from hopline.kernels.dispatch.layout import MATCH_WIDTH, NONE, REQUEST_WIDTH, Best, Side, World
from hopline.kernels.reach.inference import ReachModel, scratch_size
from hopline.support.threads import in_threads, slices

FIRST_QUEUE_SIZE, FIRST_PAGES = 4096, 64
MOST_BUCKETS = 256
_LEAVES_AT_ONCE = 32
WINDOWS_AT_ONCE = 256
_REGROUP_AFTER_MS, _MODEST_FLEET = 150_000, 4096
_CACHE_LINE_BYTES = 8 * CACHE_LINE_WORDS
_HUGE_PAGE_BYTES = 2 << 20
_POINT_BOUND_ROWS = 2
_MEMO_ENTRIES = 1024
_DENSE_LABELS, _DENSE_LABELS_WITH_MEETING_POINTS = 4, 32
_MOST_TILES = 1 << 22  # Beyond this, touching the memory costs more than the hits save.
_TILE_BYTES = 4 * SIMD_WIDTH + 8


class Arena:
    """Zeroed arrays on huge pages, each on cache lines of its own.

    The search jumps about in memory, and with small pages most of its loads miss the TLB too.
    """

    def __init__(self) -> None:
        self._free = np.empty(0, np.uint8)

    def zeros(self, shape: tuple[int, ...], dtype: Any = np.int64) -> Any:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        taken = size + -size % _CACHE_LINE_BYTES + _CACHE_LINE_BYTES
        if taken >= _HUGE_PAGE_BYTES:
            memory = _huge_pages(taken)
        else:
            if taken > len(self._free):
                self._free = _huge_pages(_HUGE_PAGE_BYTES)
            memory, self._free = self._free, self._free[taken:]
        return memory[:size].view(dtype).reshape(shape)

    def filled(self, shape: tuple[int, ...], values: Any, dtype: Any = np.int32) -> Any:
        array = self.zeros(shape, dtype)
        array[...] = values
        return array

    def copy_of(self, array: Any, threads: int | None) -> Any:
        """Clearing fresh pages takes longer than copying, so a large array is shared out."""
        if array.nbytes <= 4 * _HUGE_PAGE_BYTES:
            return self.filled(array.shape, array, array.dtype)
        copy = self.zeros(array.shape, array.dtype)
        parts = slices(len(array), -(-len(array) // 4))
        list(in_threads(lambda rows: np.copyto(copy[rows], array[rows]), parts, threads))
        return copy


def _huge_pages(size: int) -> Any:
    size += -size % _HUGE_PAGE_BYTES
    if not hasattr(mmap, "MADV_HUGEPAGE"):
        return np.frombuffer(mmap.mmap(-1, size), np.uint8)
    mapping = mmap.mmap(-1, size + _HUGE_PAGE_BYTES, flags=mmap.MAP_PRIVATE)
    with suppress(OSError):  # The system may lack huge pages.
        mapping.madvise(mmap.MADV_HUGEPAGE)
    memory = np.frombuffer(mapping, np.uint8)
    return memory[-memory.ctypes.data % _HUGE_PAGE_BYTES :][:size]


def _block_count(vehicles: int) -> int:
    """Whole rows of blocks, since their boxes are read sixteen at a time."""
    return -(-vehicles // SIMD_WIDTH**2) * SIMD_WIDTH


def _gap_index(arena: Arena, blocks: int, rows: int) -> Any:
    """Stored by gap and field, so that a scan reads whole runs of the few fields that it needs.

    One more block keeps those runs from falling on the same sets of the cache.
    """
    index = arena.zeros((rows, Field.WIDTH, blocks + 1, SIMD_WIDTH), np.int32)
    index[:, Field.DRIVE] = index[:, Field.SPACES] = -1
    return index.transpose(2, 0, 1, 3)[:blocks]


def _bucket_shift(world: World) -> int:
    """Points share a bucket of passages until it stands for a leaf's worth of nodes."""
    crowding = SIMD_WIDTH * len(world.points) / len(world.place)
    return round(math.log2(min(max(crowding, 1), SIMD_WIDTH)))


def common_memory(arena: Arena, world: World) -> Common:
    vehicles, rows = world.stops.shape[:2]
    blocks = _block_count(vehicles)
    control = arena.zeros((Control.WIDTH, CACHE_LINE_WORDS))
    control[[Control.PAGES, Control.BUCKET_SHIFT], 0] = NONE, _bucket_shift(world)
    control[Control.MOST_BUCKETS, 0] = MOST_BUCKETS
    # The larger the fleet, the more vehicles a stale block lets into each search.
    crowding = math.sqrt(max(vehicles / _MODEST_FLEET, 1))
    control[Control.REGROUP_EVERY, 0] = _REGROUP_AFTER_MS / crowding
    return Common(
        control=control,
        members=arena.filled((blocks, SIMD_WIDTH), NONE),
        place_in_index=arena.zeros((vehicles,), np.int32),
        sorted_fleet=arena.zeros((2, vehicles)),
        digit_starts=arena.zeros((1 << DIGIT_BITS,), np.int32),
        blocks=arena.zeros((blocks, Block.WIDTH), np.int32),
        block_boxes=arena.zeros((blocks // SIMD_WIDTH, Side.WIDTH, SIMD_WIDTH), np.int32),
        gap_index=_gap_index(arena, blocks, rows),
        end_index=_gap_index(arena, blocks, 1),
        wake_at=arena.zeros((blocks, SIMD_WIDTH), np.int32),
        point_bounds=arena.zeros(
            (len(world.requests), _POINT_BOUND_ROWS, PointBound.WIDTH, SIMD_WIDTH), np.int32
        ),
        nearest_idle=arena.zeros((len(world.requests), 2), np.int32),
        point_bound_rows=arena.zeros((len(world.requests),), np.int32),
        shortlists=arena.zeros((0, 0, MATCH_WIDTH)),
        part_bounds=arena.filled((len(world.between), blocks // SIMD_WIDTH, SIMD_WIDTH), RULED_OUT),
        timetable=arena.zeros((WINDOWS_AT_ONCE, Window.WIDTH)),
        arrivals=arena.zeros((0, REQUEST_WIDTH)),
        decisions=arena.zeros((0, Best.WIDTH)),
        listed=arena.zeros((len(world.requests),), np.int32),
    )


def passage_memory(arena: Arena, world: World, pages: int | None = None) -> Passages:
    vehicles, leaves = len(world.vehicles), len(world.point_boxes)
    if pages is None:
        pages = FIRST_PAGES + vehicles // 4 if leaves else 0
    return Passages(
        buckets=arena.zeros(((len(world.points) >> _bucket_shift(world)) + 1, Bucket.WIDTH)),
        pages=arena.zeros((pages, Page.WIDTH), np.int32),
        passages=arena.zeros((pages, Passage.WIDTH, SIMD_WIDTH), np.int32),
        passage_ends=arena.zeros((pages, 1, Field.DRIVE, SIMD_WIDTH), np.int32),
        first_passage=arena.zeros((vehicles,), np.int32),
        leaves_passed=arena.zeros((leaves + _LEAVES_AT_ONCE, 2), np.int32),
    )


def private_memory(arena: Arena, instance: Instance, world: World, threads: int) -> Private:
    vehicles, groups = len(world.vehicles), len(world.leaf_boxes)
    hubs = len(world.first_hub) // 2
    dense_labels = _DENSE_LABELS_WITH_MEETING_POINTS if instance.candidates else _DENSE_LABELS
    tiles = _tile_count(instance, world, threads)
    keeps_dead = instance.candidates and instance.settings.walk_pruning == "dead-vertices"
    return Private(
        tally=arena.zeros((Tally.WIDTH,)),
        dense_labels=arena.filled((dense_labels, hubs), FAR),
        dense_owners=arena.filled((dense_labels,), NONE),
        dense_row_of=arena.filled((2 * hubs,), NONE),
        memo=arena.filled((_MEMO_ENTRIES, 2), NONE, np.int64),
        dead_vertices=arena.filled((len(world.place) if keeps_dead else 0, Dead.WIDTH), NONE),
        tiles=arena.zeros((tiles, SIMD_WIDTH), np.int32),
        tile_keys=arena.zeros((tiles,)),
        queue=arena.zeros((vehicles + FIRST_QUEUE_SIZE, 2)),
        offers=arena.zeros((vehicles, Offer.WIDTH), np.int32),
        offer_of=arena.zeros((vehicles,), np.int32),
        tried_in=arena.zeros((vehicles,)),
        near=arena.zeros((_block_count(vehicles), Near.WIDTH), np.int32),
        boarders=arena.zeros((vehicles, Boarder.WIDTH), np.int32),
        leaves=arena.zeros((groups * SIMD_WIDTH, Leaf.WIDTH, SIMD_WIDTH), np.int32),
        leaf_costs=arena.zeros((groups, SIMD_WIDTH), np.int32),
        live_groups=arena.zeros((groups,), np.int32),
        reached=arena.zeros((len(world.points),), np.int32),
        pairs=arena.zeros((FIRST_QUEUE_SIZE, 3), np.int32),
    )


def predictor_for(model: ReachModel, own: Private) -> object:
    """Give a thread the model. It can use it for as long as the result is kept."""
    arrays = Predictor._make(
        [*map(np.ascontiguousarray, model), np.zeros(scratch_size(model), np.float32)]
    )
    table = table_of(arrays._asdict(), [array.ctypes.data for array in arrays])
    own.tally[Tally.MODEL] = table.ctypes.data
    return arrays, table


def _tile_count(instance: Instance, world: World, threads: int) -> int:
    """A power of two. Without point tables, their memory goes to a cache of their hottest rows."""
    if world.point_times.size or not len(world.points):
        return 1
    every_tile = 2 * len(world.place) * len(world.points) // SIMD_WIDTH
    allowed = (instance.settings.table_memory * 1e9 - world.table.nbytes) / (threads * _TILE_BYTES)
    return 1 << int(math.log2(max(min(2 * every_tile, allowed, _MOST_TILES), 1024)))
