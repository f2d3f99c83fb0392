"""Polygons with attributes, from GeoJSON, a shapefile (zipped or not) or a GeoPackage."""

import json
import warnings
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.networks.coordinates import stated_crs
from hopline.formats.text import files, limits
from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.projection import LON_LAT, transform
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError, require

_SHAPEFILE, _GEOPACKAGE, _ZIP = b"\x00\x00\x27\x0a", b"SQLite format 3", b"PK\x03\x04"
_COMPANIONS = (".shp", ".dbf", ".shx", ".prj", ".cpg")
_PURPOSE = "Reading polygons"


@dataclass(frozen=True)
class Shapes:
    name: str
    polygons: Any  # The array holds Shapely geometries.
    attributes: pd.DataFrame
    crs: str | None

    def contents(self, x: Float64s, y: Float64s, crs: str | None) -> tuple[Int64s, Int64s]:
        """Each pair of a polygon and a point in it. Without `crs`, they share their system."""
        shapely = require("shapely", extra="geo", purpose=_PURPOSE)
        if crs is not None and self.crs is not None:
            x, y = transform(x, y, crs, self.crs)
        elif self.crs == LON_LAT and np.abs(shapely.total_bounds(self.polygons)).max() <= 180:
            raise InputError(
                f"{self.name} is in degrees, but the network's x and y are in an unknown "
                "projection; set 'crs' to it, such as EPSG:32618"
            )
        finite = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        tree = shapely.STRtree(shapely.points(x[finite], y[finite]))
        polygon, point = tree.query(self.polygons, predicate="intersects")
        return polygon, finite[point]


def geojson_crs(member: Any) -> str | None:
    """The system that a file's `crs` names, as GeoJSON allowed until 2016."""
    given = member.get("properties") if isinstance(member, dict) else None
    name = given.get("name", given.get("code")) if isinstance(given, dict) else member
    return str(name) if isinstance(name, str | int) else None


def _geojson(path: Path, encoding: str | None) -> tuple[Any, pd.DataFrame, str | None]:
    # Read here and not by GDAL, which follows links in a file.
    shapely = require("shapely", extra="geo", purpose=_PURPOSE)
    blocks = []
    for block in files.text_blocks(path, encoding):
        blocks.append(block)
        limits.check(sum(map(len, blocks)), limits.SHAPE_BYTES, "bytes of GeoJSON", path)
    try:
        content = json.loads("".join(blocks))
        features = content.get("features", [content])
        shapes = [f.get("geometry") if f.get("type") == "Feature" else f for f in features]
        polygons = [shape and shapely.geometry.shape(shape) for shape in shapes]
        rows = [{"id": f.get("id"), **(f.get("properties") or {})} for f in features]
        crs = geojson_crs(content.get("crs"))
    except json.JSONDecodeError as error:
        if blocks and blocks[0].lstrip().startswith("{"):
            raise InputError(
                f"{path}, line {error.lineno}: the JSON is damaged or cut off"
            ) from None
        raise InputError(f"{path} is not GeoJSON, a shapefile or a GeoPackage") from None
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ):
        raise InputError(
            f"{path} is not GeoJSON: expected features, each with a type and coordinates"
        ) from None
    attributes = pd.DataFrame(rows, dtype=object).dropna(axis=1, how="all")
    return np.array(polygons, object), attributes, crs


def _is_shapefile(path: Path, start: bytes, size: int) -> bool:
    if not start.startswith(_SHAPEFILE):
        return False
    # GDAL would pass the missing shapes off as empty ones.
    if size < (announced := 2 * int.from_bytes(start[24:28], "big")):
        raise InputError(f"{path} announces {announced:,} bytes but has {size:,}; is it cut off?")
    return True


