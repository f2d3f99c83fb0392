"""Drawing any number of trips from those that were read."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hopline.formats.trips.demand import CLOCK_COLUMNS, Demand, load_demand
from hopline.formats.trips.riders import without_unused
from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.graph import Network
from hopline.network.snapping import snap
from hopline.settings.inputs import InputOptions
from hopline.settings.resampling import ResampleOptions
from hopline.support.errors import InputError

# Exact copies of a trip would pool perfectly, and flatter every fleet.
SCATTER_M = 80.0
_SCATTER_OF_SPAN = 1 / 500
_DAY_S, _NEARLY_A_DAY_S = 86_400, 20 * 3600


def draw_trips(
    source: pd.DataFrame,
    count: int,
    rng: np.random.Generator,
    *,
    start_s: float | None = None,
    span_s: float | None = None,
    rate: float | None = None,
) -> tuple[pd.DataFrame, Int64s]:
    """Rows of `source` and their new times in seconds, in the order of those."""
    if source.empty:
        raise InputError("none of the trips can be used; 'hopline inspect' says why")
    rows = rng.integers(len(source), size=count)
    source_s = source["request_ms"].to_numpy() / 1000
    if rate is None:
        time = _stretched_times(source_s, rows, start_s, span_s, rng)
    else:
        start_s = float(source_s.min()) if start_s is None else start_s
        time = np.asarray(start_s + rng.random(count) * count / rate, dtype=np.int64)
    order = np.argsort(time, kind="stable")
    return source.iloc[rows[order]].reset_index(drop=True), time[order]


def _stretched_times(
    source_s: Float64s,
    rows: Int64s,
    start_s: float | None,
    span_s: float | None,
    rng: np.random.Generator,
) -> Int64s:
    first, length = float(source_s.min()), float(np.ptp(source_s)) + 1
    whole_days = length > _NEARLY_A_DAY_S
    if whole_days:
        first, length = 0, _DAY_S  # Days are laid over each other, by time of day.
    start_s, span_s = first if start_s is None else start_s, span_s or length
    share = ((source_s[rows] - first) / length + rng.normal(0, _SCATTER_OF_SPAN, len(rows))) % 1
    days = max(round(span_s / _DAY_S), 1) if whole_days else 1
    share = (share + rng.integers(days, size=len(rows))) / days
    return np.asarray(start_s + share * span_s, dtype=np.int64)


def scatter_nodes(drawn: pd.DataFrame, roads: Network, rng: np.random.Generator) -> Int64s:
    """[origin or destination, trip]: nodes near the trips' own."""
    nodes = np.r_[drawn["origin"], drawn["destination"]]
    x, y = rng.normal([roads.x[nodes], roads.y[nodes]], SCATTER_M)
    moved = snap(roads, x, y, None)[0].reshape(2, -1)
    return np.where(moved[0] == moved[1], nodes.reshape(2, -1), moved)


def load_resampled(
    source: object,
    network: Network,
    options: InputOptions,
    drawing: ResampleOptions,
    *,
    use_cudf: bool = False,
) -> Demand:
    """The demand of `load_demand`, or as many trips drawn from it as `drawing` asks for."""
    demand, count = load_demand(source, network, options, use_cudf=use_cudf), drawing.resample
    if count is None:
        return demand
    usable = demand.table.assign(stated=demand.no_show_stated)[demand.table["skip_reason"] == ""]
    rng = np.random.default_rng(options.seed)
    drawn, time_s = draw_trips(usable, count, rng, rate=drawing.request_rate)
    stated = drawn.pop("stated").to_numpy()
    origin, destination = scatter_nodes(drawn, network, rng).astype(drawn["origin"].dtype)
    later_ms = 1000 * time_s - drawn["request_ms"]
    moments = drawn.columns.intersection(CLOCK_COLUMNS)
    table = drawn.assign(
        request_id=np.arange(count),
        origin=origin,
        destination=destination,
        **{name: (drawn[name] + later_ms).clip(lower=0) for name in moments},
    )
    note = f"drew {count:,} requests from the {len(usable):,} usable of {len(demand.table):,} rows"
    return replace(
        demand,
        table=without_unused(table),
        notes=(*demand.notes, note),
        row_numbers=np.arange(count),
        no_show_stated=stated,
    )
