"""A list of checksums beside generated tables, which look just like a user's own."""

import hashlib
import json
from pathlib import Path

from hopline.runs.destinations import stored_json
from hopline.support.atomic import atomic_file, files_in

FORMAT_VERSION = 1
RECEIPT_FILE = ".hopline.json"


def _checksum(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _listed(folder: Path) -> dict[str, object]:
    files = stored_json(folder / RECEIPT_FILE, "sha256").get("sha256")
    return files if isinstance(files, dict) else {}


def _write(folder: Path, checksums: dict[str, object]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, "sha256": checksums}, indent=2)
    with atomic_file(folder / RECEIPT_FILE) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def write_receipt(draft: Path) -> None:
    _write(draft, {name: _checksum(draft / name) for name in files_in(draft)})


def renew_receipt(path: Path) -> None:
    """After Hopline has written one of the listed files again."""
    if path.name in (listed := _listed(path.parent)):
        _write(path.parent, listed | {path.name: _checksum(path)})


def is_as_written(path: Path) -> bool | None:
    """None if no receipt lists the file."""
    listed = _listed(path.parent)
    return listed[path.name] == _checksum(path) if path.name in listed else None


def files_as_written(folder: Path, names: tuple[str, ...]) -> list[str] | None:
    """The receipt for `names`, and those of them that nobody has changed. None without one."""
    if _listed(folder).keys() != set(names):
        return None
    return [RECEIPT_FILE, *(name for name in names if is_as_written(folder / name))]
