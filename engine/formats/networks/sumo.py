"""SUMO's .net.xml: the edges that have a lane for cars, between their junctions."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.networks.coordinates import stated_crs
from hopline.formats.networks.network_tables import from_tables
from hopline.formats.text import cells, limits, markup
from hopline.formats.text.markup import Tag
from hopline.formats.text.xml_tables import table_by_line
from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.graph import RawNetwork
from hopline.network.projection import LON_LAT
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_CARS = {"passenger", "all"}
_NO_PROJECTION = ("!", "-", "")
_FARTHEST_M = 1e9
_SOUTHERN_NORTHING_M = 10_000_000


def _admits_cars(lane: Tag) -> bool:
    if allowed := lane.attributes.get("allow", "").split():
        return not _CARS.isdisjoint(allowed)
    return _CARS.isdisjoint(lane.attributes.get("disallow", "").split())


def _shifted(crs: str, east: float, north: float) -> str:
    """The system in which every point lies so many metres further east and north."""
    from pyproj import CRS

    with warnings.catch_warnings():
        # A warning would say that a PROJ string holds less than WKT.
        warnings.simplefilter("ignore")
        terms = CRS.from_user_input(crs).to_dict()
    if terms["proj"] == "utm":  # UTM takes no origin of its own.
        northing = _SOUTHERN_NORTHING_M if terms.pop("south", False) is not False else 0
        meridian = 6 * int(terms.pop("zone")) - 183
        terms |= {"proj": "tmerc", "lon_0": meridian, "k": 0.9996, "x_0": 500_000, "y_0": northing}
    for origin, shift in (("x_0", east), ("y_0", north)):
        terms[origin] = round(terms.get(origin, 0) + shift, 4)
    terms.pop("type", None)
    return CRS.from_dict(terms).srs.removesuffix(" +type=crs")


def _system(path: Path, location: Tag | None, options: InputOptions) -> str | None:
    """That of the file's x and y, which SUMO has moved by `netOffset` after projecting them."""
    attributes = location.attributes if location else {}
    projection = options.crs or attributes.get("projParameter", "")
    if projection in _NO_PROJECTION:
        return None
    try:
        east, north = (float(part) for part in attributes.get("netOffset", "0,0").split(",")[:2])
    except ValueError:
        east = north = np.nan
    if not (abs(east) < _FARTHEST_M and abs(north) < _FARTHEST_M):
        raise InputError(f"{path}: the netOffset of <location> is not two numbers of metres")
    crs = stated_crs(projection, path)
    return crs if crs == LON_LAT or east == north == 0 else _shifted(crs, east, north)


def read_sumo(path: Path, options: InputOptions) -> RawNetwork:
    junctions: list[tuple[object, ...]] = []
    lanes: list[tuple[object, ...]] = []
    location, edge, edges = None, None, 0
    for tag in markup.tags(path, options.encoding):
        if tag.text is not None:
            edge = None if tag.name == "edge" else edge
        elif tag.name == "edge":
            # The others lie within a junction, are for walkers, or lead to a district.
            if tag.attributes.get("function", "normal") == "normal":
                edge = [markup.attribute(path, tag, name) for name in ("id", "from", "to")]
                edges += 1
        elif tag.name == "lane" and edge and _admits_cars(tag):
            measures = (markup.attribute(path, tag, name) for name in ("length", "speed"))
            lanes.append((tag.line, *edge, *measures))
            limits.check(len(lanes), limits.ARCS, "lanes", path)
        elif tag.name == "junction" and tag.attributes.get("type") != "internal":
            junctions.append(
                (tag.line, *(markup.attribute(path, tag, a) for a in ("id", "x", "y")))
            )
            limits.check(len(junctions), limits.NODES, "junctions", path)
        elif tag.name == "location":
            location = tag
    if not lanes or not junctions:
        raise InputError(f"{path} has no {'junctions' if lanes else 'lanes for passenger cars'}")

    links = table_by_line(path, lanes, "link source target length speed", options)
    rows: pd.DataFrame = links.content
    speeds = links.numbers(links.read(["speed"])["speed"])
    links.content = rows = rows.iloc[_fastest_lanes(rows["link"], speeds)]
    nodes = table_by_line(path, junctions, "node_id x y", options)
    raw = from_tables(str(path), nodes, links, _system(path, location, options), is_directed=True)
    if closed := edges - len(rows):
        note = f"left out {closed:,} edges that have no lane for passenger cars"
        raw = replace(raw, had_paths=True).noting(note)
    raw = raw.noting("junctions are crossed in no time, and every turn is allowed")
    return replace(raw, arc_id=pd.Index(cells.text(rows["link"]).array))


def _fastest_lanes(edge: pd.Series, speeds: Float64s) -> Int64s:
    return np.asarray(pd.Series(speeds).groupby(edge.to_numpy(), sort=False).idxmax())
