"""A finished carpool run, in memory and as a folder."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hopline.atomic import atomic_folder, check_free
from hopline.carpool.instance import OFFER_COLUMNS, REQUEST_COLUMNS
from hopline.carpool.measures import describe
from hopline.carpool.settings import FORMAT_VERSION, CarpoolSettings, resolve, write_config
from hopline.errors import InputError
from hopline.runs.folders import keep_other_files, read_json, read_parquet

SUMMARY_FILE = "summary.json"
_CONFIG_FILE = "config.toml"
_STALE = ("report.html", "stops.parquet", "vehicles.parquet")
_COLUMNS = {
    "requests": (*REQUEST_COLUMNS, "status", "reason", "departure_s", "arrival_s", "hops"),
    "rides": (
        *("request_id", "hop", "offer_id", "route", "origin", "departure_s", "destination"),
        *("arrival_s", "first_stop", "last_stop", "booked_s"),
    ),
    "drivers": ("offer_id", "route", "committed", "drive_s", "drive_m", "direct_s", "direct_m"),
    "offers": OFFER_COLUMNS,
}


@dataclass(frozen=True, eq=False, repr=False)
class CarpoolRun:
    """The measures, and a row per request, per hop ridden, per driver and per stop offered."""

    summary: dict[str, Any]
    requests: pd.DataFrame
    rides: pd.DataFrame
    drivers: pd.DataFrame
    offers: pd.DataFrame
    settings: CarpoolSettings

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the run's folder, whole or not at all. Other files in an old run's folder stay."""
        folder = Path(folder)
        check_free(folder, marker=SUMMARY_FILE, overwrite=overwrite)
        with atomic_folder(folder) as draft:
            write_config(self.settings, draft / _CONFIG_FILE)
            for name in _COLUMNS:
                getattr(self, name).to_parquet(draft / f"{name}.parquet", index=False)
            text = json.dumps(self.summary, indent=2)
            (draft / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8")
            keep_other_files(folder, draft, stale=_STALE)
        return folder

    def __repr__(self) -> str:
        counts = (f"{self.summary[key]:,} {key}" for key in ("offers", "requests", "served"))
        return f"<CarpoolRun: {', '.join(counts)}>"

    def _repr_html_(self) -> str:
        return str(pd.DataFrame(describe(self.summary)).to_html(header=False, index=False))


def load_run(folder: str | Path) -> CarpoolRun:
    """Read the folder of a carpool run. Its input files are not needed."""
    folder = Path(folder)
    summary = read_json(folder / SUMMARY_FILE, FORMAT_VERSION)
    if summary.get("kind") != "carpool":
        raise InputError(f"{folder} does not hold a carpool run")
    tables = {name: read_parquet(folder / f"{name}.parquet", _COLUMNS[name]) for name in _COLUMNS}
    return CarpoolRun(summary, settings=resolve(folder / _CONFIG_FILE, {}), **tables)
