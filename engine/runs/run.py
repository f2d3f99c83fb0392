"""A finished replay, and the folder that every kind of run is saved as."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from hopline.atomic import atomic_folder, check_free
from hopline.errors import InputError
from hopline.network.graph import Network
from hopline.network.service import ServiceMap
from hopline.network.traffic import Traffic
from hopline.runs.folders import keep_other_files, read_json, read_parquet
from hopline.runs.metrics import FORMAT_VERSION
from hopline.runs.stored_network import read_stored_network, store_network
from hopline.runs.stored_service import SERVICE_FILES, read_stored_service, store_service
from hopline.runs.stored_traffic import TRAFFIC_FILE, read_stored_traffic, store_traffic
from hopline.settings import Settings

SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
_ROADS = "roads"
_COLUMNS = {
    "requests": (
        *("request_id", "status", "reason", "origin", "destination", "passengers", "request_s"),
        *("direct_s", "vehicle", "second_vehicle", "transfer_node", "pickup_s", "dropoff_s"),
        *("added_drive_s", "walk_s"),
    ),
    "stops": ("vehicle", "kind", "node", "request_id", "time_s", "odometer_m", "load"),
    "vehicles": ("vehicle_id", "node", "capacity"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What a replay gives: its measures, its tables, and the settings and roads behind them."""

    summary: dict[str, Any]
    requests: pd.DataFrame
    stops: pd.DataFrame
    vehicles: pd.DataFrame
    settings: Settings
    network: Network
    traffic: Traffic | None = None
    service: ServiceMap = field(default_factory=ServiceMap)

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the run's folder, whole or not at all. Other files in an old run's folder stay."""
        from hopline.formats.config import save_settings

        tables = {name: getattr(self, name) for name in _COLUMNS}
        stale = [f"{_ROADS}/{name}" for name in (TRAFFIC_FILE, *SERVICE_FILES)]
        with saving_run(Path(folder), self.summary, tables, overwrite, stale) as draft:
            save_settings(self.settings, draft)
            store_network(self.network, draft / _ROADS)
            store_traffic(self.traffic, draft / _ROADS)
            store_service(self.service, draft / _ROADS)
        return Path(folder)

    def __repr__(self) -> str:
        counts = (f"{self.summary[key]:,} {key}" for key in ("requests", "served", "transfers"))
        return f"<Run: {', '.join(counts)}>"

    def _repr_html_(self) -> str:
        from hopline.runs.summary import summary_html

        return summary_html(self.summary)


@contextmanager
def saving_run(
    folder: Path,
    summary: dict[str, Any],
    tables: Mapping[str, pd.DataFrame],
    overwrite: bool,
    stale: Collection[str],
) -> Iterator[Path]:
    """Yield a draft of a run's folder, for the files that only its kind of run has.

    Of an old run's folder, the report and the `stale` files go, and the user's own stay.
    """
    check_free(folder, marker=SUMMARY_FILE, overwrite=overwrite)
    with atomic_folder(folder) as draft:
        yield draft
        for name, table in tables.items():
            table.to_parquet(draft / f"{name}.parquet", index=False)
        text = json.dumps(summary, indent=2, default=lambda value: value.item())
        (draft / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8")
        keep_other_files(folder, draft, stale=[REPORT_FILE, *stale])


def read_tables(folder: Path, columns: Mapping[str, Collection[str]]) -> dict[str, pd.DataFrame]:
    """A run's tables by name, each of which must have its `columns`."""
    return {name: read_parquet(folder / f"{name}.parquet", columns[name]) for name in columns}


def read_summary(folder: str | Path) -> dict[str, Any]:
    """The summary of a replay's or a carpool's folder."""
    folder = Path(folder)
    if not (folder / SUMMARY_FILE).is_file():
        cause = f"it has no {SUMMARY_FILE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a finished run: {cause}")
    return read_json(folder / SUMMARY_FILE, FORMAT_VERSION)


def is_carpool(summary: dict[str, Any]) -> bool:
    return summary.get("kind") == "carpool"


def load_run(folder: str | Path) -> Run:
    """Read the folder of a replay. Its input files are not needed."""
    from hopline.formats.config import load_settings

    folder = Path(folder)
    summary = read_summary(folder)
    if is_carpool(summary):
        raise InputError(f"{folder} holds a carpool run, not a replay")
    requests, stops, vehicles = read_tables(folder, _COLUMNS).values()
    settings = load_settings(folder / "config.toml")
    network, traffic = read_stored_network(folder / _ROADS), read_stored_traffic(folder / _ROADS)
    service = read_stored_service(folder / _ROADS, network.node_count)
    return Run(summary, requests, stops, vehicles, settings, network, traffic, service)
