"""Which vehicles have no work, and where they may drive. Every rule for idle vehicles asks here."""

from typing import NamedTuple

from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.compiler.decorators import inlined, out_of_line, shared
from hopline.kernels.dispatch.kinds import is_busy, next_located
from hopline.kernels.dispatch.layout import NEVER, NONE, Rule, Stop, Vehicle, World, wide
from hopline.kernels.dispatch.traffic import drive_end
from hopline.kernels.network.distances import travel_time

_SPARE_MS = 1000  # This covers the rounding of a drive that is broken off under traffic.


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


@inlined
def is_without_work(world: World, vehicle: int) -> bool:
    """Whether it is on duty and stands, with no rider to drive to."""
    vehicles = world.vehicles
    if vehicles[vehicle, Vehicle.HEADING] != NONE or vehicles[vehicle, Vehicle.UNDER_WAY]:
        return False
    if vehicles[vehicle, Vehicle.WITHDRAWN] or is_busy(world, vehicle):
        return False
    return bool(world.stops[vehicle, 0, Stop.LEAVE] <= world.rules[Rule.NOW])


@out_of_line
def _keeps_duties(
    world: World, vehicle: int, node: int, drive: int, arrival: int, stay: int
) -> bool:
    """Whether its stops start no later if it goes to `node`, or any part of the way there."""
    stops, located = world.stops, next_located(world, vehicle, 0)
    leave, way_back = arrival + stay, max(world.rules[Rule.TIME_MARGIN], _SPARE_MS)
    if located > 1:
        if arrival > stops[vehicle, 1, Stop.EARLIEST]:
            return False
        # A booking can end the errand, and the break is then taken wherever the vehicle is.
        leave, way_back = max(leave, stops[vehicle, located - 1, Stop.LEAVE]), way_back + drive
    if located > world.vehicles[vehicle, Vehicle.STOPS]:
        return True
    target = stops[vehicle, located, Stop.NODE]
    way_back += wide(travel_time(world, node, target))  # type: ignore[arg-type]
    return bool(drive_end(world, leave, way_back) <= stops[vehicle, located, Stop.EARLIEST])


@inlined
def has_time_for(world: World, vehicle: int, node: int, drive: int, stay: int) -> bool:
    """Whether its shift and its duties allow a free-flow `drive` to a node and a `stay` there."""
    leave = max(world.stops[vehicle, 0, Stop.LEAVE], world.rules[Rule.NOW])
    arrival = drive_end(world, leave, drive)
    if arrival + stay > world.vehicles[vehicle, Vehicle.SHIFT_END]:
        return False
    has_stops = world.vehicles[vehicle, Vehicle.STOPS] > 0
    return not has_stops or _keeps_duties(world, vehicle, node, drive, arrival, stay)


@shared
def may_drive(world: World, vehicle: int, node: int, stay: int) -> bool:
    """`has_time_for`, with a look-up only where one is needed."""
    vehicles = world.vehicles
    if vehicles[vehicle, Vehicle.SHIFT_END] == NEVER and not vehicles[vehicle, Vehicle.STOPS]:
        return True
    drive = travel_time(world, world.stops[vehicle, 0, Stop.NODE], node)  # type: ignore[arg-type]
    return has_time_for(world, vehicle, node, drive, stay)


@shared
def way_home(world: World, vehicle: int, home: int) -> int:
    """The node that `--idle home` sends it to, or NONE."""
    is_away = is_without_work(world, vehicle) and world.stops[vehicle, 0, Stop.NODE] != home
    return home if is_away and may_drive(world, vehicle, home, 0) else NONE
