"""The files of a benchmark's cases: generated, resampled, or the user's own."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.networks.loading import load_network
from hopline.formats.networks.plain_writer import write_network
from hopline.formats.trips.resampling import load_resampled
from hopline.generate.city import MOST_REQUESTS, check_span, generate_city
from hopline.generate.demand import draw_requests
from hopline.generate.resample import resample_trips
from hopline.settings import Settings
from hopline.settings.inputs import InputOptions
from hopline.studies.bench.cases import NODES, SPAN_S, TRIPS, Case, Workload
from hopline.studies.derived import read_plainly
from hopline.support.arguments import as_count

_MORNING_S = 7 * 3600
_OF_THE_TRIP_FILE = (
    *("start", "end", "sample", "spread", "limit", "zones", "zone_field", "modes"),
    *("resample", "request_rate", "select_by", "statuses"),
)


def make_inputs(case: Case, folder: Path) -> Settings:
    """The case's settings, with whatever had to be made written to `folder` and named there."""
    settings, workload = case.settings, case.workload
    if settings.network is None:
        city = generate_city(workload.nodes or NODES, 0, settings.seed)
        write_network(city.network, folder / "network", settings)
        settings = settings.model_copy(update={"network": str(folder / "network")})
    changes: dict[str, Any] = {}
    if settings.requests is None:
        requests = _generated(settings, workload)
    elif any(value is not None for _, value in workload):
        requests = _resampled(settings, workload)
        changes = {name: Settings.model_fields[name].default for name in _OF_THE_TRIP_FILE}
    else:
        return settings
    requests.to_parquet(path := folder / "requests.parquet", index=False)
    changes |= read_plainly(settings, requests.columns)
    return settings.model_copy(update={**changes, "requests": str(path)})


def _extent(workload: Workload, trips: int, span_s: float) -> tuple[int, float]:
    stretch = workload.stretch or 1
    count = max(round((workload.trips or trips) * (workload.scale or 1) * stretch), 1)
    as_count("trips", count, 1, MOST_REQUESTS)
    check_span(_MORNING_S, (workload.span or span_s) * stretch)
    return count, (workload.span or span_s) * stretch


def _generated(settings: Settings, workload: Workload) -> pd.DataFrame:
    """A morning's trips at a steady rate, so that a longer span is more of the same load."""
    network, rng = load_network(settings.network, settings), np.random.default_rng(settings.seed)
    count, span_s = _extent(workload, TRIPS, SPAN_S)
    places = np.column_stack([network.x, network.y])
    table = draw_requests(places, count, _MORNING_S, SPAN_S, rng)
    table = table.sample(frac=1, random_state=rng, ignore_index=True)
    return table.assign(
        request_id=np.arange(count),
        request_time=_MORNING_S + np.sort(rng.random(count) * span_s).astype(np.int64),
        **{end: network.node_id[table[end]] for end in ("origin", "destination")},
    )


def _resampled(settings: Settings, workload: Workload) -> pd.DataFrame:
    network = load_network(settings.network, settings)
    source = load_resampled(settings.requests, network, settings, settings).table
    times = source["request_ms"][source["skip_reason"] == ""]
    own_span_s = (times.max() - times.min()) / 1000 + 1 if len(times) else SPAN_S
    count, span_s = _extent(workload, len(times), own_span_s)
    reading = {name: getattr(settings, name) for name in InputOptions.model_fields}
    reading |= {"request_rate": count / span_s} if settings.request_rate else {"span_s": span_s}
    return resample_trips(settings.requests, count, network=network, **reading)
