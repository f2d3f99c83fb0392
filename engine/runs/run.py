"""A finished replay, and the folder that every kind of run is saved as."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import call
from pathlib import Path
from typing import Any

import pandas as pd

from hopline.formats.config import files_read, load_settings, save_settings
from hopline.formats.config_files import CONFIG_FILE, current_folder
from hopline.network.graph import Network
from hopline.network.service import ServiceMap
from hopline.network.traffic import Traffic
from hopline.runs.checksums import SHIFT_COLUMNS
from hopline.runs.folders import read_json, read_parquet
from hopline.runs.manifests import write_manifests
from hopline.runs.metrics import FORMAT_VERSION
from hopline.runs.own_files import REPLAY, ROADS, SHIFTS_TABLE, SUMMARY_FILE, has_shifts
from hopline.runs.stored_network import read_stored_network, store_network
from hopline.runs.stored_service import read_stored_service, store_service
from hopline.runs.stored_traffic import read_stored_traffic, store_traffic
from hopline.settings import Settings
from hopline.support.arguments import as_flag, as_path, as_source
from hopline.support.errors import InputError
from hopline.support.threads import in_threads

_COLUMNS = {
    "requests": (
        *("request_id", "status", "reason", "origin", "destination", "passengers", "request_s"),
        *("direct_s", "vehicle", "second_vehicle", "transfer_node", "pickup_s", "dropoff_s"),
        *("added_drive_s", "walk_s"),
    ),
    "stops": ("vehicle", "kind", "node", "request_id", "time_s", "odometer_m", "load"),
    "vehicles": ("vehicle_id", "node", "capacity"),
}


class Finished(ABC):
    """A run of either kind."""

    summary: dict[str, Any]

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """By the names of their files."""

    @abstractmethod
    def _input_files(self) -> list[Path]:
        """The files that its settings name."""


@dataclass(frozen=True, eq=False, repr=False)
class Run(Finished):
    """What a replay gives: its measures, its tables, and the settings and roads behind them."""

    summary: dict[str, Any]
    requests: pd.DataFrame
    stops: pd.DataFrame
    vehicles: pd.DataFrame
    settings: Settings
    network: Network
    traffic: Traffic | None = None
    service: ServiceMap = field(default_factory=ServiceMap)
    # Only a run with several shifts, a break or a depot has this table.
    shifts: pd.DataFrame | None = None
    # The relative paths in `settings` count from here.
    _base: Path = field(default_factory=current_folder)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in _COLUMNS}
        return tables if self.shifts is None else tables | {"shifts": self.shifts}

    def _input_files(self) -> list[Path]:
        return files_read(self.settings, self._base)

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the run's folder, whole or not at all. Other files in an old run's folder stay."""
        folder, overwrite = as_path("folder", folder), as_flag("overwrite", overwrite)
        with REPLAY.writing(folder, overwrite, self._input_files()) as draft:
            write_run(self, draft, folder)
        return folder

    def __repr__(self) -> str:
        counts = (f"{self.summary[key]:,} {key}" for key in ("requests", "served", "transfers"))
        return f"<Run: {', '.join(counts)}>"

    def _repr_html_(self) -> str:
        from hopline.runs.summary import summary_html

        return summary_html(self.summary)


def shifts_of(run: Run) -> pd.DataFrame:
    """A row for each shift, in the order of the vehicles. An open start or end is missing."""
    return run.vehicles if run.shifts is None else run.shifts


def write_run(run: Run, draft: Path, folder: Path) -> None:
    """Fill the draft of `folder`."""
    save_settings(run.settings, draft, folder, run._base)
    jobs = (
        partial(write_results, run, draft, run.settings.threads),
        partial(store_network, run.network, draft / ROADS),
    )
    list(in_threads(call, jobs, run.settings.threads))
    store_traffic(run.traffic, draft / ROADS)
    store_service(run.service, draft / ROADS)
    if "plan" in run.summary:
        write_manifests(run, draft)


def write_results(run: Finished, draft: Path, threads: int | None = 1) -> None:
    def write(name: str) -> None:
        tables[name].to_parquet(draft / f"{name}.parquet", index=False)

    tables = run._tables()
    list(in_threads(write, tables, threads))
    (draft / SUMMARY_FILE).write_text(summary_text(run.summary), encoding="utf-8")


def summary_text(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, default=lambda value: value.item()) + "\n"


def run_folder(run: object, name: str = "run") -> Path:
    return as_source(name, run, "a run, or its folder")


def read_tables(folder: Path, columns: Mapping[str, Collection[str]]) -> dict[str, pd.DataFrame]:
    """A run's tables by name, each of which must have its `columns`."""
    return {name: read_parquet(folder / f"{name}.parquet", columns[name]) for name in columns}


def read_summary(folder: str | Path) -> dict[str, Any]:
    """The summary of a replay's or a carpool's folder."""
    folder = run_folder(folder)
    if not (folder / SUMMARY_FILE).is_file():
        cause = f"it has no {SUMMARY_FILE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a finished run: {cause}")
    return read_json(folder / SUMMARY_FILE, FORMAT_VERSION)


def is_carpool(summary: dict[str, Any]) -> bool:
    return summary.get("kind") == "carpool"


def load_run(folder: str | Path) -> Run:
    """Read the folder of a replay. Its input files are not needed."""
    folder = as_path("folder", folder)
    summary = read_summary(folder)
    if is_carpool(summary):
        raise InputError(f"{folder} holds a carpool run, not a replay")
    requests, stops, vehicles = read_tables(folder, _COLUMNS).values()
    settings = load_settings(folder / CONFIG_FILE)
    network, traffic = read_stored_network(folder / ROADS), read_stored_traffic(folder / ROADS)
    service = read_stored_service(folder / ROADS, network.node_count)
    shifts = read_parquet(folder / SHIFTS_TABLE, SHIFT_COLUMNS) if has_shifts(summary) else None
    return Run(summary, requests, stops, vehicles, settings, network, traffic, service, shifts)
