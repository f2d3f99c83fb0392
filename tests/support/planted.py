"""Steps that tests add to a window, as a later feature would."""

import numpy as np

from hopline.dispatch import window_steps
from hopline.dispatch.checkpoint_validator import require
from hopline.dispatch.step import LearningStep, Step
from hopline.kernels.dispatch.layout import Request

PERIOD_MS = 130_000


def plant(patch, kind, stage="CLOSING"):
    patch.setattr(window_steps, stage, [kind, *getattr(window_steps, stage)])


class RefuseEveryOther(Step):
    """It says nothing of where it can run."""

    def run(self, state, window):
        odd = window.requests[:, Request.ROW] % 2 == 1
        window.requests[odd, Request.MOST_COST] = -1


def refuse_every_other(patch):
    plant(patch, RefuseEveryOther, "DECIDING")


class Patrol(LearningStep):
    """At intervals it sends an idle vehicle to a node that depends on all requests so far."""

    def __init__(self, state):
        self.seen = np.zeros(1, np.int64)

    def observe(self, elapsed, requests):
        self.seen += (requests[:, Request.ROW] + 1).sum()

    def due_at(self, state):
        return (state.last_window // PERIOD_MS + 1) * PERIOD_MS

    def run(self, state, window):
        if window.is_first_in(PERIOD_MS):
            self.send(state, window.now)

    def send(self, state, now):
        state.backend.rebalance(
            (self.seen + now // 1000) % state.backend.instance.network.node_count
        )

    def save(self):
        return {"patrol": self.seen}

    @classmethod
    def check_saved(cls, saved, validator):
        require("patrol" in saved, "its patrol")

    def restore(self, state, saved):
        self.seen = saved["patrol"]
