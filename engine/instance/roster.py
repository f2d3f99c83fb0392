"""When the vehicles are on duty, and the stops that their shifts and breaks put in a schedule."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.formats.trips.shifts import Shift
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.dispatch.layout import NEVER, OPEN_END, Kind
from hopline.settings import Settings


class Duty(NamedTuple):
    kind: int
    earliest: int
    deadline: int
    duration: int


class DutyPlan(NamedTuple):
    """The first three have an entry for each shift, in the order of their starts."""

    vehicle: Int64s
    start: Int64s
    end: Int64s
    homes: Int64s  # [vehicle]: the node of its depot, or of its start
    duties: dict[int, list[Duty]]  # Only the vehicles that have any are in it.

    @property
    def is_always_on(self) -> bool:
        return bool((self.start == -NEVER).all() and (self.end == NEVER).all())

    def any_on_duty(self, vehicles: Bools, earliest: Int64s, latest: Int64s) -> Bools:
        """For each span of time, whether it meets a shift of one of these vehicles."""
        chosen = vehicles[self.vehicle]
        last_end = np.maximum.accumulate(np.r_[-NEVER, self.end[chosen]])
        return np.asarray(last_end[self.start[chosen].searchsorted(latest, "right")] >= earliest)


def _duties(shifts: Sequence[Shift], has_depot: bool, settings: Settings) -> Iterator[Duty]:
    break_kind = Kind.DEPOT_BREAK if has_depot and settings.breaks_at == "depot" else Kind.BREAK
    for shift, following in zip_longest(shifts, shifts[1:]):
        if shift.break_earliest_ms is not None and shift.break_latest_ms is not None:
            yield Duty(break_kind, shift.break_earliest_ms, shift.break_latest_ms, shift.break_ms)
        end = OPEN_END if shift.end_ms is None else shift.end_ms
        if following and following.start_ms is not None:
            yield Duty(
                Kind.DEPOT if has_depot else Kind.OFF_DUTY, end, end, following.start_ms - end
            )
        elif has_depot:
            yield Duty(Kind.DEPOT, end, end, 0)


def plan_duties(fleet: pd.DataFrame, settings: Settings) -> DutyPlan:
    vehicle, duties = np.arange(len(fleet)), {}
    start = fleet["shift_start_ms"].to_numpy(np.int64, na_value=-NEVER)
    end = fleet["shift_end_ms"].to_numpy(np.int64, na_value=NEVER)
    if "shifts" in fleet:
        has_depot = fleet["has_depot"].tolist() if "has_depot" in fleet else [False] * len(fleet)
        for number, shifts in enumerate(fleet["shifts"]):
            if own := list(_duties(shifts, has_depot[number], settings)):
                duties[number] = own
        vehicle = np.repeat(vehicle, [len(shifts) for shifts in fleet["shifts"]])
        every = [shift for shifts in fleet["shifts"] for shift in shifts]
        start = np.array([-NEVER if one.start_ms is None else one.start_ms for one in every])
        end = np.array([NEVER if one.end_ms is None else one.end_ms for one in every])
    order = np.argsort(start, kind="stable")
    return DutyPlan(
        vehicle[order],
        start[order],
        end[order],
        fleet["node"].to_numpy(np.int64, copy=True),
        duties,
    )
