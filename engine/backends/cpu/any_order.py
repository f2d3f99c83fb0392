"""The back end of the `dsa` policy, which tries every order of a vehicle's stops."""

from time import perf_counter

import numpy as np

from hopline.backends.cpu.backend import CpuBackend
from hopline.kernels.arrays import Int64s
from hopline.kernels.cpu.any_order import Step, Todo, Tree, decide_in_any_order
from hopline.kernels.dispatch.layout import NONE, Best, Count, State, Vehicle
from hopline.support.errors import InputError

MOST_STEPS = 50_000_000  # So many through one vehicle's orders for one request take some seconds.


class AnyOrderBackend(CpuBackend):
    reorders_stops = True

    def _compile(self) -> None:
        super()._compile()
        self._match(self.world.requests[:0])

    def shortlist(self, requests: Int64s, most: int) -> tuple[Int64s, Int64s]:
        raise InputError("a quote keeps the order of stops, so it needs another policy than dsa")

    def _decide(self, requests: Int64s, greedy: bool) -> tuple[Int64s, int]:
        began, best = perf_counter(), self._match(requests)
        self._search_seconds += perf_counter() - began
        return best[:, : Best.WIDTH].copy(), int(self.world.counts[Count.OVERFLOW])

    def _match(self, requests: Int64s) -> Int64s:
        """Decide the requests, and return their rows of `world.best`."""
        world, (_, rows, width) = self.world, self.world.stops.shape
        widths = width, Todo.WIDTH, rows + 2, Step.WIDTH
        tree = Tree(*(np.zeros((rows + 2, columns), np.int64) for columns in widths))
        world.requests[: len(requests)] = requests
        best = world.best[: len(requests)]
        best[:] = 0
        crowded = decide_in_any_order(self._address, len(requests), tree, MOST_STEPS)
        if crowded != NONE:
            raise InputError(
                "policy dsa tries every order of a vehicle's stops, and one with "
                f"{world.vehicles[crowded, Vehicle.STOPS]} stops has too many. Use fewer seats, "
                "tighter promises or another policy"
            )
        self._rewound(np.unique(best[best[:, Best.STATE] == State.SERVED, Best.VEHICLE]))
        return best
