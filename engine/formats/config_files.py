"""What the configs of all commands share: a version, and paths that count from the file."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from hopline.format_versions import check_format_version
from hopline.formats.text.toml import read_toml
from hopline.settings.inputs import BOX_SETTINGS, TRIP_SETTINGS

_MAY_BE_NUMBERS = ("vehicles", "transfer_points", "stops", "traffic", *BOX_SETTINGS)


def read_versioned(path: str | os.PathLike[str], newest_version: int) -> dict[str, Any]:
    """A config's values, by keys with underscores, without its `format_version`."""
    values = {key.replace("-", "_"): value for key, value in read_toml(path).items()}
    values.setdefault("format_version", newest_version)  # people write configs, and may omit it
    check_format_version(values, newest_version, path)
    del values["format_version"]
    return values


def anchor_paths(values: dict[str, Any], keys: Collection[str], folder: Path) -> dict[str, Any]:
    """Make the paths under `keys` absolute. Numbers, boxes and `all` are not paths."""
    folder = folder.absolute()
    return {k: _anchored(k, value, folder) if k in keys else value for k, value in values.items()}


def _anchored(key: str, value: Any, folder: Path) -> Any:
    if isinstance(value, list | tuple) and key in TRIP_SETTINGS:
        return [_anchored(key, part, folder) for part in value]
    if not isinstance(value, str | os.PathLike):
        return value
    text = os.fspath(value)
    if key == "transfer_points" and text == "all":
        return text
    is_numbers = any(map(str.isdigit, text)) and not text.strip("0123456789+-.,; ")
    may_be_numbers = isinstance(value, str) and key in _MAY_BE_NUMBERS
    if may_be_numbers and is_numbers:
        return text
    # A config that was written on Windows still opens elsewhere.
    if "\\" in text and not (folder / text).exists():
        text = text.replace("\\", "/")
    return os.path.normpath(folder / Path(text).expanduser())
