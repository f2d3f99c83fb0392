"""The vehicles of a run: a number of them at seeded places, or those of a file."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hopline.formats.text import cells, limits, markup
from hopline.formats.text.tables import Table, open_table
from hopline.formats.text.times import read_on_clock
from hopline.formats.text.unread import note_unread, unread_columns
from hopline.formats.trips import places
from hopline.formats.trips.demand import Demand
from hopline.formats.trips.history import History
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.network.graph import Network
from hopline.settings.inputs import InputOptions
from hopline.support import draws
from hopline.support.errors import InputError

SHIFT = ("shift_start", "shift_end")
OPTIONAL_ROLES = ("vehicle_id", "capacity", *SHIFT, "vehicle_count")
_UNREAD = {"seats": "capacity", "time": "shift_start or shift_end", "count": "vehicle_count"}
_LABELS = ("vehiclenumber", "number", "fleetnumber", "platenumber", "licensenumber", "modelyear")
_MOST_SEATS = 1000
_LAST_CLOCK_DIGITS = 2400


@dataclass(frozen=True)
class Fleet:
    """`table`: vehicle_id, node, capacity, and nullable shift_start_ms and shift_end_ms."""

    table: pd.DataFrame
    notes: tuple[str, ...]


def _table(ids: object, node: object, seats: object, shifts: list[Float64s]) -> pd.DataFrame:
    times = {f"{r}_ms": pd.array(ms, dtype="Int64") for r, ms in zip(SHIFT, shifts, strict=True)}
    table = pd.DataFrame({"vehicle_id": ids, "node": node, "capacity": seats, **times})
    return table.astype({"node": np.int32, "capacity": np.int32})


def _start_nodes(
    network: Network,
    start_at: str,
    demand: Demand | None,
    history: History | None,
    in_area: Bools | None,
) -> Int64s:
    """What a number of vehicles draw their places from: some trips' origins, or else any node."""
    inside = np.ones(network.node_count, bool) if in_area is None else in_area
    if demand is not None and start_at != "nodes":
        trips = demand.table[demand.table["skip_reason"] == ""]
        if start_at == "history" and history and len(trips):
            first, last = int(trips["request_ms"].min()), int(trips["request_ms"].max())
            return history.for_replay(demand.epoch).origins_of_other_days(first, last, inside)
        origins = trips["origin"].to_numpy(np.int64)
        if inside[origins].any():
            return np.asarray(origins[inside[origins]])
    nodes = np.argsort(network.file_rank)
    return nodes[inside[nodes]]


def _random_fleet(count: int, nodes: Int64s, options: InputOptions) -> Fleet:
    if count < 1:
        raise InputError(f"setting 'vehicles' = {count}: expected at least 1")
    limits.check(count, limits.VEHICLES, "vehicles", "setting 'vehicles'")
    ids = np.arange(count)
    node = nodes[(draws.uniform(ids, options.seed, "fleet") * len(nodes)).astype(np.int64)]
    return Fleet(_table(ids, node, options.capacity, [np.full(count, np.nan)] * 2), ())


def open_fleet(source: object, options: InputOptions) -> Table:
    if path := markup.xml_path(source, "vehicles"):
        from hopline.formats.trips.matsim import read_vehicles

        return read_vehicles(path, options)
    return open_table(source, "vehicles", options)


def _shifts(table: Table, rows: pd.DataFrame, epoch: pd.Timestamp | None) -> list[Float64s]:
    start, end = (
        read_on_clock(table, rows[role], epoch) if role in rows else np.full(len(rows), np.nan)
        for role in SHIFT
    )
    for role, times in zip(SHIFT, (start, end), strict=True):
        if role in rows:
            open_ended = cells.text(rows[role]).str.lower().isin(("inf", "infinity")).to_numpy()
            unreadable = np.isnan(times) & ~cells.is_missing(rows[role]) & ~open_ended
            table.refuse(rows[role], unreadable, "is not a time")
    if "shift_end" in rows:
        cause = "is before the shift's start; past midnight, write 26:00 or a full date"
        table.refuse(rows["shift_end"], end < start, cause)
    # A shift that began before the first day is under way when the clock starts.
    return [np.maximum(start, 0), np.maximum(end, 0)]


