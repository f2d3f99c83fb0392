"""What to sweep, from a TOML file and from arguments."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.resources import files
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from hopline.formats.config import find_config
from hopline.formats.config_files import read_versioned
from hopline.settings.base import Options
from hopline.settings.fields import facts_of
from hopline.settings.unused import refuse_forgotten_walking
from hopline.studies.grids import (
    MOST_RUNS,
    Grid,
    check_size,
    checked_grid,
    label,
    with_underscores,
)
from hopline.studies.sweep.kinds import Kind, Values, kind_named
from hopline.support.arguments import as_path, refusal
from hopline.support.errors import InputError

FORMAT_VERSION = 1
Config = str | os.PathLike[str] | Options | None


class Choice(NamedTuple):
    """One value of a setting in the grid."""

    label: Any
    value: Any  # Its paths are absolute.


@dataclass(frozen=True)
class Definition:
    kind: Kind
    fixed: Values
    grid: dict[str, list[Choice]]
    seeds: list[int]
    out: Path | None


class _Layer(NamedTuple):
    """Settings from one place. A later layer overrides an earlier one."""

    values: Values
    folder: Path  # The layer's paths count from here.
    source: str


def _find(name: str | os.PathLike[str]) -> Path:
    name = as_path("config", name, "a TOML file or a shipped sweep's name")
    for path in (name, find_config(Path("sweeps", name)), find_config(name)):
        if path.is_file():
            return path
    shipped = Path(str(files("hopline.configs")), "sweeps").glob("*.toml")
    names = ", ".join(sorted(path.stem for path in shipped))
    raise InputError(f"{name}: no such file; the shipped sweeps are {names}")


def _read(path: Path, is_shipped: bool, above: tuple[Path, ...] = ()) -> list[_Layer]:
    """A file's layer, after those of its `base`: a table of settings, or another config."""
    if path.resolve() in above:
        raise InputError(f"{path} is its own base")
    values = read_versioned(path, FORMAT_VERSION)
    # A shipped config has no folder that a user could put files in.
    folder = Path() if is_shipped else path.parent
    base, own = values.pop("base", {}), _Layer(values, folder, f"{path}: ")
    if isinstance(base, dict):
        return [own._replace(values=with_underscores(base)), own]
    if not isinstance(base, str):
        raise InputError(f"{path}: setting 'base' = {base!r}: expected a config file")
    beside, shipped = path.parent / Path(base).expanduser(), find_config(base)
    found = shipped if shipped.is_file() and not beside.is_file() else beside
    below = _read(found, is_shipped or found != beside, (*above, path.resolve()))
    for layer in below:
        layer.values.pop("out", None)
    return [*below, own]


def _seeds(given: object) -> list[int]:
    if isinstance(given, Integral) and not isinstance(given, bool):
        listed: list[Any] = list(range(min(int(given), MOST_RUNS + 1)))
    else:
        listed = list(islice(given, MOST_RUNS + 1)) if isinstance(given, Iterable) else []
    if not listed or not all(isinstance(seed, Integral) and int(seed) >= 0 for seed in listed):
        raise refusal("seeds", given, "how many, or a list of whole numbers from 0")
    return list(dict.fromkeys(map(int, listed)))


def _check_names(kind: Kind, names: Iterable[str]) -> None:
    if unknown := [name for name in names if name not in kind.settings.model_fields]:
        kind.settings.checked({unknown[0]: None})  # This raises an error that suggests a name.


def _check_single(kind: Kind, values: Values) -> None:
    for name, value in values.items():
        if isinstance(value, list) and not facts_of(kind.settings)[name].may_be_list:
            raise InputError(f"setting '{name}' has several values; those belong in [grid]")


def _labels(values: list[Any]) -> list[Any]:
    """Functions of one name, such as lambdas, are told apart by their places."""
    labels = [label(value, position) for position, value in enumerate(values)]
    return [
        f"{text} #{position + 1}" if callable(value) and labels.count(text) > 1 else text
        for position, (value, text) in enumerate(zip(values, labels, strict=True))
    ]


def _choices(kind: Kind, grid: Grid, folder: Path) -> dict[str, list[Choice]]:
    return {
        name: [
            Choice(text, kind.anchored({name: value}, folder)[name])
            for value, text in zip(values, _labels(values), strict=True)
        ]
        for name, values in grid.items()
    }


def define(config: Config, arguments: Values) -> Definition:
    """`arguments` hold any key of a sweep's file, and override it."""
    if isinstance(config, Options):
        layers = [
            _Layer({key: getattr(config, key) for key in config.model_fields_set}, Path(), "")
        ]
    elif config is None:
        layers = []
    else:
        path = _find(config)
        layers = _read(path, is_shipped=path != as_path("config", config))
    layers.append(_Layer(with_underscores(arguments), Path(), ""))
    kinds = [layer.values.pop("kind") for layer in layers if "kind" in layer.values]
    kind = kind_named(kinds[-1] if kinds else "replay")

    fixed: Values = {}
    grid: dict[str, list[Choice]] = {}
    seeds, out = [0], None
    for values, folder, source in layers:
        try:
            if "out" in values:
                out = folder / as_path("out", values.pop("out"), "a folder")
            # A sweep always resumes, and only its caller may discard finished runs.
            values.pop("resume", None)
            values.pop("overwrite", None)
            varied = checked_grid(values.pop("grid", {}))
            if "seed" in values:
                seed = values.pop("seed")
                seeds = _seeds([int(seed) if isinstance(seed, str) and seed.isdecimal() else seed])
            for holder, key in ((values, "seeds"), (varied, "seeds"), (varied, "seed")):
                if key in holder:
                    seeds = _seeds(holder.pop(key))
            _check_names(kind, [*values, *varied])
            _check_single(kind, values)
        except InputError as error:
            raise InputError(f"{source}{error}") from None
        grid = {name: choices for name, choices in grid.items() if name not in values}
        grid |= _choices(kind, varied, folder)
        fixed |= kind.anchored(values, folder)
    fixed = {name: value for name, value in fixed.items() if name not in grid}
    check_size(grid, len(seeds))
    if kind.name == "replay":
        refuse_forgotten_walking(fixed | grid)
    for name in kind.needed:
        if fixed.get(name) is None and name not in grid:
            raise InputError(f"setting '{name}' is missing: pass --{name}, or put it in the config")
    return Definition(kind, fixed, grid, seeds, out)
