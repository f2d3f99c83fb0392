"""Recognises a file of trips: whose export it is, and how it says when and where."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.text import cells, markup
from hopline.formats.text.delimited import Layout
from hopline.formats.text.tables import Table, open_table
from hopline.formats.text.times import UNIX_S, TimeReader, Times
from hopline.formats.text.unread import holds_clock_times, looks_like, note_unread
from hopline.formats.trips import counts, loads, matrices
from hopline.formats.trips.days import Days, find_days
from hopline.kernels.arrays import Bools, Int64s
from hopline.settings import columns
from hopline.settings.inputs import InputOptions

ENDS = ("pickup", "dropoff")
PLACES = {
    "nodes": ("origin", "destination"),
    "degrees": ("pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude"),
    "xy": ("pickup_x", "pickup_y", "dropoff_x", "dropoff_y"),
    "points": ("pickup_point", "dropoff_point"),
    "zones": ("pickup_zone", "dropoff_zone"),
    "sumo": ("origin", "destination"),
}
COORDINATES = ("degrees", "xy", "points")
OWN_TIMES = ("earliest_pickup", "latest_pickup", "latest_dropoff", "arrive_by", "cancel_time")
_RIDERS = (
    *("passengers", "max_wait", "detour", "can_walk", "trip_mode", "trip_status", "companions"),
    *("escorts", "wheelchairs", "mobility_aid", "boarding_time", "cancelled", "no_show"),
)
_CLOCK = ("request_time", "request_minute")
_LINKS = ("pickup_link", "dropoff_link")
_DIDI_HEADER = ("order_id", "start_time", "end_time", *PLACES["degrees"])
TLC, FLEETPY = "NYC TLC trips", "FleetPy demand"
_CHICAGO, _DIDI, _PORTO = "Chicago trips", "DiDi orders", "Porto taxi trips"
_TABLE, _MATSIM, _SUMO = "table of requests", "MATSim plans", "SUMO routes"
_TNTP, _MATRIX = "TNTP trips", "matrix of trips"
_TIME_ZONES = {_DIDI: "Asia/Shanghai", _PORTO: "Europe/Lisbon"}
# What became of a real trip does not bear on its replay.
_OUTCOMES = {
    *columns.spellings("dropoff_time"),
    *columns.spellings("trip_duration"),
    *("latestdecisiontime", "stoptime", "travtime", "waittime", "completedon", "timezone"),
} - {"arrivaltime"}

Part = tuple[pd.DataFrame, Int64s, int]
"""Some rows of a stretch of a file, their positions in the stretch, and its number of rows."""


@dataclass
class TripFile:
    table: Table
    kind: str
    places: str  # It is a key of `PLACES`.
    wanted: dict[str, int]
    clock: TimeReader
    crs: str | None = None  # The file may state the system of its x and y.
    is_excerpt: bool = False  # A few rows of many say nothing about the whole.
    days: Days | None = None
    other_places: str | None = None  # The file may name the same places in a second way.
    drawn: pd.DataFrame | None = None  # Requests are drawn where the file only counts them.
    has_drawn_ends: bool = False  # If so, nodes were drawn within zones.
    has_calls: bool = True  # Without them, `request_time` is a column of wanted times.

    def chunks(self, wanted: Mapping[str, int]) -> Iterator[pd.DataFrame]:
        return self.table.chunks(wanted) if self.drawn is None else iter([self.drawn])

    def uncalled(self, part: pd.DataFrame) -> Bools:
        """The rows that say when they want their ride, and not when they asked for it."""
        if not self.has_calls or "arrive_by" not in part:
            return np.full(len(part), not self.has_calls)
        return cells.is_missing(part["request_time"]) & ~cells.is_missing(part["arrive_by"])

    def _with_appointments(self, part: pd.DataFrame) -> pd.DataFrame:
        made, due = part["request_time"], part["arrive_by"]
        empty = cells.is_missing(made)
        if not empty.any() or self.table.unit("arrive_by") not in (None, self.clock.unit):
            return part
        if made.dtype != due.dtype and not (cells.is_numeric(made) and cells.is_numeric(due)):
            made, due = cells.text(made), cells.text(due)
        return part.assign(request_time=due if empty.all() else made.mask(empty, due))

    def times(self, part: pd.DataFrame) -> Times:
        """Of the calls. A row without one has the time of its appointment."""
        if "wall_ms" in part:
            wall, offset = part["wall_ms"].to_numpy(), part["offset_ms"].to_numpy()
            return Times(wall, offset, bool(self.clock.dated))
        if "arrive_by" in part:
            part = self._with_appointments(part)
        if "request_minute" in part:
            hours, minutes = map(self.table.lenient_numbers, (part[role] for role in _CLOCK))
            part = part.assign(request_time=hours + minutes / 60)
        if self.days is not None:
            return self.days.times(part, self.clock)
        times = self.clock.read(part["request_time"])
        if "pickup_time" in part and (unknown := np.isnan(times.wall_ms)).any():
            instead = self.clock.read(part["pickup_time"][unknown])
            wall, offset = times.wall_ms.copy(), times.offset_ms.copy()
            wall[unknown], offset[unknown] = instead.wall_ms, instead.offset_ms
            times = Times(wall, offset, instead.dated)
        return times

    @property
    def is_seeded(self) -> bool:
        return self.has_drawn_ends or self.drawn is not None or self.kind == _SUMO

    @property
    def is_by_mode(self) -> bool:
        """Whether its reader has already chosen among the modes."""
        return self.kind in (_MATSIM, _SUMO)

    @property
    def time_columns(self) -> dict[str, int]:
        roles = (*_CLOCK, *(self.days.roles if self.days else ()), "pickup_time")
        roles += ("arrive_by", "earliest_pickup", "ride_day")
        return {role: self.wanted[role] for role in roles if role in self.wanted}


def _is_didi(layout: Layout) -> bool:
    def fits(row: list[str]) -> bool:
        try:
            start, end, *degrees = (float(cell.replace(",", ".")) for cell in row[1:7])
        except ValueError:
            return False
        return min(start, end) > UNIX_S and len(degrees) == 4 and max(map(abs, degrees)) <= 180

    headerless = not layout.header and layout.width >= len(_DIDI_HEADER)
    return headerless and 2 * sum(map(fits, layout.sample)) >= len(layout.sample)


def _kind(table: Table) -> str:
    names = {columns.simplify(name) for name in table.header}
    if "tripstarttimestamp" in names:
        return _CHICAGO
    if "rqtime" in names:
        return FLEETPY
    if names >= {"polyline", "calltype"}:
        return _PORTO
    if names & {"vendorid", "vendorname", "hvfhslicensenum", "dispatchingbasenum", "pulocationid"}:
        return TLC
    return _TABLE


def has_places(table: Table) -> bool:
    """Whether some column is named as a trip's destination is."""
    return any(table.has(roles[-1]) for roles in PLACES.values())


