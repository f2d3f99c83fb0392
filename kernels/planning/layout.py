"""The arrays of a search for a plan. A thread sees a `Day` and its own `Draft` as one `View`.

Request `r` has the visits `2 * r` and `2 * r + 1`. All later visits stay in their own route: its
start and end, its duties, and the stops of riders who may not be moved.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from hopline.kernels.arrays import Arrays, Int32s, Int64s
from hopline.kernels.columns import Columns
from hopline.kernels.compiler.address_table import view_opener
from hopline.kernels.dispatch.layout import NONE, World

LEFT_OUT = NONE - 1
"""In place of a request's vehicle: this search is not to touch it."""
MOST_TOUCHED = 96
"""So many routes can be changed by one move, and so many requests moved."""


class _Call(Columns):
    """A visit, wherever it is in a plan."""

    PLACE: int  # It is NONE at an open end.
    EARLIEST: int
    DEADLINE: int
    DURATION: int
    SHAREABLE: int
    LOAD: int  # It is negative where riders alight.
    KIND: int
    LONGEST: int  # It may start at most so long after its partner, or else this is NEVER.
    PARTNER: int


class _Row(Columns):
    """A visit in a route. The columns mean what those of `Stop` do."""

    VISIT: int
    PLACE: int
    DRIVE: int
    START: int
    LEAVE: int
    LATEST: int
    ROOM: int
    SHAREABLE: int


class _Route(Columns):
    LENGTH: int
    COST: int
    RIDERS: int  # These are the requests that the search may move.
    IS_CLOSED: int  # This search is not to touch it.
    TOUCHED_IN: (
        int  # This is the last move that changed it, and the next the last search that saw it.
    )
    SEEN_IN: int
    IS_UNSAVED: int  # It differs from the best plan's.


class _Figure(Columns):
    COST: int  # It includes OPENING for each vehicle in use.
    LOSS: int  # This is the sum of the unserved requests' penalties.
    UNSERVED: int
    BROKEN: int  # So many of the unserved were promised a ride.
    BEST_COST: int
    BEST_UNSERVED: int
    OPENING: int
    RANDOM: int
    MOVES: int
    SEARCHES: int
    TOUCHED: int
    PENDING: int
    UNSAVED: int
    SWEEP: int  # Seeds are drawn near this entry of `by_time`.


class _Pending(Columns):
    """A request that the present move is to place."""

    REQUEST: int
    VEHICLE: int  # It was in this one before the move.
    ORDER: int


Call, Row, Route, Figure, Pending = _Call(), _Row(), _Route(), _Figure(), _Pending()


class Manner(NamedTuple):
    """How moves are made."""

    temperature: int
    most_strings: int
    longest_string: int
    most_unserved: int  # So many are tried in one move.
    pressure: int = 0  # Each move adds it to the unserved's penalties, until they get in.


class Day(Arrays):
    """The fields before `times` are those of the `World` that the rules and the oracle read."""

    rules: Int64s
    traffic: Int64s
    types: Int64s
    vehicles: Int64s
    table: Int32s
    first_hub: Int32s
    hub: Int32s
    hub_time: Int32s
    times: (
        Int32s  # [OUTWARD or INWARD, place, place]; if it is empty, places are the oracle's nodes
    )
    calls: Int64s  # [visit, Call]
    is_promised: Int32s  # [request]: no plan without it counts
    neighbours: Int32s  # [visit of a request, rank]: the nearest in place and time, itself first
    by_time: Int32s  # [entry]: a request
    first_twin: Int32s  # [vehicle]: the first that is the same while both are empty


class Draft(Arrays):
    figures: Int64s  # [Figure]
    rows: Int64s  # [route, position, Row]: the vehicles', a trial, and the touched ones' copies
    routes: Int64s  # [route, Route]
    best_rows: Int64s  # [vehicle, position, Row]
    best_routes: Int64s  # [vehicle, Route]
    vehicle_of: Int32s  # [request], or NONE, or LEFT_OUT
    penalties: Int64s  # [request]
    unserved: Int32s  # [entry]
    entry_of: Int32s  # [request]: in `unserved`
    pending: Int64s  # [entry, Pending]
    touched: Int32s  # [entry]: a vehicle
    unsaved: Int32s  # [entry]: a vehicle


if TYPE_CHECKING:

    class View(World, Day, Draft):
        """It passes for a `World` where only the fields of `Day` are read."""
else:
    View = World

open_view: Callable[[int], View] = view_opener(Day, Draft)
