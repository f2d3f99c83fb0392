"""The columns that say where trips start and end, and which to believe where several do."""

import numpy as np
import pandas as pd

from hopline.formats.text import cells
from hopline.formats.trips import places
from hopline.formats.trips.gcj02 import to_wgs84
from hopline.formats.trips.tracks import DEGREES
from hopline.formats.trips.trip_files import COORDINATES, FLEETPY, PLACES, TripFile
from hopline.formats.trips.zones import ZoneNodes, zone_nodes
from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.graph import Network
from hopline.network.projection import LON_LAT
from hopline.network.snapping import snap
from hopline.settings.columns import simplify
from hopline.support.errors import HoplineError, InputError

_NEARLY_ALL = 0.95


def both_ends(rows: pd.DataFrame, roles: tuple[str, ...]) -> pd.Series:
    ends = [rows[role] for role in roles]
    return pd.concat(ends if ends[0].dtype == ends[1].dtype else map(cells.text, ends))


def coordinates(
    file: TripFile, rows: pd.DataFrame, way: str | None = None
) -> tuple[Float64s, Float64s, str | None]:
    """x and y of all origins, then all destinations; and their system, if the file says."""
    way = way or file.places
    roles = DEGREES if way == "points" else PLACES[way]
    x, y = (np.concatenate([rows[role] for role in roles[axis::2]]) for axis in (0, 1))
    if way == "xy":
        return x, y, file.crs
    x, y = to_wgs84(x, y) if file.table.options.gcj02 else (x, y)
    return x, y, LON_LAT


def network_points(
    file: TripFile, rows: pd.DataFrame, network: Network, way: str
) -> tuple[Float64s, Float64s, str | None]:
    x, y, crs = coordinates(file, rows, way)
    if way == "xy":
        crs = network.crs and (crs or file.table.options.crs or places.file_crs(network))
    return x, y, crs


def settle_sources(file: TripFile, rows: pd.DataFrame, network: Network) -> bool:
    """Choose between node ids and the coordinates beside them. True if the two agree."""
    table, ways = file.table, (file.places, file.other_places or "")
    way = next((way for way in ways if way in COORDINATES), None)
    if way is None or "nodes" not in ways:
        return False
    node = places.file_nodes(network, both_ends(rows, PLACES["nodes"]), links=False)[0]
    are_nodes = 2 * np.count_nonzero(node >= 0) > len(node)
    if way != "xy" and network.crs is None:
        file.places = "nodes" if are_nodes else file.places
        return False
    points = network_points(file, rows, network, way)
    wrong, is_unrelated = places.disagreement(network, node, points, table.options.max_snap)
    start, end = map(table.title, PLACES["nodes"])
    if is_unrelated and not file.is_excerpt and (are_nodes or file.places == "nodes"):
        file.places, file.other_places = way, None
        table.notes.append(
            f"{table.name}: {start} and {end} do not name the nodes at the coordinates beside "
            f"them; took the coordinates. Setting 'columns' with origin={start} takes the ids"
        )
    elif wrong.any() and are_nodes:
        bad = wrong.reshape(2, -1).any(axis=0)
        some = "some" if file.is_excerpt else f"{bad.sum():,}"
        where = table.name if file.is_excerpt else table.place(rows.index[np.argmax(bad)])
        table.notes.append(
            f"{where}: {start} or {end} is far from the coordinates beside it ({some} such rows); "
            f"took the {'ids' if file.places == 'nodes' else 'coordinates'}"
        )
    return not is_unrelated


def zones_named_as_nodes(file: TripFile, rows: pd.DataFrame, network: Network) -> ZoneNodes | None:
    """The zones that `origin` and `destination` stand for, if they are not node ids."""
    table, is_counted = file.table, file.drawn is not None
    start, end = map(table.title, PLACES["nodes"])
    is_settled = "origin" in (table.options.columns or {}) or "node" in simplify(start)
    if is_settled or file.kind == FLEETPY or file.is_excerpt:
        return None
    ids = both_ends(rows, PLACES["nodes"]).drop_duplicates()
    ids = ids[~cells.is_missing(ids)]
    node, in_file = places.named_nodes(network, ids)
    try:
        zones = zone_nodes(network, table.options)
    except HoplineError:
        if is_counted or not in_file.any():
            raise
        # The zones were only wanted for measures by zone, which will say what is wrong.
        return None
    if zones is None:
        if is_counted:
            table.notes.append(f"{table.name}: took its places as node ids; --zones gives zones")
        return None
    zone = cells.positions(zones.ids, ids)
    as_zones, as_nodes = np.count_nonzero(zone >= 0), np.count_nonzero(in_file)
    if as_zones == 0 or as_zones < (1 if table.options.zones is None else _NEARLY_ALL) * as_nodes:
        return None
    if as_zones > as_nodes / _NEARLY_ALL or is_counted:
        table.notes.append(f"{table.name}: took {start} and {end} as zones of {zones.name}")
        return zones
    both = (zone >= 0) & (node >= 0)
    if table.options.zones is None or zones.holds(zone[both], node[both]).all():
        return None
    raise InputError(
        f"{table.name}: {start} and {end} may be nodes of {network.name} or zones of {zones.name}; "
        f"set 'columns' to origin={start} or to pickup_zone={start},dropoff_zone={end}"
    )


def check_zones(
    file: TripFile, rows: pd.DataFrame, network: Network, zones: ZoneNodes, zone: Int64s
) -> None:
    if file.other_places not in COORDINATES or (file.other_places != "xy" and not network.crs):
        return
    node, distance_m = snap(network, *network_points(file, rows, network, file.other_places))
    at = (distance_m <= file.table.options.max_snap) & (zone >= 0)
    if 2 * zones.holds(zone[at], node[at]).sum() < at.sum():
        file.table.notes.append(
            f"{file.table.name}: most coordinates lie outside the zones that their rows name; took "
            "the zones. Check 'zone_field', or leave out --zones to take the coordinates"
        )
