"""A manifest for each driver: the vehicle's stops in order, as a spreadsheet."""

import csv
import io
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s
from hopline.network.graph import Network
from hopline.network.snapping import to_lon_lat
from hopline.runs.cells import has_value, is_usable, named_like, numbers
from hopline.runs.clock import moment_text
from hopline.runs.destinations import head
from hopline.runs.folders import write_spreadsheet
from hopline.settings import Settings

MANIFESTS = "manifests"
_OPENING = BOM_UTF8 + b"vehicle,stop,time,"
_LONGEST_NAME = 60
_DEVICE = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # Windows has no files of these names.


class Driven(Protocol):
    """What a manifest reads of a `Run`."""

    @property
    def summary(self) -> dict[str, Any]: ...
    @property
    def requests(self) -> pd.DataFrame: ...
    @property
    def stops(self) -> pd.DataFrame: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def network(self) -> Network: ...


def _names_for(vehicle_id: str) -> tuple[str, str]:
    """The plain name, and one for an id that cannot have that."""
    legal = re.sub(r"[^A-Za-z0-9_-]|^-", "_", vehicle_id)[:_LONGEST_NAME]
    return f"{legal}.csv", f"{legal}~{sha256(vehicle_id.encode()).hexdigest()[:10]}.csv"


def _file_names(vehicle_ids: Iterable[object]) -> Iterator[str]:
    """Each is legal on any system, and they differ by more than their case."""
    taken = {".csv"}
    for text in map(str, vehicle_ids):
        plain, marked = _names_for(text)
        is_free = plain.lower() not in taken and not _DEVICE.fullmatch(text)
        taken.add(plain.lower())
        yield plain if is_free and plain == f"{text}.csv" else marked


def manifests_in(folder: Path) -> list[str]:
    """Each is named for the vehicle in it, so a copy under another name is the user's."""

    def is_manifest(path: Path) -> bool:
        if not (opening := head(path, 1 << 14)).startswith(_OPENING):
            return False
        rows = csv.reader(io.StringIO(opening.decode(errors="replace"), newline=""))
        ids = [cell for row in islice(rows, 1, 2) for cell in row[:1]]
        ids += [cell.removeprefix("'") for cell in ids]  # That keeps a formula from running.
        return any(path.name in _names_for(text) for text in ids)

    found = filter(is_manifest, (folder / MANIFESTS).glob("*.csv"))
    return sorted(f"{MANIFESTS}/{path.name}" for path in found)


def _places(nodes: pd.Series, network: Network) -> dict[str, Any]:
    at = pd.Index(network.node_id).get_indexer(pd.Index(nodes)).astype(np.int32)
    if network.crs is None:
        return {"x": network.x[at].round(2), "y": network.y[at].round(2)}
    lon, lat = to_lon_lat(network, at)
    return {"lon": lon.round(6), "lat": lat.round(6)}


def _rows(run: Driven, stops: pd.DataFrame) -> pd.DataFrame:
    requests, first_day = run.requests[is_usable(run.requests)], run.summary.get("first_day")
    asked = pd.Index(requests["request_id"]).get_indexer(pd.Index(stops["request_id"]))
    boards, alights = (
        has_value(stops, "kind", *kinds)
        for kinds in (("pickup", "take_over"), ("dropoff", "hand_off"))
    )

    def of_request(column: str) -> Float64s:
        return np.asarray(np.r_[numbers(requests, column), np.nan][asked])

    def clock(times: Float64s) -> list[str]:
        return ["" if np.isnan(time) else moment_text(time, first_day) for time in times]

    ends = [has_value(stops, "kind", "pickup", "no_show"), has_value(stops, "kind", "dropoff")]
    doors_open = of_request("arrive_by_s") - run.settings.max_early
    opens = np.select(ends, [of_request("earliest_pickup_s"), doors_open], np.nan)
    closes = np.select(ends, [*map(of_request, ("latest_pickup_s", "latest_dropoff_s"))], np.nan)
    loads = [*{"wheelchairs"} & {*requests}, *named_like(requests, "load_")]
    columns = {
        "vehicle": stops["vehicle"],
        "stop": stops.groupby("vehicle", observed=True).cumcount(),
        "time": clock(numbers(stops, "time_s")),
        **({"until": clock(numbers(stops, "end_s"))} if "end_s" in stops else {}),
        **{name: stops[name] for name in ("kind", "request_id", "node")},
        **_places(stops["node"], run.network),
        "boards": pd.array(np.where(boards, of_request("passengers"), np.nan), "Int64"),
        "alights": pd.array(np.where(alights, of_request("passengers"), np.nan), "Int64"),
        **{name: pd.array(of_request(name), "Int64") for name in loads},
        "load": stops["load"],
        "earliest": clock(opens),
        "latest": clock(closes),
    }
    return pd.DataFrame(columns)


def write_manifests(run: Driven, folder: Path) -> None:
    """One for each vehicle that has a rider's stop. A turn is no stop."""
    stops = run.stops[~has_value(run.stops, "kind", "turn")]
    stops = stops[stops["vehicle"].isin(stops.loc[stops["request_id"].notna(), "vehicle"])]
    if stops.empty:
        return
    (folder / MANIFESTS).mkdir()
    groups = list(_rows(run, stops).groupby("vehicle", sort=False, observed=True))
    for name, (_, own) in zip(_file_names(vehicle for vehicle, _ in groups), groups, strict=True):
        write_spreadsheet(own, folder / MANIFESTS / name, for_excel=True)
