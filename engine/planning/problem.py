"""What a search is given, and what it gives back."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from hopline.kernels.arrays import Bools, Int32s, Int64s
from hopline.kernels.dispatch.layout import NEVER
from hopline.kernels.network.distances import Oracle
from hopline.kernels.planning.layout import Call, Row

_NO_LABELS = np.empty(0, np.int32)
NO_ORACLE = Oracle(np.empty((0, 0), np.int32), _NO_LABELS, _NO_LABELS, _NO_LABELS)


class Aim(Enum):
    MOST_SERVED = auto()  # Then the least cost.
    ALL_SERVED = auto()  # Then the least cost.
    FEWEST_VEHICLES = auto()  # With all served, and then the least cost.


class Plan(NamedTuple):
    rows: Int64s  # [vehicle, position, Row]
    lengths: Int64s  # [vehicle]

    @classmethod
    def of_visits(cls, vehicle: Int64s, visit: Int64s, least_start: Int64s, room: Int64s) -> Self:
        """From each vehicle's visits in their order, and its room at the first. See `lay_out`."""
        order, lengths = (
            np.argsort(vehicle, kind="stable"),
            np.bincount(vehicle, minlength=len(room)),
        )
        position = np.arange(len(order)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        rows = np.zeros((len(room), lengths.max(), Row.WIDTH), np.int64)
        rows[vehicle[order], position, Row.VISIT] = visit[order]
        rows[vehicle[order], position, Row.START] = least_start[order]
        rows[:, 0, Row.ROOM] = room
        return cls(rows, lengths)

    @property
    def is_row(self) -> Bools:
        return np.asarray(np.arange(self.rows.shape[1]) < self.lengths[:, None])

    def riders(self, requests: int) -> Int64s:
        """How many of a problem's requests each vehicle has."""
        return np.asarray(
            (self.is_row & (self.rows[..., Row.VISIT] < 2 * requests)).sum(axis=1) // 2
        )

    def without_riders(self, vehicles: Bools, requests: int) -> Self:
        """These vehicles keep only the visits that cannot move. The plan is yet to be laid out."""
        vehicle, position = np.nonzero(self.is_row)
        visit, start = self.rows[vehicle, position][:, [Row.VISIT, Row.START]].T
        kept = ~vehicles[vehicle] | (visit >= 2 * requests)
        start = np.where(vehicles[vehicle], -NEVER, start)
        return self.of_visits(vehicle[kept], visit[kept], start[kept], self.rows[:, 0, Row.ROOM])


@dataclass(frozen=True, eq=False)
class Problem:
    """Its arrays are those of `Day`."""

    aim: Aim
    rules: Int64s
    traffic: Int64s
    types: Int64s
    vehicles: Int64s
    oracle: Oracle
    times: Int32s
    calls: Int64s
    direct: Int64s  # [request]: the free-flow drive
    is_promised: Bools
    start: Plan

    @property
    def requests(self) -> int:
        return len(self.direct)


def both_ways(times: Int32s) -> Int32s:
    """A table from place to place, as `Day.times`."""
    return np.stack([times, times.T]).astype(np.int32, order="C", copy=False)


def tightened(calls: Int64s, requests: int) -> Int64s:
    """Each end of a request gets the window that the other end's and the longest ride imply."""
    calls = calls.copy()
    pickups, dropoffs = calls[0 : 2 * requests : 2], calls[1 : 2 * requests : 2]
    longest = dropoffs[:, Call.LONGEST]
    boards_from = dropoffs[:, Call.EARLIEST] - longest
    pickups[:, Call.EARLIEST] = np.maximum(pickups[:, Call.EARLIEST], boards_from)
    pickups[:, Call.DEADLINE] = np.minimum(pickups[:, Call.DEADLINE], dropoffs[:, Call.DEADLINE])
    alights_by = pickups[:, Call.DEADLINE] + longest
    dropoffs[:, Call.DEADLINE] = np.minimum(dropoffs[:, Call.DEADLINE], alights_by)
    return calls
