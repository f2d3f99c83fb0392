"""The runs of a sweep, each named by all that its result depends on."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from hopline.formats.networks.loading import on_foot
from hopline.formats.networks.plain_writer import write_network, write_table
from hopline.formats.text import files
from hopline.settings.fields import Source
from hopline.settings.inputs import InputOptions
from hopline.settings.own_code import OwnCode
from hopline.studies.sweep.bundles import Bundle, pack
from hopline.studies.sweep.definition import Definition
from hopline.studies.sweep.kinds import Kind, Values
from hopline.studies.sweep.naming import (
    RELEASE_OF_THE_ROWS,
    RESET_WITHOUT_TRANSFERS,
    naming_settings,
)
from hopline.support.arguments import as_path
from hopline.support.errors import InputError
from hopline.support.version import __version__


@dataclass(frozen=True)
class Job:
    """One run, with a `Bundle` in the place of each path."""

    key: str
    kind: str
    values: Values
    bundles: tuple[Bundle, ...]
    version: str = __version__

    @property
    def has_own_code(self) -> bool:
        return any(isinstance(value, OwnCode) for value in self.values.values())

    @property
    def is_for_card(self) -> bool:
        return self.values.get("backend") == "cuda"

    def with_paths(self, place: Callable[[Bundle], object]) -> Values:
        return {name: _placed(value, place) for name, value in self.values.items()}


@dataclass(frozen=True)
class Entry:
    """A cell of the grid with one seed: its job, or why it cannot have one."""

    cell: Values
    seed: int
    job: Job | None
    problem: str = ""


def _placed(value: Any, place: Callable[[Bundle], object]) -> Any:
    if isinstance(value, list):
        return [_placed(part, place) for part in value]
    return place(value) if isinstance(value, Bundle) else value


class _Packer:
    """Packs each input once. One that is given in memory is first written to `folder`."""

    def __init__(self, folder: Path, sources: dict[str, Source]) -> None:
        self._folder, self._sources = folder, sources
        self._packed: dict[tuple[str, object], tuple[object, Any]] = {}

    def packed(self, name: str, value: Any, options: InputOptions) -> Any:
        source = self._sources[name]
        is_word = source is Source.NUMBER_OR_NODES and isinstance(value, str) and value == "all"
        is_box = source is Source.AREA and isinstance(value, tuple)
        if value is None or isinstance(value, int | float) or is_word or is_box:
            return value
        if source is Source.TRIPS and isinstance(value, list | tuple):
            parts = [self.packed(name, part, options) for part in value]
            return [one for part in parts for one in (part if isinstance(part, list) else [part])]
        known = name, value if isinstance(value, str) else id(value)
        if known not in self._packed:
            self._packed[known] = value, self._pack(name, value, options)  # Its id stays in use.
        return self._packed[known][1]

    def _pack(self, name: str, value: Any, options: InputOptions) -> Bundle | list[Bundle]:
        source = self._sources[name]
        if not isinstance(value, str | os.PathLike):
            return pack(str(self._written(name, value, options)), name, source)
        if source is Source.TRIPS and not as_path(name, value).exists():
            return [pack(str(path), name, source) for path in files.expand(value, name)]
        return pack(os.fspath(value), name, source)

    def _written(self, name: str, value: Any, options: InputOptions) -> Path:
        source = self._sources[name]
        self._folder.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._folder, prefix=".draft-") as scratch:
            if source is Source.NETWORK:
                options = on_foot(options) if name == "walk_network" else options
                write_network(value, draft := Path(scratch, name), options)
            else:
                write_table(
                    _as_table(name, source, value), draft := Path(scratch, f"{name}.parquet")
                )
            kept = self._folder / pack(str(draft), name, source).digest[:16] / draft.name
            shutil.rmtree(kept.parent, ignore_errors=True)
            kept.parent.mkdir()
            return draft.rename(kept)


def _as_table(name: str, source: Source, value: Any) -> pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    if source is Source.NUMBER_OR_NODES and pd.api.types.is_list_like(value):
        return pd.DataFrame({"node": list(value)})
    raise InputError(f"setting '{name}': expected a path or a table, not {type(value).__name__}")


def _job(kind: Kind, settings: InputOptions, cell: Values, packer: _Packer) -> Job:
    values = dict(settings)
    if values.get("transfers") == "none":  # The cells of a baseline then share one run.
        values |= {
            name: kind.settings.model_fields[name].default for name in RESET_WITHOUT_TRANSFERS
        }
    for name in kind.inputs:
        values[name] = packer.packed(name, values[name], settings)
    bundles: list[Bundle] = []

    def digest(bundle: Bundle) -> str:
        bundles.append(bundle)
        return bundle.digest

    # A default of 240 and a given 240.0 are the same setting.
    plain = {n: float(v) if type(v) is int and v < 1 << 53 else v for n, v in values.items()}
    named = {name: _placed(plain[name], digest) for name in naming_settings(kind, values)}
    named |= {name: cell[name] for name in cell if isinstance(values[name], OwnCode)}
    text = json.dumps([RELEASE_OF_THE_ROWS, kind.name, named], sort_keys=True, default=str)
    return Job(hashlib.sha256(text.encode()).hexdigest()[:16], kind.name, values, tuple(bundles))


def make_plan(definition: Definition, inputs_folder: Path) -> list[Entry]:
    """An entry for each cell and seed. It is an error only if none of them can run."""
    kind, packer = definition.kind, _Packer(inputs_folder, definition.kind.inputs)
    entries: dict[str, Entry] = {}
    for seed, *choices in product(definition.seeds, *definition.grid.values()):
        chosen = dict(zip(definition.grid, choices, strict=True))
        cell = {name: choice.label for name, choice in chosen.items()}
        values = definition.fixed | {name: choice.value for name, choice in chosen.items()}
        try:
            settings = kind.settings.checked(values | {"seed": seed})
            # As they were understood: "4min" is 240.
            cell |= {n: v for n in cell if isinstance(v := getattr(settings, n), int | float)}
            entry = Entry(cell, seed, _job(kind, settings, cell, packer))
        except InputError as error:
            entry = Entry(cell, seed, None, str(error))
        entries.setdefault(repr((cell, seed)), entry)
    plan = list(entries.values())
    if not any(entry.job for entry in plan):
        raise InputError(plan[0].problem)
    return plan
