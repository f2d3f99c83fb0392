"""Finds the nodes at which trips start and end, and the reason where there are none."""

from enum import IntEnum

import numpy as np
import pandas as pd

from hopline.formats.networks.coordinates import check_has_coordinates
from hopline.formats.text import cells
from hopline.formats.trips import places
from hopline.formats.trips.end_columns import (
    both_ends,
    check_zones,
    network_points,
    settle_sources,
    zones_named_as_nodes,
)
from hopline.formats.trips.trip_files import ENDS, PLACES, TLC, TripFile
from hopline.formats.trips.zones import ZoneNodes, draw_nodes, zone_nodes
from hopline.kernels.arrays import Float64s, Int32s, Int64s
from hopline.network.graph import Network
from hopline.network.projection import LON_LAT
from hopline.network.snapping import snap
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_LONG_LINK_M = 1200
_TLC_NOWHERE = pd.Index([264, 265])


class Problem(IntEnum):
    """Why an end has no node. Of a trip's two, the higher is reported."""

    NONE = 0
    OUTSIDE = 1
    UNKNOWN_NODE = 2
    UNKNOWN_ZONE = 3
    ZERO = 4
    MISSING = 5


REASONS = {
    Problem.OUTSIDE: "outside the network",
    Problem.UNKNOWN_NODE: "unknown node",
    Problem.UNKNOWN_ZONE: "unknown zone",
    Problem.ZERO: "coordinates are (0, 0)",
    Problem.MISSING: "missing place",
}


def coordinate_problems(x: Float64s, y: Float64s, degrees: bool) -> Int64s:
    zero = (x == 0) & (y == 0) & degrees
    return np.select([~np.isfinite(x) | ~np.isfinite(y), zero], [Problem.MISSING, Problem.ZERO])


def _prefer_links(
    file: TripFile, rows: pd.DataFrame, network: Network, node: Int32s, distance_m: Float64s
) -> None:
    """Move each end from its nearest node to the head of its link, where MATSim serves it."""
    links = both_ends(rows, tuple(f"{end}_link" for end in ENDS))
    head, moved_m = places.file_nodes(network, links, links=True)
    linked = head >= 0
    a, b = (nodes[linked & (node >= 0)] for nodes in (node, head))
    apart_m = np.hypot(network.x[a] - network.x[b], network.y[a] - network.y[b])
    if 2 * np.count_nonzero(apart_m > _LONG_LINK_M) > len(apart_m):
        file.table.notes.append("the links are of another network; took the coordinates")
    else:
        node[linked], distance_m[linked] = head[linked], moved_m[linked]


def _by_coordinates(
    file: TripFile, rows: pd.DataFrame, network: Network, options: InputOptions
) -> tuple[Int32s, Int64s]:
    check_has_coordinates(network, file.table.name)
    if file.places != "xy":
        places.check_geographic(file.table.name, network)
    x, y, crs = network_points(file, rows, network, file.places)
    problem = coordinate_problems(x, y, crs == LON_LAT)
    node, distance_m = snap(network, x, y, crs)
    if "pickup_link" in rows and "dropoff_link" in rows:
        _prefer_links(file, rows, network, node, distance_m)
        problem[node >= 0] = Problem.NONE
    near = distance_m <= options.max_snap
    for end, half in zip(("pickups", "drop-offs"), np.split(np.arange(len(x)), 2), strict=True):
        if 10 * near[half].sum() < len(half) and not file.is_excerpt:
            places.diagnose(
                file.table.name, end, network, (x[half], y[half], crs), options.max_snap
            )
    problem[(problem == 0) & ~near] = Problem.OUTSIDE
    return node, problem


def _by_nodes(file: TripFile, rows: pd.DataFrame, network: Network) -> tuple[Int32s, Int64s]:
    ids = both_ends(rows, PLACES["nodes"])
    node, in_file = places.named_nodes(network, ids)
    problem = np.select([~in_file, node < 0], [Problem.UNKNOWN_NODE, Problem.OUTSIDE])
    if not in_file.all():
        file.table.check_decoded(ids.rename("origin"))
        problem[cells.is_missing(ids) & ~in_file] = Problem.MISSING
    if not (in_file.any() or file.is_excerpt):
        cause = f"is not a node of {network.name}; are the requests for another network?"
        cause += " If these are zones, pass --zones" * (file.table.options.zones is None)
        file.table.refuse(rows["origin"], np.arange(len(rows)) == 0, cause)
    return node, problem


