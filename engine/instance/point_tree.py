"""Transfer points as a packed R-tree: leaves of sixteen neighbours, in groups of sixteen leaves."""

from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import Int32s
from hopline.kernels.dispatch.geometry import PLANE_SIZE
from hopline.kernels.dispatch.layout import LEAF, Point, Side

_EMPTY_BOX = (PLANE_SIZE + 1, PLANE_SIZE + 1, -1, -1)


class PointTree(NamedTuple):
    points: Int32s
    point_boxes: Int32s
    leaf_boxes: Int32s
    group_boxes: Int32s


def pack_points(nodes: Int32s, place: Int32s) -> PointTree:
    """`nodes` are in the user's order. The last point is repeated to fill its leaf."""
    # Node numbers already follow a space-filling curve.
    rank = np.argsort(nodes)
    rank = np.concatenate([rank, np.repeat(rank[-1:], -len(rank) % LEAF)])
    points = np.empty((len(rank), Point.WIDTH), np.int32)
    points[:, Point.NODE], points[:, Point.RANK] = nodes[rank], rank
    point_boxes = in_rows(np.tile(place[nodes[rank]], 2))
    leaf_boxes = in_rows(_enclose(point_boxes))
    return PointTree(points, point_boxes, leaf_boxes, in_rows(_enclose(leaf_boxes)))


def in_rows(boxes: Int32s) -> Int32s:
    """[box, Side] as [row, Side, lane], filled up with boxes that hold nothing."""
    filling = np.tile(np.array(_EMPTY_BOX, np.int32), (-len(boxes) % LEAF, 1))
    rows = np.concatenate([boxes, filling]).reshape(-1, LEAF, Side.WIDTH)
    return np.ascontiguousarray(rows.transpose(0, 2, 1))


def _enclose(rows: Int32s) -> Int32s:
    return np.hstack([rows[:, : Side.X_HIGH].min(axis=2), rows[:, Side.X_HIGH :].max(axis=2)])
