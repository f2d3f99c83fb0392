"""A network from a layer of roads, whose lines either name their end nodes or simply meet."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.networks import edge_columns, edge_table, junctions, osm_tags
from hopline.formats.networks.coordinates import stated_crs
from hopline.formats.networks.lines import Lines, read_lines
from hopline.formats.networks.measures import Conventions
from hopline.formats.text import cells, limits
from hopline.formats.text.tables import Table
from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.graph import RawNetwork
from hopline.network.projection import LON_LAT, metric_crs, transform
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

# A shapefile cuts names off after ten letters.
_WHOLE_NAMES = {
    name[:10]: name
    for name in ("travel_time", "from_node_id", "facility_type", "allowed_uses", "speed_limit")
}
_SAME_NODE_M = 50  # Lines may stop at the edge of a junction.
_Metres = tuple[Float64s, Float64s]


def _system(lines: Lines, options: InputOptions) -> tuple[str | None, list[str]]:
    in_range = np.abs(lines.x).max() <= 360 and np.abs(lines.y).max() <= 90
    stated = stated_crs(lines.crs, lines.name) if lines.crs and not options.crs else None
    if options.crs:
        stated = stated_crs(options.crs, "setting 'crs'")
    if stated == LON_LAT and not in_range:
        raise InputError(
            f"{lines.name}: its system is in degrees, but its coordinates reach "
            f"({np.abs(lines.x).max():.7g}, {np.abs(lines.y).max():.7g}); set 'crs' to the true "
            "one, such as EPSG:32618"
        )
    if stated is not None or in_range:
        return stated or LON_LAT, []
    return None, ["the layer names no system, so took its coordinates as metres (setting 'crs')"]


def _in_metres(lines: Lines, crs: str | None) -> _Metres:
    x, y = lines.x, lines.y
    if crs is not None and np.isfinite(x + y).all():
        x, y = transform(x, y, crs, metric_crs(x, y, crs))
    if (unusable := ~(np.maximum(np.abs(x), np.abs(y)) < 1e9)).any():
        feature = lines.attributes.index[lines.feature[lines.line[np.argmax(unusable)]]]
        raise InputError(f"{lines.name}, feature {feature}: a coordinate is not on the map")
    return x, y


class _Features(Table):
    def place(self, row: int) -> str:
        return f"{self.name}, feature {row}"


def _with_tags_applied(frame: pd.DataFrame) -> pd.DataFrame:
    """In OpenStreetMap's own ways, other tags close a road or make it one-way."""
    keys = [key for key in ("highway", "junction", "service", *osm_tags.CAR_KEYS) if key in frame]
    rows = zip(*(cells.text(frame[key]) for key in keys), strict=True)
    place, distinct = pd.factorize(pd.Series(list(rows)))
    tags = [{k: tag for k, tag in zip(keys, row, strict=True) if tag} for row in distinct]
    barred, implied = (
        np.array([rule(way) for way in tags])[place]
        for rule in (osm_tags.bars_cars, osm_tags.implies_oneway)
    )
    if not (barred | implied).any():
        return frame
    oneway = cells.text(frame["oneway"]) if "oneway" in frame else pd.Series("", frame.index)
    oneway = oneway.mask(implied & (oneway == ""), "yes").mask(barred, "closed")
    return frame.assign(oneway=oneway)


def _table(lines: Lines, options: InputOptions) -> Table:
    chosen, frame = dict(options.columns or {}), lines.attributes
    frame = frame.rename(
        columns={
            title: _WHOLE_NAMES[title.lower()]
            for title in map(str, frame.columns)
            if title.lower() in _WHOLE_NAMES and title not in chosen.values()
        }
    )
    # In OSMnx's undirected layers, u and v are in no order and these say where a road leads.
    if {"u", "v", "from", "to"} <= set(frame.columns):
        chosen = {"source": "from", "target": "to", **chosen}
    # OSMnx, whose layers have a column `u`, has applied the tags already.
    if "highway" in frame and "u" not in frame:
        frame = _with_tags_applied(frame)
    return _Features(
        lines.name, frame, options.model_copy(update={"columns": chosen}), by_line=True
    )


def _node_places(end: Int64s, vertex: Int64s, metres: _Metres) -> tuple[Int64s, Float64s]:
    """The vertex that stands for each node, and how far each of the ends is from its node's."""
    x, y = (axis[vertex] for axis in metres)
    middle = pd.DataFrame({"x": x, "y": y}).groupby(end).transform("median")
    central = np.hypot(x - middle["x"], y - middle["y"]).groupby(end).idxmin().to_numpy()
    return vertex[central], np.hypot(x - x[central[end]], y - y[central[end]])