def read_rows(table: Table) -> pd.DataFrame:
    """A row for each vehicle, with notes on the columns that are left unread."""
    optional = [*OPTIONAL_ROLES, *places.other_roles(table)]
    rows = table.read(places.place_roles(table), optional, limit=limits.VEHICLES)
    unread = {kind: role for kind, role in _UNREAD.items() if role not in rows}
    if all(role in rows for role in SHIFT):
        del unread["time"]
    note_unread(table, rows.columns, unread, _LABELS)
    for title, kind in unread_columns(table, rows.columns, ("speed", "date"), _LABELS):
        instead = {
            "speed": "all vehicles drive at the network's speeds, or at setting 'speed'",
            "date": "a shift that has no date of its own is on the first day",
        }
        table.notes.append(f"{table.name}: column '{title}' is not read; {instead[kind]}")
    if "vehicle_count" in rows:
        count = table.whole_numbers(rows["vehicle_count"])
        limits.check(int(count.sum()), limits.VEHICLES, "vehicles", table.name)
        if not count.any():
            raise InputError(f"{table.name}: {table.title('vehicle_count')} is always 0")
        rows = rows.iloc[np.repeat(np.arange(len(rows)), count)]
        rows = rows.drop(columns="vehicle_id", errors="ignore") if count.max() > 1 else rows
    return rows


def _note_odd_shifts(table: Table, shifts: list[Float64s], demand: Demand | None) -> None:
    """Hours or minutes that were read as seconds put all shifts in the first minutes."""
    given = [(role, ms) for role, ms in zip(SHIFT, shifts, strict=True) if np.any(ms > 0)]
    if demand is None or not given or table.unit(given[-1][0]):
        return
    last_ms = max(np.nanmax(ms) for _, ms in given)
    if last_ms <= _LAST_CLOCK_DIGITS * 1000 and demand.table["request_ms"].max() > 4 * last_ms:
        table.notes.append(
            f"{table.name}: took the shifts as seconds, so none has a time past {last_ms / 1000:g} "
            "s; setting 'units' reads others, as in shift_start=h,shift_end=h (or min, or hhmm)"
        )


def load_fleet(
    source: object,
    network: Network,
    options: InputOptions,
    demand: Demand | None = None,
    start_at: str = "nodes",
    in_area: Bools | None = None,
    history: History | None = None,
) -> Fleet:
    """A number gives seeded start nodes, the same for the first vehicles of a larger fleet."""
    if isinstance(source, int | np.integer):
        nodes = _start_nodes(network, start_at, demand, history, in_area)
        return _random_fleet(int(source), nodes, options)
    table = open_fleet(source, options)
    rows = read_rows(table)
    ids = table.ids(rows["vehicle_id"]) if "vehicle_id" in rows else np.arange(len(rows))
    seats = np.full(len(rows), options.capacity)
    if "capacity" in rows:
        seats = table.whole_numbers(rows["capacity"], 1, _MOST_SEATS)
        if options.capacity != InputOptions.model_fields["capacity"].default:
            table.notes.append(f"setting 'capacity' had no effect: {table.name} gives the seats")
    else:
        table.notes.append(f"{table.name} has no capacities; took {options.capacity} seats")
    node = places.locate(table, rows, network, "vehicles")
    shifts = _shifts(table, rows, demand.epoch if demand else None)
    _note_odd_shifts(table, shifts, demand)
    fleet = _table(ids, node, seats, shifts)
    return Fleet(fleet[node >= 0].reset_index(drop=True), tuple(dict.fromkeys(table.notes)))
