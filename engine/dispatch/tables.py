"""From the engine's integers to the tables that users get."""

from typing import Any

import numpy as np
import pandas as pd

from hopline.dispatch.outcomes import Outcome
from hopline.formats.trips.fleet import PLAIN_COLUMNS
from hopline.instance.constants import Instance
from hopline.instance.vehicle_types import load_columns
from hopline.kernels.arrays import Float64s, Int64s
from hopline.kernels.dispatch.layout import NEVER, NONE, Choice, Event, Kind, State
from hopline.kernels.dispatch.room import PEOPLE
from hopline.runs.checksums import SHIFT_COLUMNS
from hopline.runs.reasons import Reason, rejection_reasons

_WORDS = {"WAYPOINT": "turn", "DEPOT_BREAK": "break", "NO_HANDOVER": "take_over"}
KINDS = [_WORDS.get(name, name.lower()) for name in Kind.names]
STATUSES = ["served", "rejected", "skipped", "cancelled", "no_show"]
_OWN_COLUMNS = (
    "max_wait_ms",
    "detour",
    "earliest_pickup_ms",
    "latest_pickup_ms",
    "latest_dropoff_ms",
    "boarding_ms",
)
_TIMES_IF_USED = ("arrive_by", "cancel")


def user_ids(ids: pd.Index | pd.Series, positions: Int64s) -> Any:
    """The ids at these positions, missing at NONE. Integers stay integers."""
    if not (isinstance(ids.dtype, np.dtype) and ids.dtype.kind in "iu" and len(ids)):
        return ids.array.take(positions, allow_fill=True)
    values, missing = ids.to_numpy()[positions], positions == NONE
    return pd.arrays.IntegerArray(values, missing) if missing.any() else values


class _Scatter:
    """Spreads values that belong to some rows over all rows."""

    def __init__(self, size: int, rows: Int64s) -> None:
        self._size, self._rows = size, rows

    def numbers(self, values: Any, missing: Any = NONE) -> Any:
        column = np.full(self._size, missing)
        column[self._rows] = values
        return column

    def seconds(self, milliseconds: Any) -> Float64s:
        return np.asarray(self.numbers(milliseconds, np.nan) / 1000)


def _reasons(trips: pd.DataFrame, rejected: Int64s, instance: Instance) -> Any:
    skipped = trips["skip_reason"].astype("category").cat
    names = [name or None for name in (*skipped.categories, *rejection_reasons(instance.settings))]
    codes = skipped.codes.to_numpy(np.int64, copy=True)
    codes[rejected[:, Outcome.REQUEST]] = len(skipped.categories) + rejected[:, Outcome.REASON]
    return pd.array(names, dtype="str").take(codes)


def _name_off_duty(rejected: Int64s, promises: pd.DataFrame, instance: Instance) -> None:
    """A checkpoint of 0.1.0 holds rejections from before there was this reason."""
    if instance.roster.is_always_on:
        return
    spans = promises.loc[rejected[:, Outcome.REQUEST], ["ready", "latest_pickup"]].to_numpy()
    on_duty = instance.roster.any_on_duty(np.ones(len(instance.roster.homes), bool), *spans.T)
    is_vague = rejected[:, Outcome.REASON] <= Reason.COMMITTED
    rejected[is_vague & ~on_duty, Outcome.REASON] = Reason.OFF_DUTY


def _statuses(size: int, outcomes: Int64s, events: Int64s) -> Int64s:
    """By row of the trips, as positions in `STATUSES`."""
    is_accepted = outcomes[:, Outcome.STATE] == State.SERVED
    status = np.full(size, STATUSES.index("skipped"))
    status[outcomes[:, Outcome.REQUEST]] = STATUSES.index("rejected")
    status[outcomes[is_accepted, Outcome.REQUEST]] = STATUSES.index("served")
    gave_up = ~is_accepted & (outcomes[:, Outcome.REASON] == Reason.CALLED_OFF)
    status[outcomes[gave_up, Outcome.REQUEST]] = STATUSES.index("cancelled")
    for kind, name in ((Kind.CANCEL, "cancelled"), (Kind.NO_SHOW, "no_show")):
        status[events[events[:, Event.KIND] == kind, Event.REQUEST]] = STATUSES.index(name)
    return status


