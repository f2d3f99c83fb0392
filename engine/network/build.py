"""From a network as it was read to one that the engine can trust."""

from dataclasses import replace

import numpy as np

from hopline.kernels.arrays import FAR, Bools, Float64s, Int64s
from hopline.network.curve import hilbert_order
from hopline.network.cut_off import without_cut_off
from hopline.network.graph import Network, RawNetwork
from hopline.network.projection import LON_LAT, metric_crs, transform
from hopline.support.errors import InputError

DEFAULT_SPEED_KMH = 30.0
_FAR_HOURS = FAR // 3_600_000


def build_network(raw: RawNetwork, speed_kmh: float | None = None) -> Network:
    """Project, clean and renumber `raw`. `speed_kmh` replaces the times and speeds of the file."""
    notes = list(raw.notes)
    kept = _largest_component(raw, notes)
    x, y, crs = _metres(raw, kept)
    arcs = np.flatnonzero(kept[raw.source] & kept[raw.target])
    loops = raw.source[arcs] == raw.target[arcs]
    if loops.any():
        notes.append(f"dropped {_count(loops.sum(), 'loop')}")
        arcs = arcs[~loops]

    rank = np.cumsum(kept) - 1
    source, target = rank[raw.source[arcs]], rank[raw.target[arcs]]
    straight_m = np.hypot(x[source] - x[target], y[source] - y[target])
    length_m = _lengths(raw.length_m[arcs], straight_m, notes)
    time_ms = np.rint(1000 * _seconds(raw, arcs, length_m, speed_kmh, notes))

    order = hilbert_order(x, y)
    number = np.empty(len(order), np.int32)
    number[order] = np.arange(len(order))
    pair = number[source].astype(np.int64) * len(order) + target
    chosen = _quickest_of_each_pair(pair, time_ms, length_m)
    if len(chosen) < len(arcs):
        notes.append(
            f"dropped {_count(len(arcs) - len(chosen), 'parallel arc')}; kept the quickest"
        )
    _refuse_endless_arcs(raw, arcs[chosen], time_ms[chosen])

    degree = np.bincount(number[source[chosen]], minlength=len(order))
    stop_only = np.zeros(len(kept), np.bool_) if raw.stop_only is None else raw.stop_only
    network = Network(
        name=raw.name,
        node_id=raw.node_id[np.flatnonzero(kept)[order]],
        file_rank=order.astype(np.int32),
        x=x[order],
        y=y[order],
        crs=crs,
        first_out=np.concatenate([[0], np.cumsum(degree)]).astype(np.int32),
        head=number[target[chosen]],
        time_ms=time_ms[chosen].astype(np.int32),
        length_m=length_m[chosen],
        stop_only=stop_only[kept][order],
        walking=raw.walking,
        notes=tuple(notes),
        nodes_read=_road_nodes(raw),
    )
    _refuse_endless_paths(network.passable())
    if network.stop_only.any():
        network = _with_stop_only_rule(network)
    return network


def _with_stop_only_rule(whole: Network) -> Network:
    network, notes = without_cut_off(whole), list(whole.notes)
    if dropped := whole.node_count - network.node_count:
        nodes = _count(dropped, "node")
        notes.append(f"dropped {nodes} that can be reached or left only through a stop-only node")
    if stops := network.stop_only.sum():
        nodes = _count(stops, "stop-only node")
        notes.append(f"drives may begin or end at {nodes}, but never pass through")
    _refuse_endless_paths(network)
    return replace(network, notes=tuple(notes))


