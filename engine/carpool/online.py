"""Carpool matching one event at a time."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np

from hopline.carpool.matcher import Matcher, to_milliseconds
from hopline.carpool.rules import LATEST_TIME_S, Rules
from hopline.errors import InputError
from hopline.kernels.carpool import market as records
from hopline.kernels.carpool.market import NONE, UNLIMITED, Leg, Offer, Request, Ride

Route = Sequence[tuple[Hashable, float]]
Status = Literal["waiting", "booked", "expired", "cancelled"]
_STATUSES: dict[int, Status] = {
    records.WAITING: "waiting",
    records.BOOKED: "booked",
    records.EXPIRED: "expired",
    records.CANCELLED: "cancelled",
}


class Hop(NamedTuple):
    """A ride in one car."""

    offer_id: Hashable
    route: Hashable
    origin: Hashable
    departure_s: float
    destination: Hashable
    arrival_s: float


Bookings = dict[Hashable, tuple[Hop, ...] | None]


def _time(value: object, what: str, *, may_be_infinite: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        seconds = float(value)
        is_open_end = may_be_infinite and seconds == math.inf
        if abs(seconds) <= LATEST_TIME_S or is_open_end:
            return seconds
    raise InputError(f"{what} = {value!r} is not a time in seconds")


def _check_route(name: str, route: Route) -> list[tuple[Hashable, float]]:
    try:
        pairs = [(stop, time) for stop, time in route if isinstance(stop, Hashable)]
    except (TypeError, ValueError):
        pairs = []
    if len(pairs) < 2 or len(pairs) != len(route):
        raise InputError(f"{name}: a route is a list of at least two (stop, time_s) pairs")
    times = [_time(time, f"{name}: time_s") for _, time in pairs]
    if times != sorted(times):
        raise InputError(f"{name}: its times run backwards")
    return pairs


class Carpool:
    """A live matching agency. Offers and requests are announced at the time on its clock.

    An event returns the itineraries that it changed, by request id. A call that raises
    `InputError` changes nothing. `rules` are search, transfer_time, max_wait and max_hops.
    """

    def __init__(self, *, start_s: float = 0, **rules: Any) -> None:
        self._matcher = Matcher(Rules.checked(rules))
        self._now_s = _time(start_s, "start_s")
        self._stops: dict[Hashable, int] = {}
        self._offers: dict[Hashable, int] = {}
        self._requests: dict[Hashable, int] = {}
        self._request_ids: list[Hashable] = []
        self._legs: list[Hop] = []

    @property
    def now_s(self) -> float:
        return self._now_s

    def advance(self, time_s: float) -> None:
        """Move the clock. Legs that left before `time_s` and windows that closed before it go."""
        if _time(time_s, "time_s") < self._now_s:
            raise InputError(f"the clock is at {self._now_s} s and cannot go back to {time_s} s")
        self._now_s = float(time_s)
        self._handle(records.TICK, NONE)

    def add_offer(
        self, offer_id: Hashable, routes: Iterable[Route] | Mapping[Any, Route], seats: int = 1
    ) -> Bookings:
        """Announce a drive along one of `routes`: lists of (stop, time_s), named or numbered."""
        name = f"offer {offer_id!r}"
        if offer_id in self._offers:
            raise InputError(f"{name} has been announced before")
        if not (isinstance(seats, Integral) and 0 <= int(seats) <= UNLIMITED):
            raise InputError(f"{name}: seats = {seats!r} is not a whole number of at least 0")
        named = routes.items() if isinstance(routes, Mapping) else enumerate(routes)
        checked = {key: _check_route(f"{name}, route {key!r}", route) for key, route in named}
        if not checked:
            raise InputError(f"{name} has no route")
        rows = [row for route in checked.values() for row in route]
        self._matcher.add_offers(
            stop=np.array([self._stop(stop) for stop, _ in rows]),
            time=to_milliseconds([time for _, time in rows]),
            opens_route=np.concatenate([np.arange(len(r)) == 0 for r in checked.values()]),
            opens_offer=np.arange(len(rows)) == 0,
            seats=np.full(len(rows), seats),
        )
        for key, route in checked.items():
            self._legs += [
                Hop(offer_id, key, *route[i], *route[i + 1]) for i in range(len(route) - 1)
            ]
        self._offers[offer_id] = len(self._offers)
        return self._handle(records.OFFER, self._offers[offer_id])

    def add_request(
        self,
        request_id: Hashable,
        origin: Hashable,
        destination: Hashable,
        earliest_s: float,
        latest_departure_s: float,
        latest_arrival_s: float = math.inf,
    ) -> Bookings:
        """Announce a rider, who is booked now if possible and otherwise waits for offers."""
        name = f"request {request_id!r}"
        if request_id in self._requests:
            raise InputError(f"{name} has been announced before")
        limits = [
            _time(earliest_s, f"{name}: earliest_s"),
            _time(latest_departure_s, f"{name}: latest_departure_s", may_be_infinite=True),
            _time(latest_arrival_s, f"{name}: latest_arrival_s", may_be_infinite=True),
        ]
        if origin == destination:
            raise InputError(f"{name}: its origin is its destination")
        if min(limits) < limits[0]:
            raise InputError(f"{name}: its latest departure or arrival is before earliest_s")
        ends = np.array([self._stop(origin)]), np.array([self._stop(destination)])
        self._matcher.add_requests(*ends, to_milliseconds([limits]))
        self._requests[request_id] = len(self._request_ids)
        self._request_ids.append(request_id)
        return self._handle(records.REQUEST, self._requests[request_id])

    def withdraw_offer(self, offer_id: Hashable) -> Bookings:
        """Call off the legs that have not left, and match their riders again.

        A rider for whom nothing is found now maps to None, and waits if there is still time.
        """
        offer = self._find(self._offers, "offer", offer_id)
        market = self._matcher.market
        affected = []
        index = market.offers[offer, Offer.NEWEST_RIDE]
        while index != NONE:
            ride = market.rides[index]
            departures = market.legs[ride[Ride.FIRST] : ride[Ride.LAST] + 1, Leg.DEPARTURE]
            if (departures >= to_milliseconds(self._now_s)).any():
                affected.append(self._request_ids[ride[Ride.REQUEST]])
            index = ride[Ride.EARLIER_OF_OFFER]
        return dict.fromkeys(reversed(affected)) | self._handle(records.WITHDRAWAL, offer)

    def cancel_request(self, request_id: Hashable) -> Bookings:
        """Stop waiting, or give up the seats on legs that have not left; others may take them."""
        return self._handle(records.CANCELLATION, self._find(self._requests, "request", request_id))

    def status(self, request_id: Hashable) -> Status:
        request = self._find(self._requests, "request", request_id)
        return _STATUSES[self._matcher.market.requests[request, Request.STATUS]]

    def itinerary(self, request_id: Hashable) -> tuple[Hop, ...]:
        """The hops that a rider has ridden or holds seats for. Complete if they are booked."""
        market = self._matcher.market
        legs: list[int] = []
        request = self._find(self._requests, "request", request_id)
        index = market.requests[request, Request.NEWEST_RIDE]
        while index != NONE:
            ride = market.rides[index]
            legs[:0] = range(ride[Ride.FIRST], ride[Ride.LAST] + 1)
            index = ride[Ride.EARLIER_OF_REQUEST]
        hops: list[Hop] = []
        for position, leg in enumerate(legs):
            hop = self._legs[leg]
            follows = position > 0 and leg == legs[position - 1] + 1
            if follows and hop.offer_id == hops[-1].offer_id:
                hops[-1] = hops[-1]._replace(destination=hop.destination, arrival_s=hop.arrival_s)
            else:
                hops.append(hop)
        return tuple(hops)

    def _stop(self, stop: Hashable) -> int:
        return self._stops.setdefault(stop, len(self._stops))

    @staticmethod
    def _find(known: dict[Hashable, int], kind: str, key: Hashable) -> int:
        if key not in known:
            raise InputError(f"{kind} {key!r} has not been announced")
        return known[key]

    def _handle(self, kind: int, subject: int) -> Bookings:
        before = len(self._matcher.rides)
        event = (int(to_milliseconds(self._now_s)), kind, subject)
        self._matcher.handle(np.array([event], np.int64))
        booked = (self._request_ids[index] for index in self._matcher.rides[before:, Ride.REQUEST])
        return {request_id: self.itinerary(request_id) for request_id in dict.fromkeys(booked)}
