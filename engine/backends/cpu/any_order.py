"""The host's part of the `dsa` policy."""

import numpy as np

from hopline.kernels.arrays import Int64s
from hopline.kernels.cpu.any_order import Step, Todo, Tree, decide_in_any_order
from hopline.kernels.dispatch.layout import NONE, Best, State, Vehicle, World
from hopline.support.errors import InputError

MOST_STEPS = 50_000_000  # through one vehicle's orders for one request: some seconds


def match_in_any_order(address: int, world: World, requests: Int64s) -> Int64s:
    """Decide the requests into `world.best`, and return the vehicles that changed."""
    _, rows, width = world.stops.shape
    tables = (np.zeros((rows + 2, n), np.int64) for n in (width, Todo.WIDTH, rows + 2, Step.WIDTH))
    world.requests[: len(requests)] = requests
    best = world.best[: len(requests)]
    best[:] = 0
    crowded = decide_in_any_order(address, len(requests), Tree(*tables), MOST_STEPS)
    if crowded != NONE:
        raise InputError(
            "policy dsa tries every order of a vehicle's stops, and one with "
            f"{world.vehicles[crowded, Vehicle.STOPS]} stops has too many. Use fewer seats, "
            "tighter promises or another policy"
        )
    return np.unique(best[best[:, Best.STATE] == State.SERVED, Best.VEHICLE])
