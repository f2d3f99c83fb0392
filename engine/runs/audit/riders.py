"""The audit of each served rider's journey: its stops and its walks."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hopline.formats.walking import load_footways
from hopline.kernels.arrays import Bools, Int64s
from hopline.runs.audit.drives import Drives
from hopline.runs.audit.promises import stop_lengths
from hopline.runs.audit.tables import (
    Findings,
    Log,
    clock,
    has_hindsight,
    may_move_riders,
    positions,
)
from hopline.runs.metrics import has_value, numbers
from hopline.runs.router import Router
from hopline.runs.run import Run
from hopline.settings.base import milliseconds


def check_journeys(
    found: Findings, run: Run, served: pd.DataFrame, log: Log, drives: Drives
) -> None:
    """Each rider's row in requests.parquet is what the vehicles' logs show."""
    require = found.about("request", served["request_id"])
    changes = served["second_vehicle"].notna().to_numpy()
    first, second = (
        positions(run.vehicles["vehicle_id"], served[name])
        for name in ("vehicle", "second_vehicle")
    )
    everyone = np.ones(len(served), bool)
    vehicle, node, time = (np.r_[column, -2] for column in (log.vehicle, log.node, log.time))

    def row_of(kind: str, expected: Bools, by: Int64s, place: str) -> Int64s:
        rows = np.flatnonzero(log.is_kind(kind))
        count = np.bincount(log.request[rows], minlength=len(served))
        require(count == expected, f"a {kind} stop is missing or repeated")
        row = np.full(len(served), -1)
        row[log.request[rows]] = rows
        require((row < 0) | (vehicle[row] == by), f"another vehicle made the {kind}")
        at = positions(run.network.node_id, served[place])
        require((row < 0) | (node[row] == at), f"the {kind} is not at its {place}")
        return row

    pickup = row_of("pickup", everyone, first, "pickup_node")
    hand_off = row_of("hand_off", changes, first, "transfer_node")
    take_over = row_of("take_over", changes, second, "transfer_node")
    dropoff = row_of("dropoff", everyone, np.where(changes, second, first), "dropoff_node")
    in_order = np.where(changes, (pickup < hand_off) & (take_over < dropoff), pickup < dropoff)
    require(in_order, "alights before boarding")
    require(time[pickup] == clock(served, "pickup_s"), "pickup_s differs from the log")
    require(time[dropoff] == clock(served, "dropoff_s"), "dropoff_s differs from the log")
    handed_over = time[take_over] == clock(served, "handover_s")
    require(~changes | handed_over, "handover_s differs from the log")

    require(~changes | (run.settings.transfers != "none"), "changes vehicles with transfers off")
    require(~changes | (first != second), "changes to the same vehicle")
    midway = (node[hand_off] != node[pickup]) & (node[hand_off] != node[dropoff])
    require(~changes | midway, "changes vehicles at an end of the trip")
    slower_by = (stop_lengths(run, served) - milliseconds(run.settings.stop_time)).clip(0)
    to_change = milliseconds(run.settings.transfer_time) + slower_by
    in_time = time[take_over] >= time[hand_off] + to_change
    require(~changes | in_time, "has too little time to change vehicles")

    set_off = np.r_[drives.set_off, -2]
    decided = clock(served, "assigned_s" if may_move_riders(run) else "decided_s")
    told = (set_off[pickup] >= decided) & (~changes | (set_off[take_over] >= decided))
    require(told | has_hindsight(run), "a vehicle set off for it before it was decided")


def check_walks(found: Findings, run: Run, visited: pd.DataFrame) -> None:
    """`visited` are those served and the no-shows, who have no drop-off."""
    require, settings = found.about("request", visited["request_id"]), run.settings
    origin, board, alight, destination = (
        positions(run.network.node_id, visited[column])
        for column in ("origin", "pickup_node", "dropoff_node", "destination")
    )
    is_missed = has_value(visited, "status", "no_show")
    alight[is_missed] = destination[is_missed]
    walk_to, walk_from = clock(visited, "walk_to_s", 0), clock(visited, "walk_from_s", 0)
    adds_up = is_missed | (walk_to + walk_from == clock(visited, "walk_s"))
    require(adds_up, "walk_s is not the sum of its walks")
    may_walk = (numbers(visited, "can_walk", 1) > 0) & (settings.meeting_points != "none")
    at_doors = (origin == board) & (alight == destination)
    require(may_walk | at_doors, "walks, but was promised door to door")
    longest = np.maximum(walk_to, walk_from)
    require(longest <= milliseconds(settings.max_walk), "walks longer than max_walk")

    starts, ends, claimed = (
        np.r_[origin, alight],
        np.r_[board, destination],
        np.r_[walk_to, walk_from],
    )
    needed = np.zeros(len(starts))
    walked = (starts != ends) & (starts >= 0) & (ends >= 0) & np.tile(may_walk, 2)
    if walked.any():
        needed[walked] = _walking_times(run, starts[walked], ends[walked])
    require((claimed >= needed).reshape(2, -1).all(axis=0), "walks faster than the footways allow")
    require((claimed <= needed).reshape(2, -1).all(axis=0), "walks slower than walk_speed")


def footway_matrix(run: Run) -> csr_array:
    first_out, head, time_ms = load_footways(run.network, run.settings)
    shape = (len(first_out) - 1,) * 2
    return csr_array((time_ms.astype(np.float64), head, first_out), shape=shape)


def _walking_times(run: Run, starts: Int64s, ends: Int64s) -> Int64s:
    # Walks are too short to need landmarks.
    return Router(footway_matrix(run), near=starts[:0]).times(starts, ends)
