"""A sweep's folder. A run is in it whole or not at all, so a sweep can stop at any moment."""

import filecmp
import json
import shutil
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from hopline.formats.config_files import CONFIG_FILE, config_text
from hopline.runs.destinations import Result, stored_json
from hopline.runs.folders import write_spreadsheet
from hopline.runs.own_files import REPORT_FILE, SUMMARY_FILE, is_report, run_and_derived_files
from hopline.runs.run import read_summary
from hopline.support.atomic import atomic_folder
from hopline.support.errors import InputError
from hopline.support.format_versions import check_format_version

FORMAT_VERSION = 1
SWEEP_FILE, RUNS, INPUTS = "sweep.json", "runs", "inputs"
_LOCK_FILE = ".sweep.lock"
_FILES = (
    SWEEP_FILE,
    *(f"{name}.{form}" for name in ("table", "results", "failures") for form in ("parquet", "csv")),
)


def _sweep_files(folder: Path) -> list[str] | None:
    """Its tables and its report. Each run in it is a result of its own."""
    if about := stored_json(folder / SWEEP_FILE):
        check_format_version(about, FORMAT_VERSION, folder / SWEEP_FILE)
    if about.keys() >= {"kind", "grid", "seeds", "planned"}:
        return [*_FILES, *[REPORT_FILE] * is_report(folder / REPORT_FILE)]
    has_begun = (folder / _LOCK_FILE).is_file() and not (folder / SWEEP_FILE).exists()
    return [] if has_begun else None


_SWEEP = Result("a sweep", SWEEP_FILE, _FILES, _sweep_files)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a folder that is new, empty or an earlier sweep's."""
    _SWEEP.check(folder, overwrite=True)
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK_FILE)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another sweep is running in {folder}") from None
    try:
        for part in (RUNS, INPUTS):
            for abandoned in (folder / part).glob(".draft-*"):
                shutil.rmtree(abandoned, ignore_errors=True)
        yield
    finally:
        lock.release()
        if is_new and not (folder / SWEEP_FILE).exists():  # The sweep was refused before it began.
            shutil.rmtree(folder, ignore_errors=True)


def finished_summary(folder: Path, key: str, *, with_tables: bool) -> dict[str, Any] | None:
    """None if the run is still to do, or must be done again."""
    run = folder / RUNS / key
    try:
        return None if with_tables and not (run / CONFIG_FILE).is_file() else read_summary(run)
    except InputError:
        return None


def save_run(
    folder: Path, key: str, files: Mapping[str, bytes], path_settings: Collection[str]
) -> dict[str, Any]:
    """Store a run's files; its summary. It replaces what has its name, however damaged."""
    run = folder / RUNS / key
    with atomic_folder(run, SUMMARY_FILE, lambda _: run_and_derived_files(run) or ()) as draft:
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        if CONFIG_FILE in files:
            text = config_text(tomllib.loads(files[CONFIG_FILE].decode()), path_settings, run)
            (draft / CONFIG_FILE).write_text(text, encoding="utf-8")
    return read_summary(run)


def save_tables(
    folder: Path,
    about: dict[str, Any],
    tables: Mapping[str, pd.DataFrame],
    inputs: Collection[Path],
) -> None:
    with _SWEEP.writing(folder, True, inputs) as draft:
        text = json.dumps({"format_version": FORMAT_VERSION, **about}, indent=2)
        (draft / SWEEP_FILE).write_text(text + "\n", encoding="utf-8")
        for name, table in tables.items():
            table.to_parquet(draft / f"{name}.parquet", index=False)
            write_spreadsheet(table, draft / f"{name}.csv")
        old, new = (place / "table.parquet" for place in (folder, draft))
        if is_report(folder / REPORT_FILE) and old.is_file() and filecmp.cmp(old, new, False):
            shutil.copy2(folder / REPORT_FILE, draft)  # The report is still true.
