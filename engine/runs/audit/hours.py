"""The fleet's time on duty and in each state, worked out again in another way. In seconds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s, Int64s
from hopline.runs.audit.tables import DUTIES, Log, clock, positions
from hopline.runs.eligibility import earliest_pickups
from hopline.runs.metrics import is_of_first_release, numbers
from hopline.runs.run import Run

HOUR_S = 3600
_FAR_S = 1e15
Spans = tuple[Float64s, Float64s]  # The starts come first, then the ends.


class Hours(NamedTuple):
    duty: Spans
    by_vehicle: Float64s  # Each vehicle was on duty for so many hours.
    states: dict[str, Spans]
    stop_times: Float64s  # An hour in which one of these falls gets a row.


def counted_at(run: Run, usable: pd.DataFrame) -> Float64s:
    """The time that puts each request in an hour."""
    by_call = is_of_first_release(run.summary)
    return numbers(usable, "request_s") if by_call else earliest_pickups(usable)


def hours_of(
    run: Run, usable: pd.DataFrame, served: pd.DataFrame, log: Log, drive: Int64s
) -> Hours:
    """`drive` is the time of the drive to each row of the log."""
    first, last = _days(run, usable, log)
    opens, closes = first[log.vehicle], last[log.vehicle]
    is_booked = "own_earliest_pickup_s" in usable or "arrive_by_s" in usable
    if is_of_first_release(run.summary) or not (is_booked or run.shifts is not None):
        opens, closes = np.full_like(opens, -_FAR_S), np.full_like(closes, _FAR_S)
    time, load = log.time / 1000, numbers(log.table, "load", 0)
    before = np.where(log.first, -1, np.roll(load, 1))
    set_off = _set_off(served, log, drive)
    arrival = set_off + drive / 1000 * (before == 0)
    early, late = (
        np.bincount(log.vehicle, seconds, len(first))
        for seconds in (
            np.minimum(arrival, opens) - np.minimum(set_off, opens),
            np.maximum(arrival, closes) - np.maximum(set_off, closes),
        )
    )
    owner, leaves, returns = _pauses(run)
    begins = np.where(arrival > np.maximum(opens, set_off), set_off, time)
    moments = pd.Series(
        np.r_[begins, leaves, last], np.r_[log.vehicle, owner, np.arange(len(last))]
    )
    counts = np.r_[~log.first & (time >= opens), np.ones(len(owner) + len(last), bool)]
    # Driving before the day counts as made just before the vehicle's first work in it.
    sets_to_work = np.maximum(moments[counts].groupby(level=0).min().to_numpy(), first)
    states = {
        "empty": (
            np.r_[set_off.clip(opens, closes), sets_to_work - early, last],
            np.r_[arrival.clip(opens, closes), sets_to_work, last + late],
        )
    }
    for riders in np.unique(before[before > 0]):
        states[f"{riders:.0f}"] = np.roll(time, 1)[before == riders], time[before == riders]
    cut_short = np.where(
        np.roll(log.first, -1), log.end, np.minimum(log.end, np.roll(log.time, -1))
    )
    for kind in ("break", "no_show"):
        if log.is_kind(kind).any():
            rows = log.is_kind(kind) & (load == 0)
            states[kind] = (
                time.clip(opens, closes)[rows],
                (cut_short / 1000).clip(opens, closes)[rows],
            )

    # Going off duty between two shifts is a span that runs backwards.
    leaves, returns = (moments.clip(first[owner], last[owner]) for moments in (leaves, returns))
    duty = np.r_[np.minimum(first, sets_to_work - early), returns], np.r_[last + late, leaves]
    by_vehicle = np.bincount(np.r_[np.arange(len(first)), owner], duty[1] - duty[0]) / HOUR_S
    return Hours(duty, by_vehicle, states, time[~log.first & (time >= opens) & (time <= closes)])


def _days(run: Run, usable: pd.DataFrame, log: Log) -> Spans:
    if usable.empty:
        return np.zeros(len(run.vehicles)), np.zeros(len(run.vehicles))
    settings = run.settings
    opens, closes = counted_at(run, usable).min(), earliest_pickups(usable).max()
    start = pd.Series(numbers(run.vehicles, "shift_start_s", opens))
    end = pd.Series(numbers(run.vehicles, "shift_end_s", closes))
    if settings.start is not None:
        start = start.clip(lower=opens)
    if settings.end is not None or settings.limit is not None:
        end = end.clip(upper=closes)
    works = ~log.first & ~log.is_kind(*DUTIES)
    done = pd.Series(log.end[works] / 1000).groupby(log.vehicle[works]).max()
    return start.to_numpy(), pd.concat([start, end, done], axis=1).max(axis=1).to_numpy()


def _pauses(run: Run) -> tuple[Int64s, Float64s, Float64s]:
    """For each time between two shifts: the vehicle, the start and the end."""
    if run.shifts is None:
        return np.empty(0, np.int64), np.empty(0), np.empty(0)
    owner = positions(run.vehicles["vehicle_id"], run.shifts["vehicle_id"])
    rows = np.flatnonzero(owner[1:] == owner[:-1])
    start, end = (numbers(run.shifts, f"shift_{side}_s") for side in ("start", "end"))
    return owner[rows], end[rows], start[rows + 1]


def _set_off(served: pd.DataFrame, log: Log, drive: Int64s) -> Float64s:
    decided = np.where(log.boards, np.r_[clock(served, "decided_s"), 0][log.request], np.inf)
    unrecorded = np.minimum(np.maximum(np.roll(log.end, 1), decided), log.time - drive)
    recorded = clock(log.table, "set_off_s")
    return np.asarray(np.where(np.isnan(recorded), unrecorded, recorded) / 1000)


def hours_within(spans: Spans, starts: Float64s) -> Float64s:
    """How much of these spans falls in each of the hours that begin at `starts`."""

    def time_left(moments: Float64s) -> Float64s:
        """For each hour, what remains of it after each moment, summed over the moments."""
        moments = np.sort(moments)
        first, last = (np.searchsorted(moments, edge) for edge in (starts, starts + HOUR_S))
        into = np.r_[0, np.cumsum(moments % HOUR_S / HOUR_S)]
        return np.asarray(last - (into[last] - into[first]))

    return time_left(spans[0]) - time_left(spans[1])
