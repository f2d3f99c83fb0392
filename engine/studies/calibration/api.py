"""`hopline.calibrate`: from a network and timed trips to a folder that replays take."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.config import files_read
from hopline.formats.networks.loading import load_network
from hopline.formats.networks.plain_writer import (
    NETWORK_FILES,
    with_nodes_as_read,
    write_network_folder,
)
from hopline.runs.destinations import Result, stored_json
from hopline.runs.folders import write_spreadsheet, write_table
from hopline.studies.calibration.fitting import Fit, fit
from hopline.studies.calibration.holdout import hold_out
from hopline.studies.calibration.options import CalibrationOptions, resolve_options
from hopline.studies.calibration.page import calibration_page
from hopline.studies.calibration.periods import EVERY_DAY, Periods
from hopline.studies.calibration.rides import Rides, read_rides
from hopline.studies.calibration.scoring import drive_again, errors
from hopline.support.arguments import as_flag, optional_path
from hopline.support.errors import InputError
from hopline.support.progress import show_progress, task

FORMAT_VERSION = 1
PAGE_FILE = "calibration.html"
_FOOTWAYS = "footways"
_METRICS_FILE, _HELD_OUT_FILE = "metrics.json", "held-out.csv"
_ALWAYS_WRITTEN = (PAGE_FILE, _METRICS_FILE, _HELD_OUT_FILE, "traffic.csv")
_FEW_JUDGES = 100


def _calibration_files(folder: Path) -> list[str] | None:
    if not stored_json(folder / _METRICS_FILE, "mae_s", "uncalibrated_mae_s", "held_out"):
        return None
    networks = (f"{inner}{name}" for inner in ("", f"{_FOOTWAYS}/") for name in NETWORK_FILES)
    return [*_ALWAYS_WRITTEN, *networks, "traffic-weekday.csv", "traffic-weekend.csv"]


_CALIBRATION = Result("a calibration", _METRICS_FILE, _ALWAYS_WRITTEN, _calibration_files)


def calibrate(
    config: str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> dict[str, Any]:
    """Fit the `network`'s times and traffic factors to `requests` that have drop-off times.

    The folder `out` becomes a network with its `traffic.csv`. Returns what its `metrics.json`
    holds: the errors on held-out days, the rows dropped, and notes. `config` is a TOML file, which
    `settings` override. The inputs may be whatever `replay` takes.
    """
    options, output = resolve_options(config, settings)
    if not (folder := optional_path("out", out) or optional_path("out", output.get("out"))):
        raise InputError("name a folder for the calibrated network with --out")
    overwrite = as_flag("overwrite", overwrite) or output.get("overwrite", False)
    _CALIBRATION.check(folder, overwrite, files_read(options))
    with show_progress(progress):
        return _calibrate(options, folder, overwrite)


def _calibrate(options: CalibrationOptions, folder: Path, overwrite: bool) -> dict[str, Any]:
    network = load_network(options.network, options)
    notes = list(network.notes)
    rides = read_rides(options.requests, network, options, notes)
    held, held_days = hold_out(rides, options.hold_out, options.seed, notes)
    periods = Periods.told_apart(rides.day[~held], rides.epoch)
    _note_gaps(rides, rides.table[~held], periods, notes)
    fitted = fit(network, rides.table[~held], periods, options.seed, notes)

    writing = _CALIBRATION.writing(folder, overwrite, files_read(options))
    with task("Checking the result"), writing as draft:
        _write_model(draft, fitted, periods, options, notes)
        driven = drive_again(draft, network, rides.table[held], rides.epoch)
        if len(driven) < _FEW_JUDGES:
            notes.append(f"the errors are rough, since the held-out trips number {len(driven)}")
        metrics = {
            "format_version": FORMAT_VERSION,
            **errors(driven),
            "held_out": "days" if held_days else "trips",
            "held_out_days": [rides.day_name(day) for day in held_days],
            "held_out_trips": len(driven),
            "fitted_trips": len(held) - len(driven),
            "rows_read": rides.rows_read,
            "dropped": rides.dropped,
            "down_weighted": fitted.down_weighted,
            "fitted": "factors" if fitted.stiffness is None else "arcs and factors",
            "stiffness": fitted.stiffness,
            "arcs": len(network.head),
            "untouched_arcs": int(np.count_nonzero(fitted.rides_on_arc == 0)),
            "notes": notes,
        }
        (draft / _METRICS_FILE).write_text(json.dumps(metrics, indent=2) + "\n", encoding="utf-8")
        columns = ["request_id", "pickup_s", "real_s", "modelled_s", "uncalibrated_s"]
        judged = driven.assign(pickup_s=driven["pickup_ms"] / 1000)[columns]
        write_spreadsheet(judged, draft / _HELD_OUT_FILE)
        html = calibration_page(folder.resolve().name, metrics, driven, fitted, periods)
        (draft / PAGE_FILE).write_text(html, encoding="utf-8")
    return metrics


def _note_gaps(rides: Rides, used: pd.DataFrame, periods: Periods, notes: list[str]) -> None:
    if periods.week == EVERY_DAY:
        lack = "dates" if rides.epoch is None else "weekdays and weekends to compare"
        notes.append(f"the fitted trips have no {lack}, so every day gets the same factors")
    seconds = Periods(EVERY_DAY).seconds_in(used["local_s"].to_numpy(), used["real_s"].to_numpy())
    if empty := np.count_nonzero(seconds.sum(axis=0) == 0):
        notes.append(f"no trip runs in {empty} of the day's 24 hours; they follow the others")


def _write_model(
    folder: Path, fitted: Fit, periods: Periods, options: CalibrationOptions, notes: list[str]
) -> None:
    network = fitted.network
    roads = with_nodes_as_read(network, dropped_too=options.crop is None)
    write_network_folder(
        replace(roads, length_m=roads.length_m.round(3)), folder, trips=fitted.rides_on_arc
    )
    for name, table in periods.tables(fitted.factor).items():
        write_table(table.round(4), folder / name)
    if network.walking is not None:
        write_network_folder(network.walking, folder / _FOOTWAYS)
        notes.append(f"for meeting points, pass the folder '{_FOOTWAYS}' as --walk-network")
