"""The columns of a replay's tables, the rows in which each has a value, and what those refer to."""

from hopline.runs.audit.cells import Cell, check_cells, check_filled
from hopline.runs.audit.tables import (
    ALIGHTING,
    BOARDING,
    DUTIES,
    STATUSES,
    Findings,
    Log,
    may_move_riders,
    positions,
)
from hopline.runs.cells import has_value, is_usable, named_like
from hopline.runs.checksums import OWN_LIMITS, SHIFT_COLUMNS
from hopline.runs.run import Run

_PROMISES = ("direct_s", "decided_s", "earliest_pickup_s", "latest_pickup_s", "latest_dropoff_s")
_RIDE_IDS = ("vehicle", "pickup_node", "dropoff_node")
_RIDE_TIMES = ("pickup_s", "dropoff_s", "added_drive_s", "walk_to_s", "walk_from_s", "walk_s")
_OF_A_VISIT = ("vehicle", "pickup_node", "walk_to_s")  # A no-show has these too.
_AT_A_DOOR = (*BOARDING, *ALIGHTING, "no_show")
_ENDS = ("origin", "destination")
_REQUESTS = {
    **dict.fromkeys(("request_id", "status", "reason", *_ENDS, *_RIDE_IDS), Cell.NAME),
    **dict.fromkeys(("second_vehicle", "transfer_node"), Cell.NAME),
    **dict.fromkeys(("request_s", *_PROMISES, *_RIDE_TIMES), Cell.THOUSANDTHS),
    **dict.fromkeys(("handover_s", "assigned_s", *OWN_LIMITS), Cell.THOUSANDTHS),
    **dict.fromkeys(("passengers", "reassignments"), Cell.COUNT),
    "own_detour": Cell.NUMBER,
    "can_walk": Cell.FLAG,
}
_STOPS = {
    **dict.fromkeys(("vehicle", "kind", "node", "request_id"), Cell.NAME),
    **dict.fromkeys(("time_s", "odometer_m", "set_off_s", "end_s"), Cell.THOUSANDTHS),
    "load": Cell.COUNT,
}
_VEHICLES = {
    **dict.fromkeys(("vehicle_id", "node"), Cell.NAME),
    **dict.fromkeys(("shift_start_s", "shift_end_s"), Cell.THOUSANDTHS),
    "capacity": Cell.COUNT,
}
_SHIFTS = dict.fromkeys(SHIFT_COLUMNS, Cell.THOUSANDTHS) | {"vehicle_id": Cell.NAME}
_RIDERS_IF_USED = {
    **dict.fromkeys(("own_boarding_s", "arrive_by_s", "cancel_s"), Cell.THOUSANDTHS),
    "wheelchairs": Cell.COUNT,
    "no_show": Cell.FLAG,
}
_VEHICLES_IF_USED = {
    **dict.fromkeys(("cost_per_hour", "cost_per_km"), Cell.NUMBER),
    "vehicle_type": Cell.NAME,
    "wheelchair_spaces": Cell.COUNT,
    "has_depot": Cell.FLAG,
}


def check_columns(found: Findings, run: Run) -> None:
    reassigns = may_move_riders(run)
    riders = _RIDERS_IF_USED | dict.fromkeys(named_like(run.requests, "load_"), Cell.COUNT)
    optional = [*OWN_LIMITS, *riders, *(() if reassigns else ("assigned_s", "reassignments"))]
    check_cells(found, "requests", run.requests, _REQUESTS | riders, optional)
    optional = ["end_s"] if run.traffic or reassigns else ["end_s", "set_off_s"]
    check_cells(found, "stops", run.stops, _STOPS, optional)
    described = _VEHICLES_IF_USED | dict.fromkeys(named_like(run.vehicles, "space_"), Cell.COUNT)
    check_cells(found, "vehicles", run.vehicles, _VEHICLES | described, described)
    if run.shifts is not None:
        check_cells(found, "shifts", run.shifts, _SHIFTS)


def check_references(found: Findings, run: Run, log: Log) -> None:
    requests, fleet, nodes = run.requests, run.vehicles, run.network.node_id

    of_requests = found.about("request", requests["request_id"])
    of_stops = found.about("vehicle", log.table["vehicle"])
    of_requests(has_value(requests, "status", *STATUSES), "the status is unknown")
    ids = requests["request_id"][~has_value(requests, "status", "skipped")]
    found.require(~ids.duplicated().to_numpy(), "is listed twice", "request", ids)
    for end in _ENDS:
        known = (positions(nodes, requests[end]) >= 0) | requests[end].isna().to_numpy()
        of_requests(known, f"its {end} is not on the network")
    ids = fleet["vehicle_id"]
    found.require(~ids.duplicated().to_numpy(), "is listed twice", "vehicle", ids)
    of_stops(log.vehicle >= 0, "not in the fleet")
    of_stops(log.node >= 0, "a stop is not on the network")
    of_stops(log.is_kind("start", "turn", *_AT_A_DOOR, *DUTIES), "a stop is of an unknown kind")
    needed = ~(log.boards | log.alights) | (log.request >= 0)
    found.require(needed, "has a stop, but was not served", "request", log.table["request_id"])


def check_gaps(found: Findings, run: Run) -> None:
    requests, stops = run.requests, run.stops
    served = has_value(requests, "status", "served")
    usable, visited = is_usable(requests), has_value(requests, "status", "served", "no_show")
    explained = has_value(requests, "status", "rejected", "skipped")
    changes = served & requests["second_vehicle"].notna().to_numpy()
    loads = ("passengers", "wheelchairs", *named_like(requests, "load_"))
    check_filled(found, "requests", requests, (*loads, "can_walk", "reassignments", "no_show"))
    check_filled(found, "requests", requests, ("request_id", "request_s", *_ENDS), usable, True)
    check_filled(found, "requests", requests, ("reason",), explained)
    check_filled(found, "requests", requests, _PROMISES, usable)
    for column in (*_RIDE_IDS, *_RIDE_TIMES, "assigned_s"):
        rows = visited if column in _OF_A_VISIT else served
        check_filled(found, "requests", requests, [column], rows)
    transfer = ("second_vehicle", "transfer_node", "handover_s")
    check_filled(found, "requests", requests, transfer, changes)
    check_filled(found, "stops", stops, ("time_s", "end_s", "odometer_m", "load"))
    for_a_rider = has_value(stops, "kind", *_AT_A_DOOR)
    check_filled(found, "stops", stops, ("request_id",), for_a_rider)
    spaces = ("capacity", "wheelchair_spaces", *named_like(run.vehicles, "space_"))
    check_filled(found, "vehicles", run.vehicles, ("node", "vehicle_type", "has_depot", *spaces))
    if run.shifts is not None:
        rests = run.shifts["break_duration_s"].notna().to_numpy()
        check_filled(found, "shifts", run.shifts, ("break_earliest_s", "break_latest_s"), rests)
