"""Any number of trips that follow a real file's places and times."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hopline.formats.networks.loading import load_network
from hopline.formats.text.files import expand
from hopline.formats.trips.demand import load_demand, screen
from hopline.formats.trips.end_columns import coordinates
from hopline.formats.trips.resampling import SCATTER_M, draw_trips, scatter_nodes
from hopline.formats.trips.streaming import read_trips
from hopline.formats.trips.trip_ends import coordinate_problems
from hopline.formats.trips.trip_files import PLACES
from hopline.generate.city import MOST_REQUESTS, check_span
from hopline.generate.demand import DAY_S
from hopline.settings.inputs import InputOptions
from hopline.settings.resampling import ResampleOptions
from hopline.settings.unused import warn_unused
from hopline.support.arguments import as_count
from hopline.support.errors import InputError

_METRES_PER_DEGREE = 111_320.0


def resample_trips(
    trips: object,
    requests: int,
    seed: int = 0,
    *,
    network: object = None,
    start_s: float | None = None,
    span_s: float | None = None,
    request_rate: float | None = None,
    **input_settings: Any,
) -> pd.DataFrame:
    """A requests table drawn from `trips` with replacement, each scattered a little.

    The source's times are stretched over `span_s` seconds from `start_s`, its own by default. With
    a `request_rate`, in requests a second, times are uniform instead. With a `network` only trips
    on it are drawn, and they name its nodes. `input_settings` say how the files are read, as for
    `replay`.
    """
    requests = as_count("requests", requests, 1, MOST_REQUESTS)
    rate = None
    if request_rate is not None:
        if span_s is not None:
            raise InputError("the number of requests and their rate fix the span; give only two")
        rate = ResampleOptions(resample=requests, request_rate=request_rate).request_rate
    check_span(0 if start_s is None else start_s, DAY_S if span_s is None else span_s)
    options = InputOptions.checked({**input_settings, "seed": seed})
    if "capacity" in input_settings:
        warn_unused("capacity", "trips have no seats")
    if not isinstance(trips, pd.DataFrame | pa.Table):
        expand(trips, "trips")  # The reader's errors would call them requests.
    rng = np.random.default_rng(options.seed)
    if network is None:
        source = _usable_by_coordinates(trips, options)
    else:
        roads = load_network(network, options)
        source = load_demand(trips, roads, options).table
        source = source[source["skip_reason"] == ""]
    drawn, time = draw_trips(source, requests, rng, start_s=start_s, span_s=span_s, rate=rate)
    if network is None:
        ends = _scatter(drawn, rng)
    else:
        origin, destination = scatter_nodes(drawn, roads, rng)
        ends = {"origin": roads.node_id[origin], "destination": roads.node_id[destination]}
    table = {"request_id": np.arange(requests), "request_time": time, **ends}
    return pd.DataFrame({**table, "passengers": drawn["passengers"]})


def _usable_by_coordinates(source: object, options: InputOptions) -> pd.DataFrame:
    trips = read_trips(source, options)
    if any(file.places not in ("degrees", "points") for file, _ in trips.files):
        raise InputError(f"{trips.name} has no longitudes and latitudes; give its network too")
    table, reasons = screen(trips, options)
    found = [coordinates(file, rows)[:2] for file, rows in trips.files]
    lon, lat = np.concatenate([np.reshape(pair, (2, 2, -1)) for pair in found], axis=2)
    bad = (coordinate_problems(lon, lat, True) != 0) | (np.abs(lon) > 180) | (np.abs(lat) > 90)
    table[list(PLACES["degrees"])] = np.column_stack([lon[0], lat[0], lon[1], lat[1]])
    moves = (lon[0] != lon[1]) | (lat[0] != lat[1])
    return table[(reasons.codes == 0) & ~bad.any(axis=0) & moves]


def _scatter(drawn: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    degrees = drawn[list(PLACES["degrees"])].to_numpy()
    shift = rng.normal(0, SCATTER_M / _METRES_PER_DEGREE, degrees.shape)
    shift[:, ::2] /= np.cos(np.radians(degrees[:, 1::2]))
    return dict(zip(PLACES["degrees"], (degrees + shift).round(6).T, strict=True))