def _places(table: Table, kind: str) -> list[str]:
    """The ways in which the table says where trips go, the one to take first."""
    # `start` and `end` may be anything, so other names for nodes come last.
    order = [*COORDINATES, "nodes", "zones"]
    chosen, title = table.options.columns or {}, columns.simplify(table.title("origin"))
    if title == "start" and kind != FLEETPY:
        order = [*COORDINATES, "zones", "nodes"]
    if "origin" in map(columns.simplify, table.header):
        order.insert(0, "nodes")
    if table.options.zones is not None:
        order.insert(0, "zones")
    order.sort(key=lambda places: PLACES[places][0] not in chosen)
    if found := [places for places in dict.fromkeys(order) if table.has(*PLACES[places])]:
        return found
    for places in order:
        missing = [role for role in PLACES[places] if not table.has(role)]
        if len(missing) < len(PLACES[places]):
            table.lacks(f"column '{missing[0]}'")
    names = [columns.simplify(name) for name in table.header]
    nodes = [at for at, name in enumerate(names, 1) if name in columns.spellings("node")]
    table.lacks(
        "origin and destination, nor pickup_longitude, pickup_latitude and so on",
        "origin={},destination={}".format(*nodes) if len(nodes) == 2 else "",
    )


def _second_source(table: Table, first: str, others: list[str]) -> str | None:
    """Ids are checked against coordinates, and the reverse, unless the user chose between them."""
    if PLACES[first][0] in (table.options.columns or {}):
        return None
    wanted = ("nodes",) if first in COORDINATES else COORDINATES
    return next((places for places in others if places in wanted), None)