def _zipped_shapefiles(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [m for m in archive.infolist() if not m.filename.startswith("__MACOSX")]
            names = [m.filename for m in members if m.filename.lower().endswith(".shp")]
            if names:
                size = sum(member.file_size for member in members)
                limits.check(size, limits.SHAPE_BYTES, "bytes unpacked", path)
            names = [
                name
                for name in names
                if _is_shapefile(path, archive.open(name).read(28), archive.getinfo(name).file_size)
            ]
    except (zipfile.BadZipFile, zlib.error, RuntimeError):
        raise InputError(f"{path} cannot be read: the zip is damaged, cut off or locked") from None
    return [f"/vsizip/{path.absolute()}/{name}" for name in names]


def gdal_sources(path: Path) -> list[str]:
    """The shapefiles and GeoPackages at `path`. GDAL gets nothing else, as it follows links."""
    if path.is_dir():
        inside = (file for file in sorted(path.iterdir()) if file.suffix.lower() == ".shp")
        return [source for file in inside if file.is_file() for source in gdal_sources(file)]
    if not (path := _main_file(path)).is_file():
        return []
    with path.open("rb") as file:
        magic = file.read(28)
    if magic.startswith(_GEOPACKAGE) or _is_shapefile(path, magic, path.stat().st_size):
        return [str(path.absolute())]
    return _zipped_shapefiles(path) if magic.startswith(_ZIP) else []


def files_of(path: Path) -> list[Path]:
    """A shapefile with its companions, those of a folder, or just the file."""
    if path.is_dir():
        return [file for file in sorted(path.iterdir()) if file.suffix.lower() in _COMPANIONS]
    if path.suffix.lower() not in _COMPANIONS:
        return [path]
    return [file for file in files_of(path.parent) if file.stem == path.stem]


def unreadable(path: Path) -> InputError:
    advice = (
        "" if path.suffix.lower() == ".gpkg" else "; a shapefile needs its .shx and .dbf beside it"
    )
    return InputError(f"{path} cannot be read: it is damaged or incomplete{advice}")


def _through_gdal(path: Path, source: str) -> tuple[Any, pd.DataFrame, str | None]:
    shapely = require("shapely", extra="geo", purpose=_PURPOSE)
    raw = require("pyogrio.raw", extra="geo", purpose=_PURPOSE)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            meta, _, geometry, fields = raw.read(source, force_2d=True)
        polygons = shapely.from_wkb(geometry)
    except (RuntimeError, ValueError, shapely.errors.ShapelyError):
        raise unreadable(path) from None
    return polygons, pd.DataFrame(dict(zip(meta["fields"], fields, strict=True))), meta["crs"]


def _main_file(path: Path) -> Path:
    if path.is_dir():
        found = [file for file in path.iterdir() if file.suffix.lower() == ".shp"]
        if len(found) != 1:
            raise InputError(f"{path} holds {len(found)} shapefiles; name one")
        return found[0]
    part = path.suffix.lower() in _COMPANIONS[1:]
    return path.with_suffix(".shp") if part and path.with_suffix(".shp").exists() else path


def is_shapes(path: Path) -> bool:
    if path.is_dir():
        return any(file.suffix.lower() == ".shp" for file in path.iterdir())
    if path.suffix.lower() == ".zip" and _zipped_shapefiles(path):
        return True
    return files.plain_name(_main_file(path)).endswith((".shp", ".geojson", ".json", ".gpkg"))


def read_shapes(source: object, what: str, options: InputOptions) -> Shapes:
    shapely = require("shapely", extra="geo", purpose=_PURPOSE)
    path = _main_file(files.existing_path(source, what))
    if len(sources := gdal_sources(path)) > 1:
        raise InputError(f"{path} holds {len(sources)} shapefiles; unpack it and name one")
    if sources:
        polygons, attributes, crs = _through_gdal(path, sources[0])
    else:
        polygons, attributes, crs = _geojson(path, options.encoding)
    areas = shapely.get_dimensions(polygons) == 2
    areas &= ~shapely.is_empty(polygons)
    if not areas.any():
        raise InputError(f"{path} holds no polygons")
    if not np.isfinite(shapely.get_coordinates(polygons[areas])).all():
        raise InputError(f"{path}: a polygon has a corner that is not a finite number")
    polygons = shapely.make_valid(polygons[areas])
    if np.abs(shapely.total_bounds(polygons)).max() <= 360:
        crs = stated_crs(crs, path) if crs else LON_LAT
    elif crs := crs or options.crs:
        crs = stated_crs(crs, path)
    return Shapes(str(path), polygons, attributes.reindex(np.flatnonzero(areas)), crs)
