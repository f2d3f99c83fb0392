"""Owns the tables that the carpool kernels work on, and grows them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hopline.carpool.rules import Rules
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.carpool import market as records
from hopline.kernels.carpool.events import handle_events
from hopline.kernels.carpool.market import BLOCK, NEVER, NONE, UNLIMITED, Market, Records
from hopline.settings.base import milliseconds

FIRST_LABEL_ROOM = 1 << 16


def to_milliseconds(seconds: ArrayLike) -> Int64s:
    """Rounded, with infinity as NEVER."""
    return np.asarray(np.rint(np.clip(np.asarray(seconds, float) * 1000, -NEVER, NEVER)), np.int64)


def _with_room(table: NDArray[Any], rows: int) -> NDArray[Any]:
    if rows <= len(table):
        return table
    larger = np.zeros((max(rows, 2 * len(table)), *table.shape[1:]), table.dtype)
    larger[: len(table)] = table
    return larger


def _heap(rows: int) -> Int64s:
    return np.zeros((rows + 1, 2), np.int64)


def _empty_index(labels: int, columns: int, stops: int) -> dict[str, NDArray[Any]]:
    return {
        "lists": np.zeros((stops, 2), records.LIST),
        "items": np.zeros(2 * labels, records.ITEM),
        "labels": np.zeros(labels, records.LABEL),
        "spare_labels": np.arange(labels - 1, -1, -1, dtype=np.int32),
        "spare_columns": np.arange(columns - 1, -1, -1, dtype=np.int32),
        "soonest": np.full((stops, columns), records.UNREACHED, np.int32),
        "heads": np.zeros((stops, columns), np.int32),
        "reached": np.zeros((columns, stops), np.int32),
        "owners": np.zeros(columns, np.int32),
        "deadlines": np.zeros(columns, np.int32),
        "keen": np.zeros(columns, np.bool_),
        "frontier": _heap(labels),
        "groups": np.zeros(labels + columns, np.int32),
        "aboard": np.zeros(columns, np.int32),
        "frames": np.zeros(labels // 4, records.FRAME),
    }


class Matcher:
    """Offers and requests are numbered as they are added, and must be announced in that order."""

    def __init__(self, rules: Rules) -> None:
        control = np.zeros(1, records.CONTROL)
        control["now"], control["overflow"] = -NEVER, True  # the index is yet to be built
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
            rides=np.zeros(FIRST_LABEL_ROOM // 4, records.RIDE),
            departing=_heap(0),
            expiring=_heap(0),
            matchable=_heap(0),
            stale=np.zeros(0, np.int32),
            **_empty_index(FIRST_LABEL_ROOM, BLOCK, stops=0),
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
        self._reserve(legs=self.leg_count, departing=self.leg_count + 1, offers=self.offer_count)
        self._reserve_stops(stop)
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
            stale=count,
            rides=2 * count,
            matchable=count + 1,
            expiring=2 * count + 1,
        )
        self._reserve_stops(np.append(origin, destination))
        riders = self.market.requests[first:count]
        riders["strict"] = self.count("hop_step")
        riders["origin"], riders["destination"] = origin, destination
        riders["earliest"], riders["latest_departure"], riders["latest_arrival"] = limits.T
        for link in ("onward_leg", "newest_ride", "column"):
            riders[link] = NONE

    def handle(self, events: Records) -> None:
        while True:
            events = events[handle_events(self.market, events) :]
            if not self.count("overflow"):
                return
            self._enlarge_index()

    def _replace_index(self, labels: int, columns: int, stops: int) -> None:
        self.market = self.market._replace(**_empty_index(labels, columns, stops))
        self.market.control["overflow"] = True

    def _reserve_stops(self, used: Int64s) -> None:
        needed, (stops, columns) = int(used.max(initial=-1)) + 1, self.market.soonest.shape
        if needed > stops:
            self._replace_index(len(self.market.labels), columns, max(needed, stops + stops // 4))

    def _enlarge_index(self) -> None:
        labels, (stops, columns) = len(self.market.labels), self.market.soonest.shape
        if self.count("spare_columns") == 0:
            # An odd number of blocks keeps a column from crowding into a few cache sets.
            columns = BLOCK * (columns * 3 // (2 * BLOCK) + 1 | 1)
        else:
            labels *= 2
        self._replace_index(labels, columns, stops)
        self._reserve(rides=self.count("ride_count") + len(self.market.frames))
