"""A dispatcher that follows the rules to the letter: it tries everything and prunes nothing.

It shares no code with the engine. Nodes, vehicles and points are their ranks in the files.
"""

import copy
import math
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from support.naive_roads import INF, Roads, Traffic, ms

DUTIES = ("depot", "break", "off_duty")


@dataclass(frozen=True)
class Stop:
    kind: str
    request: int | None
    node: int | None  # Without one, it is made wherever the vehicle is.
    boarding: int
    earliest: float = -INF
    deadline: float = INF
    duration: int | None = None  # Without one, it takes the stop time.


@dataclass
class Car:
    node: int
    time: float
    seats: int
    shift_end: float
    stops: list = field(default_factory=list)
    heading: int | None = None
    shareable: int = 0  # of its last stop, if it has not moved since
    under_way: tuple | None = None  # when its drive began, and the free-flow time so far
    rate: int = 1000

    @property
    def is_busy(self):
        return bool(self.stops) and self.stops[0].kind not in DUTIES

    def turn(self, has_new_next_stop):
        """After a change of its schedule."""
        if has_new_next_stop or self.heading is not None:
            self.under_way = None
        self.heading = None


@dataclass
class Trip:
    row: int
    made: int
    party: int
    origin: int
    direct: int
    unhindered: int
    ready: int
    latest_pickup: int
    latest_dropoff: int
    longest_ride: float
    pickups: list  # (node, walk)
    dropoffs: list
    sets_off: int | None = None  # once it has been accepted
    kept_driving: int = 0
    duration: int | None = None
    earliest_dropoff: float = -INF
    drive: int = 0


@dataclass
class Leg:
    vehicle: int
    i: int
    j: int
    stops: list
    board: int
    alight: int
    cost: int
    driving: int
    delay: int


@dataclass
class Match:
    key: tuple
    cost: int
    legs: list
    point: int | None = None
    driving: int = 0
    ends: tuple = ()  # the node and the walk of the pickup, and of the drop-off


class Plan(NamedTuple):
    starts: list
    free: int  # driving without traffic
    driving: int
    standing: int
    end: int  # node


