"""Writing tables and replacing folders of results."""

import os
import shutil
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from hopline.atomic import atomic_file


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
                keep_other_files(path, kept)
        elif path.is_symlink():
            kept.symlink_to(path.readlink())
        elif path.is_dir():
            shutil.copytree(path, kept, symlinks=True, copy_function=_link_or_copy)
        else:
            _link_or_copy(path, kept)
