"""Grids of settings, as sweeps and benchmarks take them."""

import math
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from hopline.settings.own_code import OwnCode
from hopline.support.errors import InputError

Grid = dict[str, list[Any]]
MOST_RUNS = 100_000


def with_underscores(values: Mapping[str, Any]) -> dict[str, Any]:
    return {str(key).replace("-", "_"): value for key, value in values.items()}


def _flag_value(text: str) -> object:
    with suppress(tomllib.TOMLDecodeError):
        value = tomllib.loads(f"value = {text}")["value"]
        if isinstance(value, int | float):
            return value
    return text


def grid_of_flags(flags: Sequence[str]) -> Grid:
    """From flags such as `vehicles=100,200`."""
    grid: Grid = {}
    for flag in flags:
        name, _, values = flag.partition("=")
        parts = [part.strip() for part in values.split(",")]
        if not name.strip() or not all(parts):
            raise InputError(f"--grid {flag}: expected a setting and its values: vehicles=100,200")
        grid.setdefault(name.strip().replace("-", "_"), []).extend(map(_flag_value, parts))
    return grid


def checked_grid(grid: object) -> Grid:
    """Each setting with a list of its values. A lone value is a list of one."""
    if not isinstance(grid, Mapping):
        raise InputError("'grid' is a table of settings, each with a list of values")
    checked: Grid = {}
    for name, values in with_underscores(grid).items():
        if isinstance(values, str | Mapping | pd.DataFrame) or not isinstance(values, Iterable):
            values = [values]
        checked[name] = [v.item() if isinstance(v, np.generic) else v for v in values]
        if not checked[name]:
            raise InputError(f"the grid has no values for '{name}'")
    return checked


def check_size(grid: Grid, runs_each: int = 1) -> None:
    if (runs := math.prod(map(len, grid.values())) * runs_each) > MOST_RUNS:
        raise InputError(f"the grid makes {runs:,} runs, over the limit of {MOST_RUNS:,}")


def label(value: object, position: int) -> Any:
    """What stands for a value in a table: a number or text, else its place in the grid."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if callable(value):
        return str(OwnCode.of(value))
    if isinstance(value, list | tuple) and all(isinstance(v, str | int | float) for v in value):
        return ",".join(map(str, value))
    return f"#{position + 1}"


def describe(cell: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {show(value)}" for name, value in cell.items())


def show(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
