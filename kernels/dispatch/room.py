"""Whether a vehicle has room for a request, and may serve it.

All kinds of load are lanes of one integer, so that one subtraction tests and books them all. The
top bit of each lane is a guard, which a lane sets by going below zero. The lowest lane counts all
people and their spaces together, which is the bound that the vector screens use.
"""

from hopline.kernels.compiler.decorators import inlined
from hopline.kernels.dispatch.layout import NONE, Request, Rule, Stop, Vehicle, World, wide

PEOPLE_BITS = 16
PEOPLE = (1 << PEOPLE_BITS) - 1
FITS_NONE = 1 << (PEOPLE_BITS - 1)
"""The load of a request that no vehicle of the fleet could carry."""


@inlined
def is_overfull(world: World, room: int) -> bool:
    return bool(room & world.rules[Rule.LOAD_GUARDS])


@inlined
def may_serve(world: World, slot: int, vehicle: int) -> bool:
    """A request that has a vehicle already looks only at the others."""
    is_own = vehicle == world.requests[slot, Request.BOOKED_VEHICLE]
    return not (is_own or world.vehicles[vehicle, Vehicle.WITHDRAWN] != 0)


@inlined
def can_carry(world: World, slot: int, vehicle: int, position: int) -> bool:
    """Whether the request may be on board when the vehicle leaves this position."""
    room = world.stops[vehicle, position, Stop.ROOM] - world.requests[slot, Request.LOAD]
    return not is_overfull(world, room) and may_serve(world, slot, vehicle)


@inlined
def may_pick_up(world: World, slot: int, vehicle: int) -> bool:
    """A user's dispatcher can name the one vehicle that does."""
    only = world.requests[slot, Request.ONLY]
    return bool(only == NONE or only == vehicle)  # noqa: SIM109


@inlined
def free_spaces(world: World, vehicle: int, position: int) -> int:
    """For people of any kind, on leaving this position."""
    return wide(world.stops[vehicle, position, Stop.ROOM] & PEOPLE)
