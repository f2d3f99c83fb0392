"""A naive carpool agency: after every event it lists every itinerary of every waiting rider."""

import math
import random
from dataclasses import dataclass, field

from hopline.carpool import Hop


@dataclass(eq=False)
class Leg:
    number: int
    hop: Hop
    seats: int
    next: "Leg | None" = None
    withdrawn: bool = False


@dataclass
class Rider:
    origin: object
    destination: object
    earliest: float
    latest_departure: float
    latest_arrival: float
    status: str = "waiting"
    legs: list = field(default_factory=list)


def rides_of(legs):
    rides = []
    for leg in legs:
        if rides and rides[-1][-1].next is leg:
            rides[-1].append(leg)
        else:
            rides.append([leg])
    return rides


class NaiveCarpool:
    def __init__(self, transfer_time=0, max_wait=None, max_hops=None):
        self.transfer_time = transfer_time
        self.max_wait = math.inf if max_wait is None else max_wait
        self.max_hops = max_hops or math.inf
        self.now, self.legs, self.riders = 0, [], {}

    def advance(self, time_s):
        self.now = time_s
        self._settle()

    def add_offer(self, offer_id, routes, seats=1):
        for name, route in enumerate(routes):
            for position in range(len(route) - 1):
                hop = Hop(offer_id, name, *route[position], *route[position + 1])
                self.legs.append(Leg(len(self.legs), hop, seats, withdrawn=hop[3] < self.now))
                if position:
                    self.legs[-2].next = self.legs[-1]
        return self._settle()

    def add_request(self, request_id, origin, destination, earliest, departure, arrival=math.inf):
        self.riders[request_id] = Rider(
            origin, destination, max(earliest, self.now), departure, arrival
        )
        return self._settle()

    def withdraw_offer(self, offer_id):
        lost = [leg for leg in self.legs if leg.hop.offer_id == offer_id and self._ahead(leg)]
        for leg in lost:
            leg.withdrawn = True
        affected = {}
        for request_id, rider in self.riders.items():
            if broken := [i for i, leg in enumerate(rider.legs) if leg in lost]:
                self._release(rider, 0 if self._ahead(rider.legs[0]) else broken[0])
                rider.status, affected[request_id] = "waiting", None
        return affected | self._settle()

    def cancel_request(self, request_id):
        rider = self.riders[request_id]
        ridden = sum(not self._ahead(leg) for leg in rider.legs)
        if rider.status == "waiting" or ridden < len(rider.legs):
            rider.status = "cancelled"
        self._release(rider, ridden)
        return self._settle()

    def status(self, request_id):
        return self.riders[request_id].status

    def itinerary(self, request_id):
        rides = rides_of(self.riders[request_id].legs)
        return tuple(Hop(*ride[0].hop[:4], *ride[-1].hop[4:]) for ride in rides)

    def _ahead(self, leg):
        return leg.hop.departure_s >= self.now

    def _release(self, rider, kept):
        for leg in rider.legs[kept:]:
            leg.seats += 1
        del rider.legs[kept:]

    def _last_departure(self, rider):
        if rider.legs:
            return min(rider.legs[-1].hop.arrival_s + self.max_wait, rider.latest_arrival)
        return min(rider.latest_departure, rider.earliest + self.max_wait, rider.latest_arrival)

    def _may_follow(self, rider, path, leg):
        hop, before = leg.hop, (rider.legs + path)[-1:]
        start = rider.legs[-1].hop.destination if rider.legs else rider.origin
        if leg.withdrawn or not leg.seats or not self._ahead(leg):
            return False
        if hop.destination == start or hop.arrival_s > rider.latest_arrival:
            return False
        same_offer = [other for other in path if other.hop.offer_id == hop.offer_id]
        if any(other.hop.route != hop.route or other.number >= leg.number for other in same_offer):
            return False
        if len(rides_of([*rider.legs, *path, leg])) > self.max_hops:
            return False
        if not before:
            return rider.earliest <= hop.departure_s <= self._last_departure(rider)
        wait = hop.departure_s - before[0].hop.arrival_s
        return before[0].next is leg or self.transfer_time <= wait <= self.max_wait

    def _paths(self, rider, path):
        if path and path[-1].hop.destination == rider.destination:
            yield path
            return
        here = (rider.legs + path)[-1].hop.destination if rider.legs + path else rider.origin
        for leg in self.legs:
            if leg.hop.origin == here and self._may_follow(rider, path, leg):
                yield from self._paths(rider, [*path, leg])

    @staticmethod
    def _rank(path):
        rides = rides_of(path)[::-1]
        ties = [(ride[-1].hop.arrival_s, ride[-1].number, -ride[0].number) for ride in rides]
        return path[-1].hop.arrival_s, len(rides), ties

    def _settle(self):
        booked = {}
        for request_id, rider in self.riders.items():
            if rider.status == "waiting" and self._last_departure(rider) < self.now:
                rider.status = "expired"
            if rider.status != "waiting":
                continue
            path = min(self._paths(rider, []), key=self._rank, default=[])
            for leg in path:
                leg.seats -= 1
                for other in self.legs:
                    if other.hop.offer_id == leg.hop.offer_id and other.hop.route != leg.hop.route:
                        other.withdrawn = True
            if path:
                rider.status = "booked"
                rider.legs += path
                booked[request_id] = self.itinerary(request_id)
        return booked


def random_rules(seed):
    draw = random.Random(seed)
    return {
        "transfer_time": draw.choice([0, 0, 1, 2]),
        "max_wait": draw.choice([None, None, 2, 5]),
        "max_hops": draw.choice([None, None, 1, 2, 3]),
    }


def random_events(seed, count=70):
    """Calls on a few stops and a coarse clock, so that ties, clashes and full cars are common."""
    draw = random.Random(seed)
    stops, now, offers, requests = range(draw.randint(5, 12)), 0, 0, 0

    def route():
        time = now + draw.randint(-1, 8)
        visited = draw.choices(stops, k=draw.randint(2, 5))
        return [(stop, time := time + draw.choice([0, 1, 1, 2])) for stop in visited]

    for _ in range(count):
        kind = draw.choices(range(5), [7, 7, 4, 2 * bool(offers), bool(requests)])[0]
        if kind == 0:
            routes = [route() for _ in range(draw.choice([1, 1, 2, 3]))]
            yield "add_offer", (offers, routes, draw.choice([0, 1, 1, 1, 2]))
            offers += 1
        elif kind == 1:
            earliest = now + draw.randint(-1, 5)
            limits = earliest + draw.randint(0, 7), earliest + draw.choice([4, 9, 14, math.inf])
            yield "add_request", (requests, *draw.sample(stops, 2), earliest, *limits)
            requests += 1
        elif kind == 2:
            yield "advance", (now := now + draw.randint(0, 2),)
        elif kind == 3:
            yield "withdraw_offer", (draw.randrange(max(0, offers - 12), offers),)
        else:
            yield "cancel_request", (draw.randrange(max(0, requests - 12), requests),)
