"""Finds the nodes that ids, links and coordinates stand for, and says why when it cannot."""

import numpy as np
import pandas as pd

from hopline.formats.networks.coordinates import check_has_coordinates
from hopline.formats.text import cells
from hopline.formats.text.tables import Table
from hopline.kernels.arrays import Bools, Float64s, Int32s
from hopline.network.graph import Network
from hopline.network.projection import LON_LAT
from hopline.network.snapping import snap, to_lon_lat, to_metres
from hopline.support.errors import InputError

Naming = tuple[tuple[str, ...], ...]
"""The roles that give a place: as a node, in degrees, as x and y, and perhaps as a link."""
OWN: Naming = (("node",), ("lon", "lat"), ("x", "y"), ("link",))
DEPOT: Naming = (("depot",), ("depot_lon", "depot_lat"), ("depot_x", "depot_y"))

_FARTHEST_MOVE_M = 5000
_NEAR_M = 250
_ENOUGH_FOR_CHANCE = 40


def file_crs(network: Network) -> str | None:
    """The system of the coordinates in the network's file, which other files' x and y share."""
    return None if network.raw is None else network.raw.crs


def named_nodes(network: Network, ids: pd.Series) -> tuple[Int32s, Bools]:
    """Each id's node or -1, and whether the network's file has the id at all."""
    node = cells.positions(network.node_id, ids).astype(np.int32)
    in_file = node >= 0
    if network.raw is not None and not in_file.all():
        in_file[node < 0] = cells.positions(network.raw.node_id, ids[node < 0]) >= 0
    return node, in_file


def file_nodes(
    network: Network, ids: pd.Series, *, links: bool, at_tail: bool = False
) -> tuple[Int32s, Float64s]:
    """The node of each node id, or at the head of each link, and how far it had to move.

    One that was dropped from the network moves to the nearest that was kept. Unknown is -1.
    """
    raw = network.raw
    if raw is None or (links and raw.arc_id is None):
        node = np.full(len(ids), -1, np.int32) if links else named_nodes(network, ids)[0]
        return node, np.where(node < 0, np.inf, 0.0)
    position = cells.positions(raw.arc_id if links else raw.node_id, ids)
    known = position >= 0
    position = (
        (raw.source if at_tail else raw.target)[position[known]] if links else position[known]
    )
    found = network.node_id.get_indexer(raw.node_id[position])
    moved_m = np.zeros(len(found))
    if (lost := found < 0).any():
        x, y = raw.x[position[lost]], raw.y[position[lost]]
        found[lost], moved_m[lost] = snap(network, x, y, raw.crs)
    node, distance_m = np.full(len(ids), -1, np.int32), np.full(len(ids), np.inf)
    node[known], distance_m[known] = found, moved_m
    return node, distance_m


def check_geographic(name: str, network: Network) -> None:
    if network.crs is None:
        raise InputError(
            f"{name} has places on the globe, but the x and y of {network.name} are in an "
            "unknown projection; set 'crs' to it, such as EPSG:32618"
        )


def diagnose(
    name: str,
    noun: str,
    network: Network,
    points: tuple[Float64s, Float64s, str | None],
    reach_m: float,
) -> None:
    """Raise if the points belong elsewhere: they fit far better swapped, or none fits at all."""
    x, y, crs = points
    given = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0) | (crs is None))
    x, y = x[given], y[given]
    if len(x) == 0:
        return
    distance_m = snap(network, x, y, crs)[1]
    near = np.count_nonzero(distance_m <= reach_m)
    if np.count_nonzero(snap(network, y, x, crs)[1] <= reach_m) > 10 * near:
        axes = "longitude and latitude" if crs == LON_LAT else "x and y"
        raise InputError(
            f"{name}: {axes} seem swapped, here or in {network.name}: the {noun} fit the network "
            "only the other way round. Rename the columns, or map them in setting 'columns'"
        )
    if near:
        return
    centre = np.array([np.argmin(np.abs(network.x - np.median(network.x)))], np.int32)
    ours = to_lon_lat(network, centre) if crs == LON_LAT else (network.x[centre], network.y[centre])
    nearest_m = distance_m.min()
    advice = "Are they for another city, or in another coordinate system (setting 'crs')?"
    if nearest_m < _FARTHEST_MOVE_M:
        advice = f"The nearest is {nearest_m:,.0f} m from a node; setting 'max_snap' allows more"
        if crs == LON_LAT and 72 < np.median(x) < 138:
            advice += ", and 'gcj02' undoes the shift of Chinese maps"
    raise InputError(
        f"{name}: all {noun} are outside the network {network.name}: they lie around "
        f"({np.median(x):.7g}, {np.median(y):.7g}) and it around "
        f"({ours[0][0]:.7g}, {ours[1][0]:.7g}). {advice}"
    )


