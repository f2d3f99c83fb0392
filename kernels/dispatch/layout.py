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
    STOP_TIME: int  # of a request that has none of its own
    TRANSFER_TIME: int
    TRANSFER_PENALTY: int
    MOST_DRIVING: int  # that one request may add
    MARGIN: int  # by which a straight line may exceed the driving time
    X_SHIFT: int  # added to the plane's coordinates, to make them positive
    Y_SHIFT: int
    POINTS: int  # 0 without transfers
    TOP_K: int  # 0 for an exact search
    LIMIT_RIDES: int  # whether rides are limited from the actual pickup
    FIRST_SERVE: int  # whether the first vehicle that can serve beats a cheaper one
    SHARED_STOPS: int  # the stop time where stops at one node share it, else 0
    COST_TIME: int  # whether a vehicle's added standing counts
    RIDER_WEIGHT: int  # thousandths
    HANDOVER_SLACK: int
    # No digest reads the rest. They follow from the inputs, and `estimates.py` explains most.
    ESTIMATED: int
    LOAD_GUARDS: int  # see `room.py`
    WEIGHS_VEHICLES: int  # whether the types' rates differ
    HAS_DUTIES: int  # whether any vehicle has a break, a depot or a second shift
    HAS_NO_SHOWS: int
    NO_SHOW_WAIT: int
    TRAFFIC: int
    REPEAT_FROM: int  # a row of `traffic`
    OWN_DWELL: int  # the least time of a stop, on the free-flow clock: that which it never shares
    SHARED_DWELL: int  # and that which it shares with a stop at the same node
    LEAST_CHANGE: int  # the transfer time on that clock
    HAS_SHORTCUTS: int  # whether a stop can make a later one sooner
    TIME_MARGIN: int
    COST_MARGIN: int
    CLOCK: int  # no gap's `leave` is earlier
    PRESENT_START: int  # these four are the `Stretch` that holds NOW
    PRESENT_END: int
    PRESENT_CLOCK: int
    PRESENT_PACE: int


class _Flow(Columns):
    """From when a factor holds. A last row ends the table."""

    START: int
    CLOCK: int  # the free-flow clock then, in 2^-10 ms
    PACE: int


class _Count(Columns):
    CHANGES: int  # schedules changed by commits so far; the clock of the stamps below
    EVENTS: int
    EDGES: int
    OVERFLOW: int  # a bit for each `Buffer` that was too small


class _Buffer(Columns):
    STOPS: int
    PARTIALS: int
    EDGES: int
    QUEUE: int
    PASSAGES: int


class _Vehicle(Columns):
    STOPS: int  # pending ones; the anchor is row 0 and a sentinel follows the last
    CHANGED: int  # stamp of its last commit
    WITHDRAWN: int  # whether it takes no more riders
    HEADING: int  # where it drives on an errand, or NONE
    UNDER_WAY: int  # whether it has moved since its last event
    ODOMETER: int  # millimetres
    DRIVEN: int  # milliseconds
    ROUTE_AT: int  # the unused part of its row of `routes`
    ROUTE_END: int
    SHIFT_END: int  # of its last shift
    SET_OFF: int  # when its present drive began
    COVERED: int  # under traffic: the free-flow time of that drive so far
    TYPE: int  # its row of `types`


class _Type(Columns):
    SPACES: int  # the room of an empty vehicle
    RATE: int  # what its time costs, in thousandths of the cheapest type's


class _Stop(Columns):
    NODE: int
    DRIVE: int  # from the stop before, in free flow
    LEAVE: int
    LATEST: int  # the latest start that keeps its own and every later deadline
    ROOM: int  # for each kind of load, on leaving; see `room.py`
    EARLIEST: int
    DEADLINE: int
    REQUEST: int  # or NONE
    KIND: int
    DURATION: int
    LONGEST_RIDE: int  # on the drop-off of a rider who has not boarded yet, else NEVER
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
    NO_HANDOVER: int  # the take-over of a rider who was a no-show
    WAYPOINT: int  # what is left of a released stop that the plan cannot do without
    CANCEL: int  # only ever an event
    DEPOT: int  # from the end of a shift until the next
    DEPOT_BREAK: int
    BREAK: int
    OFF_DUTY: int  # between two shifts, without a depot


