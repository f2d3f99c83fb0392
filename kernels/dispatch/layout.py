"""Every array that the dispatcher reads or writes, and the meaning of its columns.

Times are whole milliseconds. Coordinates are milliseconds too: the time to drive that far at a
speed which no path beats.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from hopline.kernels.arrays import Arrays, Int32s, Int64s
from hopline.kernels.columns import Columns

NEVER = 1 << 59
"""Later than any time and dearer than any cost, with room to add a few."""
ANY_COST = NEVER // 2
"""A limit on a cost that is no limit."""
END_OF_TIME = NEVER // 4
"""When every vehicle has finished."""
OPEN_END = END_OF_TIME // 2
"""A shift without an end has its return to the depot planned for this time."""
REASSIGN_EVERY_MS = 30_000
NONE = -1
"""No node, vehicle or row. Driving on to no node takes no time."""
LEAF = 16
"""Transfer points in a leaf of their R-tree, and leaves in a group."""

wide = cast(Callable[[Any], int], np.int64)
"""Widens what is read from a 32-bit array, which would otherwise overflow in the simulator."""


class _Rule(Columns):
    NOW: int
    STOP_TIME: int  # It applies to a request that has none of its own.
    TRANSFER_TIME: int
    TRANSFER_PENALTY: int
    MOST_DRIVING: int  # One request may add no more.
    MARGIN: int  # A straight line may exceed the driving time by so much.
    X_SHIFT: int  # The shifts are added to the plane's coordinates, to make them positive.
    Y_SHIFT: int
    POINTS: int  # It is 0 without transfers.
    TOP_K: int  # With 0 the search is exact.
    LIMIT_RIDES: int  # If set, rides are limited from the actual pickup.
    FIRST_SERVE: int  # If set, the first vehicle that can serve beats a cheaper one.
    SHARED_STOPS: int  # Stops at one node share this stop time; with 0 they share none.
    COST_TIME: int  # If set, a vehicle's added standing counts.
    RIDER_WEIGHT: int  # The weight is in thousandths.
    HANDOVER_SLACK: int
    # No digest reads the rest. They follow from the inputs, and `estimates.py` explains most.
    ESTIMATED: int
    LOAD_GUARDS: int  # See `room.py`.
    WEIGHS_VEHICLES: int  # It is set if the types' rates differ.
    HAS_DUTIES: int  # It is set if any vehicle has a break, a depot or a second shift.
    HAS_NO_SHOWS: int
    NO_SHOW_WAIT: int
    TRAFFIC: int
    REPEAT_FROM: int  # `traffic` repeats from this row.
    OWN_DWELL: int  # A stop takes at least so long on the free-flow clock, if none is shared.
    SHARED_DWELL: int  # Where stops at one node share their time, that least time is here instead.
    LEAST_CHANGE: int  # A transfer takes at least so long on that clock.
    HAS_SHORTCUTS: int  # If set, a stop can make a later one sooner.
    TIME_MARGIN: int
    COST_MARGIN: int
    CLOCK: int  # No gap's `leave` is earlier.
    PRESENT_START: int  # These four are the `Stretch` that holds NOW.
    PRESENT_END: int
    PRESENT_CLOCK: int
    PRESENT_PACE: int


class _Flow(Columns):
    """From when a factor holds. A last row ends the table."""

    START: int
    CLOCK: int  # The free-flow clock shows this at START, in 2^-10 ms.
    PACE: int


class _Count(Columns):
    CHANGES: int  # Commits have changed so many schedules. A stamp is a reading of this count.
    EVENTS: int
    EDGES: int
    OVERFLOW: int  # Each `Buffer` that was too small sets a bit.


class _Buffer(Columns):
    STOPS: int
    PARTIALS: int
    EDGES: int
    QUEUE: int
    PASSAGES: int


class _Vehicle(Columns):
    STOPS: int  # So many are pending. The anchor is row 0, and a sentinel follows the last.
    CHANGED: int  # Its last commit left this stamp.
    WITHDRAWN: int  # If set, it takes no more riders.
    HEADING: int  # It drives to this node on an errand; NONE means that it has none.
    UNDER_WAY: int  # It is set if the vehicle has moved since its last event.
    ODOMETER: int  # It counts millimetres.
    DRIVEN: int  # It counts milliseconds.
    ROUTE_AT: int  # These two enclose the unused part of its row of `routes`.
    ROUTE_END: int
    SHIFT_END: int  # Its last shift ends then.
    SET_OFF: int  # Its present drive began then.
    COVERED: int  # Under traffic, that drive has covered so much free-flow time.
    TYPE: int  # It indexes `types`.


class _Type(Columns):
    SPACES: int  # An empty vehicle has this room.
    RATE: int  # Its time costs so many thousandths of the cheapest type's.


class _Stop(Columns):
    NODE: int
    DURATION: int
    DRIVE: int  # The drive from the stop before takes so long in free flow.
    LEAVE: int
    LATEST: int  # A later start would miss this stop's deadline or a later one's.
    ROOM: int  # The vehicle leaves with this room for each kind of load. See `room.py`.
    EARLIEST: int
    DEADLINE: int
    REQUEST: int  # It is NONE for a stop that serves no request.
    KIND: int
    LONGEST_RIDE: int  # It is NEVER except on the drop-off of a rider who has not boarded yet.
    # Only with a predictor: the area reachable on the way here, and the slack it was made for.
    X_LOW: int
    Y_LOW: int
    X_HIGH: int
    Y_HIGH: int
    AREA_SLACK: int


class _Kind(Columns):
    """Checkpoints hold these numbers. `kinds.py` says how each behaves."""

    START: int
    PICKUP: int
    DROPOFF: int
    HAND_OFF: int
    TAKE_OVER: int
    TURN: int
    NO_SHOW: int
    NO_HANDOVER: int  # It replaces the take-over of a rider who was a no-show.
    WAYPOINT: int  # A released stop becomes one if the plan cannot do without it.
    CANCEL: int  # Only an event has this kind.
    DEPOT: int  # It lasts from the end of a shift until the next.
    DEPOT_BREAK: int
    BREAK: int
    OFF_DUTY: int  # A vehicle without a depot spends the time between two shifts so.


class _Event(Columns):
    VEHICLE: int
    KIND: int
    NODE: int
    REQUEST: int
    TIME: int
    ODOMETER: int
    ROOM: int
    SET_OFF: int  # The drive here began then. It is NEVER if there was none.
    END: int


class _Move(Columns):
    HEAD: int
    TIME: int
    LENGTH: int  # It is in millimetres.
    FINAL: int  # Such a move only ends a drive: at a stop-only node, or in a cycle of zero time.


class _Choice(Columns):
    """A node where a rider may board or alight."""

    NODE: int
    WALK: int
    COST: int


class _Point(Columns):
    NODE: int
    RANK: int  # The point's place in the user's order breaks ties.


class _Side(Columns):
    X_LOW: int
    Y_LOW: int
    X_HIGH: int
    Y_HIGH: int


class _End(Columns):
    """One end of a request."""

    NODE: int
    DEADLINE: int
    FIRST_CHOICE: int
    END_CHOICE: int
    RADIUS: int  # No choice is farther from the node in a straight line.
    CHECKER: int  # No choice is reached much sooner than this node, which may be NONE.


class _Request(Columns):
    """A request in a batch. Its two ends follow, at columns `AT_PICKUP` and `AT_DROPOFF`."""

    ROW: int  # Stops and events name the request by its row in the trips as read.
    PARTY: int
    LOAD: int  # See `room.py`.
    DURATION: int  # Each of its stops takes so long.
    READY: int  # The rider can set off then.
    SHORTEST_RIDE: int  # No pair of choices gives a shorter ride.
    LONGEST_RIDE: int
    MOST_COST: int
    ONLY: int  # Unless it is NONE, no other vehicle may pick up.
    UNHINDERED: int  # The rider would arrive then by driving off at once.
    TURNED_DOWN: int  # Unless it is 0, it tells the host why the request is not even searched.
    MOST_TRANSFER_COST: int
    MOST_BUSY_COST: int  # It applies where the vehicle that picks up has stops to make.
    BOOKED_VEHICLE: int  # The request may leave this vehicle, if not NONE, for a cheaper one.
    BOOKED_DRIVE: int  # The request has added so much driving so far.
    EARLIEST_DROPOFF: int
    NO_SHOW: int  # If set, nobody will be at the door. No search reads it.
    CALLED_OFF: int  # The rider cancels then, or NEVER. No search reads it.
    HOPELESS: int  # Unless it is 0, it tells the host why the fleet as rostered cannot serve.


class _Best(Columns):
    """The best match so far. Its leading columns are the key of the rules, and `Match` in order."""

    RANK: int
    COST: int  # It is NEVER without a match.
    TRANSFERS: int
    DROPOFF: int
    VEHICLE: int
    BOARD_AFTER: int
    ALIGHT_AFTER: int
    POINT_RANK: int
    SECOND_VEHICLE: int
    SECOND_BOARD_AFTER: int
    SECOND_ALIGHT_AFTER: int
    PICKUP_CHOICE: int
    DROPOFF_CHOICE: int
    POINT_NODE: int  # The key ends before this column.
    PICKUP: int
    HAND_OFF: int
    HANDOVER: int
    ADDED_DRIVE: int
    BOUND: int  # No dearer match can win.
    LIMIT: int  # No dearer match is allowed.
    KEPT_DRIVE: int  # Leaving the booked vehicle does not take back this part of BOOKED_DRIVE.
    BEGUN: int  # LIMIT and KEPT_DRIVE were worked out at this stamp.
    FOUND: int  # The match was found at this stamp. Once served, it holds its commit order.
    SEEN: int  # The search has covered the fleet up to this stamp.
    FIRST_COST: int  # No first leg of a transfer that could win is cheaper.
    IN_REACH: int  # Without a match, it is set if some vehicle could come in time were it free.
    STATE: int


class _State(Columns):
    PENDING: int
    SEARCHED: int
    SERVED: int
    UNMATCHED: int


class _Partial(Columns):
    """A leg with one end placed and a gap left for the transfer point, whichever that is."""

    BEFORE: int  # These five are a `Gap`.
    LEAVE: int
    AFTER: int
    LATEST: int
    BASE: int
    X_LOW: int  # These four enclose the points that can fit.
    Y_LOW: int
    X_HIGH: int
    Y_HIGH: int
    LEAST: int  # The leg costs this if the point lies on the way.
    VEHICLE: int
    BOARD_AFTER: int
    ALIGHT_AFTER: int
    CHOICE: int
    END_TIME: int  # A first leg picks up then, and a second drops off no sooner.
    TAIL: int  # A second leg takes so long from reaching AFTER to the drop-off, without waits.
    OWN_DELAY: int  # The new riders' delay makes up so much of a first leg's cost.


class _Edge(Columns):
    SLOT: int
    VEHICLE: int
    COST: int


Rule, Flow, Count, Buffer = _Rule(), _Flow(), _Count(), _Buffer()
Vehicle, Stop, Kind, Event, Move = _Vehicle(), _Stop(), _Kind(), _Event(), _Move()
Type, Choice, Point, Side = _Type(), _Choice(), _Point(), _Side()
Request, End, Best, State, Partial, Edge = (
    _Request(),
    _End(),
    _Best(),
    _State(),
    _Partial(),
    _Edge(),
)

AT_PICKUP = Request.WIDTH
AT_DROPOFF = AT_PICKUP + End.WIDTH
REQUEST_WIDTH = AT_DROPOFF + End.WIDTH

MATCH_WIDTH = Best.BOUND

FIRST, SECOND = 0, 1
"""The legs of a transfer."""


class World(Arrays):
    """It has the fields of `Oracle`, `Partition` and `Candidates` that their look-ups read."""

    rules: Int64s  # [Rule]
    counts: Int64s  # [Count]
    traffic: Int64s  # [row, Flow]

    table: Int32s
    first_hub: Int32s
    hub: Int32s
    hub_time: Int32s
    part: Int32s
    to_exit: Int32s
    from_entry: Int32s
    between: Int32s
    place: Int32s  # [node, x or y]; all zero unless straight lines are the bound
    first_move: Int32s  # [node + 1]
    moves: Int32s  # [move, Move], each node's in the order in which they are tried
    choices: Int64s  # [choice, Choice]
    max_difference_ms: Int32s
    near_ms: Int32s
    far_difference_ms: Int32s

    points: Int32s  # [column, Point], along a space-filling curve
    point_times: Int32s  # [OUTWARD or INWARD, node, leaf, LEAF]; no leaves if they do not fit
    point_boxes: Int32s  # [leaf, Side, LEAF]
    leaf_boxes: Int32s  # [group, Side, LEAF]
    group_boxes: Int32s  # [group // LEAF, Side, LEAF]

    types: Int64s  # [type, Type]
    vehicles: Int64s  # [vehicle, Vehicle]
    stops: Int64s  # [vehicle, position, Stop]
    end_costs: Int32s  # [node]: the free-flow drive from there to riders; empty without a forecast
    routes: Int32s  # [vehicle, step]: its next moves
    events: Int64s  # [event, Event]
    journal: Int64s  # [stamp modulo its length]: the vehicle that changed

    requests: Int64s  # [slot, Request]
    best: Int64s  # [row, Best]; the first rows belong to the slots
    partials: Int64s  # [store, FIRST or SECOND, partial, Partial]
    partial_counts: Int64s  # [store, FIRST or SECOND]
    edges: Int64s  # [edge, Edge]


class Search(NamedTuple):
    """Which request a thread works on, and where it writes."""

    slot: int
    row: int  # No other thread writes to this row of `best`.
    store: int  # It indexes `partials`.


class Match(NamedTuple):
    """The leading columns of `Best`. A direct match has NONE for all that concerns a transfer."""

    rank: int
    cost: int
    transfers: int
    dropoff: int
    vehicle: int
    board_after: int
    alight_after: int
    point_rank: int
    second_vehicle: int
    second_board_after: int
    second_alight_after: int
    pickup_choice: int
    dropoff_choice: int
    point_node: int
    pickup: int
    hand_off: int
    handover: int
    added_drive: int
