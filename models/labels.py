"""Segments as the predictor sees them, and their true reachable areas."""

import numpy as np

from hopline.kernels.arrays import Float64s, Int32s
from hopline.kernels.reach.labels import fill_true_areas, new_search
from hopline.network.arcs import reversed_arcs, road_arcs
from hopline.network.graph import Network
from hopline.network.plane import Plane
from hopline.progress import task
from hopline.threads import in_threads, slices

_CHUNK = 500


def as_queries(plane: Plane, segments: Int32s) -> Float64s:
    """Rows (source, target, budget_ms) as rows (sx, sy, tx, ty, budget_ms)."""
    source, target, budget_ms = segments.T
    columns = plane.x[source], plane.y[source], plane.x[target], plane.y[target], budget_ms
    return np.column_stack(columns).astype(np.float64)


def true_areas(network: Network, plane: Plane, segments: Int32s, threads: int) -> Float64s:
    """For each segment, the rectangle of the nodes that can be visited within its budget."""
    roads = road_arcs(network)
    arcs = roads, reversed_arcs(roads)
    xy = np.column_stack([plane.x, plane.y])
    segments = np.ascontiguousarray(segments, np.int32)
    areas = np.empty((len(segments), 4))

    def label(rows: slice) -> int:
        searches = new_search(network.node_count), new_search(network.node_count)
        fill_true_areas(*arcs, xy, float(plane.margin_ms), segments[rows], *searches, areas[rows])
        return len(areas[rows])

    with task("Finding true areas", len(segments)) as advance:
        for count in in_threads(label, slices(len(segments), _CHUNK), threads):
            advance(count)
    return areas