class _Event(Columns):
    VEHICLE: int
    KIND: int
    NODE: int
    REQUEST: int
    TIME: int
    ODOMETER: int
    ROOM: int
    SET_OFF: int  # when the drive here began, or NEVER without one
    END: int


class _Move(Columns):
    HEAD: int
    TIME: int
    LENGTH: int  # millimetres
    FINAL: int  # taken only to end a drive: to a stop-only node, or within a cycle of zero time


class _Choice(Columns):
    """A node where a rider may board or alight."""

    NODE: int
    WALK: int
    COST: int


class _Point(Columns):
    NODE: int
    RANK: int  # its place in the user's order, which breaks ties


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
    RADIUS: int  # no choice is farther from the node in a straight line
    CHECKER: int  # a node, or NONE: no choice is reached much sooner than it


class _Request(Columns):
    """A request in a batch. Its two ends follow, at columns `AT_PICKUP` and `AT_DROPOFF`."""

    ROW: int  # of the trips as read; stops and events name the request by it
    PARTY: int
    LOAD: int  # see `room.py`
    DURATION: int  # of each of its stops
    READY: int  # when the rider can set off
    SHORTEST_RIDE: int  # a lower bound over all choices
    LONGEST_RIDE: int
    MOST_COST: int
    ONLY: int  # the one vehicle that may pick up, or NONE
    UNHINDERED: int  # the arrival by driving off at once
    TURNED_DOWN: int  # for the host: why it is not even searched, or 0
    MOST_TRANSFER_COST: int
    MOST_BUSY_COST: int  # where the vehicle that picks up has stops to make
    BOOKED_VEHICLE: int  # the one that it may leave for a cheaper one, or NONE
    BOOKED_DRIVE: int  # the driving that it has added so far
    EARLIEST_DROPOFF: int
    NO_SHOW: int  # whether nobody will be at the door, which no search reads
    CALLED_OFF: int  # when the rider cancels, which no search reads either; or NEVER
    HOPELESS: int  # for the host: why the fleet as rostered cannot serve it, or 0


class _Best(Columns):
    """The best match so far. Its leading columns are the key of the rules, and `Match` in order."""

    RANK: int
    COST: int  # NEVER without a match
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
    POINT_NODE: int  # the key ends before this column
    PICKUP: int
    HAND_OFF: int
    HANDOVER: int
    ADDED_DRIVE: int
    BOUND: int  # no dearer match can win
    LIMIT: int  # and none dearer is allowed
    KEPT_DRIVE: int  # of BOOKED_DRIVE, what leaving the booked vehicle does not take back
    BEGUN: int  # stamp of the fleet that those two were worked out in
    FOUND: int  # stamp of the fleet that the match was found in; once served, its commit order
    SEEN: int  # stamp of the fleet that the search has covered
    FIRST_COST: int  # no first leg of a transfer that could win is cheaper
    IN_REACH: int  # without a match: whether some vehicle could come in time if it were free
    STATE: int


class _State(Columns):
    PENDING: int
    SEARCHED: int
    SERVED: int
    UNMATCHED: int


class _Partial(Columns):
    """A leg with one end placed and a gap left for the transfer point, whichever that is."""

    BEFORE: int  # these five are a `Gap`
    LEAVE: int
    AFTER: int
    LATEST: int
    BASE: int
    X_LOW: int  # a rectangle round the points that can fit
    Y_LOW: int
    X_HIGH: int
    Y_HIGH: int
    LEAST: int  # the leg's cost if the point lies on the way
    VEHICLE: int
    BOARD_AFTER: int
    ALIGHT_AFTER: int
    CHOICE: int
    END_TIME: int  # the pickup of a first leg; the soonest drop-off of a second
    TAIL: int  # second legs: from reaching AFTER to the drop-off, without waits
    OWN_DELAY: int  # first legs: the part of the cost that is the new riders' delay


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
    row: int  # of `best`; no other thread writes to it
    store: int  # of `partials`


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
