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
from hopline.instance.fleet import FleetState, starting_fleet
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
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

    def check_fleet(self, state: FleetState, now: int) -> None:
        vehicles, stops = state
        start = starting_fleet(self.fleet, with_areas=bool(self.instance.model))
        has_room = stops.ndim == 3 and stops.shape[1] >= start.stops.shape[1]
        require(has_room and stops.shape[::2] == start.stops.shape[::2], "the schedules")
        require(vehicles.shape == start.vehicles.shape, "the fleet")
        count, nodes = vehicles[:, Vehicle.STOPS], self.instance.network.node_count
        _within(count, 0, stops.shape[1] - 1, "a schedule's length")
        _within(vehicles[:, Vehicle.HEADING], NONE, np.where(count, 0, nodes), "a vehicle's goal")
        require(vehicles[:, Vehicle.SHIFT_END] == start.vehicles[:, Vehicle.SHIFT_END], "a shift")
        counters = vehicles[
            :, [Vehicle.ROUTE_AT, Vehicle.ODOMETER, Vehicle.DRIVEN, Vehicle.COVERED]
        ]
        _within(counters, 0, LATEST_MS, "a vehicle's driving")
        require(stops[np.arange(len(count)), count + 1, Stop.NODE] == NONE, "a schedule's end")

        vehicle, row = np.nonzero(np.arange(stops.shape[1]) < count[:, None])
        before, planned = stops[vehicle, row], stops[vehicle, row + 1]
        _within(np.r_[stops[:, 0, Stop.NODE], planned[:, Stop.NODE]], 0, nodes, "a stop's node")
        _within(planned[:, Stop.KIND], Kind.PICKUP, Kind.TURN, "a stop's kind")
        self._check_rows(planned[:, Stop.REQUEST])
        drive = travel_times(self.instance.oracle, before[:, Stop.NODE], planned[:, Stop.NODE])
        require(planned[:, Stop.DRIVE] == drive, "a drive")
        leaves = stops[:, 0, Stop.LEAVE]
        _within(np.r_[leaves[leaves != -NEVER], planned[:, Stop.LEAVE]], 0, LATEST_MS, "a time")
        require(planned[:, Stop.LEAVE] >= np.maximum(before[:, Stop.LEAVE], now), "a stop's time")

    def check_requests(self, requests: Int64s) -> None:
        """Those that wait, or are booked and have a single choice left at each end."""
        self._check_rows(rows := requests[:, Request.ROW])
        fresh = make_requests(self.promises.loc[rows], rows, self.instance)
        require(requests[:, Request.PARTY] == fresh[:, Request.PARTY], "a party")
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
        self._check_rows(outcomes[:, Outcome.REQUEST])
        _within(outcomes[:, Outcome.REASON], 0, len(Reason), "a reason")
        served = outcomes[outcomes[:, Outcome.STATE] == State.SERVED]
        _within(served[:, Outcome.VEHICLE], 0, fleet, "a match's vehicle")
        _within(served[:, Outcome.SECOND_VEHICLE], NONE, fleet, "a match's vehicle")
        _within(served[:, Outcome.POINT_NODE], NONE, nodes, "a transfer's node")
        choices = served[:, [Outcome.PICKUP_CHOICE, Outcome.DROPOFF_CHOICE]]
        _within(choices, 0, len(self.instance.arrays["choices"]), "a meeting point")
        _within(np.r_[outcomes[:, Outcome.DECIDED], events[:, Event.TIME]], 0, LATEST_MS, "a time")
        _within(events[:, Event.VEHICLE], 0, fleet, "an event's vehicle")
        _within(events[:, Event.NODE], 0, nodes, "an event's node")
        _within(events[:, Event.KIND], Kind.PICKUP, Kind.TURN + 1, "an event's kind")
        seats = self.fleet["capacity"].to_numpy()[events[:, Event.VEHICLE]]
        _within(events[:, Event.SEATS], 0, seats + 1, "a load")
        turns = events[:, Event.KIND] == Kind.TURN
        require(events[turns, Event.REQUEST] == NONE, "a turn")
        require(np.isin(events[~turns, Event.REQUEST], served[:, Outcome.REQUEST]), "a stop")

    def check_whole(self, done: int, pool: Int64s, outcomes: Int64s, state: FleetState) -> None:
        """Each of the first `done` requests waits or is decided; only those served have stops."""
        first = self.promises.index[np.argsort(self.promises["made"].to_numpy(), kind="stable")]
        known = np.r_[pool[:, Request.ROW], np.unique(outcomes[:, Outcome.REQUEST])]
        require(np.array_equal(np.sort(known), np.sort(first[:done])), "the requests decided")
        position = np.arange(state.stops.shape[1])
        planned = state.stops[(position > 0) & (position <= state.vehicles[:, [Vehicle.STOPS]])]
        served = outcomes[outcomes[:, Outcome.STATE] == State.SERVED, Outcome.REQUEST]
        require(np.isin(planned[:, Stop.REQUEST], served), "a planned stop")

    def _check_rows(self, rows: Int64s) -> None:
        require(np.isin(rows, self.promises.index), "a request")
