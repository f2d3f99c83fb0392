"""Networks as a table of nodes and a table of edges. FleetPy's and GMNS's are of this kind."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.networks import edge_columns, edge_table, gmns, tntp
from hopline.formats.networks.coordinates import stated_crs
from hopline.formats.networks.measures import Conventions
from hopline.formats.text import cells, files, limits, workbooks
from hopline.formats.text.tables import Table, open_table
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.network.graph import RawNetwork
from hopline.network.projection import LON_LAT, transform
from hopline.settings.inputs import SHEET_TABLES, InputOptions
from hopline.support.errors import InputError

_SUFFIXES = (".csv", ".parquet", ".tsv", ".txt", ".pq", *workbooks.SUFFIXES)
_STEMS = {what: SHEET_TABLES[what].split() for what in ("nodes", "edges")}
_SAME_PLACE_DEGREES = 0.005  # That is some 500 m, which is more than datums differ by.


def _table_file(folder: Path, what: str) -> Path | None:
    present = {files.plain_name(path): path for path in sorted(folder.iterdir(), reverse=True)}
    names = (stem + suffix for stem in _STEMS[what] for suffix in _SUFFIXES)
    return next((present[name] for name in names if name in present), None)


def is_table_file(path: Path) -> bool:
    stem = files.plain_name(path).rpartition(".")[0]
    return any(stem in stems for stems in _STEMS.values())


def table_files(folder: Path) -> tuple[Path, Path] | None:
    """The nodes and edges of a folder, or of FleetPy's `base` folder inside it; or a workbook's."""
    if workbooks.is_workbook(folder):
        return folder, folder
    for place in (folder, folder / "base"):
        if place.is_dir():
            nodes, edges = _table_file(place, "nodes"), _table_file(place, "edges")
            if nodes and edges:
                return nodes, edges
            if nodes or edges:
                lacking = "edges" if nodes else "nodes"
                raise InputError(f"{place} has no {lacking}.csv or {lacking}.parquet")
    return None


def _crs_beside(nodes: object) -> str | None:
    path = nodes.with_name("crs.info") if isinstance(nodes, Path) else None
    return stated_crs("".join(files.text_blocks(path)), path) if path and path.is_file() else None


def _ends(edges: Table, column: pd.Series, nodes: Table, node_id: pd.Index) -> Int64s:
    position = cells.positions(node_id, column)
    edges.refuse(column, position < 0, f"is not a node of {nodes.name}")
    return position


def _stop_only(nodes: Table, column: pd.Series) -> Bools:
    flags = cells.flags(column)
    unclear = np.isnan(flags) & ~cells.is_missing(column)
    nodes.refuse(column, unclear, "is neither true nor false; write true, false, 1 or 0")
    return np.asarray(flags == 1)


def coordinate_roles(nodes: Table) -> tuple[str, str]:
    chosen = nodes.options.columns or {}
    for roles in sorted([("lon", "lat"), ("x", "y")], key=lambda pair: pair[0] not in chosen):
        if nodes.has(*roles):
            return roles
    nodes.lacks("columns 'lon' and 'lat', nor 'x' and 'y'")


def _check_both_pairs(nodes: Table, lon: Float64s, lat: Float64s, crs: str) -> None:
    """Other files' x and y are in `crs`, so the nodes' own must be too."""
    points = nodes.read(["x", "y"], limit=limits.NODES)
    x, y = (nodes.lenient_numbers(points[axis]) for axis in "xy")
    other_lon, other_lat = transform(x, y, crs, LON_LAT)
    if (apart := np.hypot(other_lon - lon, other_lat - lat) > _SAME_PLACE_DEGREES).any():
        nodes.notes.append(
            f"{nodes.place(points.index[np.argmax(apart)])}: x and y in {crs[:40]} disagree with "
            f"lon and lat, on {apart.sum():,} nodes in all; took lon and lat, and setting "
            "'columns' with x=NAME,y=NAME takes the others"
        )


def _conventions(edges: Table, rows: pd.DataFrame) -> Conventions:
    """Those of the format that a table's column names come from."""
    if tntp.has_tntp_columns(edges):
        return tntp.conventions(edges, rows, {}) or Conventions()
    if edges.has("permlanes") and edges.title("speed").lower() == "freespeed":
        return Conventions("MATSim", {"speed": "mps"}, assumed=("speed",))
    return Conventions()


def from_tables(
    name: str,
    nodes: Table,
    edges: Table,
    crs: str | None,
    stated: Conventions | None = None,
    *,
    is_directed: bool = False,
) -> RawNetwork:
    """`crs` is the system of x and y, if known. With `is_directed`, each row is an arc."""
    across, up = coordinate_roles(nodes)
    points = nodes.read(["node_id", across, up], ["stop_only", "zone_id"], limit=limits.NODES)
    node_id = nodes.ids(points["node_id"])
    x, y = nodes.numbers(points[across]), nodes.numbers(points[up])
    if across == "lon":
        advice = "; if the columns are swapped or projected, map them in setting 'columns'"
        nodes.refuse(points["lat"], np.abs(y) > 90, "is not a latitude" + advice)
        nodes.refuse(points["lon"], np.abs(x) > 360, "is not a longitude" + advice)
        if crs not in (None, LON_LAT) and nodes.has("x", "y"):
            _check_both_pairs(nodes, x, y, str(crs))
        crs = LON_LAT

    rows = edge_columns.read_rows(edges, ["source", "target"])
    source, target = (_ends(edges, rows[end], nodes, node_id) for end in ("source", "target"))
    raw = edge_table.bare_network(name, node_id, (x, y, crs), source, target).noting(*nodes.notes)
    if "stop_only" in points:
        raw = replace(raw, stop_only=_stop_only(nodes, points["stop_only"]))
    if "zone_id" in points:
        zones = cells.text(points["zone_id"]).mask(cells.is_missing(points["zone_id"]), "")
        raw = replace(raw, zone_id=pd.Index(zones.str.replace(r"\.0+$", "", regex=True).array))
    if is_directed:
        return edge_table.measured(raw, edges, rows, Conventions())
    usual = _conventions(edges, rows)
    if stated is not None:
        usual = stated if stated.units else replace(usual, use_groups=stated.use_groups)
    return edge_table.with_roads(raw, edges, rows, usual)


def read_tables(name: str, nodes: object, edges: object, options: InputOptions) -> RawNetwork:
    """From two paths or DataFrames."""
    crs = stated_crs(options.crs, "setting 'crs'") if options.crs else _crs_beside(nodes)
    tables = open_table(nodes, "nodes", options), open_table(edges, "edges", options)
    stated = None
    if isinstance(edges, Path):
        stated, system = gmns.read_side_files(edges, options, tables[0].notes)
        crs = crs or system
    return from_tables(name, *tables, crs, stated)
