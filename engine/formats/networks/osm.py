"""OpenStreetMap extracts: the drivable roads, and the walking network beside them."""

import tempfile
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.networks import osm_tags
from hopline.formats.networks.sphere import great_circle_m
from hopline.formats.text import files, limits
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.network.graph import RawNetwork
from hopline.network.projection import LON_LAT
from hopline.support.errors import InputError, require
from hopline.support.progress import task

_UNITS_PER_DEGREE = 1e7
_ADVICE = "cut out the city with 'osmium extract'"


@dataclass(frozen=True)
class _Ways:
    """The nodes of all usable ways, end to end."""

    way: Int64s
    node: Int64s
    lon: Float64s  # Coordinates are NaN where the extract lacks the node.
    lat: Float64s
    kmh: Float64s  # Each way has a speed along it and one against it, 0 where cars may not go.
    walkable: Bools  # Each way has one flag.
    barriers: Int64s  # Cars cannot pass these nodes.


@contextmanager
def _unpacked(osmium: ModuleType, path: Path) -> Iterator[Any]:
    """The file for osmium, which would trust its name and unpack it without a limit."""
    start = files.head(path)
    with path.open("rb") as file:
        packed = file.read(len(start)) != start
    pbf = b"OSMHeader" in start[:32]
    allowed = limits.PBF_BYTES if pbf else limits.OSM_XML_BYTES
    limits.check(path.stat().st_size, allowed, "bytes", path, _ADVICE)
    if not packed:
        yield osmium.io.File(str(path.absolute()), "pbf" if pbf else "osm")
        return
    with tempfile.TemporaryDirectory() as folder:
        with (copy := Path(folder, "extract")).open("wb") as draft:
            for block in files.byte_blocks(path):
                limits.check(draft.tell(), allowed, "bytes unpacked", path, _ADVICE)
                draft.write(block)
        yield osmium.io.File(str(copy), "pbf" if pbf else "osm")


