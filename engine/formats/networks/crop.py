"""Cuts a network down to a box or a polygon."""

from dataclasses import replace

import numpy as np

from hopline.formats.networks.coordinates import check_has_coordinates
from hopline.kernels.arrays import Bools
from hopline.network.graph import Network, RawNetwork
from hopline.network.projection import LON_LAT, transform
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

Box = tuple[float, float, float, float]


def _in_box(raw: RawNetwork | Network, box: Box) -> Bools:
    """A box is in degrees if it can be, and else in the network's own coordinates."""
    x, y = raw.x, raw.y
    if raw.crs is not None and max(map(abs, box)) <= 180:
        x, y = transform(x, y, raw.crs, LON_LAT)
    return (x >= box[0]) & (y >= box[1]) & (x <= box[2]) & (y <= box[3])


def nodes_inside(
    raw: RawNetwork | Network, area: str | Box, setting: str, options: InputOptions
) -> Bools:
    check_has_coordinates(raw, f"setting '{setting}'")
    if not isinstance(area, str):
        return _in_box(raw, area)
    from hopline.formats.networks.shapes import read_shapes

    inside = np.zeros(len(raw.x), bool)
    inside[read_shapes(area, setting, options).contents(raw.x, raw.y, raw.crs)[1]] = True
    return inside


def _only(raw: RawNetwork, kept: Bools) -> RawNetwork:
    raw, position = raw.with_arcs(kept[raw.source] & kept[raw.target]), np.cumsum(kept) - 1
    return replace(
        raw,
        node_id=raw.node_id[kept],
        x=raw.x[kept],
        y=raw.y[kept],
        source=position[raw.source],
        target=position[raw.target],
        zone_id=None if raw.zone_id is None else raw.zone_id[kept],
        stop_only=None if raw.stop_only is None else raw.stop_only[kept],
    )


def crop(raw: RawNetwork, area: str | Box, options: InputOptions) -> RawNetwork:
    """The nodes in `area` and the arcs between them."""
    roads = _only(raw, nodes_inside(raw, area, "crop", options))
    if len(roads.source) == 0:
        west, east = np.nanmin(raw.x), np.nanmax(raw.x)
        south, north = np.nanmin(raw.y), np.nanmax(raw.y)
        raise InputError(
            f"setting 'crop' leaves nothing of {raw.name}, which spans west {west:.7g}, "
            f"south {south:.7g}, east {east:.7g}, north {north:.7g}"
        )
    walking = raw.walking and _only(raw.walking, nodes_inside(raw.walking, area, "crop", options))
    note = f"cropped to {len(roads.x):,} of {len(raw.x):,} nodes"
    has_paths = walking is not None and len(walking.source) > 0
    return replace(roads, walking=walking if has_paths else None, notes=(*raw.notes, note))
