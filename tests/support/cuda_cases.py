"""What every way of running the CUDA back end is tested on: the simulator, the emulator, a card."""

import hopline
from support.cases import assert_same_run, random_case, steep_traffic

OPTIONS = {
    "table": {"oracle": "table"},
    "labels": {"oracle": "labels"},
    "no point tables": {"oracle": "labels", "table_memory": 0},
    "no transfers": {"transfers": "none"},
    "station-first": {"transfers": "station-first", "bound": "none"},
    "vehicle-first": {"transfers": "vehicle-first", "bound": "partition"},
    "top-k": {"transfers": "top-k", "top_k": 2},
    "greedy": {"policy": "greedy"},
    "assignment": {"policy": "assignment"},
    "anneal": {"policy": "anneal", "anneal_steps": 2},
    "first-serve": {"policy": "first-serve"},
    "operator": {"keep_waiting": True, "rebalance": True, "max_added_drive": 150},
    "rides": {"promise": "ride", "rejection_penalty": 2},
    "flexible": {"meeting_points": "flexible", "max_walk": 400, "walk_weight": 0.1},
    "nearest stops": {"meeting_points": "nearest", "max_walk": 700, "stops": 12, "max_wait": 700},
    "traffic": {"traffic": steep_traffic(0), "rebalance": True, "promise": "ride"},
    "realistic": {
        "traffic": steep_traffic(1),
        "stop_time": 20,
        "shared_stops": True,
        "cost": "time",
        "rider_weight": 0.5,
        "allowance": 60,
    },
    "groups": {"policy": "groups"},
    "levers": {
        "rider_weight": 0.5,
        "transfer_price": 2,
        "handover_slack": 10,
        "hold_above": 0.8,
        "reassign": True,
        "forecast": "both",
        "promise": "ride",
    },
    "everything": {
        "traffic": steep_traffic(2),
        "rider_weight": 0.1,
        "policy": "greedy",
        "transfers": "top-k",
        "meeting_points": "hierarchical",
        "max_walk": 400,
        "promise": "ride",
        "keep_waiting": True,
        "rebalance": True,
    },
}


def busy_case(seed, options=(), **size):
    """Windows of several requests that compete for vehicles, and transfers that cost nothing."""
    case = random_case(seed, own_limits=seed % 2 == 1, **size)
    return case | {"window": 60, "max_wait": 300, "transfer_penalty": 0} | dict(options)


def assert_same_as_cpu(run, case):
    assert run.summary["backend"] == "cuda"
    assert_same_run(run, hopline.replay(**case, backend="cpu"))


def shrink_buffers(patch):
    """Every buffer then overflows."""
    from hopline.backends import base
    from hopline.instance import fleet

    patch.setattr(base, "FIRST_SIZES", dict.fromkeys(base.FIRST_SIZES, 1))
    patch.setattr(fleet, "FIRST_SCHEDULE_ROWS", 3)


def watch(patch, owner, method, note):
    """A list that gains `note(self, *arguments)` after each call of the method."""
    original, notes = getattr(owner, method), []

    def watched(self, *arguments):
        result = original(self, *arguments)
        notes.append(note(self, *arguments))
        return result

    patch.setattr(owner, method, watched)
    return notes


def replay_on_cuda(patch, case, *, block=None, tight=False, free_bytes=None):
    """The run, and what the back end did: its overflows, its stores, each window's traffic."""
    from hopline.backends.cuda.backend import CudaBackend
    from hopline.backends.cuda.card import Card, RealCard, SimulatedCard
    from hopline.dispatch.dispatcher import Dispatcher

    for card in (Card, SimulatedCard) if block else ():
        patch.setattr(card, "block", block)
        patch.setattr(card, "lone_block", block)
    for card in (RealCard, SimulatedCard) if free_bytes is not None else ():
        patch.setattr(card, "free_bytes", lambda self: free_bytes)
    if tight:
        shrink_buffers(patch)
    overflows = watch(patch, CudaBackend, "_grow", lambda backend, overflow: overflow)
    windows = watch(
        patch,
        Dispatcher,
        "_decide",
        lambda self, now, requests: {
            "requests": len(requests),
            "stores": len(self.backend.world.partials),
            **self.backend.card.traffic,
        },
    )
    return hopline.replay(**case, backend="cuda"), overflows, windows
