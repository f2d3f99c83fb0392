"""Which columns of a file of vehicles are read, and what they say about each vehicle."""

import numpy as np
import pandas as pd

from hopline.formats.text import cells, limits
from hopline.formats.text.tables import Table
from hopline.formats.text.unread import holds_clock_times, note_unread, unread_columns
from hopline.formats.trips import loads, places, roster_times
from hopline.formats.trips.roster_times import SHIFT
from hopline.kernels.arrays import Float64s, Int64s
from hopline.settings.columns import NO_COLUMN, simplify
from hopline.support.errors import InputError

_COSTS = ("cost_per_hour", "cost_per_km")
_OF_VEHICLE = ("capacity", "vehicle_type", "wheelchair_spaces", *_COSTS)
OPTIONAL_ROLES = ("vehicle_id", *_OF_VEHICLE, *roster_times.ROLES, "vehicle_count")
_UNREAD = {
    "wheelchair": "wheelchair_spaces",
    "break": "break_start or break_end or break_duration",
    "depot": "depot",
    "cost": "cost_per_hour or cost_per_km",
    "seats": "capacity",
    "time": "shift_start or shift_end",
    "count": "vehicle_count",
}
_LABELS = ("vehiclenumber", "number", "fleetnumber", "platenumber", "licensenumber", "modelyear")
# These may name places too, so they are a shift's only if they hold times such as 08:00.
_VAGUE = {"shift_start": ("start", "begin", "from"), "shift_end": ("end", "finish", "to", "until")}
_SURE_DEPOTS = ("depot", "depotnode", "depotnodeid")
_MOST_SEATS = 1000


def _settle_vague_names(table: Table) -> None:
    chosen = dict(table.options.columns or {})
    for role, names in _VAGUE.items():
        for position, title in enumerate(table.header if not table.has(role) else ()):
            if simplify(title) in names and holds_clock_times(table, position):
                chosen.setdefault(role, title)
    # Beside a vehicle's own place, `depot_id` 1 is the first depot, and no node.
    title = table.title("depot")
    if places.found_roles(table) and "depot" not in chosen and simplify(title) not in _SURE_DEPOTS:
        chosen["depot"] = NO_COLUMN
        table.notes.append(
            f"{table.name}: column '{title}' is not read; if it holds nodes, "
            f"setting 'columns' maps it, as in depot={title}"
        )
    table.options = table.options.model_copy(update={"columns": chosen or None})


def _note_unread(table: Table, rows: pd.DataFrame) -> None:
    unread = {kind: role for kind, role in _UNREAD.items() if role not in rows}
    if all(role in rows for role in SHIFT):
        del unread["time"]
    if places.found_roles(table, places.DEPOT):
        unread.pop("depot", None)
    note_unread(table, rows.columns, unread, _LABELS)
    for title, kind in unread_columns(table, rows.columns, ("speed", "date"), _LABELS):
        instead = {
            "speed": "all vehicles drive at the network's speeds, or at setting 'speed'",
            "date": "times of day repeat on each day that has pickups",
        }
        table.notes.append(f"{table.name}: column '{title}' is not read; {instead[kind]}")
    used = {table.find(role) for role in rows.columns}
    for position, title in enumerate(table.header):
        is_known = position in used or any(f"'{title}'" in note for note in table.notes)
        if not is_known and holds_clock_times(table, position):
            table.notes.append(
                f"{table.name}: column '{title}' is not read, but holds times; setting 'columns' "
                f"maps it, as in shift_start={title} or shift_end={title}"
            )


def read_rows(table: Table) -> pd.DataFrame:
    """A row for each shift of each vehicle, with notes on the columns that are left unread."""
    _settle_vague_names(table)
    placed = [*places.roles_to_read(table), *places.roles_to_read(table, places.DEPOT)]
    optional = [*OPTIONAL_ROLES, *loads.named_roles(table, loads.SPACE)]
    rows = table.read(placed or places.place_roles(table), optional, limit=limits.VEHICLES)
    _note_unread(table, rows)
    if "vehicle_count" in rows:
        count = table.whole_numbers(rows["vehicle_count"])
        limits.check(int(count.sum()), limits.VEHICLES, "vehicles", table.name)
        if not count.any():
            raise InputError(f"{table.name}: {table.title('vehicle_count')} is always 0")
        rows = rows.iloc[np.repeat(np.arange(len(rows)), count)]
        rows = rows.drop(columns="vehicle_id", errors="ignore") if count.max() > 1 else rows
    return rows


