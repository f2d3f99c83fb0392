"""Graphs with attributes, as OSMnx makes them, whether from a file or from NetworkX in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.networks import directions, edge_columns, edge_table
from hopline.formats.networks.coordinates import stated_crs
from hopline.formats.networks.measures import Conventions
from hopline.formats.text import cells, limits
from hopline.formats.text.tables import Table
from hopline.kernels.arrays import Float64s
from hopline.network.graph import RawNetwork
from hopline.network.projection import LON_LAT
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

Attributes = Mapping[str, Any]
Node = tuple[Any, Attributes]
Arc = tuple[Any, Any, Attributes]

BULKY = ("geometry", "name", "streets_per_node")


def _table(name: str, items: list[Attributes], options: InputOptions) -> Table:
    frame = pd.DataFrame(items, index=range(len(items)))
    return Table(name, frame, options)


def _places(nodes: Table, crs: str | None) -> tuple[Float64s, Float64s, str | None] | None:
    # A projected OSMnx graph has both pairs, and its x and y are what other files would use.
    for roles, system in ((("x", "y"), crs), (("lon", "lat"), LON_LAT)):
        degrees_say_more = system is None and nodes.has("lon", "lat")
        if nodes.has(*roles) and not degrees_say_more:
            points = nodes.read(roles, limit=limits.NODES)
            x, y = (nodes.numbers(points[role], optional=True) for role in roles)
            return x, y, system
    return None


def with_position(attributes: Attributes) -> Attributes:
    """NetworkX's own convention is a pair called `pos`."""
    if isinstance(pair := attributes.get("pos"), list | tuple | np.ndarray):
        return {**dict(zip("xy", pair, strict=False)), **attributes}
    return attributes


def both_ways(tail: Any, head: Any, attributes: Attributes) -> list[Arc]:
    """The arcs of an undirected edge. OSMnx notes in `from` and `to` where a one-way one leads."""
    arcs = [(tail, head, attributes), (head, tail, attributes)]
    if str(attributes.get("oneway")).lower() == "true" and "from" in attributes:
        return [arc for arc in arcs if str(arc[0]) == str(attributes["from"])] or arcs
    return arcs


def assemble(
    name: str, nodes: list[Node], arcs: list[Arc], crs: object, options: InputOptions
) -> RawNetwork:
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
    ids = pd.Index(list(position), tupleize_cols=False)
    if ids.dtype == object:
        ids = pd.Index([str(node) for node in position])

    crs = options.crs or crs
    node_table = _table(f"{name} (nodes)", [attributes for _, attributes in nodes], options)
    places = _places(node_table, stated_crs(crs, name) if crs else None)
    raw = edge_table.bare_network(name, ids, places, source, target)
    if places is None and node_table.header:
        found = ", ".join(node_table.header[:10])
        raw = raw.noting(f"setting 'columns' maps x and y, if the nodes have them among: {found}")
    edges = _table(f"{name} (edges)", [arc[2] for arc in arcs], options)
    rows = edge_columns.read_rows(edges)
    # A graph's arcs say where it leads. Only one with an arc for each road leaves that to a tag.
    has_an_arc_a_road = directions.listed_once(raw)
    raw, rows = edge_table.open_to_cars(raw, edges, rows, Conventions())
    raw = edge_table.measured(raw, edges, rows, Conventions(), by_class=True)
    if has_an_arc_a_road or options.two_way:
        return edge_table.with_directions(raw, edges, rows)
    if "oneway" in rows:
        one_way = cells.flags(rows["oneway"]) == 1
        if (
            one_way.any()
            and directions.has_twin(raw)[one_way].all()
            and edges.title("oneway") == "oneway"
        ):
            raw = raw.noting(
                f"{one_way.sum():,} arcs are marked one-way, but the graph has each both ways, as "
                "an undirected one does; drove them both ways"
            )
    return edge_columns.with_notes_on_columns(raw, edges, rows)


def from_networkx(graph: Any, options: InputOptions) -> RawNetwork:
    name = "the graph"
    limits.check(graph.number_of_nodes(), limits.NODES, "nodes", name)
    limits.check(graph.number_of_edges(), limits.ARCS, "arcs", name)
    nodes = [(node, with_position(attributes)) for node, attributes in graph.nodes(data=True)]
    arcs = list(graph.edges(data=True))
    if not graph.is_directed():
        arcs = [arc for edge in arcs for arc in both_ways(*edge)]
    return assemble(name, nodes, arcs, graph.graph.get("crs"), options)
