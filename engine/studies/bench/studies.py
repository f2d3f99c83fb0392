"""Times a study: many replays of one case, which share the cores or a card."""

import hashlib
import time
from typing import Any

import numpy as np

from hopline.replays.many.api import replay_many
from hopline.runs.run import Run
from hopline.studies.bench.timing import TimingJob, facts_of, megabytes, yardstick_of
from hopline.studies.hardware import peak_memory_bytes
from hopline.support.threads import usable_cores

# These multiply the case's own detour, since equal replays would flatter a card's caches.
_DETOURS = (0.75, 1.25)


def _dispatch_seconds(run: Run, replays: int) -> float:
    """Its share of the time for which the device was dispatching."""
    summary = run.summary
    side_by_side = min(max(usable_cores() // summary["threads"], 1), replays)
    sharing = side_by_side if summary["backend"] == "cpu" else summary["replays_per_launch"]
    return float(summary["dispatch_s"] / sharing)


def _facts(runs: list[Run]) -> dict[str, Any]:
    each = [facts_of(run) for run in runs]
    requests, served = (sum(facts[key] for facts in each) for key in ("requests", "served"))
    decisions = hashlib.sha256("".join(facts["decisions"] for facts in each).encode())
    return each[0] | {
        "replays": len(runs),
        "replays_per_launch": runs[0].summary["replays_per_launch"],
        "requests": requests,
        "served": served,
        "served_share": served / max(requests, 1),
        **{key: sum(facts[key] for facts in each) for key in ("transfers", "batches", "tables_mb")},
        "pruning": {
            key: sum(facts["pruning"][key] for facts in each) for key in each[0]["pruning"]
        },
        "decisions": decisions.hexdigest()[:16],
    }


def time_study(job: TimingJob) -> dict[str, Any]:
    detours = job.settings.detour * np.linspace(*_DETOURS, job.replays)
    replays = [{"detour": round(detour, 3)} for detour in detours.tolist()]
    record: dict[str, Any] = {"repeats": []}
    for repeat in range(job.repeats):
        began = time.perf_counter()
        runs = replay_many(replays, job.settings)
        wall_s = time.perf_counter() - began
        if repeat == 0:
            record |= {"peak_memory_mb": megabytes(peak_memory_bytes()), **_facts(runs)}
        record["repeats"].append(
            {
                "dispatch_s": sum(_dispatch_seconds(run, len(runs)) for run in runs),
                "wall_s": wall_s,
                "dijkstra_s": yardstick_of(job, runs[0]),
            }
        )
        if job.audit and repeat == job.repeats - 1:
            from hopline.replays.auditing import audit

            record["broken_promises"] = audit(runs[-1])
        del runs
    return record
