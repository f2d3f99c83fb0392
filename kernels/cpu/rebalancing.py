"""Sending idle vehicles to where requests were rejected."""

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.decorators import cpu_only
from hopline.kernels.compiler.simd import load, take_lane
from hopline.kernels.cpu.index import index_vehicle
from hopline.kernels.cpu.lanes import bounds_at, target_at
from hopline.kernels.cpu.memory import Control, Field, Near, View
from hopline.kernels.cpu.near_blocks import list_near_blocks
from hopline.kernels.dispatch.errands import rebalancing_time
from hopline.kernels.dispatch.estimates import latest
from hopline.kernels.dispatch.layout import NEVER, NONE, Rule
from hopline.kernels.dispatch.schedule import reroute
from hopline.kernels.dispatch.stepping import Visit

_FIRST_RING_MS = 30_000


@cpu_only
def _nearest_idle(view: View, node: int) -> int:
    """The idle vehicle that gets there soonest, or the first of those, in widening rings."""
    nearest, soonest, inner, outer = NONE, NEVER, -1, _FIRST_RING_MS
    drift = latest(view, view.rules[Rule.NOW]) - view.control[Control.EPOCH, 0]
    target = target_at(view, Visit(node, 0, 0), 0, True)
    while inner < min(soonest, FAR):
        for entry in range(list_near_blocks(view, node, 0, min(outer, soonest) + drift)):
            block, index = view.near[entry, Near.BLOCK], view.gap_index
            lanes = load(view.members, block) >= 0
            if not view.rules[Rule.HAS_DUTIES]:  # Then only a vehicle without stops is idle.
                lanes &= load(index, (block, 0, Field.DRIVE)) <= -1
            if not lanes:
                continue
            bounds = bounds_at(view, block, 0, target)[0]
            lanes &= (bounds >= inner + 1) & (bounds <= min(outer, soonest))
            while lanes:
                lane, lanes = take_lane(lanes)
                vehicle = view.members[block, lane]
                time = rebalancing_time(view, vehicle, node, soonest)
                if time < soonest or (time == soonest and vehicle < nearest):
                    nearest, soonest = vehicle, time
        inner, outer = outer, 2 * outer
    return nearest


@cpu_only
def send_if_idle(view: View, node: int, wanted: int) -> None:
    """Without a `wanted` vehicle, the nearest."""
    vehicle = _nearest_idle(view, node) if wanted == NONE else wanted
    if vehicle != NONE and rebalancing_time(view, vehicle, node, NEVER) < NEVER:
        reroute(view, vehicle, node)
        index_vehicle(view, vehicle)
