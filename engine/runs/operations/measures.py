"""All that operators report, from a run and the lengths and times of its quickest paths."""

from typing import Any

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools
from hopline.runs.audit.tables import Log, positions
from hopline.runs.cells import is_usable, named_like
from hopline.runs.metrics import drives, has_value, numbers, ratio
from hopline.runs.operations.breakdowns import by_hour, by_rider, by_zone
from hopline.runs.operations.fleet_time import HOUR_MS, Between, fleet_time
from hopline.runs.operations.money import accounts, fares, operating_cost
from hopline.runs.operations.vehicle_types import by_vehicle_type, vehicle_work
from hopline.runs.run import Run
from hopline.support.errors import HoplineError

# Picking rows of a wide table of text would take longer than all that is done with them.
_NEEDED = (
    *("request_id", "status", "origin", "destination", "request_s", "decided_s", "direct_s"),
    *("pickup_s", "walk_to_s", "own_earliest_pickup_s", "wheelchairs", "cancel_s", "no_show"),
)
_OF_APPOINTMENTS = ("arrive_by_s", "earliest_pickup_s", "dropoff_s", "walk_from_s")
_DESCRIBED = {"vehicle_type", "cost_per_hour", "cost_per_km"}  # Other fleets count as one vehicle.


def operating_measures(run: Run, free_times: Between, lengths: Between) -> dict[str, Any]:
    """Keys for the summary. `free_times` gives milliseconds, and `lengths` millimetres."""
    needed = [*_NEEDED, *named_like(run.requests, "load_")]
    needed += _OF_APPOINTMENTS if "arrive_by_s" in run.requests else ()
    usable = run.requests.filter(needed)[is_usable(run.requests)]
    is_served = has_value(usable, "status", "served")
    served = usable[is_served]
    log = Log(run, served)
    origin = positions(run.network.node_id, usable["origin"])
    destination = positions(run.network.node_id, served["destination"])
    direct_km = lengths(origin[is_served], destination) / 1e6
    direct_s, pooled = numbers(served, "direct_s"), _pooled(log, len(served))
    fleet = fleet_time(run, usable, served, log, free_times)
    hours, vehicle_hours = fleet.hours(), fleet.on_duty.total() / HOUR_MS
    vehicle_km = run.summary["vehicle_km"]
    saved_km = float(direct_km.sum()) - vehicle_km
    wanted_s = numbers(usable, "direct_s", 0)[has_value(usable, "status", "served", "rejected")]
    measures = {
        "served_direct_share": ratio(direct_s.sum(), wanted_s.sum()),
        "pooled_share": ratio(pooled.sum(), len(served)),
        "direct_km": float(direct_km.sum()),
        "saved_km": saved_km,
        "saved_km_share": ratio(saved_km, direct_km.sum()),
        "vehicle_hours": vehicle_hours,
        "riders_per_vehicle_hour": ratio(run.summary["served_riders"], vehicle_hours),
        "idle_share": ratio(hours["idle"], vehicle_hours),
    }
    paid = fares(run.settings, direct_km, direct_s, pooled)
    if _DESCRIBED.isdisjoint(run.vehicles):
        work = pd.DataFrame([{"vehicle_hours": vehicle_hours, "vehicle_km": vehicle_km}])
    else:
        work = vehicle_work(run, log, fleet.hours_by_vehicle())
    cost = operating_cost(run.settings, work)
    measures |= accounts(run.settings, paid, cost, run.summary["served_riders"])
    tables: dict[str, Any] = {"fleet_hours": hours, "by_hour": by_hour(usable, fleet)}
    if riders := by_rider(usable):
        tables["by_rider"] = riders
    if "vehicle_type" in work:
        tables["by_vehicle_type"] = by_vehicle_type(run, work)
    if run.settings.zones is not None:
        from hopline.formats.trips.zones import read_zones, zone_labels, zones_of_nodes

        try:
            zones = read_zones(run.settings.zones, run.settings)
            zone = zones_of_nodes(zones, run.network)[origin]
            tables["by_zone"] = by_zone(usable, zone, zone_labels(zones))
        except HoplineError as error:
            # Measures by zone are not worth losing a finished replay for.
            tables["notes"] = [*run.summary["notes"], f"no measures by zone: {error}"]
    return measures | tables


def _pooled(log: Log, served: int) -> Bools:
    """Which requests were driven some way together with another."""
    # Each vehicle's log ends with nobody aboard, so one sum serves them all.
    parties = np.cumsum(log.boards.astype(np.int64) - log.alights)
    shared_drives = np.cumsum((np.roll(parties, 1) > 1) & (drives(log.table)[0] > 0))
    # Over a request's stops, this adds up to the shared drives that it was aboard for.
    sign = log.alights.astype(np.int64) - log.boards
    rows = np.flatnonzero(sign)
    return np.bincount(log.request[rows], (sign * shared_drives)[rows], served) > 0
