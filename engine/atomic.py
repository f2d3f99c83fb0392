"""Files and folders that appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hopline.errors import InputError


def _sibling(path: Path, role: str) -> Path:
    return path.with_name(f".{role}-{uuid.uuid4().hex[:8]}-{path.name}")


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a draft path that replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _sibling(path, "draft")
    try:
        yield draft
        _flush(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def check_free(folder: Path, *, marker: str, overwrite: bool) -> None:
    """Refuse a folder that holds anything, unless it is ours (has `marker`) and may be replaced."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder")
    if (folder / marker).exists():
        if not overwrite:
            raise InputError(f"{folder} holds finished results; pass --overwrite to replace them")
    elif any(folder.iterdir()):
        raise InputError(f"{folder} holds other files; name a new or empty folder")


@contextmanager
def atomic_folder(folder: Path) -> Iterator[Path]:
    """Yield a draft folder that takes the place of `folder` if the block succeeds.

    Files in the old folder that the draft does not replace are removed with it.
    """
    folder = folder.resolve()
    draft, old = _sibling(folder, "draft"), _sibling(folder, "old")
    draft.mkdir(parents=True)
    try:
        yield draft
        for path in draft.rglob("*"):
            if path.is_file():
                _flush(path)
        if folder.exists():
            folder.rename(old)
        draft.rename(folder)
    finally:
        if old.exists() and not folder.exists():
            old.rename(folder)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def check_writable(folder: Path) -> None:
    """A run should not find out at its end that it cannot be saved."""
    existing = next(parent for parent in folder.absolute().parents if parent.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write {folder}: {existing} is not a writable folder")
