"""Finding windows in which trying the waiting requests again cannot change anything.

A match that is feasible later is feasible now, since a vehicle that sets off now is no later
anywhere and may wait. So a request without any feasible match stays without, until a schedule
changes for another reason than being driven.
"""

import numpy as np

from hopline.backends.base import Backend
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import ANY_COST, NEVER, NONE, Request, Rule, Vehicle

_COST_LIMITS = [Request.MOST_COST, Request.MOST_TRANSFER_COST, Request.MOST_BUSY_COST]


def stay_unmatched(backend: Backend, waiting: Int64s) -> bool:
    """Whether no later window can serve one of these, which have just been tried."""
    settings, rules = backend.instance.settings, backend.instance.rules
    vehicles = backend.download(backend.world.vehicles)
    is_on_errand = (vehicles[:, Vehicle.HEADING] != NONE).any()
    at_rest = not (vehicles[:, Vehicle.STOPS].any() or is_on_errand)
    caps_driving = settings.max_added_drive is not None
    # Under these a schedule that has been driven further can allow what it did not before.
    if not at_rest and (caps_driving or rules[Rule.LIMIT_RIDES] or rules[Rule.HAS_SHORTCUTS]):
        return False
    if not at_rest and (backend.reorders_stops or rules[Rule.HAS_NO_SHOWS]):
        return False
    if rules[Rule.HAS_DUTIES] and is_on_errand:  # It takes its break along.
        return False
    if settings.approximate or (caps_driving and rules[Rule.TRAFFIC]):
        return False
    relaxed = waiting.copy()
    relaxed[:, Request.LONGEST_RIDE] = NEVER
    relaxed[:, Request.READY] = np.maximum(relaxed[:, Request.READY], backend.now)
    if rules[Rule.ESTIMATED] or not at_rest:  # Otherwise no cost changes with time.
        relaxed[:, _COST_LIMITS] = ANY_COST
    return not len(backend.quote(relaxed))
