"""Settings as a TOML file. A path in a config is relative to the config."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from hopline.formats.config_files import (
    CONFIG_FILE,
    INPUTS,
    anchor_paths,
    config_text,
    input_files,
    read_versioned,
)
from hopline.settings import Settings
from hopline.settings.base import Options
from hopline.settings.fields import Source, sources_of
from hopline.support.arguments import as_path
from hopline.support.errors import InputError

FORMAT_VERSION = 1
_SOURCES = sources_of(Settings)
OUTPUT_KEYS = ("out", "overwrite", "resume")
"""Keys of a config that say what to do with the result, and so are no part of it."""


def find_config(name: str | os.PathLike[str]) -> Path:
    """A file, or else the shipped config of that name: `peak` or `configs/peak.toml`."""
    path = as_path("config", name, "a TOML file or a shipped config's name")
    parts = path.parts[1:] if path.parts[:1] == ("configs",) else path.parts
    if path.is_file() or path.is_absolute() or not parts:
        return path
    shipped = Path(str(files("hopline.configs"))).joinpath(*parts).with_suffix(".toml")
    return shipped if shipped.is_file() else path


def with_absolute_paths(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    return anchor_paths(values, _SOURCES | {"out": Source.FILES}, folder)


def read_config(name: str | os.PathLike[str]) -> dict[str, Any]:
    """The values of a config, checked, with its paths made absolute."""
    path = find_config(name)
    values = read_versioned(path, FORMAT_VERSION)
    for key, kind in zip(OUTPUT_KEYS, (str, bool, bool), strict=True):
        if not isinstance(values.get(key, kind()), kind):
            expected = "a folder" if kind is str else "true or false"
            raise InputError(f"{path}: setting '{key}' = {values[key]!r}: expected {expected}")
    # A shipped config has no folder that a user could put files in.
    return with_absolute_paths(values, path.parent if path == as_path("config", name) else Path())


def load_settings(path: str | os.PathLike[str]) -> Settings:
    values = {key: value for key, value in read_config(path).items() if key not in OUTPUT_KEYS}
    return Settings.checked(values, str(path))


def files_read(settings: Options, base: Path | None = None) -> list[Path]:
    """The files that a replay's or a study's settings name. Relative ones count from `base`."""
    values = dict(settings)
    return input_files(with_absolute_paths(values, base) if base else values, _SOURCES)


def save_settings(settings: Settings, draft: Path, folder: Path, base: Path) -> None:
    """Write the config of `folder` into its draft, and beside it the inputs that were in memory."""
    values: dict[str, Any] = {"format_version": FORMAT_VERSION}
    # These keys come first in the file.
    values |= dict.fromkeys(("network", "requests", "vehicles"))
    for key, value in with_absolute_paths(dict(settings), base).items():
        is_input = key in _SOURCES and value is not None
        values[key] = _stored(key, _SOURCES[key], value, draft, settings) if is_input else value
    (draft / CONFIG_FILE).write_text(config_text(values, _SOURCES, folder), encoding="utf-8")


def _stored(key: str, kind: Source, value: Any, folder: Path, settings: Settings) -> Any:
    from hopline.formats.networks.loading import on_foot
    from hopline.formats.networks.plain_writer import write_network, write_table

    if isinstance(value, str | int | float) or kind is Source.AREA:
        return value
    (folder / INPUTS).mkdir(exist_ok=True)
    if kind is Source.NETWORK:
        options = on_foot(settings) if key == "walk_network" else settings
        write_network(value, folder / INPUTS / key, options)
        return f"{INPUTS}/{key}"
    if kind is Source.TRIPS and isinstance(value, list):
        return [
            _stored(f"{key}-{n}", kind, part, folder, settings) for n, part in enumerate(value, 1)
        ]
    value = value.to_pandas() if isinstance(value, pa.Table) else value
    table = value if isinstance(value, pd.DataFrame) else pd.DataFrame({"node": list(value)})
    write_table(table, folder / INPUTS / f"{key}.parquet")
    return f"{INPUTS}/{key}.parquet"
