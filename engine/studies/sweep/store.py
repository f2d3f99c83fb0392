"""A sweep's folder. A run is in it whole or not at all, so a sweep can stop at any moment."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from hopline.atomic import atomic_file, atomic_folder, check_free
from hopline.errors import InputError
from hopline.formats.config import CONFIG_FILE
from hopline.runs.folders import keep_other_files, read_json, write_table
from hopline.runs.run import REPORT_FILE, read_summary

FORMAT_VERSION = 1
SWEEP_FILE, RUNS, INPUTS = "sweep.json", "runs", "inputs"
_LOCK_FILE = ".sweep.lock"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a folder that is new, empty or an earlier sweep's."""
    is_new = not folder.exists()
    if (folder / SWEEP_FILE).is_file():
        read_json(folder / SWEEP_FILE, FORMAT_VERSION)
    else:
        check_free(folder, marker=_LOCK_FILE, overwrite=True)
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
        if is_new and not (folder / SWEEP_FILE).exists():  # it was refused before it began
            shutil.rmtree(folder, ignore_errors=True)


def finished_summary(folder: Path, key: str, *, with_tables: bool) -> dict[str, Any] | None:
    """None if the run is still to do, or must be done again."""
    run = folder / RUNS / key
    try:
        return None if with_tables and not (run / CONFIG_FILE).is_file() else read_summary(run)
    except InputError:
        return None


def save_run(folder: Path, key: str, files: Mapping[str, bytes]) -> dict[str, Any]:
    """Store a run's files; its summary."""
    run = folder / RUNS / key
    with atomic_folder(run) as draft:
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        keep_other_files(run, draft, stale=[REPORT_FILE])
    return read_summary(run)


def save_tables(folder: Path, about: dict[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
    with atomic_file(folder / SWEEP_FILE) as draft:
        text = json.dumps({"format_version": FORMAT_VERSION, **about}, indent=2)
        draft.write_text(text + "\n", encoding="utf-8")
    for name, table in tables.items():
        for suffix in ("parquet", "csv"):
            write_table(table, folder / f"{name}.{suffix}")
