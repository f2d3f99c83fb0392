"""Carpools on a road network: instances made from trips, and the drives that people make alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hopline.carpool.instance import Instance, opens
from hopline.carpool.random_study import with_windows
from hopline.carpool.settings import MOST_STOPS, CarpoolSettings
from hopline.formats.networks.loading import load_network
from hopline.formats.text import cells
from hopline.formats.trips.resampling import load_resampled
from hopline.kernels.arrays import Float64s, Int32s, Int64s
from hopline.kernels.carpool.routes import path_lengths, quickest_detours
from hopline.network.arcs import nearest_source, road_arcs, two_way_arcs
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.graph import Network
from hopline.network.points import choose_points
from hopline.network.stop_only import allowed_drives, shortcut_ms
from hopline.support.errors import InputError
from hopline.support.progress import task

_DEFAULT_STOPS = 300
_REVISION = 1


def drives_between(network: Network, stops: Int32s) -> tuple[Int64s, Float64s]:
    """The milliseconds and metres of the quickest drive from each stop to each."""

    def build() -> Arrays:
        drives = allowed_drives(network)
        first_out, head, arc_ms = drives.arcs
        shape = (len(first_out) - 1,) * 2
        matrix = csr_array((arc_ms.astype(np.float64), head, first_out), shape=shape, copy=True)
        roads, original = road_arcs(network), drives.original()
        time_ms, metres = np.zeros((2, len(stops), len(stops)))
        with task("Routing between stops", len(stops)) as advance:
            for row, stop in enumerate(stops):
                times, before = dijkstra(
                    matrix, indices=drives.start[stop], return_predecessors=True
                )
                before = np.where(before < 0, -1, original[np.maximum(before, 0)])
                before[stop] = -1
                time_ms[row] = times[stops]
                metres[row] = path_lengths(*roads[:2], lengths, before, np.array(stops))
                advance(1)
        return {"time_ms": time_ms.astype(np.int64), "metres": np.rint(metres)}

    lengths = np.array(network.length_m)
    arrays = cached("stop-drives", [network.fingerprint, lengths, stops, _REVISION], build)
    return arrays["time_ms"], arrays["metres"]


def candidate_routes(
    time_ms: Int64s, origin: Int64s, destination: Int64s, via: str, count: int
) -> Int64s:
    """[trip, route, 4] stops, with -1 for none: the `count` quickest for each number in `via`.

    A route that does not exist, for want of stops, is -1 throughout.
    """
    pairs, pair_of_trip = np.unique(origin * len(time_ms) + destination, return_inverse=True)
    sources, targets = np.divmod(pairs, len(time_ms))
    kinds = []
    for stops in map(int, via.split(",")):
        middle = np.full((len(pairs), count if stops else 1, 2), -1)
        if stops:
            quickest_detours(time_ms, sources, targets, stops == 2, middle)
        routes = np.empty((*middle.shape[:2], 4), np.int64)
        routes[..., 0], routes[..., 1:3], routes[..., 3] = (
            sources[:, None],
            middle,
            targets[:, None],
        )
        routes[(middle >= 0).sum(axis=2) < stops] = -1
        kinds.append(routes)
    return np.concatenate(kinds, axis=1)[pair_of_trip]


def _along_routes(between: Float64s | Int64s, stop: Int64s, offers: pd.DataFrame) -> Float64s:
    """The sum over the legs from each route's start to each of its stops."""
    starts = opens(offers, "offer_id", "route")
    total = np.cumsum(between[np.roll(stop, 1), stop] * ~starts, dtype=np.float64)
    return np.asarray(total - total[starts][np.cumsum(starts) - 1])


