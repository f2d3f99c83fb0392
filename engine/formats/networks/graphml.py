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
from hopline.formats.text.markup import Tag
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
        degrees_say_more = system is None and nodes.has("lon", "lat")
        if nodes.has(*roles) and not degrees_say_more:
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


class _Document:
    """Gathers a file's graph from its tags.

    `<key>` elements come first, and declare the attributes. The `<data>` that follow belong to the
    node or edge that is open, or else to the graph.
    """

    def __init__(self, path: Path) -> None:
        self.nodes: list[Node] = []
        self.arcs: list[Arc] = []
        self.graph_attributes: dict[str, str] = {}
        self._path = path
        self._name_of_key: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._default_of_open_key: str | None = None
        self._open_attributes = self.graph_attributes
        self._directed = True

    def open(self, tag: Tag) -> None:
        if tag.name == "graph":
            self._directed = tag.attributes.get("edgedefault") != "undirected"
        elif tag.name in ("node", "edge"):
            self._open_attributes = dict(self._defaults[tag.name])

    def close(self, tag: Tag, text: str) -> None:
        if tag.name == "data":
            self._set_attribute(markup.attribute(self._path, tag, "key"), text)
        elif tag.name == "node":
            self._add_node(tag)
        elif tag.name == "edge":
            self._add_edge(tag)
        elif tag.name == "default":
            self._default_of_open_key = text
        elif tag.name == "key":
            self._declare_key(tag)

    def _declare_key(self, tag: Tag) -> None:
        key = markup.attribute(self._path, tag, "id")
        name = self._name_of_key[key] = tag.attributes.get("attr.name", key)
        owner = tag.attributes.get("for")
        if self._default_of_open_key is not None and owner in self._defaults:
            self._defaults[owner][name] = self._default_of_open_key
        self._default_of_open_key = None

    def _set_attribute(self, key: str, text: str) -> None:
        if self._name_of_key.get(key) not in _BULKY:
            self._open_attributes[self._name_of_key.get(key, key)] = text

    def _take_attributes(self) -> Attributes:
        attributes, self._open_attributes = self._open_attributes, self.graph_attributes
        return attributes

    def _add_node(self, tag: Tag) -> None:
        self.nodes.append((markup.attribute(self._path, tag, "id"), self._take_attributes()))
        limits.check(len(self.nodes), limits.NODES, "nodes", self._path)

    def _add_edge(self, tag: Tag) -> None:
        tail, head = (markup.attribute(self._path, tag, end) for end in ("source", "target"))
        edge = tail, head, self._take_attributes()
        one_way = tag.attributes.get("directed", str(self._directed)).lower() == "true"
        self.arcs += [edge] if one_way else _both_ways(*edge)
        limits.check(len(self.arcs), limits.ARCS, "arcs", self._path)


def read_graphml(path: Path, options: InputOptions) -> RawNetwork:
    document = _Document(path)
    for tag in markup.tags(path, options.encoding):
        if tag.text is None:
            document.open(tag)
        else:
            document.close(tag, tag.text)
    crs = document.graph_attributes.get("crs")
    raw = _assemble(str(path), document.nodes, document.arcs, crs, options)
    return replace(raw, node_id=cells.ids(raw.node_id.to_series()))