def _refuse_unknown_zones(file: TripFile, column: pd.Series, zones: ZoneNodes) -> None:
    first = np.arange(len(column)) == 0
    if cells.is_missing(column).all():
        raise InputError(f"{file.table.name}: {file.table.title(str(column.name))} is always empty")
    known = column[~cells.is_missing(column)]
    if file.kind == TLC and (cells.positions(_TLC_NOWHERE, known) >= 0).all():
        raise InputError(
            f"{file.table.name}: every trip starts in zone 264 or 265, which the TLC writes for "
            "unknown places and for those outside the city; select other rows, or another file"
        )
    cause = f"is not a zone of {zones.name}; 'zone_field' names the attribute of its ids"
    if file.table.options.zones is None:
        cause = f"is not a zone of {zones.name}; pass --zones with the zones' polygons"
    file.table.refuse(column, first, cause)


def _by_zones(
    file: TripFile, rows: pd.DataFrame, network: Network, zones: ZoneNodes | None
) -> tuple[Int32s, Int64s]:
    table, roles = file.table, PLACES[file.places]
    if zones is None:
        pairs = zip(PLACES["nodes"], map(table.title, roles), strict=True)
        as_nodes = ",".join(f"{role}={title}" for role, title in pairs)
        raise InputError(
            f"{table.name} gives zone ids ({table.title('pickup_zone')}), not "
            "coordinates; pass --zones with the zones' shapefile or GeoJSON"
            + f", or set 'columns' to {as_nodes} if the zones are nodes"
            * (file.kind != TLC)
        )
    ids = both_ends(rows, roles)
    zone = cells.positions(zones.ids, ids)
    if not file.is_excerpt:
        if (zone < 0).all():
            _refuse_unknown_zones(file, rows[roles[0]], zones)
        check_zones(file, rows, network, zones, zone)
    node = draw_nodes(zones, zone, rows["row"].to_numpy(), table.options.seed)
    file.has_drawn_ends = True
    is_known = zone >= 0
    if table.options.zones is None and not is_known.all() and zones.have_centroids(network):
        # Where trips enter the region there is a centroid, and no area around it.
        node[zone < 0], is_known[zone < 0] = places.named_nodes(network, ids[zone < 0])
        if named := ids[is_known & (zone < 0)].nunique():
            table.notes.append(f"took {named:,} zones that hold no node as the nodes of those ids")
    problem = np.select([~is_known, node < 0], [Problem.UNKNOWN_ZONE, Problem.OUTSIDE])
    problem[np.flatnonzero(zone < 0)[cells.is_missing(ids[zone < 0])]] = Problem.MISSING
    return node, problem


def _by_sumo_ends(file: TripFile, rows: pd.DataFrame, network: Network) -> tuple[Int32s, Int64s]:
    """A trip drives its first edge and its last, so it runs from a tail to a head."""
    parts = cells.text(both_ends(rows, PLACES["sumo"])).str.partition(":")
    way, name = parts[0].to_numpy(), parts[2]
    node, distance_m = np.full(len(way), -1, np.int32), np.full(len(way), np.inf)
    is_origin = np.arange(len(way)) < len(rows)
    for at_tail in (True, False):
        at = (way == "edge") & (is_origin == at_tail)
        node[at], distance_m[at] = places.file_nodes(network, name[at], links=True, at_tail=at_tail)
    at = way == "junction"
    node[at], distance_m[at] = places.file_nodes(network, name[at], links=False)
    for kind, crs in (("xy", network.crs and places.file_crs(network)), ("lonlat", LON_LAT)):
        if (at := way == kind).any():
            pair = name[at].str.extract("([^,]*),([^,]*)")
            x, y = cells.numbers(pair[0]), cells.numbers(pair[1])
            node[at], distance_m[at] = snap(network, x, y, crs)
    if (node < 0).all() and way[0]:
        raise InputError(
            f"{file.table.place(rows.index[0])}: {way[0]} '{name.iloc[0]}' is not in "
            f"{network.name}; SUMO's routes need the .net.xml that they were made for"
        )
    problems = [way == "", node < 0, distance_m > file.table.options.max_snap]
    return node, np.select(problems, [Problem.MISSING, Problem.UNKNOWN_NODE, Problem.OUTSIDE])


def find_ends(
    file: TripFile, rows: pd.DataFrame, network: Network, options: InputOptions
) -> tuple[Int32s, Int32s, Int64s]:
    """Each trip's origin and destination (-1 where unknown) and its `Problem`."""
    are_confirmed = settle_sources(file, rows, network)
    if file.places == "nodes":
        if zones := None if are_confirmed else zones_named_as_nodes(file, rows, network):
            node, problem = _by_zones(file, rows, network, zones)
        else:
            node, problem = _by_nodes(file, rows, network)
    elif file.places == "zones":
        node, problem = _by_zones(file, rows, network, zone_nodes(network, options))
    elif file.places == "sumo":
        node, problem = _by_sumo_ends(file, rows, network)
    else:
        node, problem = _by_coordinates(file, rows, network, options)
    origin, destination = np.where(problem == 0, node, -1).astype(np.int32).reshape(2, -1)
    return origin, destination, problem.reshape(2, -1).max(axis=0)
