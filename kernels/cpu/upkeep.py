"""What is done to the fleet between batches, for the options that need it."""

from hopline.kernels.arrays import FAR, Int64s
from hopline.kernels.compiler.atomics import read  # noqa: F401  (and its atomics)
from hopline.kernels.compiler.decorators import compiled, cpu_only
from hopline.kernels.compiler.simd import SIMD_WIDTH, load, take_lane
from hopline.kernels.cpu.bounds import box_bounds, boxes_in, clip_limit, line_bounds
from hopline.kernels.cpu.dense_labels import point_times  # noqa: F401  (registers the CPU's look-ups)
from hopline.kernels.cpu.index import index_vehicle
from hopline.kernels.cpu.memory import Control, Field, View, open_view
from hopline.kernels.dispatch.commit import rebalancing_time
from hopline.kernels.dispatch.geometry import node_box
from hopline.kernels.dispatch.layout import NEVER, NONE, Rule
from hopline.kernels.dispatch.schedule import reroute

_FIRST_RING_MS = 30_000


@cpu_only
def _nearest_idle(view: View, node: int) -> int:
    """The idle vehicle that gets there soonest, or the first of those, in widening rings."""
    nearest, soonest, inner, outer = NONE, NEVER, -1, _FIRST_RING_MS
    drift = view.rules[Rule.NOW] - view.control[Control.EPOCH, 0]
    while inner < min(soonest, FAR):
        for row in range(view.block_boxes.shape[0]):
            reach = clip_limit(min(outer, soonest) + drift)
            blocks = box_bounds(view, boxes_in(view.block_boxes, row), node) <= reach
            while blocks:
                block, blocks = take_lane(blocks)
                block += row * SIMD_WIDTH
                x, y = (
                    load(view.gap_index, (block, 0, Field.X)),
                    load(view.gap_index, (block, 0, Field.Y)),
                )
                bounds = line_bounds(view, node_box(view, node), x, y)
                lanes = (bounds >= inner + 1) & (bounds <= min(outer, soonest))
                lanes &= (load(view.gap_index, (block, 0, Field.DRIVE)) <= -1) & (
                    load(view.members, block) >= 0
                )
                while lanes:
                    lane, lanes = take_lane(lanes)
                    vehicle = view.members[block, lane]
                    time = rebalancing_time(view, vehicle, node, soonest)
                    if time < soonest or (time == soonest and vehicle < nearest):
                        nearest, soonest = vehicle, time
        inner, outer = outer, 2 * outer
    return nearest


@compiled
def send_idle_vehicles(address: int, nodes: Int64s) -> None:
    view = open_view(address)
    for node in nodes:
        vehicle = _nearest_idle(view, node)
        if vehicle != NONE:
            reroute(view, vehicle, node)
            index_vehicle(view, vehicle, FAR)


@compiled
def index_vehicles(address: int, vehicles: Int64s) -> None:
    view = open_view(address)
    for vehicle in vehicles:
        index_vehicle(view, vehicle, FAR)
