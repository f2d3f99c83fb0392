"""Sending a vehicle on a drive without a rider."""

from hopline.kernels.compiler.decorators import shared
from hopline.kernels.dispatch.geometry import lower_bound
from hopline.kernels.dispatch.idle import has_time_for, is_without_work, may_drive
from hopline.kernels.dispatch.layout import NEVER, Stop, World
from hopline.kernels.dispatch.primitives import drive_time
from hopline.kernels.dispatch.schedule import reroute
from hopline.kernels.network.distances import INWARD


@shared
def rebalancing_time(world: World, vehicle: int, node: int, longest: int) -> int:
    """An idle vehicle's free-flow time to a node; NEVER if it may not go, or over `longest`."""
    here = world.stops[vehicle, 0, Stop.NODE]
    if not is_without_work(world, vehicle) or lower_bound(world, here, node) > longest:
        return NEVER
    time = drive_time(world, node, INWARD, here)
    return time if time <= longest and has_time_for(world, vehicle, node, time, 0) else NEVER


@shared
def redirect(world: World, vehicle: int, node: int) -> None:
    """Send a vehicle that is not busy to `node`, wherever it was going, if it has the time."""
    if may_drive(world, vehicle, node, 0):
        reroute(world, vehicle, node)
