"""Which files of a folder are a run's, or were derived from it."""

import re
from codecs import BOM_UTF8
from contextlib import suppress
from pathlib import Path
from typing import Any

from hopline.formats.config_files import CONFIG_FILE, INPUTS
from hopline.formats.text.toml import read_toml
from hopline.runs.checksums import CHECKSUMS
from hopline.runs.destinations import Result, head, stored_json
from hopline.runs.manifests import manifests_in
from hopline.runs.metrics import FORMAT_VERSION
from hopline.runs.stored_network import NETWORK_FILES
from hopline.runs.stored_service import SERVICE_FILES
from hopline.runs.stored_traffic import TRAFFIC_FILE
from hopline.support.atomic import files_in
from hopline.support.errors import InputError
from hopline.support.format_versions import check_format_version

SUMMARY_FILE, REPORT_FILE, SIZING_FILE = "summary.json", "report.html", "sizing.json"
SHIFTS_FILE, SHIFTS_TABLE = "shifts.csv", "shifts.parquet"
ROADS, EXPORT_FOLDER, TRACKS_FILE = "roads", "export", "tracks.geojson"
TRACKS_OPENING = '{"type":"FeatureCollection","features":['

_REPORT_SIGNATURE = b'<meta name="generator" content="Hopline'
# Each kind of run's tables, with their first columns.
_TABLES = {
    "replay": {
        "requests": "request_id,status,reason,",
        "stops": "vehicle,kind,node,",
        "vehicles": "vehicle_id,node,capacity",
    },
    "carpool": {
        "requests": "request_id,status,reason,",
        "rides": "request_id,hop,offer_id,",
        "drivers": "offer_id,route,committed,",
        "offers": "offer_id,route,announce_s,",
    },
}
CARPOOL_TABLES = tuple(_TABLES["carpool"])


def is_report(path: Path) -> bool:
    return _REPORT_SIGNATURE in head(path)


def has_shifts(summary: dict[str, Any]) -> bool:
    """Whether the run wrote a table of shifts. Any other file of that name is the user's."""
    sums = summary.get(CHECKSUMS)
    return isinstance(sums, dict) and "shifts.vehicle_id" in sums


def _export_files(folder: Path) -> list[str] | None:
    def is_exported(name: str, header: str) -> bool:
        return head(folder / f"{name}.csv").startswith(BOM_UTF8 + header.encode())

    for tables in _TABLES.values():
        found = [f"{name}.csv" for name, header in tables.items() if is_exported(name, header)]
        if len(found) > 1:  # A spreadsheet saves a single table with that mark too.
            has_tracks = head(folder / TRACKS_FILE).splitlines()[:1] == [TRACKS_OPENING.encode()]
            has_roster = is_exported("shifts", "vehicle_id,shift_start_s,shift_end_s,break_")
            found += [TRACKS_FILE] * has_tracks + [SHIFTS_FILE] * has_roster
            return found + manifests_in(folder)
    return None


def _copied_inputs(folder: Path) -> list[str]:
    """The inputs that the run was given in memory: each is named for its setting."""
    names = []
    with suppress(InputError):
        for key, value in read_toml(folder / CONFIG_FILE).items():
            copy = re.compile(rf"{INPUTS}/{re.escape(key)}((-\d+)*\.parquet)?")
            for part in map(str, value if isinstance(value, list) else [value]):
                if key.isidentifier() and copy.fullmatch(part):
                    names += [part, *(f"{part}/{name}" for name in files_in(folder / part))]
    return names


def run_files(folder: Path) -> list[str] | None:
    """Those of the replay or carpool run in `folder`; None if there is none."""
    summary = stored_json(folder / SUMMARY_FILE, "kind", "requests", "served", "dispatch_s")
    if (kind := str(summary.get("kind"))) not in _TABLES:
        return None
    check_format_version(summary, FORMAT_VERSION, folder / SUMMARY_FILE)
    if not (folder / CONFIG_FILE).exists() and not (folder / "requests.parquet").exists():
        return [SUMMARY_FILE]  # A sweep without tables keeps nothing else.
    names = [SUMMARY_FILE, CONFIG_FILE, *(f"{table}.parquet" for table in _TABLES[kind])]
    if kind == "replay":
        names += [f"{ROADS}/{name}" for name in (*NETWORK_FILES, *SERVICE_FILES, TRAFFIC_FILE)]
        names += manifests_in(folder) if "plan" in summary else []
    return names + [SHIFTS_TABLE] * has_shifts(summary) + _copied_inputs(folder)


def run_and_derived_files(folder: Path) -> list[str] | None:
    if (names := run_files(folder)) is None:
        return None
    names += [REPORT_FILE] * is_report(folder / REPORT_FILE)
    if sizing := stored_json(folder / SIZING_FILE, "share", "trials"):
        names += [SIZING_FILE, *[SHIFTS_FILE] * bool(sizing.get("shifts") and sizing.get("hours"))]
    exported = _export_files(folder / EXPORT_FOLDER) or []
    return names + [f"{EXPORT_FOLDER}/{name}" for name in exported]


def _run_of(kind: str, *others: str) -> Result:
    names = (CONFIG_FILE, *(f"{table}.parquet" for table in _TABLES[kind]), *others)
    return Result("a run", SUMMARY_FILE, names, run_and_derived_files, copies=INPUTS)


REPLAY = _run_of("replay", *(f"{ROADS}/{name}" for name in ("network.json", "nodes.parquet")))
CARPOOL_RUN = _run_of("carpool")
EXPORT = Result("an export", "requests.csv", ("requests.csv",), _export_files)
