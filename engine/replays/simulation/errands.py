"""Sending idle vehicles where a user says."""

import numpy as np

from hopline.instance.fleet import FleetState, are_busy
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.dispatch.layout import NONE, Stop, Vehicle
from hopline.network.oracles import travel_times
from hopline.network.traffic import drive_times
from hopline.replays.simulation.choices import look_up_all, pairs_of
from hopline.replays.simulation.fleet_state import are_resting, have_begun
from hopline.replays.simulation.session import Session
from hopline.support.errors import InputError


def _hindrances(
    session: Session, vehicles: Int64s, nodes: Int64s, state: FleetState
) -> dict[str, Bools]:
    """Why each of these vehicles, whose `state` this is, cannot go though it has no work."""
    instance, now, anchor = session.instance, max(session.now, 0), state.stops[:, 0]
    leave = np.maximum(anchor[:, Stop.LEAVE], now)
    free = travel_times(instance.oracle, anchor[:, Stop.NODE], nodes)
    arrival = leave + drive_times(instance.traffic, leave, free)
    return {
        "is out of service": state.vehicles[:, Vehicle.WITHDRAWN] != 0,
        "is not idle: its shift has not begun": ~have_begun(session.inputs.fleet, now)[vehicles],
        "is not idle: it is on a break or between shifts": are_resting(anchor, now),
        "would get there after its shift ends": arrival > state.vehicles[:, Vehicle.SHIFT_END],
    }


def send(session: Session, moves: object, name: str, *, skips_unable: bool = False) -> bool:
    """Carry out `{vehicle: node}`, and say whether that changed anything.

    In a fleet with duties it may raise after some have gone, unless it `skips_unable` vehicles.
    """
    pairs, backend = pairs_of(moves, name, "from vehicle to node"), session.dispatcher.backend
    vehicles, places = session.vehicles_named(pairs, name), session.inputs.node_number
    nodes = look_up_all(places, pairs.values(), f"a node of the network ({name})")
    if not pairs:
        return False

    def refuse(refused: Int64s, cause: str) -> None:
        if len(refused):
            vehicle = session.inputs.fleet["vehicle_id"].tolist()[refused[0]]
            raise InputError(f"vehicle {vehicle!r} {cause} ({name})")

    arrays = backend.world.vehicles, backend.world.stops[:, :2]
    state = FleetState(*(backend.download(array)[vehicles] for array in arrays))
    refuse(vehicles[are_busy(state)], "is not idle: it has stops to make")
    heading = state.vehicles[:, Vehicle.HEADING]
    goes = np.where(heading == NONE, state.stops[:, 0, Stop.NODE], heading) != nodes
    for cause, is_hindered in _hindrances(session, vehicles, nodes, state).items():
        if not skips_unable:
            refuse(vehicles[is_hindered], cause)
        goes &= ~is_hindered
    nodes, vehicles = nodes[goes], vehicles[goes]
    if not len(nodes):
        return False
    session.dispatcher.advance(max(session.now, 0))
    backend.redirect(nodes, vehicles)
    session.dispatcher.orders[vehicles] = nodes
    if session.instance.roster.duties:
        goes = backend.download(backend.world.vehicles)[vehicles, Vehicle.HEADING] == nodes
        if not skips_unable:
            refuse(vehicles[~goes], "has no time to go there before its break or its shift's end")
    if goes.any():
        session.first_sent = min(session.first_sent, session.now)
    return bool(goes.any())
