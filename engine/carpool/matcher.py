"""Owns the tables that the carpool kernels work on, and grows them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hopline.carpool.rules import Rules
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.carpool import market as records
from hopline.kernels.carpool.events import handle_events
from hopline.kernels.carpool.market import NEVER, NONE, UNLIMITED, Market, Records
from hopline.options import milliseconds

FIRST_LABEL_ROOM = 1 << 16


def to_milliseconds(seconds: ArrayLike) -> Int64s:
    """Rounded, with infinity as NEVER."""
    return np.rint(np.clip(np.asarray(seconds, float) * 1000, -NEVER, NEVER)).astype(np.int64)


def _with_room(table: NDArray[Any], rows: int) -> NDArray[Any]:
    if rows <= len(table):
        return table
    larger = np.zeros((max(rows, 2 * len(table)), *table.shape[1:]), table.dtype)
    larger[: len(table)] = table
    return larger


def _heap(rows: int) -> Int64s:
    return np.zeros((rows + 1, 2), np.int64)


def _empty_index(labels: int, items: int, stops: int) -> dict[str, NDArray[Any]]:
    return {
        "lists": np.zeros((stops, 3), records.LIST),
        "items": np.zeros(items, records.ITEM),
        "labels": np.zeros(labels, records.LABEL),
        "buckets": np.full(2 * labels, NONE, np.int32),
        "frontier": _heap(labels),
        "doomed": np.zeros(labels, np.int32),
        "frames": np.zeros(labels // 4, records.FRAME),
    }


class Matcher:
    """Offers and requests are numbered as they are added, and must be announced in that order."""

    def __init__(self, rules: Rules) -> None:
        control = np.zeros(1, records.CONTROL)
        control["now"], control["free_label"] = -NEVER, NONE
        control["scratch"] = rules.search == "scratch"
        control["transfer_time"] = milliseconds(rules.transfer_time)
        control["max_wait"] = NEVER if rules.max_wait is None else milliseconds(rules.max_wait)
        control["max_hops"] = rules.max_hops or UNLIMITED
        control["hop_step"] = rules.max_hops is not None
        self.offer_count = self.request_count = self.leg_count = 0
        self.market = Market(
            control=control,
            legs=np.zeros(0, records.LEG),
            offers=np.zeros(0, records.OFFER_RECORD),
            requests=np.zeros(0, records.REQUEST_RECORD),
            rides=np.zeros(0, records.RIDE),
            departing=_heap(0),
            expiring=_heap(0),
            matchable=_heap(0),
            touched=np.zeros(0, np.int32),
            **_empty_index(FIRST_LABEL_ROOM, 4 * FIRST_LABEL_ROOM, stops=0),
        )

    def count(self, name: str) -> int:
        return int(self.market.control[name][0])

    @property
    def rides(self) -> Records:
        return self.market.rides[: self.count("ride_count")]

    def _reserve(self, **rows: int) -> None:
        grown = {name: _with_room(getattr(self.market, name), n) for name, n in rows.items()}
        self.market = self.market._replace(**grown)

    def add_offers(
        self, stop: Int64s, time: Int64s, opens_route: Bools, opens_offer: Bools, seats: Int64s
    ) -> None:
        """Store offers given as a row per stop of a route, in driving order."""
        rows = np.flatnonzero(~opens_route) - 1  # each leg's first row
        firsts = np.flatnonzero(opens_offer[rows])
        old_legs, old_offers = self.leg_count, self.offer_count
        self.leg_count += len(rows)
        self.offer_count += len(firsts)
        self._reserve(
            legs=self.leg_count,
            departing=self.leg_count + 1,
            offers=self.offer_count,
            lists=int(stop.max(initial=-1)) + 1,
        )
        legs = self.market.legs[old_legs : self.leg_count]
        legs["source"], legs["target"] = stop[rows], stop[rows + 1]
        legs["departure"], legs["arrival"] = time[rows], time[rows + 1]
        legs["seats"], legs["final"] = seats[rows], np.append(opens_route, True)[rows + 2]
        legs["route"] = old_legs + np.maximum.accumulate(np.arange(len(rows)) * opens_route[rows])
        legs["offer"] = old_offers + np.cumsum(opens_offer[rows]) - 1
        offers = self.market.offers[old_offers : self.offer_count]
        offers["first_leg"] = old_legs + firsts
        offers["end_leg"] = old_legs + np.append(firsts, len(rows))[1:]
        offers["route"] = offers["newest_ride"] = NONE

    def add_requests(self, origin: Int64s, destination: Int64s, limits: Int64s) -> None:
        """`limits` has a row of earliest, latest departure and latest arrival per request."""
        first = self.request_count
        count = self.request_count = first + len(origin)
        self._reserve(
            requests=count,
            touched=count,
            rides=2 * count,
            matchable=count + 1,
            expiring=2 * count + 1,
            lists=int(max(origin.max(initial=-1), destination.max(initial=-1))) + 1,
        )
        riders = self.market.requests[first:count]
        riders["origin"], riders["destination"] = origin, destination
        riders["earliest"], riders["latest_departure"], riders["latest_arrival"] = limits.T
        for link in ("onward_leg", "newest_ride", "root", "lost"):
            riders[link] = NONE

    def handle(self, events: Records) -> None:
        while True:
            events = events[handle_events(self.market, events) :]
            if not self.count("overflow"):
                return
            self._enlarge_index()

    def _enlarge_index(self) -> None:
        market = self.market
        index = _empty_index(2 * len(market.labels), 2 * len(market.items), len(market.lists))
        self.market = market._replace(**index)
        self._reserve(rides=2 * self.count("ride_count") + 16)