def disagreement(
    network: Network, node: Int32s, points: tuple[Float64s, Float64s, str | None], reach_m: float
) -> tuple[Bools, bool]:
    """The ids whose nodes are not at their coordinates, and whether they stand for something else.

    Only points near the network count. An id may name a stop some way off, but then it is still
    much nearer than one taken by chance.
    """
    x, y = to_metres(network, *points)
    nearest_m = snap(network, x, y, None)[1]
    at = np.flatnonzero(nearest_m <= reach_m)
    wrong = np.zeros(len(node), bool)

    def excess_m(nodes: Int32s) -> Float64s:
        apart_m = np.hypot(network.x[nodes] - x[at], network.y[nodes] - y[at])
        return np.where(nodes < 0, np.inf, apart_m - nearest_m[at])

    own_m = excess_m(node[at])
    wrong[at] = own_m > max(reach_m, _NEAR_M)
    if len(at) < _ENOUGH_FOR_CHANCE:
        return wrong, bool(2 * wrong.sum() > len(at))
    by_chance_m = excess_m(np.random.default_rng(0).permutation(node[at]))
    return wrong, bool(np.median(own_m) >= max(np.median(by_chance_m) / 2, _NEAR_M / 5))


def found_roles(table: Table, naming: Naming = OWN) -> list[str]:
    """The columns that say where a vehicle or a point is, if there are any."""
    return next((list(roles) for roles in naming if table.has(*roles)), [])


def place_roles(table: Table) -> list[str]:
    return found_roles(table) or table.lacks("column 'node', nor 'lon' and 'lat'")


def other_roles(table: Table, naming: Naming = OWN) -> list[str]:
    """The coordinates that stand beside a column of nodes, unless the user chose that column."""
    node = naming[0][0]
    is_checked = table.has(node) and node not in (table.options.columns or {})
    return found_roles(table, naming[1:3]) if is_checked else []


def roles_to_read(table: Table, naming: Naming = OWN) -> list[str]:
    return [*found_roles(table, naming), *other_roles(table, naming)]


def _checked_column(
    table: Table, rows: pd.DataFrame, network: Network, naming: Naming
) -> pd.Series:
    """The column of nodes, unless the coordinates beside it show that it holds something else."""
    column, roles = rows[found_roles(table, naming)[0]], other_roles(table, naming)
    degrees = tuple(roles) == naming[1]
    if not roles or roles[0] not in rows or (degrees and network.crs is None):
        return column
    crs = LON_LAT if degrees else network.crs and (table.options.crs or file_crs(network))
    points = table.lenient_numbers(rows[roles[0]]), table.lenient_numbers(rows[roles[1]]), crs
    node = file_nodes(network, column, links=False)[0]
    wrong, is_unrelated = disagreement(network, node, points, table.options.max_snap)
    title = table.title(str(column.name))
    if is_unrelated:
        table.notes.append(
            f"{table.name}: {title} does not name the nodes at the coordinates beside it; took the "
            f"coordinates. Setting 'columns' with {column.name}={title} takes the ids"
        )
        return rows[roles[0]]
    if wrong.any():
        table.notes.append(
            f"{table.place(rows.index[np.argmax(wrong)])}: {title} is far from the coordinates "
            f"beside it ({wrong.sum():,} such rows); took the ids"
        )
    return column


def locate(
    table: Table, rows: pd.DataFrame, network: Network, noun: str, naming: Naming = OWN
) -> Int32s:
    """The node of each vehicle or point; -1 for those that cropping leaves outside."""
    options = table.options
    column = _checked_column(table, rows, network, naming)
    if column.name in (*naming[0], "link"):
        kind = "link" if column.name == "link" else "node"
        node, distance_m = file_nodes(network, column, links=kind == "link")
        table.refuse(column, node < 0, f"is not a {kind} of {network.name}")
        moved = distance_m > 0
    else:
        check_has_coordinates(network, table.name)
        degrees = column.name == naming[1][0]
        x, y = table.numbers(column), table.numbers(rows[naming[1 if degrees else 2][1]])
        crs = LON_LAT if degrees else options.crs or file_crs(network)
        if crs is not None:
            check_geographic(table.name, network)
        node, distance_m = snap(network, x, y, crs)
        moved = distance_m > options.max_snap
        if 2 * moved.sum() > len(moved):
            diagnose(
                table.name, noun, network, (x, y, crs), max(options.max_snap, _FARTHEST_MOVE_M)
            )
        if options.crop is None:
            far = distance_m > max(options.max_snap, _FARTHEST_MOVE_M)
            table.refuse(column, far, f"puts it far outside the network {network.name}")
    if options.crop is not None and (outside := distance_m > options.max_snap).any():
        if outside.all():
            raise InputError(f"{table.name}: all its {noun} lie outside the area of setting 'crop'")
        table.notes.append(f"left out {outside.sum():,} {noun} outside the cropped network")
        node[outside], moved = -1, moved & ~outside
    if moved.any():
        table.notes.append(
            f"moved {moved.sum():,} {noun} off the network to their nearest nodes, "
            f"by up to {distance_m[moved].max():,.0f} m"
        )
    return node