def requests_table(
    trips: pd.DataFrame,
    promises: pd.DataFrame,
    outcomes: Int64s,
    events: Int64s,
    fleet: pd.DataFrame,
    instance: Instance,
) -> pd.DataFrame:
    """A row for each row of `trips`, whose index counts from 0."""
    size, node_id, choices = len(trips), instance.network.node_id, instance.arrays["choices"]
    first_decided = np.full(size, NEVER)
    np.minimum.at(first_decided, outcomes[:, Outcome.REQUEST], outcomes[:, Outcome.DECIDED])
    moves = np.bincount(outcomes[:, Outcome.REQUEST], minlength=size) - 1
    has_moves = instance.settings.moves_riders or instance.needs.has_withdrawals
    if has_moves:
        outcomes = outcomes[::-1][np.unique(outcomes[::-1, Outcome.REQUEST], return_index=True)[1]]
    accepted = first_decided[outcomes[:, Outcome.REQUEST]]
    status = _statuses(size, outcomes, events)
    served, rejected, fetched = (
        outcomes[np.isin(status[outcomes[:, Outcome.REQUEST]], [*map(STATUSES.index, names)])]
        for names in (["served"], ["rejected"], ["served", "no_show"])
    )
    _name_off_duty(rejected, promises, instance)
    of_usable = _Scatter(size, promises.index.to_numpy())
    of_decided = _Scatter(size, outcomes[:, Outcome.REQUEST])
    of_served = _Scatter(size, served[:, Outcome.REQUEST])
    of_fetched = _Scatter(size, fetched[:, Outcome.REQUEST])
    pickup = choices[fetched[:, Outcome.PICKUP_CHOICE]]
    dropoff = choices[served[:, Outcome.DROPOFF_CHOICE]]

    def happened(kind: int) -> Float64s:
        rows = np.flatnonzero(events[:, Event.KIND] == kind)
        return _Scatter(size, events[rows, Event.REQUEST]).seconds(events[rows, Event.TIME])

    def chosen(ids: pd.Index | pd.Series, values: Int64s, of: _Scatter = of_served) -> Any:
        return user_ids(ids, of.numbers(values))

    decided = of_decided.seconds(accepted)
    ready = np.maximum(of_usable.numbers(promises["ready"]), of_decided.numbers(accepted))
    earliest = ready + of_fetched.numbers(pickup[:, Choice.WALK], 0)
    walk_to, walk_from = of_fetched.seconds(pickup[:, Choice.WALK]), dropoff[:, Choice.WALK]
    both_walks = choices[served[:, Outcome.PICKUP_CHOICE], Choice.WALK] + walk_from
    columns = {
        "request_id": trips["request_id"].array.copy(),  # Other runs may share the trips.
        "status": pd.array(STATUSES, dtype="str").take(status),
        "reason": _reasons(trips, rejected, instance),
        "origin": user_ids(node_id, trips["origin"].to_numpy(np.int64)),
        "destination": user_ids(node_id, trips["destination"].to_numpy(np.int64)),
        "passengers": trips["passengers"].to_numpy(np.int64),
        "request_s": np.where(
            trips["skip_reason"] == "unreadable time", np.nan, trips["request_ms"] / 1000
        ),
        "direct_s": of_usable.seconds(promises["direct"]),
        "vehicle": chosen(fleet["vehicle_id"], fetched[:, Outcome.VEHICLE], of_fetched),
        "second_vehicle": chosen(fleet["vehicle_id"], served[:, Outcome.SECOND_VEHICLE]),
        "transfer_node": chosen(node_id, served[:, Outcome.POINT_NODE]),
        "pickup_s": happened(Kind.PICKUP),
        "dropoff_s": happened(Kind.DROPOFF),
        "added_drive_s": of_served.seconds(served[:, Outcome.ADDED_DRIVE]),
        "walk_s": of_served.seconds(both_walks),
        "decided_s": decided,
        "earliest_pickup_s": np.where(np.isnan(decided), np.nan, earliest / 1000),
        "latest_pickup_s": of_usable.seconds(promises["latest_pickup"]),
        "latest_dropoff_s": of_usable.seconds(promises["latest_dropoff"]),
        "pickup_node": chosen(node_id, pickup[:, Choice.NODE], of_fetched),
        "dropoff_node": chosen(node_id, dropoff[:, Choice.NODE]),
        "walk_to_s": walk_to,
        "walk_from_s": of_served.seconds(walk_from),
        "handover_s": happened(Kind.TAKE_OVER),
        "can_walk": of_usable.numbers(promises["can_walk"], False),
    }
    if has_moves:
        columns["assigned_s"] = of_served.seconds(served[:, Outcome.DECIDED])
        columns["reassignments"] = moves.clip(0)
    for name in _OWN_COLUMNS:
        if name in trips:
            values = trips[name].to_numpy(np.float64, na_value=np.nan)
            in_seconds = name.endswith("_ms")
            columns[f"own_{name.replace('_ms', '_s')}"] = values / 1000 if in_seconds else values
    for name in load_columns(trips):
        columns[name] = trips[name].fillna(0).to_numpy(np.int64)
    for name in _TIMES_IF_USED:
        if f"{name}_ms" in trips:
            columns[f"{name}_s"] = trips[f"{name}_ms"].to_numpy(np.float64, na_value=np.nan) / 1000
    if "no_show" in trips:
        columns["no_show"] = trips["no_show"].fillna(False).to_numpy(bool)
    return pd.DataFrame(columns, copy=False)


