"""Times one case's replays, in the process that was started for it."""

import hashlib
import time
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hopline.formats.networks.loading import load_network
from hopline.network.graph import Network
from hopline.replays.api import replay
from hopline.runs.run import Run
from hopline.settings import Settings
from hopline.studies.hardware import gpu_name, peak_memory_bytes

_SOURCES = 9
_DECISIONS = ("vehicle", "second_vehicle", "transfer_node", "pickup_s", "dropoff_s")
_OF_EVERY_REPEAT = ("dispatch_s", "prepare_s", "batch_p50_s", "batch_p99_s")
_OF_THE_CASE = (
    *("method", "backend", "threads", "oracle", "vehicles", "transfer_points", "served"),
    *("served_share", "transfers", "batches"),
)


@dataclass(frozen=True)
class TimingJob:
    settings: Settings
    repeats: int
    audit: bool = False
    replays: int = 1  # So many run together.
    # Dijkstra is timed on this network, if given, in place of the run's.
    yardstick: str | None = None
    launched: float = 0.0  # The process was started then, by `time.time`.


def dijkstra_seconds(network: Network) -> float:
    """The yardstick: SciPy's time for one source, as the median over some seeded sources.

    Nodes are in the file's order, so that the engine's own numbering does not move it.
    """
    rank, count = np.argsort(np.argsort(network.file_rank)).astype(np.int32), network.node_count
    arcs = network.time_ms.astype(np.float64), (rank[network.tail], rank[network.head])
    matrix, seconds = csr_array(arcs, shape=(count, count)), []
    for source in np.random.default_rng(0).integers(count, size=_SOURCES):
        began = time.perf_counter()
        dijkstra(matrix, indices=source)
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))


@cache
def _roads(path: str) -> Network:
    return load_network(path, Settings.checked({}))


def yardstick_of(job: TimingJob, run: Run) -> float:
    return dijkstra_seconds(_roads(job.yardstick) if job.yardstick else run.network)


def megabytes(count: int | None) -> float | None:
    return None if count is None else count / 1e6


def facts_of(run: Run) -> dict[str, Any]:
    """What every repeat has in common."""
    summary = run.summary
    decisions = pd.util.hash_pandas_object(run.requests[list(_DECISIONS)], index=False)
    tables = sum(table.memory_usage(deep=True).sum() for table in (run.requests, run.stops))
    return {
        **{key: summary[key] for key in _OF_THE_CASE},
        "gpu": gpu_name(run.settings.device) if summary["backend"] == "cuda" else None,
        "nodes": run.network.node_count,
        "requests": summary["served"] + summary["rejected"],
        "window_s": run.settings.window,
        "tables_mb": megabytes(int(tables)),
        "pruning": summary["pruning"],
        "decisions": hashlib.sha256(decisions.to_numpy().tobytes()).hexdigest()[:16],
    }


def time_replays(job: TimingJob) -> dict[str, Any]:
    imports_s = time.time() - job.launched
    record: dict[str, Any] = {"repeats": []}
    for repeat in range(job.repeats):
        began = time.perf_counter()
        run = replay(job.settings)
        wall_s, summary = time.perf_counter() - began, run.summary
        if repeat == 0:  # Only the first repeat starts as `hopline replay` would.
            record["peak_memory_mb"] = megabytes(peak_memory_bytes())
            record |= {"start_s": imports_s + summary["prepare_s"], **facts_of(run)}
        record["repeats"].append(
            {
                **{key: summary[key] for key in _OF_EVERY_REPEAT},
                **{f"{phase}_s": seconds for phase, seconds in summary["phases"].items()},
                "wall_s": wall_s,
                "dijkstra_s": yardstick_of(job, run),
            }
        )
        if job.audit and repeat == job.repeats - 1:
            from hopline.replays.auditing import audit

            record["broken_promises"] = audit(run)
        del run
    return record
