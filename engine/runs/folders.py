"""Reading, writing and replacing the files of results."""

import json
import os
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from hopline.atomic import atomic_file
from hopline.errors import InputError
from hopline.format_versions import check_format_version


def read_json(path: Path, newest_version: int) -> dict[str, Any]:
    """A stored JSON object, unless it is damaged or of a newer format."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    check_format_version(content, newest_version, path)
    return content


def read_parquet(path: Path, columns: Collection[str] = ()) -> pd.DataFrame:
    """A stored table, which must have `columns`."""
    if not path.is_file():
        raise InputError(f"{path} is missing")
    try:
        table = pd.read_parquet(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if missing := [column for column in columns if column not in table]:
        raise InputError(f"{path} has no column '{missing[0]}'")
    return table


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write Parquet or CSV, compressed or not, as the name says."""
    with atomic_file(path) as draft:
        if path.suffix.lower() in (".parquet", ".pq"):
            table.to_parquet(draft, index=False)
        else:
            table.to_csv(draft, index=False, lineterminator="\n")


def _link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def keep_other_files(folder: Path, draft: Path, stale: Collection[str] = ()) -> None:
    """Carry into `draft` all that `folder` holds, but for what the draft replaces and `stale`."""
    if not folder.is_dir():
        return
    for path in folder.iterdir():
        kept = draft / path.name
        if path.name in stale:
            continue
        if kept.exists():
            if kept.is_dir() and path.is_dir():
                stale_inside = [name.removeprefix(f"{path.name}/") for name in stale if "/" in name]
                keep_other_files(path, kept, stale_inside)
        elif path.is_symlink():
            kept.symlink_to(path.readlink())
        elif path.is_dir():
            shutil.copytree(path, kept, symlinks=True, copy_function=_link_or_copy)
        else:
            _link_or_copy(path, kept)
