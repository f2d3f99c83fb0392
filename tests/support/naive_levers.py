"""The naive dispatcher with reassignment, and following a run's own forecasts."""

from dataclasses import replace

from hopline.backends.base import Backend
from hopline.backends.cpu.backend import CpuBackend
from hopline.dispatch.forecast import Forecast
from support.cuda_cases import watch
from support.naive import Naive
from support.naive_roads import ms


class Recorder:
    """What the engine's forecasts came to. They have tests of their own."""

    def __init__(self, patch):
        self.end_costs, self.sent = {}, []
        watch(patch, CpuBackend, "set_end_costs", lambda _self, costs: self._keep(costs))
        watch(patch, Forecast, "demand", lambda _self, now: setattr(self, "_now", now))
        watch(patch, Backend, "rebalance", self._send)

    def _keep(self, costs):
        self.end_costs[self._now] = costs

    def _send(self, backend, nodes, vehicles=None):
        if vehicles is not None:
            self.sent += [(backend.now, *pair) for pair in zip(vehicles, nodes, strict=True)]


class NaiveLevers(Naive):
    def __init__(self, run, recorder=None, choices=None):
        super().__init__(run.settings, choices)
        self.recorder, self.file_rank = recorder, run.network.file_rank

    def before_window(self, previous, now):
        if self.recorder and now in self.recorder.end_costs:
            for node, cost in enumerate(self.recorder.end_costs[now].tolist()):
                self.end_costs[self.file_rank[node]] = cost
        if self.settings.reassign and self.accepted and now // 30_000 > previous // 30_000:
            for trip in self.accepted:
                is_direct = len(self.matches[trip.row].legs) == 1
                if is_direct and self.fetches(trip.row):
                    self.reassign(trip, now)

    def decide(self, trips, now):
        known = len(self.accepted)
        unmatched = super().decide(trips, now)
        self.accepted[known:] = sorted(self.accepted[known:], key=lambda t: (t.made, t.row))
        return unmatched

    def after_window(self, now):
        for time, vehicle, node in self.recorder.sent if self.recorder else ():
            car, node = self.cars[vehicle], int(self.file_rank[node])
            if time == now and not car.under_way and self.has_time_for(car, node):
                assert not car.is_busy and car.heading is None
                car.heading = node

    def fetches(self, request):
        stops = (stop for car in self.cars for stop in car.stops)
        return any(stop.request == request and stop.kind == "pickup" for stop in stops)

    def reassign(self, trip, now):
        held = self.matches[trip.row]
        vehicle = held.legs[0].vehicle
        car = self.cars[vehicle]
        rest = self.without(car, trip.row, now)
        if not (saved := self.difference(car, rest, car.stops)):
            return
        starts = zip(car.stops, self.drive(car, car.stops).starts, strict=True)
        arrival = max(start for stop, start in starts if stop.request == trip.row) + held.ends[1][1]
        delay = saved[2] + trip.party * max(arrival - trip.unhindered, 0)
        saving = saved[0] + delay * ms(self.settings.rider_weight) // 1000
        saving += sum(round(walk * self.settings.walk_weight) for _, walk in held.ends)
        ends = {"pickups": held.ends[:1], "dropoffs": held.ends[1:]}
        moving = replace(trip, **ends, kept_driving=held.driving - saved[1])
        better = [
            match
            for match in self.all_matches(moving, now)
            if match.legs[0].vehicle != vehicle and match.cost < saving
        ]
        if better:
            car.turn(car.stops[0].request == trip.row)
            car.stops = rest
            self.commit(moving, min(better, key=lambda match: match.key))
