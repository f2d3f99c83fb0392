"""Lines with attributes, streamed from GeoJSON, a shapefile (zipped or not) or a GeoPackage."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.networks import shapes
from hopline.formats.text import json_stream, limits
from hopline.kernels.arrays import Float64s, Int64s
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError, require

PURPOSE = "Reading a layer of roads"
_BATCH = 20_000
_SAMPLED = 1000
_ROADS = re.compile(r"(?i)road|street|edge|link|highway")
_LINE_TYPES = (1, 2, 5)  # Shapely gives these ids to a line string, a ring and a multi-line string.


@dataclass(frozen=True)
class Lines:
    """A feature of several parts has a line for each."""

    name: str
    # Each feature that has a line has a row, indexed by its number from 1.
    attributes: pd.DataFrame
    feature: Int64s  # Each line's feature is a position in `attributes`.
    line: Int64s  # Each vertex names its line.
    x: Float64s
    y: Float64s
    crs: str | None  # The file's own wording is kept.
    notes: tuple[str, ...]


_Batch = tuple[Any, pd.DataFrame]  # A batch holds Shapely geometries and their attributes.


@contextmanager
def _gdal(path: Path) -> Iterator[Any]:
    pyogrio = require("pyogrio", extra="geo", purpose=PURPOSE)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield pyogrio
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError):
        raise shapes.unreadable(path) from None


def _layers(path: Path) -> list[tuple[str, str, bool]]:
    """The source and name of each layer that has shapes, and whether they are lines."""
    found = []
    for source in shapes.gdal_sources(path):
        with _gdal(path) as pyogrio:
            for name, kind in pyogrio.list_layers(source):
                if kind == "Unknown":  # The layer is mixed, so its first shapes decide.
                    shapely = require("shapely", extra="geo", purpose=PURPOSE)
                    first = pyogrio.raw.read(source, layer=name, max_features=_SAMPLED, columns=[])
                    sizes = shapely.get_dimensions(shapely.from_wkb(first[2], on_invalid="ignore"))
                    kind = "Line" if (sizes == 1).sum() > (sizes == 2).sum() else "other"
                if kind is not None:
                    found.append((source, str(name), "Line" in kind or "Curve" in kind))
    return found


def _shape_type(feature: Any) -> str:
    shape = feature.get("geometry") if isinstance(feature, dict) else None
    return str(shape.get("type")).removeprefix("Multi") if isinstance(shape, dict) else ""


def is_layer(path: Path) -> bool:
    """Whether this holds lines, rather than polygons or something else."""
    if shapes.gdal_sources(path):
        return any(is_lines for *_, is_lines in _layers(path))
    if path.is_dir() or not json_stream.is_object(path):
        return False
    features = (item for key, item in json_stream.members(path) if key == "features")
    types = Counter(islice((t for t in map(_shape_type, features) if t != "Point"), _SAMPLED))
    return types["LineString"] > types["Polygon"]


def _chosen_layer(path: Path, options: InputOptions) -> tuple[str, str, list[str]]:
    """The source and name of the roads, and the names of the other layers of lines."""
    layers = [(source, name) for source, name, is_lines in _layers(path) if is_lines]
    names = [name for _, name in layers]
    if not layers:
        raise InputError(f"{path} holds no lines, so no roads")
    if options.layer is not None:
        fitting = [layer for layer in layers if layer[1].lower() == options.layer.lower()]
    else:
        fitting = [
            layer
            for layer in layers
            if len(layers) == 1 or (_ROADS.search(layer[1]) and "rail" not in layer[1].lower())
        ]
    if len(fitting) != 1:
        raise InputError(
            f"{path} has the lines {', '.join(names[:20])}; setting 'layer' names the one of roads"
        )
    return *fitting[0], [name for name in names if name != fitting[0][1]]


def _gdal_batches(
    path: Path, source: str, layer: str, options: InputOptions, stated: dict[str, Any]
) -> Iterator[_Batch]:
    shapely = require("shapely", extra="geo", purpose=PURPOSE)
    with _gdal(path) as pyogrio:
        info = pyogrio.read_info(source, layer=layer)
        limits.check(info["features"], limits.ARCS, "features", path)
        stated["crs"] = info["crs"]
        encoding = options.encoding if info["driver"] == "ESRI Shapefile" else None
        chosen = {"layer": layer, "encoding": encoding, "batch_size": _BATCH, "use_pyarrow": True}
        with pyogrio.open_arrow(source, **chosen) as (meta, batches):
            name, count = meta["geometry_name"] or "wkb_geometry", 0
            for batch in batches:
                count += len(batch)
                wkb = batch[name].to_numpy(zero_copy_only=False)
                attributes = batch.drop_columns([name]).to_pandas(integer_object_nulls=True)
                yield shapely.from_wkb(wkb, on_invalid="ignore"), attributes
        if count < info["features"]:
            raise InputError(
                f"{path} announces {info['features']:,} features but has {count:,}; is it cut off?"
            )


def _geojson_line(path: Path, number: int, feature: Any) -> Any:
    shapely = require("shapely", extra="geo", purpose=PURPOSE)
    if _shape_type(feature) != "LineString":
        return None
    shape = feature["geometry"]
    try:
        parts = [shape["coordinates"]] if shape["type"] == "LineString" else shape["coordinates"]
        drawn = [np.array([point[:2] for point in part], np.float64) for part in parts]
        if not all(np.isfinite(part).all() for part in drawn):
            raise ValueError
        drawn = [shapely.linestrings(part) for part in drawn if len(part) > 1]
    except (LookupError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{path}, feature {number}: its coordinates are not pairs of numbers"
        ) from None
    return drawn[0] if len(drawn) == 1 else shapely.MultiLineString(drawn)


def _geojson_batches(path: Path, options: InputOptions, stated: dict[str, Any]) -> Iterator[_Batch]:
    # Read here and not by GDAL, which follows links in a file.
    def features() -> Iterator[tuple[Any, Any]]:
        number = 0
        for key, item in json_stream.members(path, options.encoding):
            if key == "features":
                number += 1
                line = _geojson_line(path, number, item)
                given = item.get("properties") if line is not None else None
                yield line, given if isinstance(given, dict) else {}
            elif key == "crs":
                stated["crs"] = shapes.geojson_crs(item)

    stream = features()
    while batch := list(islice(stream, _BATCH)):
        rows = pd.DataFrame([row for _, row in batch], range(len(batch)), dtype=object)
        yield np.array([line for line, _ in batch], object), rows


def read_lines(path: Path, options: InputOptions) -> Lines:
    shapely = require("shapely", extra="geo", purpose=PURPOSE)
    name, notes = str(path), []
    stated: dict[str, Any] = {}
    if shapes.gdal_sources(path):
        source, layer, others = _chosen_layer(path, options)
        if others and options.layer is None:
            notes.append(
                f"read layer {layer}, not {', '.join(others[:5])}; setting 'layer' names another"
            )
        batches = _gdal_batches(path, source, layer, options, stated)
    else:
        batches = _geojson_batches(path, options, stated)
    tables: list[pd.DataFrame] = []
    features: list[Int64s] = []
    lines, points = [], []
    seen = size = 0
    for geometries, rows in batches:
        is_line = np.isin(shapely.get_type_id(geometries), _LINE_TYPES)
        is_line &= ~shapely.is_empty(geometries)
        parts, feature = shapely.get_parts(geometries[is_line], return_index=True)
        drawn = ~shapely.is_empty(parts)
        xy, line = shapely.get_coordinates(parts[drawn], return_index=True)
        lines.append(line + sum(map(len, features)))
        features.append(feature[drawn] + sum(map(len, tables)))
        tables.append(rows.set_axis(range(seen + 1, seen + 1 + len(rows)))[is_line])
        points.append(xy)
        seen, size = seen + len(rows), size + int(tables[-1].memory_usage(deep=True).sum())
        limits.check(seen, limits.ARCS, "features", path)
        limits.check(sum(map(len, points)), limits.VERTICES, "vertices", path)
        limits.check(size, limits.TABLE_BYTES, "bytes of attributes", path)
    if not (kept := sum(map(len, tables))):
        raise InputError(f"{path} holds no lines, so no roads")
    if kept < seen:
        notes.append(f"left out {seen - kept:,} features that are not lines")
    x, y = np.concatenate(points).T
    attributes = pd.concat(tables).dropna(axis=1, how="all")
    feature, line = np.concatenate(features), np.concatenate(lines)
    return Lines(name, attributes, feature, line, x, y, stated.get("crs"), tuple(notes))
