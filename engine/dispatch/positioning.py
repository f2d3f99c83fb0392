"""Sending idle vehicles to where riders will be, by a min-cost flow between districts."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from hopline.backends.base import Backend
from hopline.dispatch.forecast import HORIZON_MS, Forecast
from hopline.instance.fleet import are_busy
from hopline.kernels.arrays import Float64s, Int64s
from hopline.kernels.dispatch.kinds import DUTIES, kinds_in
from hopline.kernels.dispatch.layout import NEVER, NONE, Stop, Vehicle


def cheapest_flow(spare: Int64s, lacking: Int64s, time: Float64s, worth: float) -> Int64s:
    """[from, to]: vehicles to move, where each that fills a lack is `worth` that long a drive."""
    flow = np.zeros(time.shape, np.int64)
    source, target = np.nonzero((spare[:, None] > 0) & (lacking > 0) & (time < worth))
    if len(source):
        rows, columns = np.r_[source, len(spare) + target], np.tile(np.arange(len(source)), 2)
        limits = csr_array((np.ones(len(rows)), (rows, columns)), (2 * len(spare), len(source)))
        # The simplex method ends in a corner, and a flow's corners are whole.
        gain = (time[source, target] - worth) / worth
        solved = linprog(gain, limits, np.r_[spare, lacking], method="highs-ds")
        flow[source, target] = np.rint(solved.x)
    return flow


class Positioner:
    def __init__(self, forecast: Forecast) -> None:
        districts = forecast.districts
        # So few districts that a vehicle in one can serve most of it, and no fewer.
        nearest = np.full(len(districts.time_to), np.inf)
        for count in range(1, len(districts.centre) + 1):
            nearest = np.minimum(nearest, districts.time_to[:, count - 1])
            if np.median(nearest) <= forecast.reach_ms:
                break
        self._centre, self._time_to = districts.centre[:count], districts.time_to[:, :count]
        self._district_of = districts.of_nodes(count)
        self._district_of_fine = self._district_of[districts.centre]

    def send(self, backend: Backend, demand: Float64s) -> None:
        """Each district should have its share of the vehicles, but no more than its requests."""
        fleet, now, count = backend.fleet(), backend.now, len(self._centre)
        vehicles, stops = fleet
        # A vehicle is free again after the last stop before its next duty.
        is_duty = np.isin(stops[:, 1:, Stop.KIND], kinds_in(DUTIES))
        first_duty = np.where(is_duty.any(axis=1), is_duty.argmax(axis=1), NEVER)
        last = stops[np.arange(len(stops)), np.minimum(vehicles[:, Vehicle.STOPS], first_duty)]
        heading = vehicles[:, Vehicle.HEADING]
        end = np.where(heading == NONE, last[:, Stop.NODE], heading)
        soon = now + HORIZON_MS
        at_hand = (last[:, Stop.LEAVE] <= soon) & (vehicles[:, Vehicle.SHIFT_END] > soon)
        stands = ~are_busy(fleet) & (heading == NONE) & (last[:, Stop.LEAVE] <= now)
        idle = np.flatnonzero(at_hand & stands)
        if not len(idle) or not demand.any():
            return
        requests = np.bincount(self._district_of_fine, demand, count)
        wanted = requests * min(at_hand.sum() / requests.sum(), 1)
        surplus = np.bincount(self._district_of[end[at_hand]], minlength=count) - wanted
        home = self._district_of[end[idle]]
        spare = np.minimum(np.bincount(home, minlength=count), surplus.clip(0).astype(np.int64))
        traffic = backend.instance.traffic
        worth = HORIZON_MS / (traffic.factor_at(now) if traffic else 1)
        lacking = (-surplus).clip(0).astype(np.int64)
        flow = cheapest_flow(
            spare, lacking, self._time_to[self._centre].astype(float), float(worth)
        )
        for source, target in np.argwhere(flow):
            here = np.flatnonzero(home == source)
            here = here[np.argsort(self._time_to[end[idle[here]], target], kind="stable")]
            going = here[: flow[source, target]]
            home[going] = NONE
            backend.rebalance(np.full(len(going), self._centre[target]), idle[going])
