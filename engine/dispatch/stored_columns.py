"""A checkpoint names its arrays' columns, so that a later release can add to them."""

from collections.abc import Callable

import numpy as np

from hopline.dispatch.outcomes import Outcome
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import End, Event, Request, Stop, Vehicle


def _with_ends(request: list[str], end: list[str]) -> list[str]:
    return [*request, *(f"{side}_{name}" for side in ("PICKUP", "DROPOFF") for name in end)]


COLUMNS = {
    "vehicles": Vehicle.names,
    "stops": Stop.names,
    "pool": _with_ends(Request.names, End.names),
    "outcomes": Outcome.names,
    "events": Event.names,
}

_RENAMED = {"SEATS": "ROOM"}

# fmt: off
COLUMNS_OF_FORMAT_1 = {
    "vehicles": [
        "STOPS", "CHANGED", "HEADING", "UNDER_WAY", "ODOMETER", "DRIVEN", "ROUTE_AT", "ROUTE_END",
        "SHIFT_END",
    ],
    "stops": [
        "NODE", "DRIVE", "LEAVE", "LATEST", "SEATS", "EARLIEST", "DEADLINE", "REQUEST", "KIND",
        "LONGEST_RIDE", "X_LOW", "Y_LOW", "X_HIGH", "Y_HIGH", "AREA_SLACK",
    ],
    "pool": _with_ends(
        ["ROW", "PARTY", "READY", "SHORTEST_RIDE", "LONGEST_RIDE", "MOST_COST", "ONLY"],
        ["NODE", "DEADLINE", "FIRST_CHOICE", "END_CHOICE", "RADIUS", "CHECKER"],
    ),
    "outcomes": [
        "REQUEST", "DECIDED", "REASON", "STATE", "VEHICLE", "SECOND_VEHICLE", "POINT_NODE",
        "PICKUP_CHOICE", "DROPOFF_CHOICE", "ADDED_DRIVE", "PICKUP", "DROPOFF",
    ],
    "events": ["VEHICLE", "KIND", "NODE", "REQUEST", "TIME", "ODOMETER", "SEATS"],
}
# fmt: on


def in_present_columns(
    name: str, array: Int64s, stored: list[str], implied: Callable[[Int64s], Int64s] = np.asarray
) -> Int64s:
    """A column that it lacks is 0, or that column of what is `implied` by the rest.

    Stops without predicted areas lack the last columns, and go on doing so.
    """
    width, stored = array.shape[-1], [_RENAMED.get(column, column) for column in stored]
    if array.dtype != np.int64 or (width != len(stored) and name != "stops"):
        raise ValueError(f"its {name} are not a table of their columns")
    present = [column for column in COLUMNS[name] if column not in stored[width:]]
    moved = np.zeros((*array.shape[:-1], len(present)), np.int64)
    moved[..., [present.index(column) for column in stored[:width]]] = array
    if lacking := [at for at, column in enumerate(present) if column not in stored]:
        moved[..., lacking] = implied(moved)[..., lacking]
    return moved
