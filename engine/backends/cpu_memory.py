"""Sizing and allocating what the CPU's threads work in."""

import math
from typing import Any

import numpy as np

from hopline.dispatch.scene import Scene
from hopline.kernels.arrays import FAR
from hopline.kernels.cpu.lanes import LANES
from hopline.kernels.cpu.memory import (
    CACHE_LINE_WORDS,
    Block,
    Common,
    Control,
    Field,
    Leaf,
    Private,
    Tally,
)
from hopline.kernels.dispatch.layout import NONE, Side, World

FIRST_QUEUE_SIZE = 4096
_CACHE_LINE_BYTES = 8 * CACHE_LINE_WORDS
_MEMO_ENTRIES = 1024
_PROBES, _PROBES_WITH_MEETING_POINTS = 8, 32
_TILE_BYTES = 4 * LANES + 8


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.int64) -> Any:
    """An array on cache lines of its own, so that no two threads share one by accident."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


def _filled(shape: tuple[int, ...], value: int, dtype: type = np.int32) -> Any:
    array = aligned_zeros(shape, dtype)
    array[...] = value
    return array


def common_memory(world: World) -> Common:
    vehicles, rows = world.stops.shape[:2]
    box_rows = -(-vehicles // (LANES * LANES))
    blocks = box_rows * LANES
    return Common(
        control=aligned_zeros((Control.WIDTH, CACHE_LINE_WORDS)),
        members=_filled((blocks, LANES), NONE),
        seat_of=aligned_zeros((vehicles,), np.int32),
        blocks=aligned_zeros((blocks, Block.WIDTH), np.int32),
        block_boxes=aligned_zeros((box_rows, Side.WIDTH, LANES), np.int32),
        index=_filled((blocks, rows, Field.WIDTH, LANES), -1),
    )


def private_memory(scene: Scene, world: World, threads: int) -> Private:
    vehicles, groups = len(world.vehicles), len(world.leaf_boxes)
    hubs = len(world.first_hub) // 2
    probes = _PROBES_WITH_MEETING_POINTS if scene.candidates else _PROBES
    tiles = _tile_count(scene, world, threads)
    return Private(
        tally=aligned_zeros((Tally.WIDTH,)),
        probes=_filled((probes, hubs), FAR),
        probe_labels=_filled((probes,), NONE),
        probe_of=_filled((2 * hubs,), NONE),
        memo=_filled((_MEMO_ENTRIES, 2), NONE, np.int64),
        tiles=aligned_zeros((tiles, LANES), np.int32),
        tile_keys=aligned_zeros((tiles,)),
        queue=aligned_zeros((vehicles + FIRST_QUEUE_SIZE, 2)),
        boarders=aligned_zeros((vehicles,)),
        leaves=aligned_zeros((groups * LANES, Leaf.WIDTH, LANES), np.int32),
        leaf_costs=aligned_zeros((groups, LANES), np.int32),
        live_groups=aligned_zeros((groups,), np.int32),
        pairs=aligned_zeros((FIRST_QUEUE_SIZE, 3), np.int32),
    )


def _tile_count(scene: Scene, world: World, threads: int) -> int:
    """A power of two. Without point tables, their memory goes to a cache of their hottest rows."""
    if world.point_times.size or not len(world.points):
        return 1
    every_tile = 2 * len(world.place) * len(world.points) // LANES
    allowed = (scene.settings.table_memory * 1e9 - world.table.nbytes) / (threads * _TILE_BYTES)
    return 1 << int(math.log2(max(min(2 * every_tile, allowed / 2), 1024)))
