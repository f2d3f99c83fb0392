"""Graphs with attributes, as OSMnx makes them: a GraphML file, or a NetworkX graph in memory."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hopline.errors import InputError
from hopline.formats.networks import osm_tags
from hopline.formats.networks.network_tables import stated_crs, with_degrees_recognised
from hopline.formats.text import cells, limits, markup
from hopline.formats.text.tables import Table
from hopline.kernels.arrays import Float64s
from hopline.network.graph import RawNetwork
from hopline.network.projection import LON_LAT
from hopline.settings.inputs import InputOptions

Attributes = Mapping[str, Any]
Node = tuple[Any, Attributes]
Arc = tuple[Any, Any, Attributes]

_BULKY = ("geometry", "name", "streets_per_node")


def _table(name: str, items: list[Attributes], options: InputOptions) -> Table:
    frame = pd.DataFrame(items, index=range(len(items)))
    return Table(name, frame, options)


def _column(table: Table, role: str) -> pd.Series | None:
    position = table.find(role)
    content: pd.DataFrame = table.content
    if position is None:
        return None
    return content.iloc[:, position].set_axis(range(1, len(content) + 1)).rename(role)


def _coordinates(nodes: Table, crs: str | None) -> tuple[Float64s, Float64s, str | None]:
    # A projected OSMnx graph has both pairs, and its x and y are what other files would use.
    for roles, system in ((("x", "y"), crs), (("lon", "lat"), LON_LAT)):
        if nodes.has(*roles) and (system is not None or not nodes.has("lon", "lat")):
            x, y = (nodes.numbers(_column(nodes, role), optional=True) for role in roles)
            return x, y, system
    nodes.lacks("attributes 'x' and 'y', nor 'lon' and 'lat'")


def _measure(arcs: Table, role: str) -> Float64s:
    """Where merged ways left a list, lengths and times add up and speeds average."""
    column = _column(arcs, role)
    if column is None or arcs.title(role) == "maxspeed":
        return np.full(len(arcs.content), np.nan)  # type: ignore[arg-type]
    if not cells.is_numeric(column):
        column = cells.text(column)
        listed = column.str.startswith("[")
        merge = np.mean if role == "speed" else np.sum
        column[listed] = [
            str(merge([float(n) for n in re.findall(r"(?<![\w.])\d+\.?\d*", text)] or [np.nan]))
            for text in column[listed]
        ]
    return arcs.quantities(column, optional=True)


def _tagged_kmh(attributes: Attributes) -> float:
    limit = osm_tags.maxspeed_kmh(str(attributes.get("maxspeed", "")))
    return limit if limit > 0 else osm_tags.class_kmh(str(attributes.get("highway", "")))


def _drivable(arcs: list[Arc], notes: list[str]) -> list[Arc]:
    """OSMnx's `all` and `bike` graphs hold paths too."""
    roads = [arc for arc in arcs if not osm_tags.is_path(str(arc[2].get("highway", "")))]
    if len(roads) < len(arcs):
        notes.append(f"left out {len(arcs) - len(roads):,} arcs of paths that cars may not use")
    return roads


def _assemble(
    name: str, nodes: list[Node], arcs: list[Arc], crs: object, options: InputOptions
) -> RawNetwork:
    notes: list[str] = []
    arcs = _drivable(arcs, notes)
    if not nodes or not arcs:
        raise InputError(f"{name}: the graph has no {'roads' if nodes else 'nodes'}")
    position = {node: at for at, (node, _) in enumerate(nodes)}
    if len(position) < len(nodes):
        twice = next(node for at, (node, _) in enumerate(nodes) if position[node] != at)
        raise InputError(f"{name}: node {twice!r} appears twice")
    try:
        source, target = (np.array([position[arc[end]] for arc in arcs]) for end in (0, 1))
    except KeyError as error:
        raise InputError(f"{name}: an edge ends at {error}, which is not a node") from None

    crs = options.crs or crs
    node_table = _table(f"{name} (nodes)", [attributes for _, attributes in nodes], options)
    x, y, system = _coordinates(node_table, stated_crs(crs, name) if crs else None)
    arc_table = _table(f"{name} (edges)", [arc[2] for arc in arcs], options)
    length_m, time_s, kmh = (_measure(arc_table, r) for r in ("length", "travel_time", "speed"))
    kmh = np.where(np.isnan(kmh), [_tagged_kmh(arc[2]) for arc in arcs], kmh)
    ids = pd.Index(list(position), tupleize_cols=False)
    if ids.dtype == object:
        ids = pd.Index([str(node) for node in position])
    raw = RawNetwork(name, ids, x, y, system, source, target, length_m, time_s, kmh)
    return with_degrees_recognised(replace(raw, notes=tuple(notes)))


def from_networkx(graph: Any, options: InputOptions) -> RawNetwork:
    name = "the graph"
    limits.check(graph.number_of_nodes(), limits.NODES, "nodes", name)
    limits.check(graph.number_of_edges(), limits.ARCS, "arcs", name)
    nodes: list[Node] = []
    for node, attributes in graph.nodes(data=True):
        place = dict(zip("xy", attributes.get("pos", ()), strict=False))
        nodes.append((node, {**place, **attributes}))
    arcs = list(graph.edges(data=True))
    if not graph.is_directed():
        arcs = [arc for edge in arcs for arc in _both_ways(*edge)]
    return _assemble(name, nodes, arcs, graph.graph.get("crs"), options)


def _both_ways(tail: Any, head: Any, attributes: Attributes) -> list[Arc]:
    """The arcs of an undirected edge. OSMnx notes in `from` and `to` where a one-way one leads."""
    arcs = [(tail, head, attributes), (head, tail, attributes)]
    if str(attributes.get("oneway")).lower() == "true" and "from" in attributes:
        return [arc for arc in arcs if str(arc[0]) == str(attributes["from"])] or arcs
    return arcs


def read_graphml(path: Path, options: InputOptions) -> RawNetwork:
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    nodes: list[Node] = []
    arcs: list[Arc] = []
    of_graph: dict[str, str] = {}
    current, directed, default = of_graph, True, None
    for tag in markup.tags(path, options.encoding):
        if tag.text is None:
            if tag.name == "graph":
                directed = tag.attributes.get("edgedefault") != "undirected"
            elif tag.name in defaults:
                current = dict(defaults[tag.name])
        elif tag.name == "default":
            default = tag.text
        elif tag.name == "key":
            key = markup.attribute(path, tag, "id")
            names[key] = tag.attributes.get("attr.name", key)
            if default is not None:
                defaults.get(tag.attributes.get("for", ""), {})[names[key]] = default
            default = None
        elif tag.name == "data":
            key = markup.attribute(path, tag, "key")
            if names.get(key) not in _BULKY:
                current[names.get(key, key)] = tag.text
        elif tag.name == "node":
            nodes.append((markup.attribute(path, tag, "id"), current))
            current = of_graph
            limits.check(len(nodes), limits.NODES, "nodes", path)
        elif tag.name == "edge":
            tail, head = (markup.attribute(path, tag, end) for end in ("source", "target"))
            one_way = tag.attributes.get("directed", str(directed)).lower() == "true"
            arcs += [(tail, head, current)] if one_way else _both_ways(tail, head, current)
            current = of_graph
            limits.check(len(arcs), limits.ARCS, "arcs", path)
    raw = _assemble(str(path), nodes, arcs, of_graph.get("crs"), options)
    return replace(raw, node_id=cells.ids(raw.node_id.to_series()))
