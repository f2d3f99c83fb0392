"""From a window's requests to their rows of `Best`: by a built-in policy, or as a user chose."""

from collections.abc import Callable

import numpy as np

from hopline.backends.base import Backend
from hopline.dispatch.step import Shortcut
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NONE, Best, Request, State
from hopline.settings.own_code import OwnCode

Policy = Callable[[Backend, Int64s], Int64s]
TURN_DOWN, NOT_YET = NONE - 1, NONE - 2
"""A user's choices besides a vehicle, in `Request.ONLY`. No kernel sees them."""
_IN_KERNELS = {
    "first-come": Shortcut.CPU_LOOP | Shortcut.CARD,
    "first-serve": Shortcut.CPU_LOOP | Shortcut.CARD,
    "greedy": Shortcut.CPU_LOOP,
}


def policy_named(name: str) -> Policy:
    if name == "assignment":
        from hopline.dispatch.assignment import decide_by_assignment

        return decide_by_assignment
    if name == "groups":
        from hopline.dispatch.groups import decide_by_groups

        return decide_by_groups
    if name == "anneal":
        from hopline.dispatch.annealing import decide_by_annealing

        return decide_by_annealing
    return lambda backend, requests: backend.decide(requests, greedy=name == "greedy")


def shortcuts_of(name: str) -> Shortcut:
    """What a user's policy leaves open is matched first-come. No policy has a match in a lull."""
    built_in = "first-come" if isinstance(name, OwnCode) else name
    return _IN_KERNELS.get(built_in, Shortcut.NONE) | Shortcut.LULL


def unmatched(count: int) -> Int64s:
    best = np.zeros((count, Best.WIDTH), np.int64)
    best[:, Best.STATE] = State.UNMATCHED
    return best


def decide_as_chosen(backend: Backend, requests: Int64s, otherwise: Policy) -> Int64s:
    """Those with a chosen vehicle go first, so that the policy cannot take it from them."""
    only, best = requests[:, Request.ONLY], unmatched(len(requests))
    if (named := only > NONE).any():
        best[named] = backend.decide(requests[named])
    if (free := only == NONE).any():
        best[free] = otherwise(backend, requests[free])
    return best
