"""TNTP, the format of Transportation Networks for Research: links, and nodes in a second file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.networks import edge_columns, edge_table, speed_checks
from hopline.formats.networks.coordinates import stated_crs
from hopline.formats.networks.measures import (
    Basis,
    Conventions,
    median_ratio,
    read_measure,
    unit_named,
)
from hopline.formats.text import cells, files, limits
from hopline.formats.text.tables import Table
from hopline.kernels.arrays import Float64s
from hopline.network.graph import RawNetwork
from hopline.settings.columns import simplify
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_LINK_FIELDS = {"init_node": 0, "term_node": 1, "length": 3, "free_flow_time": 4}
_NODE_FIELDS = {"node": 0, "x": 1, "y": 2}
_TITLES = {"length": "length|distance", "free_flow_time": r"free.?flow.?time|fftt?|time"}
_LENGTH_UNITS = ("mi", "km", "ft", "m")  # The commonest unit comes first.
_DAMAGED_ROW = re.compile(r"[^~#<\s]\S*\s+\d+\s+\d")
_METADATA = re.compile(r'[\s"]*<([^>]+)>(.*)')


@dataclass
class _Preamble:
    """What a file says apart from its rows."""

    metadata: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)

    def count(self, name: str) -> int | None:
        found = re.match(r'[\s";,]*(\d{1,30})', self.metadata.get(simplify(name), ""))
        return int(found[1]) if found else None

    def unit(self, title: str, role: str) -> str | None:
        """The unit in a heading such as `Length (ft)`."""
        headings = " ".join([*self.comments, self.metadata.get("originalheader", "")])
        found = re.search(rf"(?i)(?:{_TITLES[title]})\s*[(\[]([^)\]]+)", headings)
        return unit_named(role, found[1]) if found else None

    def positions(self) -> dict[str, int]:
        """The standard order of a link's fields, unless the last heading has another."""
        heading = self.comments[-1].strip('~"; \t') if self.comments else ""
        titles = re.split(r"\s*\t\s*" if "\t" in heading else r"\s+", heading.lower())
        found = {
            name: [at for at, title in enumerate(titles) if re.match(pattern, title)]
            for name, pattern in _TITLES.items()
        }
        is_one_title_a_field = "\t" in heading or "free_flow_time" in titles
        if is_one_title_a_field and all(found.values()):
            return _LINK_FIELDS | {name: places[0] for name, places in found.items()}
        return _LINK_FIELDS


def _start(path: Path) -> str:
    return next(files.text_blocks(path, size=1 << 16), "").upper()


def is_tntp(path: Path) -> bool:
    """Whether this is a file of links; a file of trips has neither of these lines."""
    return re.search(r'(?m)^[\s"]*<(NUMBER OF LINKS|FIRST THRU NODE)>', _start(path)) is not None


def has_metadata(path: Path) -> bool:
    return "<END OF METADATA>" in _start(path)


def _beside(path: Path, own: str, other: str) -> Path | None:
    stem = re.sub(rf"[-_. ]?{own}$", "", Path(files.plain_name(path)).stem)
    wanted = re.compile(rf"{re.escape(stem)}[-_. ]?{other}\.(tntp|txt|csv|tsv|dat)")
    found = (p for p in sorted(path.parent.iterdir()) if wanted.fullmatch(files.plain_name(p)))
    return next(found, None)


def node_file(links: Path) -> Path | None:
    return _beside(links, "net(work)?", "nodes?")


def link_file(nodes: Path) -> Path | None:
    """The links that belong to a file of nodes."""
    links = _beside(nodes, "nodes?", "net(work)?") if "node" in nodes.name.lower() else None
    return links if links and is_tntp(links) else None


def _fields(line: str) -> list[str]:
    line = line.replace('"', "").strip().rstrip(";, \t")
    if len(fields := line.split()) > 2 and not fields[0].endswith((",", ";")):
        return fields
    return [part.strip() for part in line.split(";" if ";" in line else ",")]


def _rows(path: Path, encoding: str | None, preamble: _Preamble) -> Iterator[dict[int, list[str]]]:
    """The fields of each row by its line, a block at a time."""
    first, has_begun = 1, False
    for block in files.line_blocks(path, encoding):
        rows = {}
        for number, line in enumerate(block.split("\n"), first):
            text = line.strip('\ufeff" \t;,')
            if text[:1].isdigit() or (has_begun and _DAMAGED_ROW.match(text)):
                rows[number], has_begun = _fields(text), True
            elif found := _METADATA.match(text):
                preamble.metadata[simplify(found[1])] = found[2]
            elif text.startswith("~") and not has_begun:
                preamble.comments = [*preamble.comments[-20:], text]
        first += block.count("\n")
        yield rows