def number_vehicles(table: Table, rows: pd.DataFrame) -> tuple[Int64s, pd.Index]:
    """The vehicle of each row, and the vehicles' ids. Only rows with shifts may share an id."""
    if "vehicle_id" not in rows:
        return np.arange(len(rows)), pd.Index(np.arange(len(rows)))
    has_shifts = any(role in rows for role in (*SHIFT, "shift_date"))
    vehicle, ids = pd.factorize(table.ids(rows["vehicle_id"], unique=not has_shifts))
    return vehicle, ids


def filled(rows: pd.DataFrame, vehicle: Int64s) -> pd.DataFrame:
    """What describes a vehicle need only stand in one of its rows."""
    if vehicle.max() + 1 == len(rows):
        return rows
    own, rows = np.arange(len(rows)), rows.copy()
    for role in rows.columns.difference(roster_times.ROLES):
        missing = cells.is_missing(rows[role])
        first = pd.Series(np.where(missing, np.nan, own)).groupby(vehicle).transform("min")
        source = np.where(missing & first.notna(), first, own).astype(np.int64)
        rows[role] = rows[role].iloc[source].array
    return rows


def _spaces(table: Table, column: pd.Series) -> Int64s:
    values = np.where(cells.is_missing(column), 0, loads.counts(table, column))
    bad = ~((values >= 0) & (values <= _MOST_SEATS) & (values == np.rint(values)))
    table.refuse(column, bad, f"is not a whole number from 0 to {_MOST_SEATS:,}")
    return values.astype(np.int64)


def _room(table: Table, rows: pd.DataFrame) -> dict[str, Int64s]:
    """`capacity`, and each other kind of space."""
    roles = [r for r in rows.columns if r == "wheelchair_spaces" or r.startswith(loads.SPACE)]
    room = {role: _spaces(table, rows[role]) for role in roles}
    if "capacity" not in rows:
        return {"capacity": np.full(len(rows), table.options.capacity), **room}
    column = rows["capacity"]
    if listed := loads.split_lists(column):
        seats = listed.pop(loads.PEOPLE)
        plain = np.isnan(seats)
        seats[plain] = table.whole_numbers(column[plain], 1, _MOST_SEATS)
        too_many = np.nan_to_num([seats, *listed.values()]).max(axis=0) > _MOST_SEATS
        table.refuse(column, too_many, f"has over {_MOST_SEATS:,} of a kind")
        for name, amounts in listed.items():
            role = "wheelchair_spaces" if name == loads.WHEELCHAIRS else loads.SPACE + name
            room[role] = np.where(amounts > 0, amounts, room.get(role, 0)).astype(np.int64)
        seatless = (seats == 0) & (room.get("wheelchair_spaces", 0) == 0)
        table.refuse(column, seatless, "has no room for passengers, as passengers=4 would give")
        return {"capacity": seats.astype(np.int64), **room}
    seated = np.broadcast_to(room.get("wheelchair_spaces", 0) == 0, len(rows))
    table.whole_numbers(column[seated], 1, _MOST_SEATS)
    return {"capacity": table.whole_numbers(column, 0, _MOST_SEATS), **room}


def _costs(table: Table, column: pd.Series) -> Float64s:
    if not cells.is_numeric(column):
        column = cells.text(column).str.strip("$€£¥ \xa0")
    values = table.numbers(column, optional=True)
    table.refuse(column, (values < 0) | np.isinf(values), "is not an amount of 0 or more")
    return values


def describe(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """For each row: `capacity`, and the type, other spaces and costs that the file has."""
    found = pd.DataFrame(_room(table, rows))
    if "vehicle_type" in rows:
        names = cells.text(rows["vehicle_type"]).mask(cells.is_missing(rows["vehicle_type"]), "")
        found.insert(1, "vehicle_type", names.array)
    return found.assign(**{role: _costs(table, rows[role]) for role in _COSTS if role in rows})


def refuse_disagreement(
    table: Table, rows: pd.DataFrame, vehicle: Int64s, described: pd.DataFrame
) -> None:
    first = np.unique(vehicle, return_index=True)[1][vehicle]
    for name, column in described.items():
        values = column.to_numpy()
        differs = (values != values[first]) & column.notna().to_numpy()
        if differs.any():
            other = table.place(rows.index[first[np.argmax(differs)]]).rpartition(", ")[2]
            what = table.title(str(name))
            if name in ("node", "has_depot"):
                what = "depot" if described["has_depot"].any() else "place"
            table.refuse(rows["vehicle_id"], differs, f"has another {what} in {other}")
