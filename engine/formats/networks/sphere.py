"""Rough distances, for readers that run before a network is projected."""

import numpy as np

from hopline.kernels.arrays import Float64s
from hopline.network.graph import RawNetwork
from hopline.network.projection import LON_LAT, transform

_EARTH_RADIUS_M = 6_371_009


def great_circle_m(lon_a: Float64s, lat_a: Float64s, lon_b: Float64s, lat_b: Float64s) -> Float64s:
    north, east = np.radians(lat_b - lat_a), np.radians(lon_b - lon_a)
    shrink = np.cos(np.radians(lat_a)) * np.cos(np.radians(lat_b))
    haversine = np.sin(north / 2) ** 2 + shrink * np.sin(east / 2) ** 2
    return np.asarray(2 * _EARTH_RADIUS_M * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))


def straight_lines_m(raw: RawNetwork) -> Float64s:
    """The distance between the ends of each arc; in the file's units if its system is unknown."""
    if raw.crs is None:
        return np.hypot(
            raw.x[raw.source] - raw.x[raw.target], raw.y[raw.source] - raw.y[raw.target]
        )
    lon, lat = transform(raw.x, raw.y, raw.crs, LON_LAT)
    with np.errstate(invalid="ignore"):
        return great_circle_m(lon[raw.source], lat[raw.source], lon[raw.target], lat[raw.target])
