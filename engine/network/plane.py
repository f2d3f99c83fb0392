"""A map of the network on which straight lines are lower bounds of driving times.

No single speed gives that: the nominal one is beaten by arcs that rounding shortened, and the top
one over all arcs is far too loose, or infinite. So the map is scaled, its nodes are moved until the
arcs obey, and what excess is left is measured over all pairs of nodes and becomes the margin.
"""

import math
from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import FAR, Float32s, Float64s, Int32s, Int64s
from hopline.kernels.network.embedding import Waves, number_waves, shorten_arcs
from hopline.kernels.network.search import Arcs, lower_from, new_flood
from hopline.network.arcs import arcs_from, road_arcs, tails_of, times_from
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.graph import Network
from hopline.support.progress import task

_REVISION = 4
# These are multiples of the quickest pace.
_SCALES = (0.85, 0.94, 0.96, 0.975, 0.99, 1.02, 1.1, 1.2, 1.35, 1.6, 2.0)
_SHRINKS = (1.0, 0.995, 0.98, 0.95, 0.9, 0.8, 0.6, 0.3, 0.1, 0.01)
_SWEEPS, _OVERSHOOT, _MOMENTUM = 600, 1.8, 0.97
_INFLATIONS, _INFLATION = 10, 1.12
_NOISE = 0.002  # A smaller difference between two scores means nothing.
_DIRECTIONS, _ROUGH_DIRECTIONS = 96, 24
_SAMPLED_SOURCES, _TARGETS_PER_SOURCE = 48, 64


class Plane(NamedTuple):
    """For all nodes a and b: t(a, b) >= hypot(x[a] - x[b], y[a] - y[b]) - margin_ms.

    The bound allows for float32 arithmetic. The map is warped, so `ms_per_metre` is its
    nominal scale and gives no bound.
    """

    x: Float32s  # Coordinates are whole milliseconds of driving.
    y: Float32s
    ms_per_metre: float
    margin_ms: int


class _Trips(NamedTuple):
    source: Int64s
    target: Int64s
    time_ms: Int32s

    def spans(self, x: Float64s, y: Float64s) -> Float64s:
        return np.hypot(x[self.source] - x[self.target], y[self.source] - y[self.target])


class _Map(NamedTuple):
    score: float
    places: Float64s  # [2, nodes]
    scale: float


def embed(network: Network) -> Plane:
    """Marking nodes stop-only moves no node on the map, so the bound holds over stops at them."""
    whole = network.passable()
    arrays = cached("plane", [whole.fingerprint, _REVISION], lambda: _tightest_plane(whole))
    kept = whole.node_id.get_indexer(network.node_id) if network.uncut else slice(None)
    x, y = arrays["x"][kept], arrays["y"][kept]
    return Plane(x, y, arrays["scale"].item(), arrays["margin_ms"].item())


def _tightest_plane(network: Network) -> Arrays:
    roads = road_arcs(network)
    with task("Fitting the lower bound"):
        best = _fit(roads, np.array([network.x, network.y]))
        x, y = np.rint(best.places).astype(np.float32)
        # A line is at most this much longer than its shadow on the closest of the directions.
        stretch = (1 + 1e-5) / math.cos(math.pi / _DIRECTIONS)
        excess_ms = _greatest_excess(roads, np.array([x, y], np.float64) * stretch, _DIRECTIONS)
    # One millisecond for the rounding of the shadows, and one for a caller's own.
    return {"x": x, "y": y, "scale": np.array(best.scale), "margin_ms": np.array(excess_ms + 2)}