def _count(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _usable(values: Float64s) -> Bools:
    return np.isfinite(values) & (values >= 0)


def _road_nodes(raw: RawNetwork) -> int:
    """How many nodes were read, without those that only footpaths and rails lead to."""
    if not raw.had_paths:
        return len(raw.node_id)
    return int(np.count_nonzero(np.bincount(np.append(raw.source, raw.target))))


def _largest_component(raw: RawNetwork, notes: list[str]) -> Bools:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    nodes = len(raw.node_id)
    if nodes == 0 or len(raw.source) == 0:
        raise InputError(f"{raw.name}: the network has no {'arcs' if nodes else 'nodes'}")
    links = csr_array((np.ones(len(raw.source)), (raw.source, raw.target)), shape=(nodes, nodes))
    _, component = connected_components(links, connection="strong")
    # Of equally large parts, the one that starts first in the file.
    kept: Bools = component == component[np.argmax(np.bincount(component)[component])]
    size = int(kept.sum())
    if size < 2:
        raise InputError(
            f"{raw.name}: no two nodes can reach each other; a two-way road needs an arc each "
            "way, and setting 'two_way' (--two-way) adds the ways back"
        )
    if size < (nodes := _road_nodes(raw)):
        hint = "; does each two-way road have an arc each way?" if 2 * size < nodes else ""
        notes.append(f"kept the largest strongly connected part: {size:,} of {nodes:,} nodes{hint}")
    return kept


def _metres(raw: RawNetwork, kept: Bools) -> tuple[Float64s, Float64s, str | None]:
    def refuse(unusable: Bools, cause: str) -> None:
        if unusable.any():
            node = np.flatnonzero(kept)[np.argmax(unusable)]
            place = f"({raw.x[node]:g}, {raw.y[node]:g})"
            raise InputError(f"{raw.name}: node {raw.node_id[node]} at {place} {cause}")

    x, y = np.asarray(raw.x, np.float64)[kept], np.asarray(raw.y, np.float64)[kept]
    refuse(~np.isfinite(x) | ~np.isfinite(y), "has no usable coordinates")
    if raw.crs is None:
        refuse(np.maximum(np.abs(x), np.abs(y)) > 1e9, "is too far out to be in metres")
        return x, y, None
    if raw.crs == LON_LAT:
        refuse((np.abs(x) > 360) | (np.abs(y) > 90), "is not a longitude and a latitude")
    try:
        crs = metric_crs(x, y, raw.crs)
    except InputError as error:
        raise InputError(f"{raw.name}: {error}") from None
    x, y = transform(x, y, raw.crs, crs)
    refuse(~(np.maximum(np.abs(x), np.abs(y)) < 1e9), f"lies outside the area of {crs}")
    return x, y, crs


def _lengths(given_m: Float64s, straight_m: Float64s, notes: list[str]) -> Float64s:
    usable = _usable(given_m)
    if np.isnan(given_m).all():
        notes.append("the arcs have no lengths; took straight lines")
    elif not usable.all():
        arcs = _count((~usable).sum(), "arc")
        notes.append(f"took the straight line for {arcs} of missing or impossible length")
    return np.where(usable, given_m, straight_m)


def _seconds(
    raw: RawNetwork, arcs: Int64s, length_m: Float64s, speed_kmh: float | None, notes: list[str]
) -> Float64s:
    if speed_kmh is not None:
        if _usable(raw.time_s[arcs]).any():
            notes.append(f"replaced the network's own times with {speed_kmh:g} km/h on every arc")
        return length_m * 3.6 / speed_kmh
    given_s, own_kmh = raw.time_s[arcs], raw.speed_kmh[arcs]
    own_kmh = np.where(_usable(own_kmh) & (own_kmh > 0), own_kmh, np.nan)
    seconds = np.where(_usable(given_s), given_s, length_m * 3.6 / own_kmh)
    unknown = np.isnan(seconds)
    if (overruled := ~_usable(given_s) & ~np.isnan(given_s) & ~unknown).any():
        notes.append(f"timed {_count(overruled.sum(), 'arc')} of impossible time by their speed")
    if not unknown.any():
        return seconds
    moving = (seconds > 0) & (length_m > 0)
    typical_kmh = DEFAULT_SPEED_KMH
    if moving.any():
        typical_kmh = float(np.median(length_m[moving] * 3.6 / seconds[moving]))
    if unknown.all():
        notes.append(
            f"the arcs have no usable times or speeds; took {typical_kmh:g} km/h (setting 'speed' "
            "names another, and 'columns' maps travel_time or speed)"
        )
    else:
        repaired = _count(unknown.sum(), "arc")
        notes.append(f"took {typical_kmh:.0f} km/h for {repaired} of missing or impossible time")
    return np.where(unknown, length_m * 3.6 / typical_kmh, seconds)


def _quickest_of_each_pair(pair: Int64s, time_ms: Float64s, length_m: Float64s) -> Int64s:
    """One arc for each value of `pair`, in its order: the quickest, and of those the shortest."""
    order: Int64s = np.argsort(pair)
    repeats = np.diff(pair[order], prepend=-1) == 0
    parallel = repeats | np.append(repeats[1:], False)
    rivals = order[parallel]
    order[parallel] = rivals[np.lexsort((length_m[rivals], time_ms[rivals], pair[rivals]))]
    return np.compress(~repeats, order)


def _refuse_endless_arcs(raw: RawNetwork, arcs: Int64s, time_ms: Float64s) -> None:
    if time_ms.max() >= FAR:
        arc = arcs[np.argmax(time_ms)]
        raise InputError(
            f"{raw.name}: the arc from {raw.node_id[raw.source[arc]]} to "
            f"{raw.node_id[raw.target[arc]]} takes {time_ms.max() / 3.6e6:,.0f} hours, and the "
            f"limit is {_FAR_HOURS}; check its units, or remove it if the road is closed"
        )


def _refuse_endless_paths(network: Network) -> None:
    from scipy.sparse.csgraph import dijkstra

    if network.time_ms.sum(dtype=np.int64) < FAR:
        return
    # No path is longer than the longest way into one node plus the longest way out of it.
    off_centre = np.hypot(network.x - network.x.mean(), network.y - network.y.mean())
    centre = np.argmin(np.where(network.stop_only, np.inf, off_centre))
    longest_ms = 0.0
    for arcs in (network.matrix(), network.matrix().T.tocsr()):
        arcs.data[np.repeat(network.stop_only, np.diff(arcs.indptr))] = np.inf
        longest_ms += dijkstra(arcs, indices=centre).max()
    if longest_ms >= FAR:
        raise InputError(
            f"{network.name}: crossing the network takes up to {longest_ms / 3.6e6:,.0f} hours, "
            f"and the limit is {_FAR_HOURS}; check the units of its lengths, times and speeds"
        )
