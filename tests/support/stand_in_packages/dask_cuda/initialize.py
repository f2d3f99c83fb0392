"""Gives a worker stand-in GPUs. A run only reports where it is, or with 13 vehicles faults."""

import os
from functools import partial
from types import SimpleNamespace

import pytest

from hopline.backends.cuda.context import Context
from hopline.backends.cuda.probe import open_gpu
from hopline.replays.many.tasks import attempt
from hopline.studies.sweep import worker
from support import rapids_stand_ins

CARDS = os.environ["CUDA_VISIBLE_DEVICES"].split(",")


def _replay(values):
    gpu = open_gpu(values["device"])
    with Context(gpu.number).working():
        if values["vehicles"] == 13:
            rapids_stand_ins.card.fault = "cudaErrorIllegalAddress"
        rapids_stand_ins.cupy.zeros(1)
    where = {"process": os.getpid(), "card": int(CARDS[gpu.number])}
    return SimpleNamespace(summary={"format_version": 1, **where})


def _run_replays(replays):
    for place, arguments in enumerate(replays):
        yield place, attempt(partial(_replay, dict(arguments.settings)))


patch = pytest.MonkeyPatch()
rapids_stand_ins.install(patch)
rapids_stand_ins.card.count = len(CARDS)
patch.setattr(worker, "run_replays", _run_replays)
