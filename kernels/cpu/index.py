"""The fleet's schedules as SIMD vectors: a block is sixteen vehicles that were near each other."""

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.address_table import prefetch
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import SIMD_WIDTH, least, load, take_lane, where
from hopline.kernels.cpu.bounds import UNLIMITED, clip_amount, clip_limit
from hopline.kernels.cpu.lanes import write_place
from hopline.kernels.cpu.memory import Block, Control, Field, View
from hopline.kernels.cpu.parts import bound_block_by_parts, has_parts
from hopline.kernels.cpu.rows import fetch_around
from hopline.kernels.cpu.weights import has_weights, index_riders
from hopline.kernels.dispatch.estimates import latest, leaving
from hopline.kernels.dispatch.gaps import end_cost
from hopline.kernels.dispatch.geometry import PLANE_SIZE
from hopline.kernels.dispatch.kinds import is_busy, next_located
from hopline.kernels.dispatch.layout import Rule, Side, Stop, Vehicle
from hopline.kernels.dispatch.moving import advance, is_moving, rests_until
from hopline.kernels.dispatch.room import free_spaces


@cpu_inlined
def _wake_at(view: View, vehicle: int) -> int:
    """Arcs and stops take longer than a window, so in most windows most vehicles are left alone."""
    if not is_moving(view, vehicle):
        return UNLIMITED
    return clip_amount(rests_until(view, vehicle) - view.control[Control.EPOCH_NOW, 0])


@cpu_inlined
def _index_start(view: View, vehicle: int, position: int, cell: tuple[int, int, int]) -> None:
    """What driving on changes of a gap."""
    index, stops, (block, gap, lane) = view.gap_index, view.stops, cell
    node, end = stops[vehicle, position, Stop.NODE], next_located(view, vehicle, position)
    leave = leaving(view, stops[vehicle, position, Stop.LEAVE])
    is_last = end > view.vehicles[vehicle, Vehicle.STOPS]
    drive = -1 - end_cost(view, node) if is_last else stops[vehicle, end, Stop.DRIVE]
    write_place(view, index, cell, node)
    index[block, gap, Field.LEAVE, lane] = clip_amount(leave - view.control[Control.EPOCH, 0])
    index[block, gap, Field.DRIVE, lane] = drive


@cpu_only
def index_vehicle(view: View, vehicle: int) -> None:
    """Copy a vehicle's gaps to its lane."""
    index, stops, epoch = view.gap_index, view.stops, view.control[Control.EPOCH, 0]
    place, position, gaps = view.place_in_index[vehicle], 0, 0
    block, lane = place // SIMD_WIDTH, place % SIMD_WIDTH
    while position <= view.vehicles[vehicle, Vehicle.STOPS]:
        _index_start(view, vehicle, position, (block, gaps, lane))
        index[block, gaps, Field.SPACES, lane] = free_spaces(view, vehicle, position)
        position = next_located(view, vehicle, position)
        due = latest(view, stops[vehicle, position, Stop.LATEST])
        index[block, gaps, Field.LATEST, lane] = clip_limit(due - epoch)
        gaps += 1
    view.wake_at[block, lane] = _wake_at(view, vehicle)
    if has_weights(view):
        index_riders(view, vehicle, block, lane)
    for field in range(Field.RIDERS if view.rules[Rule.POINTS] else 0):
        view.end_index[block, 0, field, lane] = index[block, gaps - 1, field, lane]
    for gap in range(gaps, index.shape[1]):
        if index[block, gap, Field.SPACES, lane] < 0:
            break
        index[block, gap, Field.SPACES, lane] = index[block, gap, Field.DRIVE, lane] = -1
    if view.blocks[block, Block.DEPTH] < gaps:
        view.blocks[block, Block.DEPTH] = gaps
    if is_moving(view, vehicle):
        view.blocks[block, Block.MOVING] |= 1 << lane


@cpu_only
def _bound_block(view: View, block: int, present: int) -> None:
    boxes, row, lane = view.block_boxes, block // SIMD_WIDTH, block % SIMD_WIDTH
    x, y = load(view.gap_index, (block, 0, Field.X)), load(view.gap_index, (block, 0, Field.Y))
    boxes[row, Side.X_LOW, lane] = least(where(present, x, PLANE_SIZE))
    boxes[row, Side.Y_LOW, lane] = least(where(present, y, PLANE_SIZE))
    boxes[row, Side.X_HIGH, lane] = -least(where(present, 0 - x, 0))
    boxes[row, Side.Y_HIGH, lane] = -least(where(present, 0 - y, 0))


@cpu_only
def _fetch_block(view: View, block: int, lanes: int) -> None:
    """Start all the loads that moving these vehicles would otherwise wait for one by one."""
    waiting = lanes
    while waiting:
        lane, waiting = take_lane(waiting)
        vehicle = view.members[block, lane]
        prefetch(view.vehicles, (vehicle, Vehicle.STOPS))
        prefetch(view.vehicles, (vehicle, Vehicle.ROUTE_AT))
        prefetch(view.vehicles, (vehicle, Vehicle.COVERED))
        prefetch(view.routes, (vehicle, 0))
        prefetch(view.stops, (vehicle, 0, Stop.NODE))
        prefetch(view.stops, (vehicle, 0, Stop.KIND))
        prefetch(view.stops, (vehicle, 1, Stop.LEAVE))
    while lanes:
        lane, lanes = take_lane(lanes)
        vehicle = view.members[block, lane]
        step = view.vehicles[vehicle, Vehicle.ROUTE_AT]
        end = view.vehicles[vehicle, Vehicle.ROUTE_END]
        for ahead in range(step, min(step + 3, end)):
            prefetch(view.moves, (view.routes[vehicle, ahead], 0))
        if step + 1 >= end:  # The vehicle is about to plan more of its way.
            target = max(view.stops[vehicle, 1, Stop.NODE], 0)
            fetch_around(view, view.stops[vehicle, 0, Stop.NODE], target)


@cpu_only
def move_block(view: View, block: int, regrouped: bool) -> None:
    present = load(view.members, block) >= 0
    since_epoch = min(view.rules[Rule.NOW] - view.control[Control.EPOCH_NOW, 0], 2 * FAR)
    waiting = present if regrouped else present & (load(view.wake_at, block) <= since_epoch - 1)
    if regrouped:
        view.blocks[block, Block.DEPTH] = 0
        view.blocks[block, Block.MOVING] = 0
    _fetch_block(view, block, waiting)
    while waiting:
        lane, waiting = take_lane(waiting)
        vehicle = view.members[block, lane]
        count = view.vehicles[vehicle, Vehicle.STOPS]
        advance(view, vehicle)
        has_only_driven = view.vehicles[vehicle, Vehicle.STOPS] == count
        if has_only_driven and not regrouped and is_busy(view, vehicle):
            _index_start(view, vehicle, 0, (block, 0, lane))
            view.wake_at[block, lane] = _wake_at(view, vehicle)
        else:
            index_vehicle(view, vehicle)
    if regrouped:
        if has_parts(view):
            bound_block_by_parts(view, block, present)
        else:
            _bound_block(view, block, present)
        view.blocks[block, Block.WAS_IDLE] = view.blocks[block, Block.DEPTH] == 1
