"""Tables of a simulation that is under way."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.internals import create_dataframe_from_blocks

from hopline.backends.base import Backend
from hopline.dispatch.outcomes import Outcome
from hopline.dispatch.tables import KINDS, STATUSES, user_ids
from hopline.instance.constants import Instance
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    Best,
    Choice,
    End,
    Request,
    State,
    Stop,
    Vehicle,
)
from hopline.kernels.dispatch.room import PEOPLE
from hopline.network.oracles import travel_times
from hopline.network.traffic import drive_times
from hopline.replays.simulation.batches import Batch
from hopline.replays.simulation.ledger import Ledger
from hopline.runs.reasons import rejection_reasons


def _seconds(milliseconds: Int64s) -> Any:
    return np.where(np.abs(milliseconds) < NEVER // 8, milliseconds / 1000, np.nan)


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
    node_id, choice_node = instance.network.node_id, instance.arrays["choices"][:, Choice.NODE]

    def column(index: int, missing: int = NONE) -> Int64s:
        return np.where(served, outcomes[:, index], missing)

    def stop_node(index: int) -> Any:
        return user_ids(node_id, np.where(served, choice_node[column(index)], NONE))

    reasons = _words(*rejection_reasons(instance.settings))
    return pd.DataFrame(
        {
            "request_id": ids,
            "status": _words(*STATUSES).take((~served).astype(int)),
            "reason": reasons.take(
                np.where(served, NONE, outcomes[:, Outcome.REASON]), allow_fill=True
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
    made = np.array(ledger.made_at(rows), np.int64)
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
    return _table(columns)


def positions(backend: Backend, fleet: pd.DataFrame) -> pd.DataFrame:
    vehicles = backend.download(backend.world.vehicles)
    anchor, node_id = backend.download(backend.world.stops[:, 0]), backend.instance.network.node_id
    taken = backend.instance.types.spaces_of_vehicles() - anchor[:, Stop.ROOM]
    return pd.DataFrame(
        {
            "vehicle": fleet["vehicle_id"],
            "node": user_ids(node_id, anchor[:, Stop.NODE]),
            "time_s": _seconds(np.maximum(anchor[:, Stop.LEAVE], backend.now)),
            "load": taken & PEOPLE,
            "stops": vehicles[:, Vehicle.STOPS],
            "rebalancing_to": user_ids(node_id, vehicles[:, Vehicle.HEADING]),
            "odometer_m": vehicles[:, Vehicle.ODOMETER] / 1000,
        }
    )


def schedules(backend: Backend, fleet: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    vehicles, stops = backend.fleet()
    vehicle, position = np.nonzero(np.arange(stops.shape[1]) < vehicles[:, [Vehicle.STOPS]])
    rows, instance = stops[vehicle, position + 1], backend.instance
    return pd.DataFrame(
        {
            "vehicle": user_ids(fleet["vehicle_id"], vehicle),
            "kind": _words(*KINDS).take(rows[:, Stop.KIND]),
            "node": user_ids(instance.network.node_id, rows[:, Stop.NODE]),
            "request_id": pd.Index(ledger.ids_of(rows[:, Stop.REQUEST])),
            "time_s": (rows[:, Stop.LEAVE] - rows[:, Stop.DURATION]) / 1000,
            "latest_s": _seconds(rows[:, Stop.LATEST]),
        }
    )
