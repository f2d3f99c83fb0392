"""A run's tables as CSV, and its vehicles' tracks as GeoJSON."""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hopline.network.snapping import to_lon_lat
from hopline.runs.folders import write_spreadsheet
from hopline.runs.manifests import write_manifests
from hopline.runs.own_files import CARPOOL_TABLES, EXPORT, TRACKS_FILE, TRACKS_OPENING
from hopline.runs.run import (
    Finished,
    Run,
    is_carpool,
    load_run,
    read_summary,
    read_tables,
    run_folder,
)
from hopline.runs.tracks import Tracks
from hopline.support.arguments import as_flag, as_path
from hopline.support.errors import InputError
from hopline.support.progress import note, task

_ROWS_AT_ONCE = 50_000


def export(
    run: Finished | str | Path, out: str | Path, *, overwrite: bool = False, manifests: bool = False
) -> list[Path]:
    """Write CSV tables and tracks.geojson into the folder `out`, and return their paths.

    With `manifests` there is also a folder with each driver's stops.
    """
    out, overwrite = as_path("out", out, "a folder"), as_flag("overwrite", overwrite)
    EXPORT.check(out, overwrite)
    source: Finished | Path = run if isinstance(run, Finished) else run_folder(run)
    if isinstance(source, Path) and not is_carpool(read_summary(source)):
        source = load_run(source)
    if as_flag("manifests", manifests) and not isinstance(source, Run):
        raise InputError("a carpool run has no fleet, so it has no manifests")
    if isinstance(source, Path):
        tables = read_tables(source, dict.fromkeys(CARPOOL_TABLES, ()))
        inputs: list[Path] = []
    else:
        tables, inputs = source._tables(), source._input_files()
    with EXPORT.writing(out, overwrite, inputs) as draft:
        for name, table in tables.items():
            write_spreadsheet(table, draft / f"{name}.csv", for_excel=True)
        if isinstance(source, Run):
            _write_tracks(source, draft / TRACKS_FILE)
            if manifests:
                write_manifests(source, draft)
        return sorted(out / path.name for path in draft.iterdir())


def _write_tracks(run: Run, path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(TRACKS_OPENING)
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
