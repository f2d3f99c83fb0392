"""When each vehicle was on duty, and how it spent that time. Times are milliseconds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.traffic import drive_times
from hopline.runs.audit.tables import Log, clock
from hopline.runs.metrics import numbers
from hopline.runs.run import Run
from hopline.settings.base import milliseconds

HOUR_MS = 3_600_000

Between = Callable[[Int64s, Int64s], Int64s]
"""A measure of the quickest path from each of some nodes to each's counterpart."""


class Spells(NamedTuple):
    """Stretches of time, each of one vehicle."""

    start: Float64s
    end: Float64s

    def total(self) -> float:
        return float((self.end - self.start).sum())

    def within_hours(self, hour_starts: Float64s) -> Float64s:
        """The time that falls in each of these hours, which ascend."""
        edges = np.column_stack([hour_starts, hour_starts + HOUR_MS]).ravel()

        def time_since(moments: Float64s) -> Float64s:
            # Each moment is summed from its next edge, which keeps the sums small and exact.
            edge = np.searchsorted(edges, moments)
            moments, edge = moments[edge < len(edges)], edge[edge < len(edges)]
            passed = np.bincount(edge, minlength=len(edges)).cumsum()[::2]
            rest = np.bincount(edge, edges[edge] - moments, len(edges))[1::2]
            return np.asarray(passed * HOUR_MS + rest)

        return time_since(self.start) - time_since(self.end)


class FleetTime(NamedTuple):
    """What is left of `on_duty` after `busy` is idle."""

    on_duty: Spells
    busy: dict[str, Spells]  # "empty", then by the riders on board: "1", "2", ...

    def hours(self) -> dict[str, float]:
        busy = {state: spells.total() for state, spells in self.busy.items()}
        times = {"idle": self.on_duty.total() - sum(busy.values()), **busy}
        return {state: time / HOUR_MS for state, time in times.items()}

    def hours_within(self, hour_starts: Float64s) -> pd.DataFrame:
        """A row for each of these hours, and a column for each state."""
        busy = {state: spells.within_hours(hour_starts) for state, spells in self.busy.items()}
        idle = self.on_duty.within_hours(hour_starts) - sum(busy.values())
        return pd.DataFrame({"idle": idle, **busy}) / HOUR_MS


def fleet_time(
    run: Run, usable: pd.DataFrame, served: pd.DataFrame, log: Log, free_times: Between
) -> FleetTime:
    leaves = log.time + (log.boards | log.alights) * milliseconds(run.settings.stop_time)
    on_board = np.where(log.first, 0, np.roll(numbers(log.table, "load"), 1)).astype(np.int64)
    rows = np.flatnonzero((on_board == 0) & (log.node != log.previous_node))
    free = free_times(log.previous_node[rows], log.node[rows])
    if "set_off_s" in log.table:
        set_off = clock(log.table, "set_off_s")[rows]
    else:
        # A vehicle leaves for a boarding as soon as it is free and told, and waits there.
        told = np.r_[clock(served, "decided_s"), np.inf][log.request[rows]]
        set_off = np.minimum(np.maximum(leaves[rows - 1], told), log.time[rows] - free)
    busy = {"empty": Spells(set_off, set_off + drive_times(run.traffic, set_off, free))}
    for riders in np.flatnonzero(np.bincount(on_board)[1:]) + 1:
        rows = np.flatnonzero(on_board == riders)
        busy[str(riders)] = Spells(log.time[rows - 1], log.time[rows])

    done = np.full(len(run.vehicles), -np.inf)
    last = np.roll(log.first, -1) & ~log.first
    done[log.vehicle[last]] = leaves[last]
    return FleetTime(_duties(run, usable, done), busy)


def _duties(run: Run, usable: pd.DataFrame, done: Float64s) -> Spells:
    """Each vehicle's shift, or else the service period; and on until its work is `done`."""
    start, end = (clock(run.vehicles, f"shift_{side}_s") for side in ("start", "end"))
    if not len(usable):
        return Spells(start[:0], end[:0])
    asked, settings = clock(usable, "request_s"), run.settings
    opens, closes = asked.min(), np.fmax(asked, clock(usable, "own_earliest_pickup_s")).max()
    # A part of the demand must not bear the cost of whole shifts.
    start = np.fmax(start, opens) if settings.start is not None else np.nan_to_num(start, nan=opens)
    is_cut = settings.end is not None or settings.limit is not None
    end = np.fmin(end, closes) if is_cut else np.nan_to_num(end, nan=closes)
    return Spells(start, np.maximum(np.maximum(end, done), start))
