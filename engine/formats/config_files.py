"""What the configs of all commands share: a version, and paths that count from the file."""

import json
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from hopline.formats.text import files
from hopline.formats.text.toml import read_toml
from hopline.settings.fields import Source
from hopline.support.errors import InputError
from hopline.support.format_versions import check_format_version

CONFIG_FILE, INPUTS = "config.toml", "inputs"
_ORIGIN = "# Paths count from this file or, if it has moved without its inputs, from "
_NOT_UNICODE = re.compile(r"[\ud800-\udfff]")


def read_versioned(path: str | os.PathLike[str], newest_version: int) -> dict[str, Any]:
    """A config's values, by keys with underscores, without its `format_version`."""
    values = {key.replace("-", "_"): value for key, value in read_toml(path).items()}
    # People write configs, and may omit the version.
    values.setdefault("format_version", newest_version)
    check_format_version(values, newest_version, path)
    del values["format_version"]
    return _with_inputs_left_behind(values, Path(path))


def _parts(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _changed(value: Any, texts: Mapping[str, str]) -> Any:
    if isinstance(value, list):
        return [_changed(part, texts) for part in value]
    return texts.get(value, value) if isinstance(value, str) else value


def _is_there(path: str) -> bool:
    with suppress(InputError, OSError, ValueError):
        return Path(path).exists() or bool(files.expand(path, "input"))
    return False


def _with_inputs_left_behind(values: dict[str, Any], config: Path) -> dict[str, Any]:
    """A saved config may move with its project, or alone. Paths outside its folder tell which."""
    noted = re.search(re.escape(_ORIGIN) + '(".*")', files.head(config, 8192).decode("latin-1"))
    try:
        origin = Path(json.loads(noted[1] if noted else ""))
    except ValueError:
        return values
    texts = (part for value in values.values() for part in _parts(value) if isinstance(part, str))
    outside = [text for text in texts if text.partition("/")[0] == ".."]
    here, there = (
        {text: os.path.normpath(folder / text) for text in outside}
        for folder in (config.parent.absolute(), origin)
    )
    lost = [text for text in outside if not _is_there(here[text])]
    left = [text for text in outside if _is_there(there[text])] if lost else []
    if len(left) < len(outside):  # The project has moved, and only some inputs stayed.
        left = [text for text in left if text in lost]
    return {
        key: _changed(value, {text: there[text] for text in left}) for key, value in values.items()
    }


def _relative(path: str, folder: Path) -> str:
    """`path` from `folder`, unless they share no more than the root."""
    try:
        shared = Path(os.path.commonpath([path, folder]))
    except ValueError:  # They are on different drives, or the path is not absolute.
        return path
    if shared == shared.parent:
        return path
    text = Path(os.path.relpath(path, folder)).as_posix()
    is_plain = text.partition("/")[0] in ("..", INPUTS)
    # The prefix keeps it from being read as a number, a word or a home folder.
    return text if is_plain else f"./{text}"


def config_text(values: dict[str, Any], keys: Collection[str], folder: Path) -> str:
    """The TOML that is to stand in `folder`. The paths under `keys` come to count from there."""
    folder = Path(os.path.normpath(folder.absolute()))
    stored = {key: value for key, value in values.items() if value is not None}
    for key in stored.keys() & set(keys):
        paths = [part for part in _parts(stored[key]) if isinstance(part, str)]
        stored[key] = _changed(stored[key], {path: _relative(path, folder) for path in paths})
    for key, value in stored.items():
        if _NOT_UNICODE.search(json.dumps(value, ensure_ascii=False, default=str)):
            raise InputError(f"setting '{key}' = {value!a} is not Unicode, so no config holds it")
    return f"{_ORIGIN}{json.dumps(str(folder))}\n{tomli_w.dumps(stored)}"


def input_files(values: Mapping[str, Any], sources: Mapping[str, Source]) -> list[Path]:
    """The files that the settings in `sources` name: those of a glob and those in a folder too."""
    return [
        path
        for key, kind in sources.items()
        for part in _parts(values.get(key))
        for path in _files(key, kind, part)
    ]


def _files(key: str, kind: Source, source: Any) -> Iterator[Path]:
    with suppress(InputError, OSError, ValueError):  # The reader will say what is wrong.
        if kind is Source.TRIPS and isinstance(source, str | os.PathLike):
            yield from files.expand(source, key)
        elif isinstance(source, str | os.PathLike):
            path = files.existing_path(source, key)
            yield from (path, *path.glob("*"), *path.glob("footways/*"))


def current_folder() -> Path:
    """Where relative paths count from. A folder that was removed under us holds none."""
    try:
        return Path.cwd()
    except OSError:
        return Path(os.sep)


def anchor_paths(
    values: dict[str, Any], sources: Mapping[str, Source], folder: Path
) -> dict[str, Any]:
    """Make the paths of `sources` absolute. Numbers, boxes and `all` are not paths."""
    folder = folder.absolute()
    return {
        key: _anchored(sources[key], value, folder) if key in sources else value
        for key, value in values.items()
    }


def _anchored(kind: Source, value: Any, folder: Path) -> Any:
    if isinstance(value, list | tuple) and kind in (Source.TRIPS, Source.NETWORK):
        return [_anchored(kind, part, folder) for part in value]
    if not isinstance(value, str | os.PathLike):
        return value
    text = os.fspath(value)
    if kind is Source.NUMBER_OR_NODES and text == "all":
        return text
    is_numbers = any(map(str.isdigit, text)) and not text.strip("0123456789+-.,; ")
    may_be_numbers = isinstance(value, str) and kind.may_be_numbers
    if may_be_numbers and is_numbers:
        return text
    # A config that was written on Windows still opens elsewhere.
    if "\\" in text and not os.path.exists(folder / text):  # noqa: PTH110 (Path's may raise)
        text = text.replace("\\", "/")
    return os.path.normpath(folder / os.path.expanduser(text))  # noqa: PTH111