def _fit(roads: Arcs, metres: Float64s) -> _Map:
    # A straight line bounds both directions, so only the quicker of the two matters.
    tail, trips = tails_of(roads), _sample_trips(roads)
    ends = np.minimum(tail, roads.head), np.maximum(tail, roads.head)
    waves = in_waves(arcs_from(metres.shape[1], *ends, roads.time_ms))

    def relaxed(start: _Map, factor: float, overshoot: float, momentum: float) -> _Map:
        cells = np.clip(start.places * factor, -FAR / 2, FAR / 2).T.ravel()
        shorten_arcs(waves, cells, _SWEEPS, overshoot, momentum)
        places = cells.reshape(-1, 2).T.copy()
        score, shrink = _best_shrink(roads, trips, places)
        return _Map(score, places * shrink, start.scale * factor * shrink)

    span_m = trips.spans(*metres)
    paces = trips.time_ms[span_m > 0] / span_m[span_m > 0]
    quickest_pace = float(np.quantile(paces, 0.01)) if len(paces) else 1.0
    best = true_map = _Map(-math.inf, metres - np.median(metres, axis=1, keepdims=True), 1.0)
    for factor in _SCALES:
        tried = relaxed(true_map, factor * quickest_pace, _OVERSHOOT, 0.0)
        if tried.score < best.score - _NOISE:
            break
        best = tried if tried.score > best.score else best
    # Where speeds differ, inflating the map lets slow districts grow while fast roads stay short.
    for _ in range(_INFLATIONS):
        tried = relaxed(best, _INFLATION, 1.0, _MOMENTUM)
        if tried.score < best.score + _NOISE:
            break
        best = tried
    return best


def in_waves(arcs: Arcs) -> Waves:
    wave = number_waves(arcs)
    order, ends = np.argsort(wave, kind="stable"), np.cumsum(np.bincount(wave), dtype=np.int32)
    return Waves(ends, tails_of(arcs)[order], arcs.head[order], arcs.time_ms[order].astype(float))


def _sample_trips(arcs: Arcs) -> _Trips:
    """Trips of every scale, from a neighbourhood to the whole network."""
    nodes, random = len(arcs.first_out) - 1, np.random.default_rng(0)
    parts = []
    for source in random.integers(nodes, size=_SAMPLED_SOURCES):
        times = times_from(arcs, [source])
        ranks = nodes ** random.uniform(0.5, 1, _TARGETS_PER_SOURCE)
        by_time = np.sort(times.astype(np.int64) * nodes + np.arange(nodes))
        targets = by_time[np.minimum(ranks.astype(np.int64), nodes - 1)] % nodes
        targets = targets[times[targets] > 0]
        parts.append((np.full(len(targets), source), targets, times[targets]))
    return _Trips(*map(np.concatenate, zip(*parts, strict=True)))


def _best_shrink(arcs: Arcs, trips: _Trips, places: Float64s) -> tuple[float, float]:
    """The mean share of a trip's time that the bound reaches, at the best further scaling."""
    spans, best = trips.spans(*places), (-math.inf, 1.0)
    for shrink in _SHRINKS:
        margin_ms = _greatest_excess(arcs, places * shrink, _ROUGH_DIRECTIONS)
        score = float(np.sum((spans * shrink - margin_ms) / trips.time_ms)) / max(1, len(spans))
        if score <= best[0]:
            break
        best = (score, shrink)
    return best


def _greatest_excess(arcs: Arcs, places: Float64s, directions: int) -> int:
    """The most by which the way from any node to any other, along a direction, exceeds its time.

    Every node starts one search at its own position along the direction. A node that is reached
    before its own start lies further from some other node than the drive takes.
    """
    tail, head, excess_ms = tails_of(arcs).astype(np.intp), arcs.head.astype(np.intp), 0
    flood = new_flood(arcs, np.empty(places.shape[1], np.int32))
    for angle in np.linspace(0, 2 * math.pi, directions, endpoint=False):
        along = places[0] * math.cos(angle) + places[1] * math.sin(angle)
        flood.best[:] = start = np.rint(along - along.min()).astype(np.int32)
        ahead = tail[start.take(tail) + arcs.time_ms < start.take(head)]
        lower_from(arcs, flood, ahead[np.diff(ahead, prepend=-1) > 0].astype(np.int32))
        excess_ms = max(excess_ms, int((start - flood.best).max()))
    return excess_ms
