"""Recognises a road network by its content, and reads it."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from hopline.formats.networks import (
    caching,
    dimacs,
    gmns,
    graphml,
    graphs,
    kept,
    lines,
    matsim,
    network_tables,
    node_link,
    recipes,
    road_layers,
    shapes,
    sumo,
    tntp,
)
from hopline.formats.networks.coordinates import sketched
from hopline.formats.networks.edge_columns import CODED_ROLES
from hopline.formats.text import files, json_stream, markup, workbooks
from hopline.network.graph import Network, RawNetwork, Recipe
from hopline.settings.columns import NO_COLUMN
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

TABLES, DIMACS, OSM = "node and edge tables", "DIMACS", "OpenStreetMap"
GRAPHML, MATSIM, SUMO, TNTP = "GraphML", "MATSim network", "SUMO network", "TNTP"
NODE_LINK, LAYER = "NetworkX JSON", "layer of roads"
KEPT = "network that a run kept"
_ROOTS = {"osm": OSM, "graphml": GRAPHML, "network": MATSIM, "net": SUMO}
_SUFFIXES = (".gr", ".osm", ".pbf", ".graphml", "network.xml", ".net.xml", "net.tntp")
_READERS: dict[str, Callable[[Path, InputOptions], RawNetwork]] = {
    KEPT: lambda path, _: kept.read_kept(path).cropped,
    GRAPHML: graphml.read_graphml,
    MATSIM: matsim.read_links,
    SUMO: sumo.read_sumo,
    TNTP: tntp.read_tntp,
    DIMACS: dimacs.read_dimacs,
    NODE_LINK: node_link.read_node_link,
    LAYER: road_layers.read_layer,
}


def _file_kind(path: Path) -> str | None:
    if shapes.gdal_sources(path):
        return LAYER if lines.is_layer(path) else None
    if json_stream.is_object(path):
        return (
            NODE_LINK if node_link.is_node_link(path) else LAYER if lines.is_layer(path) else None
        )
    if b"OSMHeader" in files.head(path, 32):
        return OSM
    if tntp.is_tntp(path):
        return TNTP
    if (root := markup.root_name(path)) is not None:
        return _ROOTS.get(root)
    return DIMACS if dimacs.is_dimacs(path) else None


def _network_files(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.iterdir()) if files.plain_name(file).endswith(_SUFFIXES)]


def _kept_file(path: Path) -> Path | None:
    file = path / kept.KEPT_FILE if path.is_dir() else path
    return file if file.name == kept.KEPT_FILE and file.is_file() else None


def recognise(path: Path) -> tuple[str, Path] | None:
    """The kind of network at `path` and its main file or folder; None if it is no network."""
    if file := _kept_file(path):
        return KEPT, file
    if path.is_dir():
        if network_tables.table_files(path):
            return TABLES, path
        inside = _network_files(path)
        if len(inside) == 1:
            return recognise(inside[0])
        return (LAYER, path) if not inside and lines.is_layer(path) else None
    if workbooks.is_workbook(path) and {"nodes", "edges"} <= set(workbooks.tables_in(path)):
        return TABLES, path
    if kind := _file_kind(path):
        return kind, path
    if shapes.gdal_sources(path):
        return None
    if links := tntp.link_file(path):
        return TNTP, links
    is_part = network_tables.is_table_file(path) or gmns.is_side_file(path)
    if is_part and network_tables.table_files(path.parent):
        return TABLES, path.parent
    return None


def parts(kind: str, path: Path) -> list[Path]:
    """The files that are read for a network that was recognised."""
    if tables := kind == TABLES and network_tables.table_files(path):
        beside = *tables[0].parent.glob("crs.info"), *gmns.side_files(tables[1])
        return list(dict.fromkeys([*tables, *beside]))  # One workbook may hold both tables.
    if kind == LAYER:
        return shapes.files_of(path)
    if kind == DIMACS:
        return [path, dimacs.coordinate_file(path)]
    nodes = tntp.node_file(path) if kind == TNTP else None
    return [path, nodes] if nodes else [path]


def _with_own_directions(raw: RawNetwork, options: InputOptions) -> RawNetwork:
    note = "setting 'two_way' changes nothing, since this format states every direction"
    return raw.noting(note) if options.two_way else raw


def _unrecognised(path: Path) -> tuple[str, Path]:
    """The reader that can say best what `path` lacks, or else a refusal."""
    if workbooks.is_workbook(path):
        return TABLES, path
    is_geojson = files.plain_name(path).endswith(".geojson") and path.is_file() and files.head(path)
    if is_geojson or shapes.gdal_sources(path):
        return LAYER, path
    what = "is not a road network"
    if path.is_dir():
        if len(inside := _network_files(path)) > 1:
            names = ", ".join(file.name for file in inside[:10])
            raise InputError(f"{path} holds several networks; name one of {names}")
    elif not files.head(path):
        what = "is empty"
    elif tntp.has_metadata(path):
        raise InputError(
            f"{path} is a TNTP file without links; name the one that ends in _net.tntp"
        )
    elif (root := markup.root_name(path)) in ("nodes", "edges", "connections"):
        raise InputError(
            f"{path} is SUMO's plain XML; name the .net.xml that netconvert makes of it"
        )
    elif root is not None:
        what = f"is XML of <{root}>, and not a road network"
    raise InputError(
        f"{path} {what}; expected a folder with nodes.csv and edges.csv, a GMNS folder, a layer "
        "of roads, or a file of OpenStreetMap, GraphML, NetworkX JSON, MATSim, SUMO, TNTP or DIMACS"
    )


def _read_path(path: Path, options: InputOptions) -> RawNetwork:
    kind, path = recognise(path) or _unrecognised(path)
    if kind == OSM:
        from hopline.formats.networks.osm import read_osm

        return _with_own_directions(read_osm(path), options)
    if tables := kind == TABLES and network_tables.table_files(path):
        return network_tables.read_tables(str(path), *tables, options)
    raw = _READERS[kind](path, options)
    return _with_own_directions(raw, options) if kind in (MATSIM, SUMO) else raw


def _read(source: object, options: InputOptions) -> RawNetwork:
    if isinstance(source, tuple | list) and len(source) == 2:
        nodes, edges = (Path(t) if isinstance(t, str | os.PathLike) else t for t in source)
        name = str(edges) if isinstance(edges, Path) else "the network"
        return network_tables.read_tables(name, nodes, edges, options)
    if hasattr(source, "is_directed"):
        return graphs.from_networkx(source, options)
    return _read_path(files.existing_path(source, "network"), options)


def _unused_notes(source: object, raw: RawNetwork, options: InputOptions) -> Iterator[str]:
    if options.layer is not None:
        is_path = isinstance(source, str | os.PathLike)
        if not (is_path and shapes.gdal_sources(files.existing_path(source, "network"))):
            yield f"setting 'layer' had no effect on {raw.name}, which has no layers"
    roles = {column.partition(" = ")[0] for column in raw.columns_read}
    if options.road_codes and roles.isdisjoint(CODED_ROLES):
        yield (
            f"setting 'road_codes' had no effect on {raw.name}: no column of directions, classes "
            "or modes was read"
        )


def read_network(source: object, options: InputOptions) -> RawNetwork:
    """Read a path, a (nodes, edges) pair of DataFrames or paths, or a NetworkX graph."""
    if isinstance(source, RawNetwork):
        return source
    raw = _read(source, options)
    raw = raw.noting(*_unused_notes(source, raw, options))
    return sketched(raw) if raw.is_sketch else raw


def on_foot(options: InputOptions) -> InputOptions:
    """How to read footways: what a file says about cars does not matter there."""
    unread = dict.fromkeys(
        ("travel_time", "speed", "oneway", "road_class", "allowed_uses"), NO_COLUMN
    )
    return options.model_copy(
        update={"columns": (options.columns or {}) | unread, "two_way": False}
    )


def _files_read(path: Path, options: InputOptions) -> list[Path]:
    """All that the network at `path` depends on; none if reading it would fail."""
    try:
        if (found := recognise(path)) is None:
            return []
        read = parts(*found)
        if isinstance(options.crop, str):
            read += shapes.files_of(files.existing_path(options.crop, "crop"))
    except (InputError, OSError):
        return []
    # A GeoPackage that is open elsewhere has its latest edits in a log beside it.
    return [*read, *filter(Path.exists, (Path(f"{file}-wal") for file in read))]


def load_network(source: object, options: InputOptions) -> Network:
    """Read, crop and build a network. One that is already built is not read again."""
    if isinstance(source, Network):
        return recipes.rebuilt(source, options)

    def build() -> Network:
        raw = read_network(source, options)
        return recipes.build(recipes.adjusted(Recipe(raw, raw), options))

    if not isinstance(source, str | os.PathLike):
        return build()
    path = files.existing_path(source, "network")
    if file := _kept_file(path):
        return recipes.rebuilt(kept.read_kept(file), options)
    return caching.built_once(path, _files_read(path, options), options, build)