def _require_times(table: Table) -> None:
    if not table.has("request_time"):
        if not table.header:
            table.lacks("column 'request_time', nor a matrix with the same zones on both edges")
        roles = {"time": "request_time", "date": "request_time", "count": "count", "party": "count"}
        for kind, role in roles.items():
            for title in table.header:
                if looks_like(title, [kind]):
                    table.lacks("column 'request_time'", f"{role}={title}")
        table.lacks("column 'request_time'", "request_time=NAME, or count=NAME for counted trips")


def note_unread_columns(file: TripFile) -> None:
    table, roles = file.table, dict[str, str]()
    if "passengers" not in file.wanted and not table.options.party_size:
        roles["party"] = "passengers"
    if file.kind not in (TLC, _CHICAGO, _PORTO):
        roles |= {"time": "request_time or earliest_pickup or latest_dropoff or max_wait"}
        roles |= (
            {"cancellation": "cancel_time or no_show"} if "cancel_time" not in file.wanted else {}
        )
        kinds = {"count": "count", "mode": "trip_mode", "date": "request_date"}
        for kind, role in (kinds | {"wheelchair": "wheelchairs"}).items():
            if role not in file.wanted and not (kind == "date" and file.clock.dated):
                roles[kind] = role
    note_unread(table, file.wanted, roles, _OUTCOMES)


def _is_of_requests(name: str) -> bool:
    return columns.simplify(name).startswith(("request", "rq"))


def _count_from_pickups(table: Table) -> None:
    """Put the time of the pickup in place of that of the request: the wait is no part of a ride."""
    chosen = table.options.columns or {}
    names = {columns.simplify(name): name for name in table.header}
    starts = [
        names[name]
        for name in columns.spellings("request_time")
        if name in names and any(word in name for word in ("pickup", "start", "departure"))
    ]
    pickup = chosen.get("pickup_time")
    if pickup is None and _is_of_requests(table.title("request_time")):
        pickup = next(iter(starts), None)
    if pickup is not None:
        renamed = {**chosen, "request_time": pickup}
        table.options = table.options.model_copy(update={"columns": renamed})


def _ride_columns(table: Table) -> dict[str, int]:
    found = table.select([], ["dropoff_time", "trip_duration"])
    if not found:
        table.lacks(
            "drop-off times, so no ride's length is known: a column such as 'dropoff_datetime' "
            "(role dropoff_time) or 'trip_duration' is needed"
        )
    if "trip_duration" not in found and _is_of_requests(title := table.title("request_time")):
        table.notes.append(f"took {title} as the pickup's time; any wait counts as driving")
    return found | table.select([], ["trip_distance"])