def from_trips(settings: CarpoolSettings) -> Instance:
    """Move each trip's ends to their nearest stops, and make it an offer or a request."""
    options = settings.road_options()
    network = load_network(settings.network, options)
    demand = load_resampled(settings.trips, network, options, settings)
    usable = demand.table[demand.table["skip_reason"] == ""]
    ends = usable[["origin", "destination"]].to_numpy()
    weights = np.bincount(ends.ravel(), minlength=network.node_count).astype(np.float64)
    # The seed draws the drivers and leaves the stops, so that runs of a sweep share them.
    stops = choose_points(network, settings.stops or _DEFAULT_STOPS, weights=weights)
    _, nearest = nearest_source(two_way_arcs(road_arcs(network)), stops)
    origin, destination = nearest[ends].astype(np.int64).T
    time_ms, metres = drives_between(network, stops)
    stop_ids = network.node_id[stops]
    start_ms = usable["request_ms"].to_numpy()
    trips = pd.DataFrame(
        {
            "request_id": usable["request_id"].array,
            "announce_s": (start_ms - round(settings.lead_time * 1000)) / 1000,
            "origin": stop_ids[origin],
            "destination": stop_ids[destination],
            "earliest_s": start_ms / 1000,
            "direct_s": time_ms[origin, destination] / 1000,
            "direct_m": metres[origin, destination],
        }
    )
    drives = np.random.default_rng(settings.seed).random(len(trips)) < settings.driver_share
    moves = origin != destination
    drivers, riders = np.flatnonzero(drives & moves), np.flatnonzero(~drives & moves)
    # The search takes it that a further stop never saves time. The same addition to every leg
    # makes that so where stop-only nodes are short cuts, and leaves the routes in their order.
    legs_ms = time_ms + shortcut_ms(network)
    routes = candidate_routes(
        legs_ms, origin[drivers], destination[drivers], settings.via, settings.routes
    )
    driver, route, _ = np.nonzero(routes >= 0)
    if not len(driver) or not len(riders):
        raise InputError(
            f"the {np.count_nonzero(moves):,} trips between {len(stops):,} stops give no "
            f"{'request' if len(driver) else 'offer'}; use more trips or more stops"
        )
    stop, of_row = routes[routes >= 0], trips.iloc[drivers[driver]].reset_index(drop=True)
    offers = pd.DataFrame(
        {
            "offer_id": of_row["request_id"],
            "route": route,
            "announce_s": of_row["announce_s"],
            "seats": settings.seats,
            "stop": stop_ids[stop],
        }
    )
    offers["time_s"] = (start_ms[drivers[driver]] + _along_routes(time_ms, stop, offers)) / 1000
    offers["distance_m"] = _along_routes(metres, stop, offers)
    offers[["direct_s", "direct_m"]] = of_row[["direct_s", "direct_m"]]
    requests = with_windows(trips.iloc[riders], settings.flexibility, settings.max_delay)
    left_out = (
        f"of {len(demand.table):,} trips, left out {len(demand.table) - len(usable):,} unusable "
        f"and {np.count_nonzero(~moves):,} whose ends share a stop"
    )
    return Instance(offers, requests, (*network.notes, *demand.notes, left_out))


def with_road_drives(instance: Instance, settings: CarpoolSettings) -> Instance:
    """Add the distances and direct drives that the tables lack, for stops that are nodes."""
    network = load_network(settings.network, settings.road_options())
    offers, requests = instance.offers.copy(), instance.requests.copy()
    usable = (requests["skip_reason"] == "").to_numpy()
    ids = [offers["stop"], requests["origin"][usable], requests["destination"][usable]]
    nodes = [cells.positions(network.node_id, column) for column in ids]
    for column, found in zip(ids, nodes, strict=True):
        if (found < 0).any():
            raise InputError(f"stop '{column[found < 0].iloc[0]}' is not a node of {network.name}")
    stops = np.unique(np.concatenate(nodes)).astype(np.int32)
    if len(stops) > MOST_STOPS:
        raise InputError(
            f"{len(stops):,} stops are more than the {MOST_STOPS:,} that are routed between; "
            "give the columns direct_s, direct_m and distance_m in place of a network"
        )
    time_ms, metres = drives_between(network, stops)
    stop, origin, destination = (np.searchsorted(stops, found) for found in nodes)
    if "distance_m" not in offers:
        offers["distance_m"] = _along_routes(metres, stop, offers)
    by_offer = pd.Series(stop).groupby(np.cumsum(opens(offers, "offer_id")))
    for name, between in (("direct_s", time_ms / 1000), ("direct_m", metres)):
        if name not in offers:
            offers[name] = between[by_offer.transform("first"), by_offer.transform("last")]
        if name not in requests:
            requests.loc[usable, name] = between[origin, destination]
    return replace(instance, offers=offers, requests=requests, notes=instance.notes + network.notes)
