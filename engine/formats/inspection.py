"""Says what the readers make of a file, without running anything."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.networks import gmns, loading, network_tables, shapes
from hopline.formats.text import files, markup
from hopline.formats.text.delimited import Layout
from hopline.formats.text.tables import Table, open_table
from hopline.formats.text.times import spell, wall_of_clock
from hopline.formats.trips import contents, fleet, fleet_columns, matrices, places, points
from hopline.formats.trips.counts import NoPeriodError
from hopline.formats.trips.demand import all_notes, match_to_network, screen, wanted_pickups_ms
from hopline.formats.trips.end_columns import coordinates
from hopline.formats.trips.reasons import Reasons
from hopline.formats.trips.riders import without_unused
from hopline.formats.trips.streaming import Trips, read_trips
from hopline.formats.trips.trip_ends import REASONS, coordinate_problems
from hopline.formats.trips.trip_files import has_places
from hopline.formats.trips.zones import read_zones
from hopline.kernels.arrays import Float64s
from hopline.network.graph import Network
from hopline.network.projection import LON_LAT, transform
from hopline.settings import columns
from hopline.settings.inputs import InputOptions

Fact = tuple[str, str]
"""A label and what it is in this file."""

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_USUAL_UNITS = {"length": "m", "speed": "km/h", "travel_time": "s", "max_wait": "s"}


def _columns(table: Table, roles: Iterable[str], label: str = "column") -> Iterator[Fact]:
    content = table.content
    if isinstance(content, Layout):
        encoding = files.marked_encoding(files.head(content.path)) or content.encoding or "utf-8"
        mark = "comma" if table.mark == "," else "point"
        yield (
            "text",
            (
                f"{encoding}, separated by {_SEPARATORS[content.separator]}, decimal "
                f"{table.options.decimal or mark}, rows from line {content.first_line}"
            ),
        )
    for role in filter(table.has, roles):
        unit = table.unit(role) or _USUAL_UNITS.get(role)
        yield label, f"{role} = {table.title(role)}" + (f" ({unit})" if unit else "")


def _extent(x: Float64s, y: Float64s, crs: str | None) -> Iterator[Fact]:
    if crs is not None:
        x, y = transform(x, y, crs, LON_LAT)
    known = np.isfinite(x) & np.isfinite(y)
    if known.any():
        corners = (x[known].min(), y[known].min(), x[known].max(), y[known].max())
        box = ", ".join(f"{value:.{5 if crs else 0}f}" for value in corners)
        yield "extent", f"{box} (west, south, east, north)"


def _network_facts(kind: str, path: Path, options: InputOptions) -> Iterator[Fact]:
    network = loading.load_network(path, options)
    raw = network.raw or loading.read_network(path, options)
    if tables := kind == loading.TABLES and network_tables.table_files(path):
        nodes = open_table(tables[0], "nodes", options)
        edges = open_table(tables[1], "edges", options)
        kind = "GMNS" if gmns.is_gmns(edges) else kind
    yield "format", f"road network: {kind}"
    if tables:
        roles = ["node_id", *network_tables.coordinate_roles(nodes), "stop_only", "zone_id"]
        yield from _columns(nodes, roles, "nodes")
        yield from _columns(edges, ["source", "target"], "edges")
    yield from (("edges", column) for column in raw.columns_read)
    yield "read", f"{len(raw.x):,} nodes, {len(raw.source):,} arcs"
    yield "kept", f"{network.node_count:,} nodes, {len(network.head):,} arcs"
    if raw.walking is not None:
        yield "walking", f"{len(raw.walking.x):,} nodes, {len(raw.walking.source):,} links"
    if raw.zone_id is not None and (zones := raw.zone_id[raw.zone_id != ""].nunique()):
        yield "zones", f"{zones:,}"
    if not raw.is_sketch:
        system = "metres in an unknown projection; 'crs' names it" if raw.crs is None else raw.crs
        yield "coordinates", "longitude and latitude" if raw.crs == LON_LAT else system[:100]
        yield from _extent(network.x, network.y, network.crs)
    yield "roads", f"{network.length_m.sum() / 1000:,.1f} km, counting each direction"
    if (moving := network.time_ms > 0).any():
        kmh = np.percentile(3600 * network.length_m[moving] / network.time_ms[moving], [5, 50, 95])
        yield "speeds", f"median {kmh[1]:.0f} km/h; nine in ten from {kmh[0]:.0f} to {kmh[2]:.0f}"
    yield from (("note", note) for note in network.notes)


def _screen_without_network(trips: Trips, options: InputOptions) -> tuple[pd.DataFrame, Reasons]:
    table, reasons = screen(trips, options)
    first = 0
    for file, rows in trips.files:
        if file.places in ("degrees", "points"):
            x, y, _ = coordinates(file, rows)
            problem = coordinate_problems(x, y, True).reshape(2, -1).max(axis=0)
            for code, reason in REASONS.items():
                reasons.skip(problem == code, reason, first)
        first += len(rows)
    return table, reasons


def _place_facts(trips: Trips, options: InputOptions) -> Iterator[Fact]:
    file = trips.files[0][0]
    if file.places == "zones":
        needs = "; a replay needs --zones, or a network whose nodes have zones"
        yield "places", "zone ids" + ("" if options.zones else needs)
    elif file.places == "nodes":
        yield "places", "node ids" if file.drawn is None else "ids of zones or nodes"
    elif file.places == "sumo":
        yield "places", "edges, junctions or points of a SUMO network"
    else:
        yield "places", "x and y" if file.places == "xy" else "longitude and latitude"
        alike = [coordinates(f, rows) for f, rows in trips.files if f.places == file.places]
        x, y = (np.concatenate([ends[axis] for ends in alike]) for axis in (0, 1))
        given = (x != 0) | (y != 0)
        yield from _extent(x[given], y[given], alike[0][2])


def _pickup_span(table: pd.DataFrame, epoch: pd.Timestamp | None) -> str:
    wall_ms = wall_of_clock(wanted_pickups_ms(table), epoch)
    wall_ms = wall_ms + (0 if epoch is None else epoch.tz_localize(None).timestamp() * 1000)
    return " to ".join(spell(ms, epoch is not None) for ms in (wall_ms.min(), wall_ms.max()))


def _trip_facts(source: object, network: Network | None, options: InputOptions) -> Iterator[Fact]:
    try:
        trips, has_times = read_trips(source, options), True
    except NoPeriodError:
        options = options.model_copy(update={"period": "1h", "start": None, "end": None})
        trips, has_times = read_trips(source, options), False
    if network is None:
        table, screened = _screen_without_network(trips, options)
        reasons, notes = pd.Series(screened.column()), all_notes(trips, screened)
    else:
        demand = match_to_network(trips, network, options)
        reasons, notes = demand.table["skip_reason"], demand.notes
        table = demand.table
    for kind, file in {file.kind: file for file, _ in trips.files}.items():
        yield "format", f"requests: {kind}"
        yield from _columns(file.table, file.wanted)
    count = len(trips.files)
    yield "rows", f"{len(reasons):,}" + (f" in {count} files" if count > 1 else "")
    wall_ms = trips.times.wall_ms[~trips.stray & ~np.isnan(trips.times.wall_ms)]
    if not has_times:
        yield "time span", "none; a replay needs --period, such as 07:00-09:00"
        notes = tuple(note.partition(", between")[0] for note in notes)
    elif len(wall_ms):
        first, last = (spell(time, trips.times.dated) for time in (wall_ms.min(), wall_ms.max()))
        zone = "" if trips.epoch is None or trips.epoch.tz is None else f" ({trips.epoch.tz})"
        yield "time span", f"{first} to {last}{zone}"
    if {"earliest_pickup_ms", "arrive_by_ms"} & set(table.columns) and (reasons == "").any():
        yield "pickups", _pickup_span(table.assign(skip_reason=reasons), trips.epoch)
    yield from _place_facts(trips, options)
    unchecked = "; --network also checks where they lie" if network is None else ""
    yield "usable", f"{(reasons == '').sum():,}{unchecked}"
    usable = without_unused(table[(reasons == "").to_numpy()])
    if counts := contents.request_counts(usable):
        yield "riders", contents.in_words(counts)
    for reason, rows in reasons[reasons != ""].value_counts().items():
        if rows:
            yield "skipped", f"{rows:,}: {reason}"
    yield from (("note", note) for note in notes)


def _vehicle_facts(table: Table, rows: pd.DataFrame, network: Network | None) -> Iterator[Fact]:
    found = fleet.read_roster(table, network).without_trips()
    read, table.notes = found.table, [*found.notes]
    if network is None and len(read) < len(rows):
        yield "vehicles", f"{len(read):,}"
    if "capacity" in rows:
        seats = read["capacity"]
        yield "seats", f"{seats.sum():,}, from {seats.min()} to {seats.max()} a vehicle"
    if network is not None:
        yield "usable", f"{len(read):,}" + " vehicles" * (len(read) < len(rows))
    if "vehicle_type" in read:
        types = read["vehicle_type"].value_counts().head(12).items()
        yield "types", ", ".join(f"{name or 'none'} ({count:,})" for name, count in types)
    if counts := contents.vehicle_counts(read.drop(columns="vehicle_type", errors="ignore")):
        yield "fleet", contents.in_words(counts)


def _fleet_facts(path: Path, network: Network | None, options: InputOptions) -> Iterator[Fact]:
    if markup.root_name(path) == "transitSchedule":
        table = points.open_points(path, "stops", network, options)
    else:
        table = fleet.open_fleet(path, options)
    rows = fleet_columns.read_rows(table)
    roles = {*fleet_columns.OPTIONAL_ROLES, *places.found_roles(table, places.DEPOT)}
    is_fleet = not (roles - {"vehicle_type", "shift_date"}).isdisjoint(rows.columns)
    yield "format", "vehicles" if is_fleet else "points"
    yield from _columns(table, rows.columns)
    yield "rows", f"{len(rows):,}"
    if is_fleet:
        yield from _vehicle_facts(table, rows, network)
    elif network is not None:
        yield "usable", f"{np.sum(places.locate(table, rows, network, 'points') >= 0):,}"
    yield from (("note", note) for note in dict.fromkeys(table.notes))


def _zone_facts(path: Path, options: InputOptions) -> Iterator[Fact]:
    import shapely

    zones = read_zones(path, options)
    yield "format", "zones"
    yield "zones", f"{len(zones.ids):,}, by attribute {zones.field}"
    yield "attributes", ", ".join(map(str, zones.shapes.attributes))
    yield "coordinates", (zones.shapes.crs or "in no stated system")[:100]
    x, y = shapely.get_coordinates(zones.shapes.polygons).T
    yield from _extent(x, y, zones.shapes.crs)


def _is_fleet(path: Path, options: InputOptions) -> bool:
    if path.is_dir() or matrices.is_tntp(path):
        return False
    if (root := markup.root_name(path)) is not None:
        return root in ("vehicles", "vehicleDefinitions", "transitSchedule")
    table = open_table(path, "file", options.model_copy(update={"columns": None}))
    names = [columns.simplify(name) for name in table.header]
    places_twice = any(names.count(name) > 1 for name in ("node", "lon", "x"))
    if places_twice or "request_time" in (options.columns or {}):
        return False
    # A roster's `start` and `end` are no trip's ends.
    is_roster = (table.has("capacity") or "vehicleid" in names) and not table.has("request_time")
    is_placed = bool(places.found_roles(table, places.OWN + places.DEPOT))
    return is_placed and (is_roster or not has_places(table))


def inspect_files(sources: list[str], network: object, options: InputOptions) -> list[Fact]:
    """What a network, a set of trip files, a fleet or a file of zones holds."""
    path = Path(sources[0]).expanduser()
    single = len(sources) == 1 and path.exists()
    if single and (found := loading.recognise(path)):
        return list(_network_facts(*found, options))
    if single and shapes.is_shapes(path):
        return list(_zone_facts(path, options))
    roads = None if network is None else loading.load_network(network, options)
    if single and _is_fleet(path, options):
        return list(_fleet_facts(path, roads, options))
    return list(_trip_facts(sources, roads, options))