def _turned_to_fit(ends: Int64s, vertex: Int64s, metres: _Metres) -> Int64s:
    """Swap the two vertices of each line that is drawn from its target to its source.

    A node lies at the place that most of its lines have as either end.
    """
    x, y = metres
    place = pd.factorize((np.rint(x[vertex]) + 1j * np.rint(y[vertex])).ravel())[0].reshape(2, -1)
    pair = pd.factorize(
        np.concatenate([ends * place.size + p for p in (place, place[::-1])]).ravel()
    )[0]
    as_drawn, turned = np.bincount(pair)[pair].reshape(2, 2, -1).sum(axis=1)
    return np.where(turned > as_drawn, vertex[::-1], vertex)


def _by_ids(
    lines: Lines, table: Table, rows: pd.DataFrame, crs: str | None, metres: _Metres
) -> RawNetwork | None:
    """A bare arc for each feature, between the nodes that it names; None if the lines disagree."""
    both = pd.concat([cells.text(rows["source"]), cells.text(rows["target"])])
    missing = cells.is_missing(both)
    end, node_id = pd.factorize(cells.ids(both))
    first, last = junctions.line_ends(lines.feature[lines.line])
    vertex = _turned_to_fit(end.reshape(2, -1), np.array([first, last]), metres).ravel()
    place, off_m = _node_places(end, vertex, metres)
    if not (astray := missing | (off_m > _SAME_NODE_M)).any():
        places = lines.x[place], lines.y[place], crs
        return edge_table.bare_network(lines.name, pd.Index(node_id), places, *end.reshape(2, -1))
    at = int(np.argmax(astray))
    cause = f"node {both.iloc[at][:40]!r} is {off_m[at]:,.0f} m from where other lines put it"
    cause = "an end has no id" if missing[at] else cause
    titles = f"{table.title('source')} and {table.title('target')}"
    if cells.ids(both).dtype.kind in "iu" and astray.mean() < 0.1:
        raise InputError(
            f"{table.place(both.index[at])}: {cause}; setting 'columns' with source=none joins "
            f"the lines where they meet, and not by {titles}"
        )
    # They may be names of cross streets, or house numbers.
    table.notes.append(
        f"{table.place(both.index[at])}: {cause}, so joined the lines where they meet, and not "
        f"by {titles}"
    )
    return None


def _by_junctions(
    lines: Lines, crs: str | None, metres: _Metres
) -> tuple[RawNetwork, Int64s, Float64s]:
    """A bare arc for each stretch between two junctions, with its feature and its length."""
    pieces = junctions.cut_at_junctions(lines.line, *metres)
    limits.check(len(pieces.vertex), limits.NODES, "junctions", lines.name)
    if len(pieces.line) == 0:
        raise InputError(
            f"{lines.name}: no line is over {junctions.TOUCHING_M} m long; is setting 'crs' right?"
        )
    x, y, digits = lines.x[pieces.vertex], lines.y[pieces.vertex], 7 if crs == LON_LAT else 2
    # Not numbers, which the ids of some other network's trips would match by chance.
    node_id = pd.Index([f"{a:.{digits}f} {b:.{digits}f}" for a, b in zip(x, y, strict=True)])
    raw = edge_table.bare_network(lines.name, node_id, (x, y, crs), pieces.source, pieces.target)
    raw = raw.noting("joined the lines where they meet; a node's id is its coordinates")
    return raw, lines.feature[pieces.line], pieces.length_m


def read_layer(path: Path, options: InputOptions) -> RawNetwork:
    lines = read_lines(path, options)
    crs, notes = _system(lines, options)
    metres, table = _in_metres(lines, crs), _table(lines, options)
    ends = ["source", "target"] if table.has("source", "target") else []
    rows = edge_columns.read_rows(table, ends)
    line_m = junctions.metres_along(lines.line, *metres)[junctions.line_ends(lines.line)[1]]
    drawn_m = np.bincount(lines.feature, line_m)

    # Attributes are checked feature by feature, and then shared out among the pieces.
    named = _by_ids(lines, table, rows, crs, metres) if ends else None
    raw, feature, piece_m = (
        (named, np.arange(len(rows)), drawn_m) if named else _by_junctions(lines, crs, metres)
    )
    raw = replace(raw, notes=(*lines.notes, *notes, *raw.notes))
    drawn = pd.DataFrame({"whole_m": drawn_m[feature], "piece_m": piece_m})
    rows = rows.iloc[feature].assign(**{name: drawn[name].to_numpy() for name in drawn})
    raw, rows = edge_table.open_to_cars(raw, table, rows, Conventions())
    whole_m, piece_m = rows["whole_m"].to_numpy(), rows["piece_m"].to_numpy()
    raw = edge_table.measured(raw, table, rows, Conventions(), by_class=True, drawn_m=whole_m)
    share = np.divide(piece_m, whole_m, out=np.ones(len(rows)), where=whole_m > 0)
    raw = replace(raw, length_m=raw.length_m * share, time_s=raw.time_s * share)
    return edge_table.with_directions(raw, table, rows, are_lines=True)
