"""Tables of a simulation that is under way."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.internals import create_dataframe_from_blocks

from hopline.backends.base import Backend
from hopline.dispatch.outcomes import Outcome
from hopline.dispatch.tables import KINDS, STATUSES, user_ids
from hopline.formats.trips.loads import WHEELCHAIRS, space_for
from hopline.instance.constants import Instance
from hopline.instance.fleet import planned_stops
from hopline.instance.vehicle_types import load_columns
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    OPEN_END,
    Best,
    Choice,
    End,
    Kind,
    Request,
    State,
    Stop,
    Vehicle,
)
from hopline.kernels.dispatch.room import PEOPLE
from hopline.network.oracles import travel_times
from hopline.network.traffic import drive_times
from hopline.replays.simulation.batches import Batch
from hopline.replays.simulation.fleet_state import are_in_service, stops_before_duty
from hopline.replays.simulation.ledger import Ledger
from hopline.runs.reasons import Reason, rejection_reasons


def _seconds(milliseconds: Int64s) -> Any:
    """A time that is reckoned from an open end is missing, like that end."""
    return np.where(np.abs(milliseconds) < OPEN_END // 2, milliseconds / 1000, np.nan)


@cache
def _words(*words: str) -> Any:
    return pd.array(words, dtype="str")


@cache
def _heading(*names: str) -> pd.Index:
    return pd.Index(names)


def _table(columns: dict[str, Any]) -> pd.DataFrame:
    """It takes the arrays over. Plain numbers skip pandas' inference, which a policy waits for."""
    blocks = []
    for at, column in enumerate(columns.values()):
        if isinstance(column, pd.arrays.IntegerArray):
            blocks.append((column, np.array([at])))
        elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
            blocks.append((np.require(np.asarray(column), requirements="W")[None], np.array([at])))
        else:
            return pd.DataFrame(columns, copy=False)
    return create_dataframe_from_blocks(
        blocks, pd.RangeIndex(len(column)), _heading(*columns).view()
    )


def decisions(
    outcomes: Int64s, ids: list[Any], fleet: pd.DataFrame, instance: Instance
) -> pd.DataFrame:
    served = outcomes[:, Outcome.STATE] == State.SERVED
    gave_up = ~served & (outcomes[:, Outcome.REASON] == Reason.CALLED_OFF)
    status = np.where(gave_up, STATUSES.index("cancelled"), ~served)
    node_id, choice_node = instance.network.node_id, instance.arrays["choices"][:, Choice.NODE]

    def column(index: int, missing: int = NONE) -> Int64s:
        return np.where(served, outcomes[:, index], missing)

    def stop_node(index: int) -> Any:
        return user_ids(node_id, np.where(served, choice_node[column(index)], NONE))

    reasons = _words(*rejection_reasons(instance.settings))
    return pd.DataFrame(
        {
            "request_id": ids,
            "status": _words(*STATUSES).take(status),
            "reason": reasons.take(
                np.where(served | gave_up, NONE, outcomes[:, Outcome.REASON]), allow_fill=True
            ),
            "decided_s": outcomes[:, Outcome.DECIDED] / 1000,
            "vehicle": user_ids(fleet["vehicle_id"], column(Outcome.VEHICLE)),
            "second_vehicle": user_ids(fleet["vehicle_id"], column(Outcome.SECOND_VEHICLE)),
            "transfer_node": user_ids(node_id, column(Outcome.POINT_NODE)),
            "pickup_node": stop_node(Outcome.PICKUP_CHOICE),
            "dropoff_node": stop_node(Outcome.DROPOFF_CHOICE),
            "pickup_s": _seconds(column(Outcome.PICKUP, NEVER)),
            "dropoff_s": _seconds(column(Outcome.DROPOFF, NEVER)),
            "added_drive_s": _seconds(column(Outcome.ADDED_DRIVE, NEVER)),
        },
        copy=False,
    )


def with_skipped(decided: pd.DataFrame, batch: Batch | None) -> pd.DataFrame:
    if batch is None or batch.usable.all():
        return decided
    ids, reasons = (batch.trips[name][~batch.usable] for name in ("request_id", "skip_reason"))
    skipped = {"request_id": ids, "status": "skipped", "reason": pd.array(reasons, dtype="str")}
    return pd.concat([decided, pd.DataFrame(skipped)], ignore_index=True)


def quotes(
    ids: list[Any], slots: Int64s, matches: Int64s, fleet: pd.DataFrame, instance: Instance
) -> pd.DataFrame:
    """`slots` are positions in `ids`."""
    columns = {
        "request_id": pd.Index(ids).take(slots),
        "vehicle": user_ids(fleet["vehicle_id"], matches[:, Best.VEHICLE]),
        "cost_s": matches[:, Best.COST] / 1000,
        "added_drive_s": matches[:, Best.ADDED_DRIVE] / 1000,
        "pickup_s": matches[:, Best.PICKUP] / 1000,
        "dropoff_s": matches[:, Best.DROPOFF] / 1000,
        "second_vehicle": user_ids(fleet["vehicle_id"], matches[:, Best.SECOND_VEHICLE]),
    }
    return _table(columns)