def _read_ways(osmium: ModuleType, file: Any, path: Path) -> _Ways:
    # Nodes get a pass of their own, since Overpass writes them after the ways.
    store = osmium.index.create_map("flex_mem")
    locate = osmium.NodeLocationsForWays(store)
    locate.ignore_errors()
    nodes = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(locate)
    nodes = nodes.with_filter(osmium.filter.KeyFilter("barrier"))
    barriers = [node.id for node in nodes if osm_tags.blocks_cars(dict(node.tags))]

    points, counts, speeds, walkable = array("q"), [], [], []
    ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(
        osmium.filter.KeyFilter("highway")
    )
    for way in ways.with_filter(locate):
        tags = dict(way.tags)
        kmh, on_foot = osm_tags.driving_kmh(tags), osm_tags.is_walkable(tags)
        if (any(kmh) or on_foot) and not way.deleted:
            for node in way.nodes:
                points.extend((node.ref, node.x, node.y))
            counts.append(len(way.nodes))
            speeds.append(kmh)
            walkable.append(on_foot)
            limits.check(len(points) // 3, limits.ARCS, "points of ways", path, _ADVICE)
    node_id, x, y = np.array(points, np.int64).reshape(-1, 3).T
    lon, lat = x / _UNITS_PER_DEGREE, y / _UNITS_PER_DEGREE
    lon[np.abs(lon) > 180] = np.nan
    if (drafts := node_id < 0).any():
        # Editors give new nodes negative ids, which osmium's store cannot hold.
        nodes = osmium.FileProcessor(file, osmium.osm.NODE)
        drawn = {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}
        found = [drawn.get(node, (np.nan, np.nan)) for node in node_id[drafts].tolist()]
        lon[drafts], lat[drafts] = np.transpose(found)
    way_of = np.repeat(np.arange(len(counts)), counts)
    kmh_of = np.array(speeds, np.float64).reshape(-1, 2)
    return _Ways(
        way_of, node_id, lon, lat, kmh_of, np.array(walkable, bool), np.array(barriers, np.int64)
    )


def _pieces(ways: _Ways, usable: Bools, wanted: Int64s) -> tuple[Int64s, Int64s, Float64s]:
    """Cut the ways at junctions, gaps and `wanted` nodes: each piece's end points and length."""
    step = (ways.way[:-1] == ways.way[1:]) & usable[:-1] & usable[1:]
    leaves, enters = np.append(step, False), np.append(False, step)
    used = leaves | enters
    shared = np.zeros(len(used), bool)
    shared[used] = pd.Index(ways.node[used]).duplicated(keep=False)
    kept = shared | (leaves != enters) | np.isin(ways.node, wanted)
    first, last = np.flatnonzero(kept & leaves), np.flatnonzero(kept & enters)
    steps_m = great_circle_m(ways.lon[:-1], ways.lat[:-1], ways.lon[1:], ways.lat[1:])
    length_m = np.add.reduceat(np.where(step, steps_m, 0), first) if len(first) else np.empty(0)
    return first, last, length_m


def _network(
    path: Path, ways: _Ways, tail: Int64s, head: Int64s, length_m: Float64s, kmh: Float64s
) -> RawNetwork:
    ends = np.concatenate([tail, head])
    node_id, sample, position = np.unique(ways.node[ends], return_index=True, return_inverse=True)
    limits.check(len(node_id), limits.NODES, "nodes", path, _ADVICE)
    return RawNetwork(
        name=str(path),
        node_id=pd.Index(node_id),
        x=ways.lon[ends[sample]],
        y=ways.lat[ends[sample]],
        crs=LON_LAT,
        source=position[: len(tail)],
        target=position[len(tail) :],
        length_m=length_m,
        time_s=np.full(len(tail), np.nan),
        speed_kmh=kmh,
    )


def _roads(path: Path, ways: _Ways) -> RawNetwork:
    no_roads = InputError(f"{path} has no roads that a car may use, or lacks their nodes")
    if len(ways.node) == 0:
        raise no_roads
    drivable = (ways.kmh.max(axis=1) > 0)[ways.way]
    absent, blocked = np.isnan(ways.lon), np.isin(ways.node, ways.barriers)
    first, last, length_m = _pieces(ways, drivable & ~absent & ~blocked, np.empty(0, np.int64))
    if len(first) == 0:
        raise no_roads
    kmh = ways.kmh[ways.way[first]].T.ravel()
    tail, head, open_arcs = np.append(first, last), np.append(last, first), kmh > 0
    length_m = np.tile(length_m, 2)
    roads = _network(
        path, ways, tail[open_arcs], head[open_arcs], length_m[open_arcs], kmh[open_arcs]
    )
    shape_nodes = len(np.unique(ways.node[drivable & ~absent & ~blocked])) - len(roads.node_id)
    notes = [f"read {ways.kmh.any(axis=1).sum():,} roads and merged {shape_nodes:,} shape nodes"]
    for nodes, what in ((absent, "nodes that the extract lacks"), (blocked, "barriers")):
        if count := len(np.unique(ways.node[drivable & nodes])):
            notes.append(f"cut roads at {count:,} {what}")
    return replace(roads, notes=tuple(notes))


def read_osm(path: Path) -> RawNetwork:
    osmium = require("osmium", extra="geo", purpose="Reading OpenStreetMap")
    try:
        with task(f"Reading {path.name}"), _unpacked(osmium, path) as file:
            ways = _read_ways(osmium, file, path)
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: the OpenStreetMap file is damaged or cut off ({error})"
        ) from None
    roads = _roads(path, ways)
    on_foot = ways.walkable[ways.way] & ~np.isnan(ways.lon)
    first, last, length_m = _pieces(ways, on_foot, roads.node_id.to_numpy())
    if len(first) == 0:
        return roads
    walking = _network(path, ways, first, last, length_m, np.full(len(first), np.nan))
    return replace(roads, walking=walking)
