"""Re-checks a finished run's promises from its tables and its roads.

Nothing here comes from the dispatcher: deadlines are derived again from the settings, and
driving and walking times from the audit's own searches.
"""

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Int64s
from hopline.network.traffic import drive_times
from hopline.runs.audit.drives import Drives, time_drives, whole
from hopline.runs.audit.measures import check_measures
from hopline.runs.audit.riders import check_deadlines, check_journeys, check_walks
from hopline.runs.audit.service import check_service
from hopline.runs.audit.tables import ALIGHTING, BOARDING, Findings, Log, clock, positions
from hopline.runs.metrics import has_value, numbers
from hopline.runs.router import Router
from hopline.runs.run import Run
from hopline.settings.base import milliseconds

_STATUSES = ("served", "rejected", "skipped")


def audit_replay(run: Run) -> list[str]:
    found = Findings()
    usable = run.requests[has_value(run.requests, "status", "served", "rejected")]
    served = usable[has_value(usable, "status", "served")]
    log = Log(run, served)
    ends = [positions(run.network.node_id, usable[end]) for end in ("origin", "destination")]
    _check_references(found, run, served, log)
    on_roads = (ends[0] >= 0) & (ends[1] >= 0)
    found.require(on_roads, "a trip's end is not on the network", "request", usable["request_id"])
    _check_traffic(found, run)
    if found.broken:
        return found.broken  # the other checks follow these references

    router = Router(run.network.matrix(), np.r_[ends[0], ends[1]], run.network.stop_only)
    free = router.times(*ends)
    direct = drive_times(run.traffic, whole(clock(usable, "request_s")), free)
    right = direct == clock(usable, "direct_s")
    found.require(right, "direct_s is not the quickest drive", "request", usable["request_id"])
    drives = time_drives(run, log, router.times(log.previous_node, log.node))
    _check_vehicles(found, run, served, log, drives)
    check_journeys(found, run, served, log, drives)
    check_deadlines(found, run, served, free[has_value(usable, "status", "served")])
    check_walks(found, run, served)
    check_service(found, run, usable, log)
    _check_totals(found, run, served, log, drives.time)
    check_measures(found, run, served, log, drives.time)
    return found.broken


def _check_references(found: Findings, run: Run, served: pd.DataFrame, log: Log) -> None:
    requests, vehicles = run.requests, log.table["vehicle"]
    known = has_value(requests, "status", *_STATUSES)
    found.require(known, "the status is unknown", "request", requests["request_id"])
    once = ~served["request_id"].duplicated().to_numpy()
    found.require(once, "served twice", "request", served["request_id"])
    found.require(log.vehicle >= 0, "not in the fleet", "vehicle", vehicles)
    found.require(log.node >= 0, "a stop is not on the network", "vehicle", vehicles)
    known = log.is_kind("start", "turn", *BOARDING, *ALIGHTING)
    found.require(known, "a stop is of an unknown kind", "vehicle", vehicles)
    needed = ~(log.boards | log.alights) | (log.request >= 0)
    found.require(needed, "has a stop, but was not served", "request", log.table["request_id"])


def _check_traffic(found: Findings, run: Run) -> None:
    """A table's file may be gone, so only a number can be held against the run's own copy."""
    stated, factors = run.settings.traffic, run.traffic.factor.tolist() if run.traffic else [1]
    if isinstance(stated, int | float) and factors != [stated]:
        found.broken.append(f"the settings have traffic = {stated}, but the roads have another")


def _check_vehicles(
    found: Findings, run: Run, served: pd.DataFrame, log: Log, drives: Drives
) -> None:
    def require(holds: np.ndarray, fault: str) -> None:
        found.require(holds, fault, "vehicle", log.table["vehicle"])

    fleet, stops = run.vehicles, log.boards | log.alights
    home = positions(run.network.node_id, fleet["node"])[log.vehicle]
    require(log.first == log.is_kind("start"), "the log does not open with its one start")
    require(~log.first | (log.node == home), "starts away from its node")
    leaves = log.time + stops * milliseconds(run.settings.stop_time)
    possible = (drives.set_off >= drives.is_free_at) & (log.time >= drives.set_off + drives.time)
    require(log.first | possible, "is faster than the roads allow")
    require(
        log.time >= clock(fleet, "shift_start_s", -np.inf)[log.vehicle], "starts its shift early"
    )
    shift_end = clock(fleet, "shift_end_s", np.inf)[log.vehicle]
    require(~stops | (leaves <= shift_end), "works past its shift")

    party = np.r_[numbers(served, "passengers"), 0][log.request]
    change = party * log.boards - party * log.alights
    load = pd.Series(change).groupby(log.vehicle).cumsum().to_numpy()
    require(
        load <= numbers(fleet, "capacity")[log.vehicle], "carries more riders than it has seats"
    )
    require(load == numbers(log.table, "load"), "the recorded load is wrong")
    metres = np.diff(numbers(log.table, "odometer_m"), prepend=0)
    require(log.first | (metres >= 0), "the odometer runs backwards")


def _check_totals(found: Findings, run: Run, served: pd.DataFrame, log: Log, drive: Int64s) -> None:
    requests = run.requests
    explained = has_value(requests, "status", "served") | ~(
        requests["reason"].isna().to_numpy() | has_value(requests, "reason", "")
    )
    found.require(explained, "not served, and no reason given", "request", requests["request_id"])
    metres = np.diff(numbers(log.table, "odometer_m"), prepend=0)[~log.first].sum()
    totals = {
        "requests": len(requests),
        **{status: int(has_value(requests, "status", status).sum()) for status in _STATUSES},
        "transfers": int(log.is_kind("take_over").sum()),
        "drive_s": int(drive.sum()) / 1000,
        "vehicle_km": float(metres) / 1000,
    }
    for key, total in totals.items():
        claimed = run.summary.get(key)
        if not (isinstance(claimed, int | float | np.number) and abs(claimed - total) < 5e-4):
            found.broken.append(f"the summary has {key} = {claimed}, but the tables give {total}")
    added = clock(served, "added_drive_s").sum()
    # Rebalancing drives belong to no request.
    if added != drive.sum() and not run.settings.sends_idle_vehicles:
        found.broken.append(
            f"added_drive_s adds up to {added / 1000}, but the fleet drove {totals['drive_s']} s"
        )
