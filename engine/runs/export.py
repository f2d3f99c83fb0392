"""A run's tables as CSV, and its vehicles' tracks as GeoJSON."""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hopline.atomic import atomic_folder, check_free
from hopline.network.snapping import to_lon_lat
from hopline.progress import note, task
from hopline.runs.folders import keep_other_files, read_parquet
from hopline.runs.run import Run, is_carpool, load_run, read_summary
from hopline.runs.tracks import Tracks

_FORMULA = "(?:[\t\r\n]| *[-=+@\uff1d\uff0b\uff0d\uff20])"  # the last four are the full-width signs
_ROWS_AT_ONCE = 50_000
_TRACKS_FILE = "tracks.geojson"


def export(run: Run | str | Path, out: str | Path, *, overwrite: bool = False) -> list[Path]:
    """Write CSV tables and tracks.geojson into the folder `out`, and return their paths."""
    out = Path(out)
    check_free(out, marker="requests.csv", overwrite=overwrite)
    if not isinstance(run, Run) and not is_carpool(read_summary(run)):
        run = load_run(run)
    if isinstance(run, Run):
        tables = {"requests": run.requests, "stops": run.stops, "vehicles": run.vehicles}
    else:
        tables = {path.stem: read_parquet(path) for path in Path(run).glob("*.parquet")}
    with atomic_folder(out) as draft:
        for name, table in tables.items():
            _write_csv(table, draft / f"{name}.csv")
        if isinstance(run, Run):
            _write_tracks(run, draft / _TRACKS_FILE)
        written = sorted(out / path.name for path in draft.iterdir())
        keep_other_files(out, draft, stale=[_TRACKS_FILE])
    return written


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    table = table.copy(deep=False)
    for name, column in table.items():
        kind = column.cat.categories.dtype if column.dtype == "category" else column.dtype
        if pd.api.types.is_string_dtype(kind):
            text = column.astype("str")
            # A spreadsheet runs such a cell, unless an apostrophe marks it as text.
            table[name] = text.mask(text.str.match(_FORMULA, na=False), "'" + text)
    # Excel needs the byte-order mark to read UTF-8; with CRLF, a lone CR or LF in a cell is quoted.
    table.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def _write_tracks(run: Run, path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type":"FeatureCollection","features":[')
        for index, feature in enumerate(_features(run)):
            file.write(",\n" if index else "\n")
            file.write(json.dumps(feature, separators=(",", ":"), default=str))
        file.write("\n]}\n")


def _features(run: Run) -> Iterator[dict[str, Any]]:
    """A line for each vehicle that moved, with the time and the load at each of its points."""
    network, tracks = run.network, Tracks(run)
    if network.crs is None:
        note("The network has no known projection, so the tracks are in its own x and y metres.")
        places = np.column_stack([network.x, network.y]).round(2)
    else:
        everywhere = np.arange(network.node_count, dtype=np.int32)
        places = np.column_stack(to_lon_lat(network, everywhere)).round(6)
    ids, log = run.vehicles["vehicle_id"].tolist(), tracks.log
    # Blocks of whole vehicles keep the memory flat.
    cuts = np.unique(np.searchsorted(log.vehicle, log.vehicle[::_ROWS_AT_ONCE]))
    with task("Tracing vehicles", len(log.vehicle)) as advance:
        for first, last in pairwise([*cuts, len(log.vehicle)]):
            row, node, time_s = tracks.trace(np.arange(first, last))
            vehicle, riders, time_s = log.vehicle[row], tracks.load[row - 1], time_s.round(3)
            for a, b in pairwise(np.flatnonzero(np.diff(vehicle, prepend=-1, append=-1))):
                yield {
                    "type": "Feature",
                    "properties": {
                        "vehicle": ids[vehicle[a]],
                        "times_s": time_s[a:b].tolist(),
                        "riders": riders[a:b].tolist(),
                    },
                    "geometry": {"type": "LineString", "coordinates": places[node[a:b]].tolist()},
                }
            advance(last - first)
