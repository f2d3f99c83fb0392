"""Segments as the predictor sees them, and their true reachable areas."""

import numpy as np

from hopline.kernels.arrays import Float64s, Int32s, Int64s
from hopline.kernels.network.distances import Oracle
from hopline.kernels.reach.labels import fill_true_areas, new_search
from hopline.network.arcs import reversed_arcs
from hopline.network.graph import Network
from hopline.network.oracles import prepare_oracle, travel_times
from hopline.network.plane import Plane
from hopline.network.stop_only import allowed_drives
from hopline.support.progress import task
from hopline.support.threads import in_threads, slices

_CHUNK = 500


def as_queries(plane: Plane, segments: Int32s) -> Float64s:
    """Rows (source, target, budget_ms) as rows (sx, sy, tx, ty, budget_ms)."""
    source, target, budget_ms = segments.T
    columns = plane.x[source], plane.y[source], plane.x[target], plane.y[target], budget_ms
    return np.column_stack(columns).astype(np.float64)


def true_areas(network: Network, plane: Plane, segments: Int32s, threads: int) -> Float64s:
    """For each segment, the rectangle of the nodes that can be visited within its budget."""
    drives = allowed_drives(network)
    arcs = drives.arcs, reversed_arcs(drives.arcs)
    xy = np.column_stack([plane.x, plane.y])[drives.original()]
    searched = np.array(segments, np.int32, order="C")
    searched[:, 0] = drives.start[searched[:, 0]]
    stop_only = np.flatnonzero(network.stop_only)
    oracle = prepare_oracle(network, threads=threads) if len(stop_only) else None
    areas = np.empty((len(segments), 4))

    def label(rows: slice) -> int:
        searches = new_search(len(xy)), new_search(len(xy))
        fill_true_areas(*arcs, xy, float(plane.margin_ms), searched[rows], *searches, areas[rows])
        if oracle is not None:
            _add_visits(oracle, plane, stop_only, segments[rows], areas[rows])
        return len(areas[rows])

    with task("Finding true areas", len(segments)) as advance:
        for count in in_threads(label, slices(len(segments), _CHUNK), threads):
            advance(count)
    return areas


def _add_visits(
    oracle: Oracle, plane: Plane, nodes: Int64s, segments: Int32s, areas: Float64s
) -> None:
    """Widen `areas` to those of `nodes` that can be visited. The searches pass none of them."""
    sx, sy, tx, ty, budget_ms = as_queries(plane, segments).T[:, :, None]
    x, y = plane.x[nodes], plane.y[nodes]
    least_ms = np.hypot(x - sx, y - sy) + np.hypot(x - tx, y - ty) - 2 * plane.margin_ms
    row, column = np.nonzero(least_ms <= budget_ms)
    (source, target, budget), node = segments[row].T, nodes[column]
    in_time = travel_times(oracle, source, node) + travel_times(oracle, node, target) <= budget
    places = np.column_stack([x, y])[column[in_time]]
    np.minimum.at(areas[:, :2], row[in_time], places)
    np.maximum.at(areas[:, 2:], row[in_time], places)
