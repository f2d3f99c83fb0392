"""GCJ-02, the shifted coordinates that maps of China must use."""

import numpy as np

from hopline.kernels.arrays import Float64s

# The Krasovsky 1940 ellipsoid.
_RADIUS_M = 6_378_245.0
_ECCENTRICITY_SQUARED = 0.00669342162296594323


def _waves(degrees: Float64s, *terms: tuple[float, float]) -> Float64s:
    return np.asarray(sum(size * np.sin(np.pi * degrees * rate) for size, rate in terms) * 2 / 3)


def from_wgs84(lon: Float64s, lat: Float64s) -> tuple[Float64s, Float64s]:
    x, y = lon - 105, lat - 35
    both = _waves(x, (20, 6), (20, 2)) + 0.1 * x * y
    east_m = 300 + x + 2 * y + 0.1 * x * x + 0.1 * np.sqrt(np.abs(x)) + both
    east_m += _waves(x, (20, 1), (40, 1 / 3), (150, 1 / 12), (300, 1 / 30))
    north_m = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.2 * np.sqrt(np.abs(x)) + both
    north_m += _waves(y, (20, 1), (40, 1 / 3), (160, 1 / 12), (320, 1 / 30))
    latitude = np.radians(lat)
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    parallel_m = _RADIUS_M / np.sqrt(flattening) * np.cos(latitude)
    meridian_m = _RADIUS_M * (1 - _ECCENTRICITY_SQUARED) / flattening**1.5
    return lon + np.degrees(east_m / parallel_m), lat + np.degrees(north_m / meridian_m)


def to_wgs84(lon: Float64s, lat: Float64s) -> tuple[Float64s, Float64s]:
    """Undo the shift, to about a centimetre. Places outside China were never shifted."""
    china = (lon > 72) & (lon < 138) & (lat > 0.8) & (lat < 56)
    true_lon, true_lat = lon.copy(), lat.copy()
    for _ in range(3):
        shifted_lon, shifted_lat = from_wgs84(true_lon[china], true_lat[china])
        true_lon[china] += lon[china] - shifted_lon
        true_lat[china] += lat[china] - shifted_lat
    return true_lon, true_lat
