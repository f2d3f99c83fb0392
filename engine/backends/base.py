"""What the back ends have in common: the `World`, its buffers, and how they grow."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from hopline.instance import fleet as fleet_states
from hopline.instance.constants import Instance
from hopline.instance.fleet import FleetState
from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.dispatch.commit import ROWS_FOR_A_LEG
from hopline.kernels.dispatch.layout import (
    MATCH_WIDTH,
    NEVER,
    NONE,
    REQUEST_WIDTH,
    Best,
    Buffer,
    Count,
    Edge,
    Event,
    Kind,
    Partial,
    Rule,
    State,
    Stop,
    Vehicle,
    World,
)

# What buffers start with. Each doubles when it overflows.
FIRST_SIZES = {"slots": 256, "partials": 1024, "edges": 1 << 14, "events": 1 << 16}
ROUTE_STEPS = 16
# A request changes at most a transfer's two vehicles and the one that its riders leave.
_CHANGES_PER_REQUEST = 3
_MOST_SHORTLISTED = 1 << 16  # One call lists no more matches than this.
_EVENTS_PER_REQUEST = 6  # A transfer makes four stops and two turns.


Constants = dict[str, Any]
"""The arrays on a device that no replay changes."""


class Backend(ABC):
    """Runs batches against a fleet. All that it takes and returns is on the host."""

    threads = 1
    best_width = Best.WIDTH
    sorts_shortlists = False  # If so, `_shortlist` gives just the `most` cheapest, in order.
    reorders_stops = False  # If so, `decide` can find matches that `quote` does not.

    def __init__(
        self, instance: Instance, fleet: FleetState, constants: Constants | None = None
    ) -> None:
        """`constants` are those of another back end on this device, with the same instance."""
        self.instance = instance
        self.constants = constants or self._upload_constants()
        self.now = -NEVER
        self._log: list[Int64s] = []
        self._in_trial = False
        vehicles = fleet.vehicles.copy()
        vehicles[:, [Vehicle.CHANGED, Vehicle.ROUTE_END]] = 0
        self._events_promised = _events_pending(vehicles)
        slots = FIRST_SIZES["slots"]
        rows = fleet_states.FIRST_SCHEDULE_ROWS
        if constants:  # A fork's time goes on clearing memory, so it begins with less to spare.
            rows = min(rows, fleet.stops.shape[1] + ROWS_FOR_A_LEG)
        buffers = {
            "counts": (Count.WIDTH,),
            "events": (FIRST_SIZES["events"] + self._events_promised, Event.WIDTH),
            "journal": (_CHANGES_PER_REQUEST * slots,),
            "requests": (slots, REQUEST_WIDTH),
            "best": (slots, self.best_width),
            "partials": (1, 2, FIRST_SIZES["partials"], Partial.WIDTH),
            "partial_counts": (1, 2),
            "edges": (FIRST_SIZES["edges"], Edge.WIDTH),
        }
        self.world = World(
            **{name: self.constants[name] for name in instance.arrays},
            **{name: self.zeros(shape) for name, shape in buffers.items()},
            rules=self.upload(instance.rules.copy()),
            vehicles=self._copy_of(vehicles),
            stops=self._copy_of(fleet.stops, rows),
            end_costs=self.zeros(
                (instance.network.node_count * instance.settings.values_ends,), np.int32
            ),
            routes=self.zeros((len(vehicles), ROUTE_STEPS), np.int32),
        )

    def _upload_constants(self) -> Constants:
        return {name: self.upload(array) for name, array in self.instance.arrays.items()}

    @abstractmethod
    def _open_like(self, instance: Instance, fleet: FleetState) -> Self:
        """Another back end on this device, which shares the constants."""

    @abstractmethod
    def upload(self, array: Any) -> Any:
        """The array on the device. It may be the same array."""

    @abstractmethod
    def download(self, array: Any) -> Any:
        """A copy on the host."""

    @abstractmethod
    def zeros(self, shape: tuple[int, ...], dtype: type = np.int64) -> Any: ...

    @abstractmethod
    def _move(self, now: int) -> None: ...

    @abstractmethod
    def _predict_areas(self) -> None: ...

    @abstractmethod
    def _decide(self, requests: Int64s, greedy: bool) -> tuple[Int64s, int]:
        """The slots' rows of `best`, and the overflow bits. An overflow leaves slots undecided."""

    @abstractmethod
    def _quote(self, requests: Int64s) -> tuple[Int64s, int]:
        """The edges, and the overflow bits."""

    @abstractmethod
    def _shortlist(self, requests: Int64s, most: int) -> tuple[Int64s, Int64s, int]:
        """Slots and matches that include those of `shortlist`, and the overflow bits."""

    @abstractmethod
    def _rebalance(self, nodes: Int64s, vehicles: Int64s) -> None: ...

    @abstractmethod
    def _redirect(self, nodes: Int64s, vehicles: Int64s) -> None: ...

    @abstractmethod
    def _call_off(self, request: int) -> None: ...

    @abstractmethod
    def phases(self) -> dict[str, float]:
        """Seconds spent so far on each of move, search and commit."""

    @abstractmethod
    def pruning(self) -> dict[str, int]:
        """How many candidates reached each stage of the search so far."""

    def _rewound(self, vehicles: Int64s) -> None:  # noqa: B027
        """The host has put these vehicles' schedules back."""

    def close(self) -> None:  # noqa: B027
        """Give back threads and memory."""

    def advance(self, now: int) -> None:
        """Move every vehicle on to `now`, and refresh the predicted areas."""
        self.now = now
        self._move(now)
        if self.instance.model:
            self._predict_areas()

    def snapshot(self) -> Callable[[], Self]:
        """A function that opens a back end in the present state, without the events so far."""
        vehicles, now, instance = self.download(self.world.vehicles), self.now, self.instance
        rows = int(vehicles[:, Vehicle.STOPS].max()) + 2
        in_use = self.download(self.world.stops[:, :rows])
        end_costs = self.download(self.world.end_costs)
        # A vehicle just sent to where it stands must not arrive by the move that indexes the copy.
        there = np.flatnonzero(vehicles[:, Vehicle.HEADING] == in_use[:, 0, Stop.NODE])
        vehicles[there, Vehicle.HEADING] = NONE

        def reopen() -> Any:
            copy = self._open_like(instance, FleetState(vehicles, in_use))
            copy.set_end_costs(end_costs)
            copy.now = now
            if now != -NEVER:
                copy._move(now)
            if len(there):
                heading = copy.upload(in_use[there, 0, Stop.NODE])
                copy.world.vehicles[copy.upload(there), Vehicle.HEADING] = heading
                copy._rewound(there)
            return copy

        return reopen

    def decide(self, requests: Int64s, *, greedy: bool = False) -> Int64s:
        """Commit the requests' best matches, in order or cheapest per rider first."""
        self._make_room(len(requests))
        best, overflow = self._decide(requests, greedy)
        self._decide_rest(requests, best, overflow, greedy)
        return best

    def _decide_rest(self, requests: Int64s, best: Int64s, overflow: int, greedy: bool) -> None:
        while overflow:
            self._grow(overflow)
            undecided = np.flatnonzero(best[:, Best.STATE] < State.SERVED)
            best[undecided], overflow = self._decide(requests[undecided], greedy)

    def decide_windows(
        self,
        times: Int64s,
        ends: Int64s,
        requests: Int64s,
        greedy: bool,
        rebalances: bool,
    ) -> tuple[Int64s, list[float]]:
        """Advance to, decide and rebalance as many leading windows as it can without the host.

        `ends` part the requests. If it `rebalances`, a rejected request that fits some vehicle
        draws an idle one. Returns the rows of `Best`, and each window's seconds.
        """
        return np.empty((0, Best.WIDTH), np.int64), []

    def quote(self, requests: Int64s) -> Int64s:
        """Rows of `Edge`, in any order: each vehicle's best direct match, and the best of all."""
        self._make_room(len(requests))
        edges, overflow = self._quote(requests)
        while overflow:
            self._grow(overflow)
            edges, overflow = self._quote(requests)
        return edges

    def shortlist(self, requests: Int64s, most: int) -> tuple[Int64s, Int64s]:
        """For each request's `most` cheapest vehicles, the match that each would get if it alone
        could pick up. Returns the slots and the rows of `Match`, by slot and then cheapest first.
        """
        # Under first-serve a vehicle's best match may be dearer than another of its own.
        searched = len(self.world.vehicles) + 1
        if not self.instance.rules[Rule.FIRST_SERVE]:
            searched = min(most, searched)
        at_once = max(_MOST_SHORTLISTED // searched, 1)
        parts = [(np.empty(0, np.int64), np.empty((0, MATCH_WIDTH), np.int64))]
        for first in range(0, len(requests), at_once):
            batch = requests[first : first + at_once]
            self._make_slots(len(batch))
            slots, matches, overflow = self._shortlist(batch, searched)
            while overflow:
                self._grow(overflow)
                slots, matches, overflow = self._shortlist(batch, searched)
            if searched > most or not self.sorts_shortlists:
                order = np.lexsort((*matches[:, Best.VEHICLE : Best.RANK : -1].T, slots))
                slots = slots[order]
                kept = np.arange(len(slots)) - np.searchsorted(slots, slots) < most
                slots, matches = slots[kept], matches[order[kept]]
            parts.append((first + slots, matches))
        slots, matches = map(np.concatenate, zip(*parts, strict=True))
        return slots, matches

    def set_end_costs(self, costs: Int32s) -> None:
        """They hold from the next `advance`, which must come before any search."""
        self._fill(self.world.end_costs, costs)

    def rebalance(self, nodes: Int64s, vehicles: Int64s | int = NONE) -> None:
        """Send to each node in turn its vehicle if that is idle, or else the nearest idle one."""
        self._make_room(len(nodes))
        self._rebalance(np.array(nodes, np.int64), np.full(len(nodes), vehicles, np.int64))

    def redirect(self, nodes: Int64s, vehicles: Int64s) -> None:
        """Send each of these vehicles, which are not busy, to its node if it has the time."""
        self._make_room(len(nodes))
        self._redirect(np.array(nodes, np.int64), np.array(vehicles, np.int64))

    def call_off(self, request: int) -> None:
        """Free the vehicles of this row of the trips, unless the rider has been fetched."""
        self._make_room(1)
        self._call_off(request)

    def replace_schedules(self, vehicles: Int64s, planned: FleetState) -> None:
        """These turn at their anchors, and follow their schedules in `planned` from there."""
        states, stops = planned.vehicles[vehicles], planned.stops[vehicles]
        turning = np.flatnonzero(states[:, Vehicle.UNDER_WAY])
        turns = np.zeros((len(turning), Event.WIDTH), np.int64)
        turns[:, [Event.KIND, Event.REQUEST]], turns[:, Event.VEHICLE] = (
            (Kind.TURN, NONE),
            vehicles[turning],
        )
        turns[:, [Event.NODE, Event.ROOM, Event.TIME, Event.END]] = stops[turning, 0][
            :, [Stop.NODE, Stop.ROOM, Stop.LEAVE, Stop.LEAVE]
        ]
        turns[:, [Event.ODOMETER, Event.SET_OFF]] = states[turning][
            :, [Vehicle.ODOMETER, Vehicle.SET_OFF]
        ]
        states[:, [Vehicle.UNDER_WAY, Vehicle.ROUTE_END, Vehicle.HEADING]] = 0, 0, NONE
        if (rows := stops.shape[1]) > self.world.stops.shape[1]:
            self._replace(stops=self._enlarged("stops", 1, rows + ROWS_FOR_A_LEG))
        on_device = self._staged(vehicles)
        self.world.vehicles[on_device] = self._staged(states)
        self.world.stops[on_device, :rows] = self._staged(stops)
        self._drain_events()
        self._log.append(turns)
        self._promise_events(0)
        self._rewound(vehicles)

    def _staged(self, values: Int64s) -> Any:
        """On the device, for a moment."""
        return self.upload(values)

    def withdraw(self, vehicles: Int64s, is_withdrawn: bool = True) -> None:
        """These keep their promises, and take no more riders or errands."""
        self.world.vehicles[self.upload(vehicles), Vehicle.WITHDRAWN] = int(is_withdrawn)

    def set_kinds(self, vehicles: Int64s, positions: Int64s, kinds: Int64s) -> None:
        """Change the kinds of these stops to others that are planned alike."""
        at = self.upload(vehicles), self.upload(positions), Stop.KIND
        self.world.stops[at] = self.upload(kinds)

    def adopt(self, instance: Instance) -> None:
        """Go on under the rules of an instance that differs only in its `needs`."""
        self.instance = instance
        self._fill(self.world.rules, instance.rules)
        if self.now != -NEVER:
            self._move(self.now)

    @contextmanager
    def trials(self, slots: int) -> Iterator[Callable[[Int64s], None]]:
        """Yield a function that undoes all decisions made since, given the vehicles they took."""
        self._make_room(slots)
        vehicles, stops = self.world.vehicles.copy(), self.world.stops.copy()
        events = self.world.counts[Count.EVENTS : Count.EVENTS + 1].copy()

        def rewind(taken: Int64s) -> None:
            rows = self.upload(taken)
            self.world.vehicles[rows] = vehicles[rows]
            self.world.stops[rows, : stops.shape[1]] = stops[rows]
            self.world.counts[Count.EVENTS : Count.EVENTS + 1] = events
            self._rewound(taken)

        self._in_trial = True
        try:
            yield rewind
        finally:
            self._in_trial = False

    def fleet(self) -> FleetState:
        return FleetState(self.download(self.world.vehicles), self.download(self.world.stops))

    def take_events(self) -> list[Int64s]:
        """The events since the last call. Each vehicle's are in order."""
        self._drain_events()
        log, self._log = self._log, []
        return log

    def _copy_of(self, array: Int64s, rows: int = 0) -> Any:
        """With at least that many rows along its second axis."""
        copy = self.zeros((len(array), max(array.shape[1], rows), *array.shape[2:]))
        self._fill(copy[:, : array.shape[1]], array)
        return copy

    def _fill(self, target: Any, values: Any) -> None:
        target[...] = self._staged(values)

    def _replace(self, **arrays: Any) -> None:
        self.world = self.world._replace(**arrays)

    def _enlarged(self, name: str, axis: int, size: int) -> Any:
        old = getattr(self.world, name)
        new = self.zeros((*old.shape[:axis], size, *old.shape[axis + 1 :]))
        new[(slice(None),) * axis + (slice(old.shape[axis]),)] = old
        return new

    def _grow(self, overflow: int) -> None:
        for buffer, name, axis in (
            (Buffer.STOPS, "stops", 1),
            (Buffer.PARTIALS, "partials", 2),
            (Buffer.EDGES, "edges", 0),
        ):
            if overflow >> buffer & 1:
                size = 2 * getattr(self.world, name).shape[axis]
                self._replace(**{name: self._enlarged(name, axis, size)})
        self.world.counts[Count.OVERFLOW] = 0

    def _grow_slots(self, slots: int) -> None:
        self._replace(
            requests=self.zeros((slots, REQUEST_WIDTH)),
            best=self.zeros((slots, self.best_width)),
            journal=self.zeros((_CHANGES_PER_REQUEST * slots,)),
        )

    def _make_slots(self, slots: int) -> None:
        if slots > len(self.world.requests):
            self._grow_slots(2 * slots)

    def _make_room(self, slots: int) -> None:
        self._make_slots(slots)
        self._promise_events(slots)

    def _promise_events(self, slots: int) -> None:
        if self._in_trial:
            return
        # The log has room for every event that is promised, so that moving can never overflow.
        needed = _EVENTS_PER_REQUEST * slots
        if self._events_promised + needed > len(self.world.events):
            self._drain_events()
            if 2 * (self._events_promised + needed) > len(self.world.events):
                size = 2 * (self._events_promised + needed)
                self._replace(events=self.zeros((size, Event.WIDTH)))
        self._events_promised += needed

    def _drain_events(self) -> None:
        count = int(self.download(self.world.counts)[Count.EVENTS])
        self._log.append(self.download(self.world.events[:count]))
        self.world.counts[Count.EVENTS] = 0
        self._events_promised = _events_pending(self.download(self.world.vehicles))


def _events_pending(vehicles: Int64s) -> int:
    """Each stop to make, and the end of a rebalancing drive."""
    return int(vehicles[:, Vehicle.STOPS].sum()) + len(vehicles)
