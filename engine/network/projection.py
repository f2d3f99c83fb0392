"""Coordinates in true metres, from whatever system a file uses."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from hopline.kernels.arrays import Float64s
from hopline.support.errors import InputError

if TYPE_CHECKING:
    from pyproj import Transformer

LON_LAT = "EPSG:4326"
_SCALE_TOLERANCE = 0.01


@lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> Transformer:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise InputError(f"cannot convert coordinates from {source} to {target}: {error}") from None


def transform(x: Float64s, y: Float64s, source: str, target: str) -> tuple[Float64s, Float64s]:
    """Convert coordinates; those with no place in `target` come back infinite or NaN."""
    x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
    if source == target or x.size == 0:
        return x, y
    # pyproj takes an array of one element for a scalar, which NumPy deprecates.
    pair = (x.item(), y.item()) if x.size == 1 else (x, y)
    new_x, new_y = _transformer(source, target).transform(*pair)
    return np.reshape(new_x, x.shape), np.reshape(new_y, y.shape)


def metric_crs(x: Float64s, y: Float64s, crs: str) -> str:
    """`crs` if its units are true metres around these points, else their UTM zone."""
    middle = np.argpartition(x, len(x) // 2)[len(x) // 2]
    lon, lat = (float(value[0]) for value in transform(x[[middle]], y[[middle]], crs, LON_LAT))
    if not (np.isfinite(lon) and abs(lat) <= 90):
        return crs
    zone = f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"
    if crs in (LON_LAT, zone):
        return zone
    # Degrees, feet and Web Mercator all show as a unit step that is not a metre long.
    east, north = transform(
        x[middle] + np.array([0, 1, 0]), y[middle] + np.array([0, 0, 1]), crs, zone
    )
    steps = np.hypot(east[1:] - east[0], north[1:] - north[0])
    return crs if np.all(np.abs(steps - 1) < _SCALE_TOLERANCE) else zone
