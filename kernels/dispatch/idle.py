"""Which vehicles have no work, and where they may drive. Every rule for idle vehicles asks here."""

from typing import NamedTuple

from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.compiler.decorators import shared
from hopline.kernels.dispatch.layout import NEVER, NONE, Rule, Stop, Vehicle, World
from hopline.kernels.dispatch.moving import is_moving
from hopline.kernels.dispatch.traffic import drive_end
from hopline.kernels.network.distances import travel_time


class FleetView(NamedTuple):
    """The fields of the `World` that the rules for idle vehicles read. They write to none."""

    rules: Int64s
    traffic: Int64s
    table: Int32s
    first_hub: Int32s
    hub: Int32s
    hub_time: Int32s
    vehicles: Int64s
    stops: Int64s


@shared
def is_without_work(world: World, vehicle: int) -> bool:
    """Whether it stands still, has nothing to do, and its shift has begun."""
    is_free = world.stops[vehicle, 0, Stop.LEAVE] <= world.rules[Rule.NOW]
    return bool(is_free and not is_moving(world, vehicle))


@shared
def may_drive(world: World, vehicle: int, node: int, stay: int) -> bool:
    """Whether a vehicle without work can get to the node, and `stay` so long, within its shift."""
    shift_end = world.vehicles[vehicle, Vehicle.SHIFT_END]
    if shift_end == NEVER:
        return True
    drive = travel_time(world, world.stops[vehicle, 0, Stop.NODE], node)  # type: ignore[arg-type]
    return bool(drive_end(world, world.rules[Rule.NOW], drive) + stay <= shift_end)


@shared
def way_home(world: World, vehicle: int, home: int) -> int:
    """The node that `--idle home` sends it to, or NONE."""
    is_away = is_without_work(world, vehicle) and world.stops[vehicle, 0, Stop.NODE] != home
    return home if is_away and may_drive(world, vehicle, home, 0) else NONE
