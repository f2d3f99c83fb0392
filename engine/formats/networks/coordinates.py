"""Coordinate systems that files name, and positions for a graph whose file has none."""

from dataclasses import replace

import numpy as np

from hopline.network.graph import Network, RawNetwork
from hopline.network.projection import LON_LAT
from hopline.support.errors import InputError

_PIVOTS = 12
_METRES_PER_SECOND = 10


def stated_crs(text: object, place: object) -> str:
    """A coordinate system that a file names, checked."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    name = str(text).strip().removeprefix("+init=").split(" +type=crs")[0]
    name = f"EPSG:{name.removesuffix('.0')}" if name.removesuffix(".0").isdigit() else name
    try:
        crs = CRS.from_user_input(name)
    except CRSError:
        raise InputError(f"{place}: unknown coordinate system {name[:60]!r}; set 'crs'") from None
    return LON_LAT if crs.is_geographic else name


def check_has_coordinates(network: RawNetwork | Network, what: str) -> None:
    """Nothing may be matched by place to a sketch."""
    raw = network if isinstance(network, RawNetwork) else network.raw
    if raw is not None and raw.is_sketch:
        raise InputError(
            f"{what} gives places by coordinates, but the nodes of {raw.name} have none; use node "
            "ids, or a network with coordinates"
        )


def sketched(raw: RawNetwork) -> RawNetwork:
    """Positions that roughly keep the distances by road, so that bounds prune and maps show it.

    This is landmark scaling: classical scaling of the distances from a few far-flung nodes.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    count = len(raw.node_id)
    metres = np.where(raw.length_m >= 0, raw.length_m, _METRES_PER_SECOND * raw.time_s)
    known = np.isfinite(metres) & (metres >= 0)
    if not known.any():
        raise InputError(
            f"{raw.name} has neither coordinates nor lengths nor times; setting 'columns' maps "
            "them, as in x=NAME,y=NAME or length=NAME" + "".join(f". {n}" for n in raw.notes)
        )
    metres = np.where(known, metres, np.median(metres[known]))
    roads = csr_array((np.clip(metres, 1, 1e6), (raw.source, raw.target)), (count, count))
    _, part = connected_components(roads, directed=False)
    inside = part == np.argmax(np.bincount(part))
    pivots, rows, nearest = [], [], np.where(inside, np.inf, -1.0)
    for _ in range(min(_PIVOTS, int(inside.sum()))):
        pivots.append(int(np.argmax(nearest)))
        rows.append(np.where(inside, dijkstra(roads, directed=False, indices=pivots[-1]), 0))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.square(rows)
    squares -= squares[:, pivots].mean(axis=1, keepdims=True)
    among = squares[:, pivots]
    spread, axes = np.linalg.eigh(-0.5 * (among - among.mean(axis=0)))
    spread, axes = spread[[-1, -min(2, len(spread))]], axes[:, [-1, -min(2, len(spread))]]
    axes *= np.where(axes[0] < 0, -1, 1)  # The sign of an axis differs between libraries.
    scale = np.where(spread > 1e-6 * spread[0], -0.5 / np.sqrt(np.maximum(spread, 1e-9)), 0)
    x, y = np.rint((axes * scale).T @ squares)
    note = "the nodes have no coordinates, so maps are a sketch, and places must be given as ids"
    return replace(raw, x=x, y=y).noting(note)
