"""Owns the tables that the carpool kernels work on, and grows them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hopline.carpool.rules import Rules
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.carpool.events import handle_events
from hopline.kernels.carpool.market import (
    BLOCK,
    NEVER,
    NONE,
    UNLIMITED,
    UNREACHED,
    Control,
    Frame,
    Item,
    Label,
    Leg,
    List,
    Market,
    Offer,
    Request,
    Ride,
)
from hopline.kernels.compiler.address_table import address_table
from hopline.settings.base import milliseconds

FIRST_LABEL_ROOM = 1 << 16


def to_milliseconds(seconds: ArrayLike) -> Int64s:
    """Rounded, with infinity as NEVER."""
    return np.asarray(np.rint(np.clip(np.asarray(seconds, float) * 1000, -NEVER, NEVER)), np.int64)


def _enlarged(table: NDArray[Any], rows: int) -> NDArray[Any]:
    larger = np.zeros((max(rows, 2 * len(table)), *table.shape[1:]), table.dtype)
    larger[: len(table)] = table
    return larger


def _table(rows: int, width: int) -> Int64s:
    return np.zeros((rows, width), np.int64)


def _heap(rows: int) -> Int64s:
    return _table(rows, 2)


def _empty_index(labels: int, columns: int, stops: int) -> dict[str, NDArray[Any]]:
    return {
        "lists": np.zeros((stops, 2, List.WIDTH), np.int32),
        "items": _table(2 * labels, Item.WIDTH),
        "labels": _table(labels, Label.WIDTH),
        "spare_labels": np.arange(labels - 1, -1, -1, dtype=np.int32),
        "spare_columns": np.arange(columns - 1, -1, -1, dtype=np.int32),
        "soonest": np.full((stops, columns), UNREACHED, np.int32),
        "heads": np.zeros((stops, columns), np.int32),
        "reached": np.zeros((columns, stops), np.int32),
        "owners": np.zeros(columns, np.int32),
        "deadlines": np.zeros(columns, np.int32),
        "keen": np.zeros(columns, np.int32),
        "frontier": _heap(labels),
        "groups": np.zeros(labels + columns, np.int32),
        "aboard": np.zeros(columns, np.int32),
        "frames": np.zeros((labels // 4, Frame.WIDTH), np.int32),
    }


class Matcher:
    """Offers and requests are numbered as they are added, and must be announced in that order."""

    def __init__(self, rules: Rules) -> None:
        control = np.zeros(Control.WIDTH, np.int64)
        control[Control.NOW] = -NEVER
        control[Control.OVERFLOW] = True  # the index is yet to be built
        control[Control.SCRATCH] = rules.search == "scratch"
        control[Control.TRANSFER_TIME] = milliseconds(rules.transfer_time)
        control[Control.MAX_WAIT] = (
            NEVER if rules.max_wait is None else milliseconds(rules.max_wait)
        )
        control[Control.MAX_HOPS] = rules.max_hops or UNLIMITED
        control[Control.HOP_STEP] = rules.max_hops is not None
        self.offer_count = self.request_count = self.leg_count = 0
        self.market = Market(
            control=control,
            legs=_table(0, Leg.WIDTH),
            offers=_table(0, Offer.WIDTH),
            requests=_table(0, Request.WIDTH),
            rides=_table(FIRST_LABEL_ROOM // 4, Ride.WIDTH),
            departing=_heap(0),
            expiring=_heap(0),
            matchable=_heap(0),
            stale=np.zeros(0, np.int32),
            **_empty_index(FIRST_LABEL_ROOM, BLOCK, stops=0),
        )
        self._addresses = address_table(self.market)

    def count(self, column: int) -> int:
        """A column of `Control`."""
        return int(self.market.control[column])

    @property
    def work(self) -> dict[str, int]:
        return {
            "labels_set": self.count(Control.LABELS_SET),
            "recomputations": self.count(Control.RECOMPUTATIONS),
        }

    @property
    def rides(self) -> Int64s:
        return self.market.rides[: self.count(Control.RIDES)]

    def _replace(self, **tables: NDArray[Any]) -> None:
        self.market = self.market._replace(**tables)
        self._addresses = address_table(self.market)

    def _reserve(self, **rows: int) -> None:
        for name, needed in rows.items():
            table = getattr(self.market, name)
            if needed > len(table):
                self._replace(**{name: _enlarged(table, needed)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy has its own tables, at other addresses."""
        vars(self).update(state)
        self._addresses = address_table(self.market)

    def add_offers(
        self, stop: Int64s, time: Int64s, opens_route: Bools, opens_offer: Bools, seats: Int64s
    ) -> None:
        """Store offers given as a row per stop of a route, in driving order."""
        rows = np.flatnonzero(~opens_route) - 1  # each leg's first row
        firsts = np.flatnonzero(opens_offer[rows])
        old_legs, old_offers = self.leg_count, self.offer_count
        self.leg_count += len(rows)
        self.offer_count += len(firsts)
        self._reserve(legs=self.leg_count, departing=self.leg_count, offers=self.offer_count)
        self._reserve_stops(stop)
        legs = self.market.legs[old_legs : self.leg_count]
        legs[:, Leg.SOURCE], legs[:, Leg.TARGET] = stop[rows], stop[rows + 1]
        legs[:, Leg.DEPARTURE], legs[:, Leg.ARRIVAL] = time[rows], time[rows + 1]
        legs[:, Leg.SEATS], legs[:, Leg.FINAL] = seats[rows], np.append(opens_route, True)[rows + 2]
        route_starts = np.arange(len(rows)) * opens_route[rows]
        legs[:, Leg.ROUTE] = old_legs + np.maximum.accumulate(route_starts)
        legs[:, Leg.OFFER] = old_offers + np.cumsum(opens_offer[rows]) - 1
        offers = self.market.offers[old_offers : self.offer_count]
        offers[:, Offer.FIRST_LEG] = old_legs + firsts
        offers[:, Offer.END_LEG] = old_legs + np.append(firsts, len(rows))[1:]
        offers[:, Offer.ROUTE] = offers[:, Offer.NEWEST_RIDE] = NONE

    def add_requests(self, origin: Int64s, destination: Int64s, limits: Int64s) -> None:
        """`limits` has a row of earliest, latest departure and latest arrival per request."""
        first = self.request_count
        count = self.request_count = first + len(origin)
        self._reserve(
            requests=count, stale=count, rides=2 * count, matchable=count, expiring=2 * count
        )
        self._reserve_stops(np.append(origin, destination))
        riders = self.market.requests[first:count]
        riders[:, Request.STRICT] = self.count(Control.HOP_STEP)
        riders[:, Request.ORIGIN], riders[:, Request.DESTINATION] = origin, destination
        riders[:, [Request.EARLIEST, Request.LATEST_DEPARTURE, Request.LATEST_ARRIVAL]] = limits
        riders[:, [Request.ONWARD_LEG, Request.NEWEST_RIDE, Request.COLUMN]] = NONE

    def handle(self, events: Int64s) -> None:
        """`events` has a row of `Event` each."""
        while True:
            events = events[handle_events(self._addresses.ctypes.data, events) :]
            if not self.count(Control.OVERFLOW):
                return
            self._enlarge_index()

    def _replace_index(self, labels: int, columns: int, stops: int) -> None:
        self._replace(**_empty_index(labels, columns, stops))
        self.market.control[Control.OVERFLOW] = True

    def _reserve_stops(self, used: Int64s) -> None:
        needed, (stops, columns) = int(used.max(initial=-1)) + 1, self.market.soonest.shape
        if needed > stops:
            self._replace_index(len(self.market.labels), columns, max(needed, stops + stops // 4))

    def _enlarge_index(self) -> None:
        labels, (stops, columns) = len(self.market.labels), self.market.soonest.shape
        if self.count(Control.SPARE_COLUMNS) == 0:
            # An odd number of blocks keeps a column from crowding into a few cache sets.
            columns = BLOCK * (columns * 3 // (2 * BLOCK) + 1 | 1)
        else:
            labels *= 2
        self._replace_index(labels, columns, stops)
        self._reserve(rides=self.count(Control.RIDES) + len(self.market.frames))