def stops_table(
    events: Int64s, request_ids: pd.Series, fleet: pd.DataFrame, instance: Instance, first_time: int
) -> pd.DataFrame:
    """Vehicles without a shift start at `first_time`."""
    needs, has_duties = instance.needs, bool(instance.roster.duties)
    if needs.has_call_offs:
        events = events[events[:, Event.KIND] != Kind.CANCEL]
    starts = np.zeros((len(fleet), Event.WIDTH), np.int64)
    starts[:, Event.VEHICLE] = np.arange(len(fleet))
    starts[:, Event.KIND] = Kind.START
    starts[:, Event.NODE] = fleet["node"]
    starts[:, Event.REQUEST] = NONE
    starts[:, Event.SET_OFF] = NEVER
    starts[:, Event.TIME] = fleet["shift_start_ms"].to_numpy(np.int64, na_value=first_time)
    starts[:, Event.ROOM] = instance.types.spaces_of_vehicles()
    vehicles = np.concatenate([starts[:, Event.VEHICLE], events[:, Event.VEHICLE]])
    order = np.argsort(vehicles, kind="stable")

    def column(index: int) -> Int64s:
        return np.concatenate([starts[:, index], events[:, index]])[order]

    # A vehicle that has no shift and never works is back at its depot as soon as it starts.
    time = np.maximum(column(Event.TIME), starts[vehicles[order], Event.TIME])
    columns = {
        "vehicle": user_ids(fleet["vehicle_id"], vehicles[order]),
        "kind": pd.array(KINDS, dtype="str").take(column(Event.KIND)),
        "node": user_ids(instance.network.node_id, column(Event.NODE)),
        "request_id": user_ids(request_ids, column(Event.REQUEST)),
        "time_s": time / 1000,
        "odometer_m": column(Event.ODOMETER) / 1000,
        "load": (starts[vehicles[order], Event.ROOM] - column(Event.ROOM)) & PEOPLE,
    }
    if has_duties or needs.has_no_shows or needs.shortest_own_stop is not None:
        ends = np.where(column(Event.KIND) == Kind.START, time, column(Event.END))
        columns["end_s"] = np.maximum(ends, time) / 1000
    may_stand = has_duties or needs.has_call_offs or needs.has_no_shows or needs.has_appointments
    is_rerouted = instance.settings.moves_riders or needs.has_withdrawals
    if instance.traffic or instance.settings.policy == "plan" or is_rerouted or may_stand:
        set_off = column(Event.SET_OFF)
        columns["set_off_s"] = np.where(set_off == NEVER, np.nan, set_off / 1000)
    return pd.DataFrame(columns, copy=False)


def vehicles_table(fleet: pd.DataFrame, instance: Instance) -> pd.DataFrame:
    shifts = {
        f"{name}_s": fleet[f"{name}_ms"].to_numpy(np.float64, na_value=np.nan) / 1000
        for name in ("shift_start", "shift_end")
    }
    node = user_ids(instance.network.node_id, fleet["node"].to_numpy(np.int64))
    capacity = fleet["capacity"].to_numpy(np.int64)
    plain = {"vehicle_id": fleet["vehicle_id"], "node": node, "capacity": capacity, **shifts}
    own = [name for name in fleet.columns if name not in (*PLAIN_COLUMNS, "shifts")]
    return pd.DataFrame(plain | {name: fleet[name] for name in own})


def shifts_table(fleet: pd.DataFrame) -> pd.DataFrame | None:
    """None where the table of vehicles says it all."""
    if "shifts" not in fleet:
        return None
    times = [(*shift[:-1], shift.break_ms or None) for own in fleet["shifts"] for shift in own]
    table = pd.DataFrame(np.array(times, np.float64) / 1000, columns=SHIFT_COLUMNS[1:])
    table.insert(0, "vehicle_id", fleet["vehicle_id"].repeat(fleet["shifts"].map(len)).array)
    return table
