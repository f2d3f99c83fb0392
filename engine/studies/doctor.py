"""The check behind `hopline doctor`: the GPU must give the CPU's answer in every row."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from hopline.backends.cuda.probe import Gpu, import_failure
from hopline.formats.networks.loading import load_network
from hopline.formats.trips import cudf_tables
from hopline.formats.trips.streaming import read_trips
from hopline.generate.city import generate_city
from hopline.network.arcs import reversed_arcs, road_arcs, times_from
from hopline.network.graph import Network
from hopline.replays.api import replay
from hopline.replays.many.api import replay_many
from hopline.runs.run import Run
from hopline.settings import Settings

Check = Callable[[], str | None]
"""Returns the first difference between the two devices, if there is one."""

# Between them they launch every kernel but the predictor's, and take both sides of its branches.
_REPLAYS: dict[str, dict[str, Any]] = {
    "exact transfers, all-pairs table": {"oracle": "table"},
    "top-k, greedy, hub labels": {"transfers": "top-k", "policy": "greedy", "oracle": "labels"},
    "assignment, meeting points, rebalancing": {
        "policy": "assignment",
        "meeting_points": "flexible",
        "rebalance": True,
        "promise": "ride",
    },
}
_STUDY: list[dict[str, Any]] = [
    {"transfers": "none", "reassign": True},
    {"keep_waiting": True, "rebalance": True, "traffic": 1.5},
]
_CITY = {"nodes": 900, "requests": 600, "vehicles": 160, "transfer_points": 150}
_SIMULATED_CITY = {"nodes": 100, "requests": 12, "vehicles": 4, "transfer_points": 8}


def first_difference(on_gpu: pd.DataFrame, on_cpu: pd.DataFrame, table: str) -> str | None:
    if on_gpu.shape != on_cpu.shape:
        return f"{table} has {len(on_gpu):,} rows on the GPU and {len(on_cpu):,} on the CPU"
    unequal = (on_gpu != on_cpu).fillna(True) & ~(on_gpu.isna() & on_cpu.isna())
    for row, column in np.argwhere(unequal.to_numpy(bool))[:1]:
        return (
            f"{table}, row {row}, {on_cpu.columns[column]}: {on_gpu.iat[row, column]} on the GPU, "
            f"{on_cpu.iat[row, column]} on the CPU"
        )
    return None


def _compare_replays(**settings: Any) -> str | None:
    on_cpu, on_gpu = (replay(backend=backend, **settings) for backend in ("cpu", "cuda"))
    return _difference(on_gpu, on_cpu)


def _compare_studies(**settings: Any) -> str | None:
    studies = (replay_many(_STUDY, backend=backend, **settings) for backend in ("cuda", "cpu"))
    return next(filter(None, map(_difference, *studies)), None)


def _difference(on_gpu: Run, on_cpu: Run) -> str | None:
    return first_difference(on_gpu.requests, on_cpu.requests, "requests") or first_difference(
        on_gpu.stops, on_cpu.stops, "stops"
    )


def _compare_searches(network: Network, device: int) -> str | None:
    """Apart from the replays, which share their tables through the cache."""
    from hopline.backends.cuda.cugraph import shortest_times, times_from_nearest

    arcs = road_arcs(network)
    sources = np.arange(0, network.node_count, 37, dtype=np.int32)
    on_gpu = [row for way in (False, True) for row in shortest_times(network, sources, way, device)]
    on_cpu = [
        times_from(way, [source]) for way in (arcs, reversed_arcs(arcs)) for source in sources
    ]
    on_gpu.append(times_from_nearest(arcs, sources, device))
    on_cpu.append(times_from(arcs, sources))
    return first_difference(pd.DataFrame(on_gpu), pd.DataFrame(on_cpu), "the table of times")


def _compare_readers() -> str | None:
    times = pd.date_range("2024-03-01", periods=96, freq="h")
    trips = pd.DataFrame({"request_time": times, "origin": range(96), "destination": range(1, 97)})
    window = Settings.checked({"start": "2024-03-02 06:00", "end": "2024-03-03 06:00"})
    with TemporaryDirectory() as folder:
        text, parquet = Path(folder, "trips.csv"), Path(folder, "trips.parquet")
        trips.to_csv(text, index=False)
        trips.to_parquet(parquet)
        for path in (text, parquet):
            (_, on_cpu), (file, on_gpu) = (
                read_trips(path, window, use_cudf).files[0] for use_cudf in (False, True)
            )
            # A reader that gave way to pandas would equal it, and prove nothing.
            for note in file.table.notes:
                if note.startswith(cudf_tables.FAILED):
                    return note
            if difference := first_difference(on_gpu, on_cpu, path.name):
                return difference
    return None


def checks(gpu: Gpu, number: int) -> Iterator[tuple[str, Check]]:
    """Each check that applies to this GPU and the installed libraries, with its name."""
    size = dict(_SIMULATED_CITY if gpu.simulated else _CITY)
    city = generate_city(size.pop("nodes"), size.pop("requests"), seed=0, span_s=240)
    network = load_network(city.network, Settings.checked({}))
    if not gpu.simulated and not import_failure("pylibcugraph"):
        yield "cuGraph's shortest paths", partial(_compare_searches, network, number)
    if not gpu.simulated and not import_failure("cudf"):
        yield "cuDF's trip reader", _compare_readers
    inputs = {"network": network, "requests": city.requests, "device": number, **size}
    for name, settings in _REPLAYS.items():
        yield name, partial(_compare_replays, **inputs, **settings, window=30, transfer_penalty=0)
    yield (
        "replays in one launch",
        partial(_compare_studies, **inputs, window=30, transfer_penalty=0),
    )
