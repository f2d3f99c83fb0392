"""A finished carpool run, in memory and as a folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hopline.carpool.instance import OFFER_COLUMNS, REQUEST_COLUMNS
from hopline.carpool.measures import describe
from hopline.carpool.settings import (
    CarpoolSettings,
    files_read,
    files_to_spare,
    resolve,
    write_config,
)
from hopline.formats.config_files import CONFIG_FILE
from hopline.runs.own_files import CARPOOL_RUN
from hopline.runs.run import Finished, is_carpool, read_summary, read_tables, write_results
from hopline.support.arguments import as_flag, as_path
from hopline.support.errors import InputError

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
class CarpoolRun(Finished):
    """The measures, and a row per request, per hop ridden, per driver and per stop offered."""

    summary: dict[str, Any]
    requests: pd.DataFrame
    rides: pd.DataFrame
    drivers: pd.DataFrame
    offers: pd.DataFrame
    settings: CarpoolSettings

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in _COLUMNS}

    def _input_files(self) -> list[Path]:
        return files_read(self.settings)

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the run's folder, whole or not at all. Other files in an old run's folder stay."""
        folder, overwrite = as_path("folder", folder), as_flag("overwrite", overwrite)
        with CARPOOL_RUN.writing(folder, overwrite, files_to_spare(self.settings, folder)) as draft:
            write_config(self.settings, draft, folder)
            write_results(self, draft)
        return folder

    def __repr__(self) -> str:
        counts = (f"{self.summary[key]:,} {key}" for key in ("offers", "requests", "served"))
        return f"<CarpoolRun: {', '.join(counts)}>"

    def _repr_html_(self) -> str:
        return str(pd.DataFrame(describe(self.summary)).to_html(header=False, index=False))


def load_run(folder: str | Path) -> CarpoolRun:
    """Read the folder of a carpool run. Its input files are not needed."""
    folder = as_path("folder", folder)
    summary = read_summary(folder)
    if not is_carpool(summary):
        raise InputError(f"{folder} does not hold a carpool run")
    tables = read_tables(folder, _COLUMNS)
    return CarpoolRun(summary, settings=resolve(folder / CONFIG_FILE, {}), **tables)