class Naive:
    """`choices(node id)` lists (node id, walk in ms); `allows` can forbid a stop or a transfer."""

    def __init__(self, settings, choices=None):
        self.settings, self.roads = settings, Roads(*settings.network)
        self.rank = self.roads.ids.index
        self.stop_time, self.window = ms(settings.stop_time), ms(settings.window)
        self.traffic, self.now = Traffic(settings.traffic), -INF
        self.points = []
        if settings.transfers != "none":
            self.points = [self.rank(node) for node in settings.transfer_points["node"]]
        by_id = settings.vehicles.groupby("vehicle_id", sort=False)
        self.vehicle_ids = settings.vehicles["vehicle_id"].unique().tolist()
        self.cars = [self.car([row for _, row in rows.iterrows()]) for _, rows in by_id]
        self.most_seats = max(car.seats for car in self.cars)
        self.trips = [self.trip(*row, choices) for row in settings.requests.iterrows()]
        self.happened, self.matches, self.driven = {}, {}, 0
        self.accepted = []
        self.end_costs = [0] * len(self.roads.ids)

    @staticmethod
    def _own(row, name, otherwise):
        return otherwise if math.isnan(row.get(name, math.nan)) else ms(row[name])

    def car(self, rows):
        start, end = self._own(rows[0], "shift_start", -INF), self._own(rows[-1], "shift_end", INF)
        return Car(self.rank(rows[0]["node"]), start, int(rows[0]["capacity"]), end)

    def ready(self, row, made, free):
        return max(made, self._own(row, "earliest_pickup", made))

    def longest(self, row, drive):
        """The extra time and the longest ride, without the stop."""
        extra = drive * self._own(row, "detour", ms(self.settings.detour)) // 1000
        return extra, drive + extra + ms(self.settings.allowance)

    def trip(self, index, row, choices):
        settings, ends = self.settings, (row["origin"], row["destination"])
        origin, destination = map(self.rank, ends)
        free, made = self.roads.t[origin][destination], ms(row["request_time"])
        ready, duration = (
            self.ready(row, made, free),
            self._own(row, "boarding_time", self.stop_time),
        )
        direct, drive = (self.traffic.arrival(time, free) - time for time in (made, ready))
        extra, longest = self.longest(row, drive)
        by_deadline = settings.promise == "deadline"
        wait = self._own(row, "max_wait", extra if by_deadline else ms(settings.max_wait))
        lists = [[(origin, 0)], [(destination, 0)]]
        if choices:
            walks = [[(self.rank(node), walk) for node, walk in choices(end)] for end in ends]
            is_a_ride = len({node for stops in walks for node, _ in stops}) > 1
            if is_a_ride or settings.meeting_points == "stops":
                lists = walks if is_a_ride else [[], []]
        if settings.service_area:
            west, south, east, north = settings.service_area
            places = settings.network[0].iloc[[origin, destination]]
            if not (places["x"].between(west, east) & places["y"].between(south, north)).all():
                lists = [[], []]
        return Trip(
            *(
                index,
                made,
                int(row["passengers"]),
                origin,
                direct,
                ready + drive,
                ready,
                ready + wait,
            ),
            ready + (0 if by_deadline else wait) + longest,
            longest + duration if settings.promise == "ride" else INF,
            *lists,
            duration=duration,
            drive=drive,
        )

    def duration_of(self, stop):
        return self.stop_time if stop.duration is None else stop.duration

    def shareable(self, stop):
        shares = self.settings.shared_stops and stop.kind not in DUTIES
        return min(self.stop_time, self.duration_of(stop)) if shares else 0

    def start_of(self, stop, arrival, shareable):
        """`shareable` is that of the stop before, if it was at the same node."""
        return max(arrival - min(shareable, self.shareable(stop)), stop.earliest)

    def advance(self, now):
        self.now = now
        for car in self.cars:
            while (car.stops or car.heading is not None) and self.sets_off(car, now):
                target = car.stops[0].node if car.heading is None else car.heading
                target = car.node if target is None else target
                for head in self.roads.path(car.node, target):
                    if car.time >= now:
                        break
                    set_off, covered = car.under_way or (car.time, 0)
                    car.under_way = set_off, covered + self.roads.arc[car.node, head]
                    reached = self.traffic.arrival(*car.under_way)
                    self.driven += reached - car.time
                    car.node, car.time, car.shareable = head, reached, 0
                if car.node != target:
                    break
                if car.heading is not None:
                    car.heading = car.under_way = None
                    continue
                start = self.start_of(car.stops[0], car.time, car.shareable)
                if start >= now:
                    break
                self.make_stop(car, car.stops.pop(0), start)
            self.stand(car, now)

    def sets_off(self, car, now):
        return True

    def stand(self, car, now):
        car.time = max(car.time, now)

    def make_stop(self, car, stop, start):
        car.shareable, car.under_way = self.shareable(stop), None
        self.happened[stop.request, stop.kind] = start
        car.time, car.seats = start + self.duration_of(stop), car.seats - stop.boarding

    def drive(self, car, stops):
        """What the car would do, or None if a promise breaks."""
        node, time, seats, starts, boarded = car.node, car.time, car.seats, [], {}
        shareable, all_free, driving = car.shareable, 0, 0
        for stop in stops:
            target = node if stop.node is None else stop.node
            free = self.roads.t[node][target]
            arrival = self.traffic.arrival(time, free)
            drives_on = not starts and car.stops and stop is car.stops[0] and car.heading is None
            if drives_on and car.under_way and free:
                arrival = self.traffic.arrival(car.under_way[0], car.under_way[1] + free)
            all_free, driving = all_free + free, driving + (arrival - time if free else 0)
            start = self.start_of(stop, arrival, shareable if target == node else 0)
            node, time, seats = target, start + self.duration_of(stop), seats - stop.boarding
            shareable = self.shareable(stop)
            if start > stop.deadline or seats < 0 or time > car.shift_end:
                return None
            starts.append(start)
            if stop.kind in ("pickup", "take_over"):
                # After a transfer the ride is limited by a deadline instead.
                boarded[stop.request] = start if stop.kind == "pickup" else INF
            elif stop.kind == "dropoff" and (stop.request, "take_over") not in self.happened:
                since = boarded.get(stop.request, self.happened.get((stop.request, "pickup"), INF))
                if start - since > self.trips[stop.request].longest_ride:
                    return None
        return Plan(starts, all_free, driving, time - car.time - driving, node)

    def difference(self, car, without, with_leg):
        """A leg's cost to the vehicle, its driving and its delay to others; None if one fails."""
        before, after = self.drive(car, without), self.drive(car, with_leg)
        if not (before and after):
            return None
        old_end, new_end = self.end_costs[before.end], self.end_costs[after.end]
        cost = self.traffic.price(self.now, max(after.free + new_end - before.free - old_end, 0))
        if self.settings.cost == "time":
            cost += max(after.standing - before.standing, 0)
        starts = dict(
            zip(((stop.request, stop.kind) for stop in with_leg), after.starts, strict=True)
        )
        delay = sum(
            -stop.boarding * (starts[stop.request, stop.kind] - start)
            for stop, start in zip(without, before.starts, strict=True)
            if stop.kind == "dropoff"
        )
        return cost * car.rate // 1000, after.driving - before.driving, max(delay, 0)

    def legs(self, board, alight, only=None):
        """Every way to put these two stops into a schedule."""
        for vehicle, car in enumerate(self.cars):
            if only not in (None, vehicle):
                continue
            old = car.stops
            for i, j in combinations_with_replacement(range(len(old) + 1), 2):
                stops = [*old[:i], board, *old[i:j], alight, *old[j:]]
                if plan := self.drive(car, stops):
                    times = plan.starts[i], plan.starts[j + 1]
                    yield Leg(vehicle, i, j, stops, *times, *self.difference(car, old, stops))

    def _transfers(self, trip, pickup, dropoff, only):
        change, slack = ms(self.settings.transfer_time), ms(self.settings.handover_slack)
        change += max(trip.duration - self.stop_time, 0)
        for rank, point in enumerate(self.points):
            if point in (pickup.node, dropoff.node):
                continue
            hand_off = replace(dropoff, kind="hand_off", node=point, earliest=-INF, deadline=INF)
            for first in self.legs(pickup, hand_off, only):
                ready = first.alight + change + slack
                take_over = replace(
                    pickup, kind="take_over", node=point, earliest=ready, deadline=INF
                )
                last = replace(
                    dropoff, deadline=min(dropoff.deadline, first.board + trip.longest_ride)
                )
                for second in self.legs(take_over, last):
                    if second.vehicle != first.vehicle:
                        kept = replace(first, stops=list(first.stops))
                        kept.stops[first.j + 1] = replace(hand_off, deadline=second.board - change)
                        if trip.longest_ride < INF:
                            kept.stops[first.i] = replace(pickup, earliest=first.board)
                        second.stops[second.i] = replace(take_over, earliest=second.board)
                        yield [kept, second], rank

    def all_matches(self, trip, now, only=None):
        settings = self.settings
        for (a, (origin, walk_to)), (b, (destination, walk_from)) in product(
            enumerate(trip.pickups), enumerate(trip.dropoffs)
        ):
            if origin == destination:
                continue
            sets_off = max(trip.ready, now) if trip.sets_off is None else trip.sets_off
            earliest, deadline = max(sets_off + walk_to, now), trip.latest_dropoff - walk_from
            boards, alights = (earliest, trip.latest_pickup), (trip.earliest_dropoff, deadline)
            pickup = Stop("pickup", trip.row, origin, trip.party, *boards, trip.duration)
            dropoff = Stop("dropoff", trip.row, destination, -trip.party, *alights, trip.duration)
            walking = round(walk_to * settings.walk_weight) + round(
                walk_from * settings.walk_weight
            )
            direct = [([leg], None) for leg in self.legs(pickup, dropoff, only)]
            is_new = trip.sets_off is None
            changing = self._transfers(trip, pickup, dropoff, only) if is_new else ()
            for legs, rank in [*direct, *changing]:
                driving, transfers = (
                    trip.kept_driving + sum(leg.driving for leg in legs),
                    len(legs) - 1,
                )
                delay = trip.party * max(legs[-1].alight + walk_from - trip.unhindered, 0)
                delay += sum(leg.delay for leg in legs)
                cost = sum(leg.cost for leg in legs) + delay * ms(settings.rider_weight) // 1000
                cost += walking + transfers * ms(settings.transfer_penalty)
                if settings.max_added_drive is not None and driving > ms(settings.max_added_drive):
                    continue
                penalty = settings.rejection_penalty
                if penalty is not None and cost > penalty * trip.direct:
                    continue
                if is_new and self._is_above_its_price(trip, legs, cost):
                    continue
                places = [(leg.vehicle, leg.i, leg.j) for leg in legs]
                key = (cost, transfers, legs[-1].alight, places[0], rank, places[1:], a, b)
                if settings.policy == "first-serve":
                    key = (INF if transfers else legs[0].vehicle, *key)
                point = None if rank is None else self.points[rank]
                yield Match(key, cost, legs, point, driving, (trip.pickups[a], trip.dropoffs[b]))

    def _is_above_its_price(self, trip, legs, cost):
        def exceeds(multiple, duration):
            return multiple is not None and cost > ms(multiple) * duration // 1000

        drive, is_busy = trip.drive, self.cars[legs[0].vehicle].is_busy
        if len(legs) == 2 and exceeds(self.settings.transfer_price, drive + 2 * trip.duration):
            return True
        return is_busy and exceeds(
            self.settings.hold_above, drive + trip.latest_pickup - trip.ready
        )

    def best_match(self, trip, now, only=None):
        return min(self.all_matches(trip, now, only), key=lambda match: match.key, default=None)

    def commit(self, trip, match):
        self.matches[trip.row] = match
        if trip.sets_off is None:
            self.accepted.append(replace(trip, sets_off=max(trip.ready, self.now)))
        for leg in match.legs:
            car = self.cars[leg.vehicle]
            car.stops = leg.stops
            car.turn(leg.i == 0)

    def decide(self, trips, now):
        """Returns those left unmatched."""
        if self.settings.policy != "greedy":
            for trip in trips:
                if match := self.best_match(trip, now):
                    self.commit(trip, match)
        while self.settings.policy == "greedy":
            waiting = (trip for trip in trips if trip.row not in self.matches)
            offers = [(trip, match) for trip in waiting if (match := self.best_match(trip, now))]
            if not offers:
                break
            self.commit(*min(offers, key=lambda offer: offer[1].cost / offer[0].party))
        return [trip for trip in trips if trip.row not in self.matches]

    def without(self, car, request, now):
        """The car's stops less a request's. Those that move up may not begin in the past."""
        return [
            replace(stop, earliest=max(stop.earliest, now)) if before.request == request else stop
            for before, stop in zip([*car.stops[:1], *car.stops], car.stops, strict=False)
            if stop.request != request
        ]

    def fits_some_car(self, trip):
        return trip.party <= self.most_seats

    def has_time_for(self, car, node):
        return self.traffic.arrival(car.time, self.roads.t[car.node][node]) <= car.shift_end

    def rebalance(self, node, now):
        idle = [
            car
            for car in self.cars
            if not (car.is_busy or car.under_way) and car.heading is None and car.time <= now
            if self.has_time_for(car, node)
        ]
        if idle:
            min(idle, key=lambda car: self.roads.t[car.node][node]).heading = node

    def before_window(self, previous, now):
        """For the twins of levers that act between windows."""

    def after_window(self, now):
        """Likewise."""

    def run(self):
        def due(trip):
            return (trip.made // self.window + 1) * self.window if self.window else trip.made

        coming, pool, now = sorted(self.trips, key=lambda trip: trip.made), [], None
        while coming or pool:
            previous, now = self.now, now + self.window if pool else due(coming[0])
            self.advance(now)
            self.before_window(previous, now)
            batch = pool + [trip for trip in coming if due(trip) == now]
            coming, pool = [trip for trip in coming if due(trip) > now], []
            for trip in self.decide(batch, now):
                if not (self.fits_some_car(trip) and trip.pickups and trip.dropoffs):
                    continue
                if self.settings.retries and now + self.window <= trip.latest_pickup:
                    pool.append(trip)
                elif self.settings.rebalance:
                    self.rebalance(trip.origin, now)
            self.after_window(now)
        self.advance(INF)
        return self

    def fork(self):
        twin = copy.copy(self)
        twin.cars, twin.matches = copy.deepcopy(self.cars), dict(self.matches)
        twin.accepted = list(self.accepted)
        return twin

    def rows(self):
        """For each request: vehicle, second vehicle, point, pickup, drop-off and added driving."""
        vehicle_ids, rows = self.vehicle_ids, []
        for trip in self.trips:
            row = [math.nan] * 6
            match = self.matches.get(trip.row)
            if (trip.row, "no_show") in self.happened:
                row[0] = vehicle_ids[match.legs[0].vehicle]
            elif (trip.row, "pickup") in self.happened:
                row[: len(match.legs)] = (vehicle_ids[leg.vehicle] for leg in match.legs)
                if match.point is not None:
                    row[2] = self.roads.ids[match.point]
                row[3:5] = (self.happened[trip.row, kind] / 1000 for kind in ("pickup", "dropoff"))
                row[5] = match.driving / 1000
            rows.append(row)
        return np.array(rows)


def assert_agrees(run, naive):
    columns = [
        "vehicle",
        "second_vehicle",
        "transfer_node",
        "pickup_s",
        "dropoff_s",
        "added_drive_s",
    ]
    rows = run.requests[columns].to_numpy(float, na_value=np.nan)
    np.testing.assert_array_equal(rows, naive.rows())
    assert run.summary["drive_s"] == naive.driven / 1000
