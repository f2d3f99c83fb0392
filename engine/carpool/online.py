"""Carpool matching one event at a time."""

import copy
import math
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import wraps
from numbers import Integral, Real
from typing import Any, Concatenate, Literal, NamedTuple, ParamSpec, TypeVar

import numpy as np

from hopline.carpool.matcher import Matcher, to_milliseconds
from hopline.carpool.rules import LATEST_TIME_S, Rules
from hopline.kernels.carpool import market as records
from hopline.kernels.carpool.market import NONE, UNLIMITED, Leg, Offer, Request, Ride
from hopline.support.arguments import shown
from hopline.support.errors import InputError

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


Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def _in_turn(
    method: Callable[Concatenate["Carpool", Arguments], Answer],
) -> Callable[Concatenate["Carpool", Arguments], Answer]:
    """The kernels run without the GIL, on tables that another call would move."""

    @wraps(method)
    def locked(self: "Carpool", /, *given: Arguments.args, **named: Arguments.kwargs) -> Answer:
        with self._lock:
            return method(self, *given, **named)

    return locked


def _check_id(value: object, what: str) -> None:
    try:
        is_usable = bool(value in {value} and value == value)
    except (TypeError, ValueError):
        is_usable = False
    if not is_usable:
        raise InputError(f"{what} = {shown(value)} is not an id; use a number or text")


def _time(value: object, what: str, *, may_be_infinite: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        seconds: Any = value  # A whole number may be too large for a float.
        is_open_end = may_be_infinite and seconds == math.inf
        if abs(seconds) <= LATEST_TIME_S or is_open_end:
            return float(value)
    raise InputError(f"{what} = {shown(value)} is not a time in seconds")


def _check_route(name: str, route: Route) -> list[tuple[Hashable, float]]:
    try:
        pairs = [(stop, time) for stop, time in route]
    except (TypeError, ValueError):
        pairs = []
    if len(pairs) < 2 or not all(isinstance(stop, Hashable) for stop, _ in pairs):
        raise InputError(f"{name}: a route is a list of at least two (stop, time_s) pairs")
    for stop, _ in pairs:
        _check_id(stop, f"{name}: stop")
    times = [_time(time, f"{name}: time_s") for _, time in pairs]
    if times != sorted(times):
        raise InputError(f"{name}: its times run backwards")
    return pairs


class Carpool:
    """A live matching agency. Offers and requests are announced at the time on its clock.

    An event returns the itineraries that it changed, by request id. A call that raises
    `InputError` changes nothing. `rules` are search, transfer_time, max_wait and max_hops.
    Threads take turns, and a copy or a pickle is an independent agency.
    """

    def __init__(self, *, start_s: float = 0, **rules: Any) -> None:
        self._lock = threading.RLock()
        self._matcher = Matcher(Rules.checked(rules))
        self._now_s = _time(start_s, "start_s")
        self._stops: dict[Hashable, int] = {}
        self._offers: dict[Hashable, int] = {}
        self._requests: dict[Hashable, int] = {}
        self._request_ids: list[Hashable] = []
        self._legs: list[Hop] = []

    @_in_turn
    def __getstate__(self) -> dict[str, Any]:
        # It is pickled after the lock is given up, so it must share nothing that changes.
        return {
            name: copy.deepcopy(value) if name == "_matcher" else copy.copy(value)
            for name, value in vars(self).items()
            if name != "_lock"
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    @property
    def now_s(self) -> float:
        return self._now_s

    @_in_turn
    def advance(self, time_s: float) -> None:
        """Move the clock. Legs that left before `time_s` and windows that closed before it go."""
        if _time(time_s, "time_s") < self._now_s:
            raise InputError(f"the clock is at {self._now_s} s and cannot go back to {time_s} s")
        self._now_s = float(time_s)
        self._handle(records.TICK, NONE)

    @_in_turn
    def add_offer(
        self, offer_id: Hashable, routes: Iterable[Route] | Mapping[Any, Route], seats: int = 1
    ) -> Bookings:
        """Announce a drive along one of `routes`: lists of (stop, time_s), named or numbered."""
        _check_id(offer_id, "offer_id")
        name = f"offer {shown(offer_id)}"
        if offer_id in self._offers:
            raise InputError(f"{name} has been announced before")
        if not (isinstance(seats, Integral) and 0 <= int(seats) <= UNLIMITED):
            raise InputError(f"{name}: seats = {shown(seats)} is not a whole number of at least 0")
        if not isinstance(routes, Iterable) or getattr(routes, "ndim", 1) == 0:
            raise InputError(f"{name}: routes = {shown(routes)} is not a list of routes")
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

    @_in_turn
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
        _check_id(request_id, "request_id")
        name = f"request {shown(request_id)}"
        _check_id(origin, f"{name}: origin")
        _check_id(destination, f"{name}: destination")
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

    @_in_turn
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

    @_in_turn
    def cancel_request(self, request_id: Hashable) -> Bookings:
        """Stop waiting, or give up the seats on legs that have not left; others may take them."""
        return self._handle(records.CANCELLATION, self._find(self._requests, "request", request_id))

    @_in_turn
    def status(self, request_id: Hashable) -> Status:
        request = self._find(self._requests, "request", request_id)
        return _STATUSES[self._matcher.market.requests[request, Request.STATUS]]

    @_in_turn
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
        _check_id(key, f"{kind}_id")
        if key not in known:
            raise InputError(f"{kind} {shown(key)} has not been announced")
        return known[key]

    def _handle(self, kind: int, subject: int) -> Bookings:
        before = len(self._matcher.rides)
        event = (int(to_milliseconds(self._now_s)), kind, subject)
        self._matcher.handle(np.array([event], np.int64))
        booked = (self._request_ids[index] for index in self._matcher.rides[before:, Ride.REQUEST])
        return {request_id: self.itinerary(request_id) for request_id in dict.fromkeys(booked)}
