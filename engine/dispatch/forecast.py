"""Where riders will be, from the requests made so far and from trips of other days."""

import numpy as np

from hopline.formats.trips.history import History
from hopline.instance.constants import Instance
from hopline.instance.districts import prepare_districts
from hopline.kernels.arrays import Float64s, Int32s, Int64s
from hopline.settings.base import milliseconds

FORECAST_EVERY_MS = 120_000
HORIZON_MS = 1_200_000  # how far a forecast looks ahead, and how fast it forgets
_SHORTEST_REACH_MS = 30_000
_REMOTEST_SHARE = 1e-4  # of the demand; places that reach less are all alike


class Forecast:
    def __init__(self, instance: Instance) -> None:
        self.history: History | None = instance.history
        self.districts = prepare_districts(
            instance.network, instance.oracle, instance.settings.threads
        )
        self._district_of = self.districts.of_nodes()
        factor = instance.traffic.factor.mean() if instance.traffic else 1
        self.reach_ms = max(milliseconds(instance.settings.max_wait) / factor, _SHORTEST_REACH_MS)
        """The free-flow drive that a rider waits for."""
        self.recent = np.zeros(len(self.districts.centre))
        """Requests by district, each fading with its age."""
        if instance.settings.values_ends:
            self._nearness = np.exp(self.districts.time_to / np.float32(-self.reach_ms), dtype="f4")

    def fade(self, elapsed_ms: int) -> None:
        self.recent *= np.exp(-elapsed_ms / HORIZON_MS)

    def observe(self, origins: Int64s) -> None:
        np.add.at(self.recent, self._district_of[origins], 1)

    def demand(self, now: int) -> Float64s:
        """The requests to expect in each district within the horizon."""
        if self.history is None:
            return self.recent
        origins, days = self.history.origins_between(now, now + HORIZON_MS)
        if not days:
            return self.recent
        usual = np.bincount(self._district_of[origins], minlength=len(self.recent)) / days
        return np.asarray((usual + self.recent) / 2)

    def end_costs(self, demand: Float64s) -> Int32s:
        """For each node, a soft minimum of the drive to the riders to come; 0 at the best node.

        Like a true minimum, it falls by no more than the drive from one node to another.
        """
        share = demand / (demand.sum() or 1)
        # Without BLAS, whose sums depend on its threads.
        within_reach = np.einsum("nd,d->n", self._nearness, share) + _REMOTEST_SHARE
        costs = self.reach_ms * np.log(within_reach.max() / within_reach)
        return np.asarray(np.rint(costs), np.int32)