def _table(path: Path, options: InputOptions, preamble: _Preamble | None = None) -> Table:
    """The links of a file, whose `preamble` is filled in; without one, its nodes."""
    parts, count = [], 0
    for rows in _rows(path, options.encoding, preamble or _Preamble()):
        wanted = preamble.positions() if preamble else _NODE_FIELDS
        width = max(wanted.values()) + 1
        for line, fields in rows.items():
            if len(fields) < width:
                cause = f"expected {width} fields or more, and found {len(fields)}; is it cut off?"
                raise InputError(f"{path}, line {line}: {cause}")
        count += len(rows)
        limits.check(count, limits.ARCS if preamble else limits.NODES, "rows", path)
        content = {name: [fields[at] for fields in rows.values()] for name, at in wanted.items()}
        parts.append(pd.DataFrame(content, pd.Index(rows, dtype=np.int64), dtype="str"))
    if count == 0:
        raise InputError(f"{path} has no {'links' if preamble else 'nodes'}")
    plain = options.model_copy(update={"columns": None})
    return Table(str(path), pd.concat(parts), plain, by_line=True)


def has_tntp_columns(edges: Table) -> bool:
    return {"initnode", "termnode", "freeflowtime"} <= set(map(simplify, edges.header))


def _usual(stated: dict[str, str], length_unit: str | None = None) -> Conventions:
    units = {"travel_time": "min"} | ({"length": length_unit} if length_unit else {})
    return Conventions("TNTP", units | stated, assumed=tuple(sorted(units.keys() - stated.keys())))


def conventions(edges: Table, rows: pd.DataFrame, stated: dict[str, str]) -> Conventions | None:
    """Minutes, and the first unit of length that gives cars a usual speed; None if none does."""
    usual = _usual(stated)
    length, time = (read_measure(edges, rows, role, usual) for role in ("length", "travel_time"))
    if length.basis is not Basis.DEFAULT:
        is_usual = speed_checks.is_usual(3.6 * median_ratio(length.values, time.values))
        return usual if is_usual else None
    for unit in _LENGTH_UNITS:
        if speed_checks.is_usual(3.6 * median_ratio(length.read_as(unit).values, time.values)):
            return _usual(stated, unit)
    return None


def _nodes(
    path: Path, ends: list[pd.Index], options: InputOptions
) -> tuple[pd.Index, tuple[Float64s, Float64s, str | None] | None]:
    if (beside := node_file(path)) is None:
        return ends[0].append(ends[1]).unique().sort_values(), None
    table = _table(beside, options)
    rows = table.read(["node_id", "x", "y"])
    crs = stated_crs(options.crs, "setting 'crs'") if options.crs else None
    node_id = pd.Index(table.whole_numbers(rows["node_id"]))
    table.refuse(rows["node_id"], node_id.duplicated(), "appears twice")
    return node_id, (table.numbers(rows["x"]), table.numbers(rows["y"]), crs)


def read_tntp(path: Path, options: InputOptions) -> RawNetwork:
    preamble = _Preamble()
    edges = _table(path, options, preamble)
    rows = edge_columns.read_rows(edges, ["source", "target"])
    if len(rows) < (announced := preamble.count("number of links") or 0):
        raise InputError(
            f"{path} announces {announced:,} links but has {len(rows):,}; is it cut off?"
        )
    ends = [pd.Index(edges.whole_numbers(rows[end])) for end in ("source", "target")]
    node_id, places = _nodes(path, ends, options)
    source, target = (cells.positions(node_id, end.to_series()) for end in ends)
    for end, position in (("source", source), ("target", target)):
        edges.refuse(rows[end], position < 0, f"is not a node of {node_file(path)}")

    fields = {"length": "length", "travel_time": "free_flow_time"}
    stated = {role: unit for role, title in fields.items() if (unit := preamble.unit(title, role))}
    usual = conventions(edges, rows, stated)
    settled = {*stated, *(options.units or {})}
    has_both = not np.isnan(median_ratio(*(edges.lenient_numbers(rows[role]) for role in fields)))
    if usual is None and has_both and not settled >= fields.keys():
        raise InputError(
            f"{path}: with free_flow_time in minutes, its lengths give no speed that cars drive "
            "at; set both in 'units', as in length=mi,travel_time=h"
        )
    usual = usual or _usual(stated, "mi")
    raw = edge_table.bare_network(str(path), node_id, places, source, target)
    raw = edge_table.with_roads(raw, edges, rows, usual)
    if 0 < announced < len(rows):
        raw = raw.noting(f"the file announces {announced:,} links and has {len(rows):,}")
    if places is None:
        raw = raw.noting(f"{path.name} has no file of nodes beside it, such as NAME_node.tntp")
    is_zone = node_id <= (preamble.count("number of zones") or 0)
    return replace(
        raw,
        stop_only=np.asarray(node_id < (preamble.count("first thru node") or 0)),
        zone_id=node_id.astype("str").where(is_zone, ""),
    )
