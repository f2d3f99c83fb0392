"""Whether a checkpoint's state can be one of this replay.

The kernels check no index, and a vehicle drives on until its stated drive is used up. So a wrong
value would end the process, or never let it end.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.dispatch.outcomes import Outcome
from hopline.dispatch.requests import make_requests
from hopline.instance.constants import Instance
from hopline.instance.fleet import FleetState, are_busy, planned_stops, starting_fleet
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.kinds import DUTIES, FLOATING, MISSED, UNLOGGED, kinds_in
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    OPEN_END,
    End,
    Event,
    Kind,
    Request,
    State,
    Stop,
    Vehicle,
)
from hopline.network.oracles import travel_times
from hopline.runs.reasons import Reason

LATEST_MS = 10**15
_WITH_RIDER = [Kind.PICKUP, Kind.DROPOFF, Kind.HAND_OFF, Kind.TAKE_OVER, *kinds_in(MISSED)]
_OF_THE_RIDER = [
    *(Request.PARTY, Request.LOAD, Request.DURATION, Request.EARLIEST_DROPOFF),
    *(Request.NO_SHOW, Request.CALLED_OFF, Request.HOPELESS),
]


def require(holds: object, what: str) -> None:
    if not np.all(np.asarray(holds)):
        raise ValueError(f"{what} cannot be of this replay")


def _within(values: Int64s, least: int, end: int | Int64s, what: str) -> None:
    require((values >= least) & (values < end), what)


class CheckpointValidator(NamedTuple):
    """Each check raises a ValueError."""

    instance: Instance
    promises: pd.DataFrame
    fleet: pd.DataFrame

    def starting_fleet(self) -> FleetState:
        return starting_fleet(self.fleet, self.instance)

    def fresh_requests(self, requests: Int64s) -> Int64s:
        """The same ones as they were before any window."""
        self.check_rows(rows := requests[:, Request.ROW])
        return make_requests(self.promises.loc[rows], rows, self.instance)

    def check_fleet(self, state: FleetState, now: int) -> None:
        vehicles, stops = state
        start = self.starting_fleet()
        has_room = stops.ndim == 3 and stops.shape[1] >= start.stops.shape[1]
        require(has_room and stops.shape[::2] == start.stops.shape[::2], "the schedules")
        require(vehicles.shape == start.vehicles.shape, "the fleet")
        count, nodes = vehicles[:, Vehicle.STOPS], self.instance.network.node_count
        _within(count, 0, stops.shape[1] - 1, "a schedule's length")
        goals = np.where(are_busy(state), 0, nodes)
        _within(vehicles[:, Vehicle.HEADING], NONE, goals, "a vehicle's goal")
        fixed = [Vehicle.SHIFT_END, Vehicle.TYPE, Vehicle.WITHDRAWN]
        require(vehicles[:, fixed] == start.vehicles[:, fixed], "a vehicle")
        counters = vehicles[
            :, [Vehicle.ROUTE_AT, Vehicle.ODOMETER, Vehicle.DRIVEN, Vehicle.COVERED]
        ]
        _within(counters, 0, LATEST_MS, "a vehicle's driving")
        sentinels = stops[np.arange(len(count)), count + 1][:, [Stop.NODE, Stop.KIND]]
        require(sentinels == (NONE, Kind.START), "a schedule's end")

        vehicle, row = np.nonzero(np.arange(stops.shape[1]) < count[:, None])
        before, planned = stops[vehicle, row], stops[vehicle, row + 1]
        _within(np.r_[stops[:, 0, Stop.NODE], planned[:, Stop.NODE]], 0, nodes, "a stop's node")
        _within(stops[:, 0, Stop.KIND], 0, Kind.WIDTH, "a stop's kind")
        kind = planned[:, Stop.KIND]
        is_duty = np.isin(kind, kinds_in(DUTIES)) & bool(self.instance.roster.duties)
        has_rider = np.isin(kind, _WITH_RIDER)
        require(has_rider | is_duty | (kind == Kind.WAYPOINT), "a stop's kind")
        self.check_rows(planned[has_rider, Stop.REQUEST])
        require(planned[~has_rider, Stop.REQUEST] == NONE, "a stop's request")
        require(planned[np.isin(kind, kinds_in(FLOATING)), Stop.DRIVE] == 0, "a drive")
        _within(planned[:, Stop.DURATION], 0, LATEST_MS, "a stop's length")
        self._check_pairs(vehicle[has_rider], planned[has_rider])
        drive = travel_times(self.instance.oracle, before[:, Stop.NODE], planned[:, Stop.NODE])
        require(planned[:, Stop.DRIVE] == drive, "a drive")
        leaves, ends = stops[:, 0, Stop.LEAVE], planned[:, Stop.LEAVE]
        times = np.r_[leaves[leaves != -NEVER], ends[~is_duty | (ends != OPEN_END)]]
        _within(times, self._first_time(), LATEST_MS, "a time")
        require(planned[:, Stop.LEAVE] >= np.maximum(before[:, Stop.LEAVE], now), "a stop's time")

    def _first_time(self) -> int:
        """A night shift can begin before the clock does."""
        starts = self.instance.roster.start
        return int(starts[starts != -NEVER].min(initial=0))

    @staticmethod
    def _check_pairs(vehicle: Int64s, planned: Int64s) -> None:
        """Whoever is to board a vehicle is to leave it later."""
        order = np.lexsort((planned[:, Stop.REQUEST], vehicle))
        leg = np.column_stack([vehicle, planned[:, Stop.REQUEST]])[order]
        has_next = np.r_[(leg[1:] == leg[:-1]).all(axis=1), False][: len(leg)]
        alights = np.isin(planned[order, Stop.KIND], (Kind.DROPOFF, Kind.HAND_OFF))
        require(has_next != alights, "a rider's stops")

    def check_requests(self, requests: Int64s) -> None:
        """Those that wait, or are booked and have a single choice left at each end."""
        fresh = self.fresh_requests(requests)
        require(requests[:, _OF_THE_RIDER] == fresh[:, _OF_THE_RIDER], "a party")
        _within(requests[:, Request.READY], 0, LATEST_MS, "a request's time")
        _within(requests[:, Request.TURNED_DOWN], 0, len(Reason), "a reason")
        chosen = requests[:, [Request.ONLY, Request.BOOKED_VEHICLE]]
        _within(chosen, NONE, len(self.fleet), "a request's vehicle")
        for end in (AT_PICKUP, AT_DROPOFF):
            fixed = [end + End.NODE, end + End.DEADLINE, end + End.CHECKER]
            require(requests[:, fixed] == fresh[:, fixed], "a request's end")
            first, after = end + End.FIRST_CHOICE, end + End.END_CHOICE
            limits = (
                fresh[:, first],
                requests[:, first],
                requests[:, after] - 1,
                fresh[:, after] - 1,
            )
            require(np.diff(limits, axis=0) >= 0, "a request's meeting points")

    def check_logs(self, outcomes: Int64s, events: Int64s) -> None:
        nodes, fleet = self.instance.network.node_count, len(self.fleet)
        self.check_rows(outcomes[:, Outcome.REQUEST])
        _within(outcomes[:, Outcome.REASON], 0, len(Reason), "a reason")
        served = outcomes[outcomes[:, Outcome.STATE] == State.SERVED]
        _within(served[:, Outcome.VEHICLE], 0, fleet, "a match's vehicle")
        _within(served[:, Outcome.SECOND_VEHICLE], NONE, fleet, "a match's vehicle")
        _within(served[:, Outcome.POINT_NODE], NONE, nodes, "a transfer's node")
        choices = served[:, [Outcome.PICKUP_CHOICE, Outcome.DROPOFF_CHOICE]]
        _within(choices, 0, len(self.instance.arrays["choices"]), "a meeting point")
        _within(outcomes[:, Outcome.DECIDED], 0, LATEST_MS, "a time")
        _within(events[:, Event.TIME], self._first_time(), LATEST_MS, "a time")
        _within(events[:, Event.VEHICLE], 0, fleet, "an event's vehicle")
        _within(events[:, Event.NODE], 0, nodes, "an event's node")
        _within(events[:, Event.KIND], Kind.PICKUP, Kind.WIDTH, "an event's kind")
        require(~np.isin(events[:, Event.KIND], kinds_in(UNLOGGED)), "an event's kind")
        spaces = self.instance.types.spaces_of_vehicles()[events[:, Event.VEHICLE]]
        _within(events[:, Event.ROOM], 0, spaces + 1, "a load")
        has_rider = np.isin(events[:, Event.KIND], [*_WITH_RIDER, Kind.CANCEL])
        require(events[~has_rider, Event.REQUEST] == NONE, "a turn")
        require(np.isin(events[has_rider, Event.REQUEST], served[:, Outcome.REQUEST]), "a stop")

    def check_whole(self, done: int, pool: Int64s, outcomes: Int64s, state: FleetState) -> None:
        """Each of the first `done` requests waits or is decided; only those served have stops."""
        first = self.promises.index[np.argsort(self.promises["made"].to_numpy(), kind="stable")]
        known = np.r_[pool[:, Request.ROW], np.unique(outcomes[:, Outcome.REQUEST])]
        require(np.array_equal(np.sort(known), np.sort(first[:done])), "the requests decided")
        planned = planned_stops(state).stops
        served = outcomes[outcomes[:, Outcome.STATE] == State.SERVED, Outcome.REQUEST]
        require(np.isin(planned[:, Stop.REQUEST], np.r_[served, NONE]), "a planned stop")

    def check_rows(self, rows: Int64s) -> None:
        require(np.isin(rows, self.promises.index), "a request")