def waiting(requests: Int64s, ledger: Ledger, instance: Instance) -> pd.DataFrame:
    """Requests as a user's function is given them."""
    rows, node_id = requests[:, Request.ROW], instance.network.node_id
    origin, destination = requests[:, AT_PICKUP + End.NODE], requests[:, AT_DROPOFF + End.NODE]
    made = ledger.values_of(rows, "request_ms")
    free = travel_times(instance.oracle, origin, destination)
    columns = {
        "request_id": pd.Index(ledger.ids_of(rows)),
        "origin": user_ids(node_id, origin),
        "destination": user_ids(node_id, destination),
        "passengers": requests[:, Request.PARTY].copy(),
        "request_s": made / 1000,
        "direct_s": drive_times(instance.traffic, made, free) / 1000,
        "earliest_pickup_s": requests[:, Request.READY] / 1000,
        "latest_pickup_s": requests[:, AT_PICKUP + End.DEADLINE] / 1000,
        "latest_dropoff_s": requests[:, AT_DROPOFF + End.DEADLINE] / 1000,
    }
    for name in load_columns({*instance.types.lanes, *ledger.columns}):
        columns[name] = ledger.values_of(rows, name)
    if "boarding_ms" in ledger.columns:
        columns["boarding_s"] = requests[:, Request.DURATION] / 1000
    if "arrive_by_ms" in ledger.columns:
        columns["arrive_by_s"] = _seconds(ledger.values_of(rows, "arrive_by_ms", NEVER))
    return _table(columns)


def positions(backend: Backend, fleet: pd.DataFrame) -> pd.DataFrame:
    instance, vehicles = backend.instance, backend.download(backend.world.vehicles)
    anchor, node_id = backend.download(backend.world.stops[:, 0]), instance.network.node_id
    taken = instance.types.spaces_of_vehicles() - anchor[:, Stop.ROOM]
    columns = {
        "vehicle": fleet["vehicle_id"],
        "node": user_ids(node_id, anchor[:, Stop.NODE]),
        "time_s": _seconds(np.maximum(anchor[:, Stop.LEAVE], backend.now)),
        "load": taken & PEOPLE,
        "stops": vehicles[:, Vehicle.STOPS],
        "rebalancing_to": user_ids(node_id, vehicles[:, Vehicle.HEADING]),
        "odometer_m": vehicles[:, Vehicle.ODOMETER] / 1000,
    }
    if instance.roster.duties or instance.needs.has_withdrawals:
        state = backend.fleet()
        columns["stops"] = stops_before_duty(state)
        columns["in_service"] = are_in_service(state, fleet, max(backend.now, 0))
    if "vehicle_type" in fleet:
        columns["vehicle_type"] = fleet["vehicle_type"]
    if loads := load_columns(instance.types.lanes):
        free = instance.types.by_lane(anchor[:, Stop.ROOM])
        columns["free_seats"] = free.get("seats", free["people"])
        for load in loads:
            space = "wheelchair_spaces" if load == WHEELCHAIRS else space_for(load)
            columns[f"free_{space}"] = free[load]
    return pd.DataFrame(columns)


def schedules(backend: Backend, fleet: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    (vehicle, _, rows), instance = planned_stops(backend.fleet()), backend.instance
    # Nobody knows of a no-show until the vehicle is at the door.
    kind = np.where(rows[:, Stop.KIND] == Kind.NO_SHOW, Kind.PICKUP, rows[:, Stop.KIND])
    has_rider = rows[:, Stop.REQUEST] != NONE
    ids = pd.Index(ledger.ids_of(rows[has_rider, Stop.REQUEST]))
    if not has_rider.all():
        ids = user_ids(ids, np.where(has_rider, has_rider.cumsum() - 1, NONE))
    columns = {
        "vehicle": user_ids(fleet["vehicle_id"], vehicle),
        "kind": _words(*KINDS).take(kind),
        "node": user_ids(instance.network.node_id, rows[:, Stop.NODE]),
        "request_id": ids,
        "time_s": _seconds(rows[:, Stop.LEAVE] - rows[:, Stop.DURATION]),
        "latest_s": _seconds(rows[:, Stop.LATEST]),
    }
    if instance.roster.duties or "boarding_ms" in ledger.columns:
        columns["end_s"] = _seconds(rows[:, Stop.LEAVE])
    return pd.DataFrame(columns)