def _open(source: object, options: InputOptions) -> tuple[Table, str, str | None]:
    """The table, its kind, and the system of its x and y if the file states one."""
    if isinstance(source, Path) and matrices.is_tntp(source):
        return matrices.read_tntp(source, options), _TNTP, None
    if isinstance(source, Path) and (root := markup.root_name(source)) is not None:
        from hopline.formats.trips import matsim, sumo

        if root in sumo.ROOTS:
            return sumo.read_routes(source, options), _SUMO, None
        table, crs = matsim.read_plans(source, options)
        return table, _MATSIM, crs
    table = open_table(source, "requests", options)
    if isinstance(table.content, Layout) and not options.columns and _is_didi(table.content):
        table.header = list(_DIDI_HEADER)
        return table, _DIDI, None
    is_numbered = any(name.isdecimal() for name in (options.columns or {}).values())
    is_list = is_numbered or table.has("request_time")
    if not is_list and (matrix := matrices.as_matrix(table)):
        return matrix, _MATRIX, None
    return table, _kind(table), None


def _take_wanted_times(table: Table) -> bool:
    """Where a table has no time of the call, put that of the pickup or appointment in its place."""
    position, chosen = table.find("request_time"), table.options.columns or {}
    role = next(filter(table.has, ("earliest_pickup", "arrive_by")), None)
    if role is None or "request_time" in chosen:
        return False
    if position is not None:
        title = columns.simplify(table.title("request_time"))
        if not title.endswith("date") or holds_clock_times(table, position) or table.options.spread:
            return False
    renamed = {**chosen, **dict.fromkeys(("request_time", role), table.title(role))}
    table.options = table.options.model_copy(update={"columns": renamed})
    return True


def _has_own_day(table: Table, days: Days | None) -> bool:
    """Whether a column gives the day of the ride, apart from that of the call."""
    of_calls = {table.find(role) for role in ("request_time", *(days.roles if days else ()))}
    return any(map(table.has, OWN_TIMES)) and table.find("ride_day") not in of_calls


def _draw(file: TripFile) -> None:
    table = file.table
    ends = ["period_end"] if "request_time" in file.wanted else []
    position = table.select(["count"])["count"]
    kept = {role: at for role, at in file.wanted.items() if at != position}
    file.wanted = kept | table.select(["count"], ends)
    file.kind = "counts of trips" if file.kind == _TABLE else file.kind
    file.drawn, file.clock.dated = counts.draw_requests(
        table, list(file.wanted), PLACES[file.places], file.times
    )


def open_trips(
    source: object, options: InputOptions, *, timed: bool = False, is_excerpt: bool = False
) -> TripFile:
    """Open one file or DataFrame. `timed` trips begin at their pickups, and say when they ended."""
    table, kind, crs = _open(source, options)
    if timed:
        _count_from_pickups(table)
    is_counted = kind in (_TABLE, _TNTP, _MATRIX) and not timed
    is_counted = is_counted and not is_excerpt and counts.has_counts(table)
    has_calls = is_counted or timed or not _take_wanted_times(table)
    if not is_counted:
        _require_times(table)
    places, *others = ["sumo"] if kind == _SUMO else _places(table, kind)
    other_places = _second_source(table, places, others)
    optional = [*_RIDERS, *_LINKS, *PLACES.get(other_places or "", ())]
    optional += loads.named_roles(table, loads.LOAD)
    if not is_counted:
        optional += ["request_id", *OWN_TIMES]
    if columns.simplify(table.title("request_time")) == "requestdatetime":
        optional.append("pickup_time")  # For-hire files leave some request times empty.

    clock = TimeReader(table, "request_time", _TIME_ZONES.get(kind))
    if kind == _DIDI and clock.unit is None:
        clock.unit = "unix"
    if kind == _CHICAGO and clock.day_first is None:
        clock.usual_day_first = False
    if days := find_days(table, is_excerpt=is_excerpt):
        optional += days.roles
    if not is_counted and _has_own_day(table, days):
        optional.append("ride_day")
    if clock.unit == "h":
        optional.append("request_minute")
    wanted = table.select([], ["request_time"]) | table.select(PLACES[places], optional)
    if timed:
        wanted |= _ride_columns(table)
    file = TripFile(table, kind, places, wanted, clock, crs, is_excerpt, days, other_places)
    file.has_calls = has_calls
    if is_counted:
        _draw(file)
    return file
