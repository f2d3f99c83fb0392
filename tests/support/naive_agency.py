"""The naive dispatcher with loads, appointments, rosters, cancellations and no-shows."""

import math
from bisect import bisect_right
from collections import Counter
from dataclasses import replace
from itertools import zip_longest

from support.naive import DUTIES, Stop, assert_agrees
from support.naive_levers import NaiveLevers
from support.naive_roads import INF, ms

OPEN_END = 10**12
SPARE_MS = 1000


def _amounts(row, prefix):
    return {name[len(prefix) :]: row[name] for name in row.index if name.startswith(prefix)}


class NaiveAgency(NaiveLevers):
    def __init__(self, run, recorder=None, choices=None):
        self.loads, self.called_off, self.absent = {}, {}, set()
        self.cancelled, self.log = set(), []
        super().__init__(run, recorder, choices)
        self.coming = sorted((time, row) for row, time in self.called_off.items())
        if self.settings.weigh_vehicles:
            cheapest = min(car.hourly for car in self.cars)
            for car in self.cars:
                car.rate = round(1000 * (car.hourly / cheapest))

    def departure(self, arrival, free):
        """The latest, or -1 if even time 0 is too late."""
        times = range(max(arrival + 1, 0))
        return bisect_right(times, arrival, key=lambda time: self.traffic.arrival(time, free)) - 1

    def car(self, rows):
        first = rows[0].copy()
        depot = None if math.isnan(first.get("depot", math.nan)) else self.rank(first["depot"])
        if depot is not None:
            first["node"] = first["depot"]
        car = super().car([first, *rows[1:]])
        chairs = int(first.get("wheelchair_spaces", 0))
        car.spaces = Counter(seats=car.seats, wheelchairs=chairs, **_amounts(first, "space_"))
        car.seats, car.aboard, car.done_at = car.seats + chairs, [], car.time
        car.stood_until = None
        car.hourly, car.id = first.get("cost_per_hour"), first["vehicle_id"]
        for shift, following in zip_longest(rows, rows[1:]):
            if length := self._own(shift, "break_duration", 0):
                place = depot if self.settings.breaks_at == "depot" else None
                window = ms(shift["break_earliest"]), ms(shift["break_latest"])
                car.stops.append(Stop("break", None, place, 0, *window, length))
            end = self._own(shift, "shift_end", OPEN_END)
            pause = 0 if following is None else ms(following["shift_start"]) - end
            if depot is not None or following is not None:
                kind = "off_duty" if depot is None else "depot"
                car.stops.append(Stop(kind, None, depot, 0, end, end, pause))
        return car

    def _timed_back(self, row, arrival, free):
        return self.departure(arrival, free) - self._own(row, "boarding_time", self.stop_time)

    def ready(self, row, made, free):
        ready, due = super().ready(row, made, free), self._own(row, "arrive_by", None)
        if due is None:
            return ready
        return max(ready, self._timed_back(row, due - ms(self.settings.max_early), free))

    def trip(self, index, row, choices):
        trip, chairs = super().trip(index, row, choices), int(row.get("wheelchairs", 0))
        amounts = {"seats": trip.party - chairs, "wheelchairs": chairs}
        self.loads[index] = Counter(**amounts, **_amounts(row, "load_"))
        if (time := self._own(row, "cancel_time", None)) is not None:
            self.called_off[index] = time
        if row.get("no_show"):
            self.absent.add(index)
        if (due := self._own(row, "arrive_by", None)) is None:
            return trip
        free = self.roads.t[trip.origin][self.rank(row["destination"])]
        stated = trip.ready + self._own(row, "max_wait", INF)
        return replace(
            trip,
            unhindered=due,
            latest_pickup=min(self._timed_back(row, due, free), stated),
            earliest_dropoff=due - ms(self.settings.max_early),
            latest_dropoff=due,
            longest_ride=self.longest(row, trip.drive)[1] + trip.duration,
        )

    def _holds(self, car, riders):
        return sum((self.loads[rider] for rider in riders), Counter()) <= car.spaces

    def fits_some_car(self, trip):
        return any(self._holds(car, [trip.row]) for car in self.cars)

    def drive(self, car, stops):
        aboard = set(car.aboard)
        for stop in stops:
            aboard ^= {stop.request} - {None}
            if not self._holds(car, aboard) or (aboard and stop.kind in DUTIES):
                return None
        return super().drive(car, stops)

    def legs(self, board, alight, only=None):
        def duty_starts(car, stops):
            starts = zip(stops, self.drive(car, stops).starts, strict=True)
            return [start for stop, start in starts if stop.kind in DUTIES]

        for leg in super().legs(board, alight, only):
            car = self.cars[leg.vehicle]
            before = car.stops[leg.i - 1] if leg.i else None
            follows_duty = before and before.kind in DUTIES
            last_duty = duty_starts(car, car.stops[: leg.i])[-1] if follows_duty else -INF
            if follows_duty and last_duty + before.duration >= car.shift_end:
                continue
            starts = zip(duty_starts(car, car.stops), duty_starts(car, leg.stops), strict=True)
            leg.cost += any(new > old for old, new in starts)
            yield leg

    def has_time_for(self, car, node):
        drive = self.roads.t[car.node][node]
        leave, way_back = self.traffic.arrival(car.time, drive), SPARE_MS
        if car.stops and car.stops[0].node is None:
            if leave > car.stops[0].earliest:
                return False
            way_back += drive
        for stop in car.stops:
            if stop.node is not None:
                back = self.traffic.arrival(leave, way_back + self.roads.t[node][stop.node])
                return back <= stop.earliest and super().has_time_for(car, node)
            leave = max(leave, stop.earliest) + stop.duration
        return super().has_time_for(car, node)

    def sets_off(self, car, now):
        if car.heading is not None or car.under_way or car.stops[0].kind not in DUTIES:
            return True
        if car.stops[0].earliest == OPEN_END:
            if now < INF:
                return False
            car.stops[0], car.time = replace(car.stops[0], earliest=0), self._last_worked(car)
        duty = car.stops[0]
        free = 0 if duty.node is None else self.roads.t[car.node][duty.node]
        start = max(duty.earliest, self.traffic.arrival(car.time, free))
        set_off = max(self.departure(start, free), car.time)
        if set_off < now:
            car.time = set_off
        return set_off < now

    def stand(self, car, now):
        car.done_at = self._last_worked(car)
        super().stand(car, now)
        car.stood_until = car.time

    @staticmethod
    def _last_worked(car):
        """A car that only stands has its time moved on with the clock."""
        return car.done_at if car.time == car.stood_until else car.time

    def make_stop(self, car, stop, start):
        is_missed = stop.boarding > 0 and stop.request in self.absent
        super().make_stop(car, stop, start)
        car.done_at = car.time
        if stop.request is not None:
            car.aboard = list(set(car.aboard) ^ {stop.request})
        if is_missed:
            self._release(car, stop.request, start)
            car.aboard.remove(stop.request)
            car.seats += stop.boarding
        if is_missed and stop.kind == "pickup":
            stop = self._wait_at_the_door(car, stop, start)
        if stop.kind in ("break", "depot", "no_show"):
            self.log.append((car.id, stop.kind, self.roads.ids[car.node], start, car.time))

    def _wait_at_the_door(self, car, stop, start):
        def stands_for(duration):
            car.time = car.done_at = start + duration
            car.shareable = self.shareable(replace(stop, duration=duration))
            return car.time <= car.shift_end and self.drive(car, car.stops)

        self.happened[stop.request, "no_show"] = self.happened.pop((stop.request, "pickup"))
        allowed, wanted = stop.duration, max(ms(self.settings.no_show_wait), self.shareable(stop))
        if not stands_for(wanted):
            while abs(wanted - allowed) > 1:
                middle = (wanted + allowed) // 2
                allowed, wanted = (middle, wanted) if stands_for(middle) else (allowed, middle)
            stands_for(allowed)
        return replace(stop, kind="no_show")

    def _hold_pickups(self, car):
        limited = {
            stop.request
            for stop in car.stops
            if stop.kind == "dropoff" and self.trips[stop.request].longest_ride < INF
        }
        starts = zip(car.stops, self.drive(car, car.stops).starts, strict=True)
        car.stops = [
            replace(stop, earliest=start)
            if stop.kind == "pickup" and stop.request in limited
            else stop
            for stop, start in starts
        ]

    def _release(self, car, request, now):
        emptied = replace(car)
        vars(emptied).update(vars(car), aboard=[one for one in car.aboard if one != request])
        emptied.seats += self.trips[request].party * (request in car.aboard)
        for _ in range(2):
            emptied.stops = car.stops
            if self.drive(emptied, rest := self.without(car, request, now)):
                if car.stops[0].request == request and request not in car.aboard:
                    car.done_at = car.time
                car.turn(car.stops[0].request == request)
                car.stops = rest
                return
            self._hold_pickups(car)
        self.log.append(None)
        car.stops = [
            replace(stop, kind="waypoint", request=None, boarding=0, deadline=INF)
            if stop.request == request
            else stop
            for stop in car.stops
        ]

    def advance(self, now):
        while self.coming and self.coming[0][0] <= now:
            time, request = self.coming.pop(0)
            if self.fetches(request):
                super().advance(time)
            if self.fetches(request):
                self.cancelled.add(request)
                for car in self.cars:
                    if any(stop.request == request for stop in car.stops):
                        self._release(car, request, time)
        super().advance(now)

    def rebalance(self, node, now):
        before = [car.heading for car in self.cars]
        super().rebalance(node, now)
        for car, heading in zip(self.cars, before, strict=True):
            car.done_at = car.time if car.heading != heading else car.done_at

    def decide(self, trips, now):
        gone = {trip.row for trip in trips if self.called_off.get(trip.row, INF) <= now}
        self.cancelled |= gone
        return super().decide([trip for trip in trips if trip.row not in gone], now)

    def statuses(self):
        def status(row):
            if row in self.cancelled:
                return "cancelled"
            if (row, "no_show") in self.happened:
                return "no_show"
            return "served" if row in self.matches else "rejected"

        return [status(trip.row) for trip in self.trips]


def assert_same_day(run, naive):
    """Also the statuses, and when and where every break, depot stop and no-show was."""
    assert run.requests["status"].tolist() == naive.statuses()
    assert_agrees(run, naive)
    stops = run.stops[run.stops["kind"].isin(["break", "depot", "no_show"])]
    began = run.stops.groupby("vehicle")["time_s"].first()
    made = [(s.vehicle, s.kind, s.node, ms(s.time_s), ms(s.end_s)) for s in stops.itertuples()]
    expected = [
        (vehicle, kind, node, *(max(time, ms(began[vehicle])) for time in times))
        for vehicle, kind, node, *times in filter(None, naive.log)
    ]
    assert sorted(made) == sorted(expected)
