"""JSON as NetworkX writes it, with `node_link_data` or `adjacency_data`."""

from pathlib import Path
from typing import Any

from hopline.formats.networks.graphs import BULKY, Arc, Node, assemble, both_ways, with_position
from hopline.formats.text import json_stream, limits
from hopline.network.graph import RawNetwork
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_EDGE_KEYS = ("links", "edges")  # The name changed with NetworkX 3.6.
_ENDS = (("source", "target"), ("from", "to"), ("u", "v"))


def is_node_link(path: Path) -> bool:
    if not json_stream.is_object(path):
        return False
    own = ("nodes", "adjacency", "multigraph", *_EDGE_KEYS)
    keys = (key for key, _ in json_stream.members(path))
    return next((key in own for key in keys if key in (*own, "features", "geometry")), False)


def _attributes(path: Path, item: Any, what: str) -> dict[str, Any]:
    if not isinstance(item, dict):
        raise InputError(f"{path}: {what} is {str(item)[:40]}, and not an object with attributes")
    return {name: value for name, value in item.items() if name not in BULKY}


def _take_id(path: Path, attributes: dict[str, Any], key: str, what: str) -> Any:
    if (node := attributes.pop(key, None)) is None:
        raise InputError(f"{path}: {what} has no '{key}'")
    if isinstance(node, list | dict):  # JSON has no tuples.
        return str(tuple(node) if isinstance(node, list) else node)
    return int(node) if isinstance(node, float) and node.is_integer() else node


def _node(path: Path, item: Any, number: int) -> Node:
    attributes = _attributes(path, item, f"node {number}")
    return _take_id(path, attributes, "id", f"node {number}"), with_position(attributes)


def _edge(path: Path, item: Any, number: int, options: InputOptions) -> Arc:
    attributes, chosen = _attributes(path, item, f"edge {number}"), options.columns or {}
    usual = next((ends for ends in _ENDS if ends[0] in attributes), _ENDS[0])
    tail, head = (
        _take_id(path, attributes, chosen.get(role, key), f"edge {number}")
        for role, key in zip(_ENDS[0], usual, strict=True)
    )
    return tail, head, attributes


def _neighbours(path: Path, item: Any) -> list[Node]:
    what = "an entry of 'adjacency'"
    found = [_attributes(path, entry, what) for entry in (item if isinstance(item, list) else [0])]
    return [(_take_id(path, attributes, "id", what), attributes) for attributes in found]


def read_node_link(path: Path, options: InputOptions) -> RawNetwork:
    nodes: list[Node] = []
    arcs: list[Arc] = []
    adjacency: list[list[Node]] = []
    graph: dict[str, Any] = {}
    is_directed, adjacent = None, 0
    for key, item in json_stream.members(path, options.encoding):
        if key == "nodes":
            nodes.append(_node(path, item, len(nodes) + 1))
        elif key in _EDGE_KEYS:
            arcs.append(_edge(path, item, len(arcs) + 1, options))
        elif key == "adjacency":
            adjacency.append(_neighbours(path, item))
            adjacent += len(adjacency[-1])
        elif key == "directed":
            is_directed = str(item).lower() in ("true", "1")
        elif key == "graph" and isinstance(item, dict):
            graph = item
        elif key == "graph" and isinstance(item, list) and len(item) == 2:
            graph[str(item[0])] = item[1]
        limits.check(max(len(nodes), len(adjacency)), limits.NODES, "nodes", path)
        limits.check(len(arcs) + adjacent, limits.ARCS, "arcs", path)
    if adjacency and len(adjacency) != len(nodes):
        raise InputError(f"{path} has {len(nodes):,} nodes, but neighbours for {len(adjacency):,}")
    for (tail, _), neighbours in zip(nodes, adjacency, strict=False):
        arcs += [(tail, head, attributes) for head, attributes in neighbours]
    # Where the file does not say, the arcs are taken as listed, and checked as a table's are.
    if is_directed is False:
        arcs = [
            arc for edge in arcs for arc in both_ways(*edge) if not adjacency or arc[0] == edge[0]
        ]
    columns = {role: name for role, name in (options.columns or {}).items() if role not in _ENDS[0]}
    options = options.model_copy(update={"columns": columns})
    return assemble(str(path), nodes, arcs, graph.get("crs"), options)
