"""The segments that a finished replay's schedules held, with their budgets.

An insertion keeps the order of the other stops. So the schedule just after a decision is the
vehicle's later stops, in the order driven, without those of requests that were decided later.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s, Int32s, Int64s
from hopline.kernels.network.distances import Oracle
from hopline.models.samples import as_segments
from hopline.network.oracles import travel_times
from hopline.runs.run import Run, load_run
from hopline.support.arguments import as_path
from hopline.support.errors import InputError


def open_run(run: object) -> Run:
    if isinstance(run, Run):
        return run
    return load_run(as_path("run", run, "a replay or its folder"))


class _Log(NamedTuple):
    """The rows of the stops table, by vehicle. Times are seconds of free-flow driving."""

    vehicle: Int64s
    node: Int32s
    time: Float64s
    leaves: Float64s
    shared: Float64s  # A stop at the same node shares so much of the stop time.
    decided: Float64s  # It is infinite for the rows that are no stops.
    earliest: Float64s
    deadline: Float64s


def _read_log(run: Run) -> _Log:
    stops = run.stops.iloc[np.argsort(pd.factorize(run.stops["vehicle"])[0], kind="stable")]
    served = run.requests[run.requests["status"] == "served"].set_index("request_id")
    requests = served.reindex(stops["request_id"])

    def column(name: str) -> Float64s:
        return np.asarray(requests[name].to_numpy(np.float64, na_value=np.nan))

    pickup, dropoff, hand_off, take_over = (
        (stops["kind"] == kind).to_numpy()
        for kind in ("pickup", "dropoff", "hand_off", "take_over")
    )
    is_stop = pickup | dropoff | hand_off | take_over
    # A reassigned rider's stops count from when they came to the vehicle that made them.
    assigned = column("assigned_s" if "assigned_s" in requests else "decided_s")
    time, handover = stops["time_s"].to_numpy(np.float64), column("handover_s")
    ready = np.fmax(column("earliest_pickup_s"), column("decided_s"))
    ready += np.nan_to_num(column("walk_to_s"))
    deadlines = [
        column("latest_pickup_s"),
        column("latest_dropoff_s") - np.nan_to_num(column("walk_from_s")),
        handover - run.settings.transfer_time,
    ]

    def on_clock(seconds: Float64s) -> Float64s:
        if run.traffic is None:
            return seconds
        finite = np.isfinite(seconds)
        free = run.traffic.free_time(0, np.rint(np.where(finite, seconds, 0) * 1000)) / 1000
        return np.where(finite, free, seconds)

    leaves = on_clock(time + is_stop * run.settings.stop_time)
    return _Log(
        vehicle=pd.factorize(stops["vehicle"])[0],
        node=run.network.node_id.get_indexer(stops["node"]).astype(np.int32),
        time=on_clock(time),
        leaves=leaves,
        shared=(leaves - on_clock(time)) * run.settings.shared_stops,
        decided=on_clock(np.where(is_stop, assigned, np.inf)),
        earliest=on_clock(np.select([pickup, take_over], [ready, handover], -np.inf)),
        deadline=on_clock(np.select([pickup, dropoff, hand_off], deadlines, np.inf)),
    )


def _schedules(log: _Log) -> Iterator[tuple[float, Int64s]]:
    """After each decision about a vehicle: when it leaves its anchor, and the rows from there."""
    for rows in np.split(np.arange(len(log.node)), np.flatnonzero(np.diff(log.vehicle)) + 1):
        time, decided = log.time[rows], log.decided[rows]
        for now in np.unique(decided[np.isfinite(decided)]):
            ahead = max(int(np.searchsorted(time, now)), 1)
            stops = rows[ahead:][decided[ahead:] <= now]
            if np.isinf(decided[ahead]) and time[ahead] >= now:
                # The vehicle turned here, so this is a node that it was about to reach.
                anchor, leaves = rows[ahead], time[ahead]
            else:
                anchor = rows[ahead - 1]
                leaves = max(log.leaves[anchor], min(decided[ahead], now))
            yield leaves, np.append(anchor, stops)


def _budgets(log: _Log, leaves: float, stops: Int64s, drive: Float64s) -> Float64s:
    """For the segment to each stop: its latest arrival, less the departure from the one before."""
    budgets = np.empty(len(stops))
    stop_time = log.leaves[stops] - log.time[stops]
    drive = np.where(drive == 0, -log.shared[stops], drive)
    for position, row in enumerate(stops):
        budgets[position] = log.shared[row] - leaves
        leaves = max(leaves + drive[position], log.earliest[row]) + stop_time[position]
    latest = np.inf
    for position in reversed(range(len(stops))):
        latest = min(latest - stop_time[position], log.deadline[stops[position]])
        budgets[position] += latest
        latest -= drive[position]
    return budgets


def replayed_segments(run: Run, oracle: Oracle, count: int, seed: int) -> Int32s:
    """Up to `count` distinct segments. A vehicle's are adjacent, so a split keeps them together."""
    log = _read_log(run)
    schedules = list(_schedules(log))
    if not schedules:
        raise InputError("the run served no request, so it has no segments")
    start = np.concatenate([rows[:-1] for _, rows in schedules])
    end = np.concatenate([rows[1:] for _, rows in schedules])
    drive_ms = travel_times(oracle, log.node[start], log.node[end])
    drives = np.split(drive_ms / 1000, np.cumsum([len(rows) - 1 for _, rows in schedules])[:-1])
    budget_s = np.concatenate(
        [
            _budgets(log, leaves, rows[1:], drive)
            for (leaves, rows), drive in zip(schedules, drives, strict=True)
        ]
    )
    budget_ms = np.maximum(np.rint(budget_s * 1000).astype(np.int64), drive_ms)
    segments = as_segments(log.node[start], log.node[end], budget_ms)

    random = np.random.default_rng(seed)
    chosen = random.permutation(np.unique(segments, axis=0, return_index=True)[1])[:count]
    vehicle_order = random.permutation(log.vehicle.max() + 1)[log.vehicle[end[chosen]]]
    return np.asarray(segments[chosen[np.argsort(vehicle_order, kind="stable")]])
