"""A graph or a built network that was given in memory, as a file that gives exactly it back.

Plain tables would lose its footways and link ids, and be read under the settings of other files.
"""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hopline.network.graph import RawNetwork, Recipe
from hopline.support.errors import InputError
from hopline.support.format_versions import check_format_version

FORMAT_VERSION = 1
KEPT_FILE = "kept-network.parquet"
_ABOUT = b"hopline"
_PER_NODE = ("node_id", "x", "y", "stop_only", "zone_id")


def _flattened(raw: RawNetwork, prefix: str, columns: dict[str, Any]) -> dict[str, Any]:
    """Its plain values. Each array goes into `columns`, as a list in the table's only row."""
    about = {}
    for name in (field.name for field in fields(raw)):
        value = getattr(raw, name)
        if isinstance(value, np.ndarray | pd.Index):
            cells = pa.chunked_array([value] if isinstance(value, np.ndarray) else _ids(value))
            columns[prefix + name] = pa.LargeListArray.from_arrays(
                [0, len(value)], cells.combine_chunks()
            )
        else:
            is_network = isinstance(value, RawNetwork)
            about[name] = _flattened(value, f"{prefix}{name}.", columns) if is_network else value
    return about


def _ids(ids: pd.Index) -> list[Any]:
    return [
        ids.to_numpy()
        if ids.dtype.kind in "iu"
        else pa.array(ids.astype("str").tolist(), pa.large_string())
    ]


def write_kept(recipe: Recipe, folder: Path) -> None:
    columns: dict[str, Any] = {}
    about: dict[str, Any] = {"format_version": FORMAT_VERSION, "speed_kmh": recipe.speed_kmh}
    about["read"] = _flattened(recipe.read, "read.", columns)
    if recipe.cropped is not recipe.read:
        about["cropped"] = _flattened(recipe.cropped, "cropped.", columns)
    text = json.dumps(about, default=lambda value: value.item())
    pq.write_table(pa.table(columns, metadata={_ABOUT: text}), folder / KEPT_FILE)


def _restored(about: dict[str, Any], prefix: str, table: pa.Table) -> RawNetwork:
    values: dict[str, Any] = {}
    for name in (field.name for field in fields(RawNetwork)):
        if prefix + name in table.column_names:
            cells = table[prefix + name][0].values.to_pandas()
            values[name] = pd.Index(cells) if name.endswith("_id") else cells.to_numpy(copy=True)
        elif isinstance(value := about.get(name), dict):
            values[name] = _restored(value, f"{prefix}{name}.", table)
        elif name in about:
            values[name] = tuple(value) if isinstance(value, list) else value
    raw = RawNetwork(**values)
    for name, value in values.items():
        expected = len(raw.x if name in _PER_NODE else raw.source)
        if isinstance(value, np.ndarray | pd.Index) and len(value) != expected:
            raise ValueError(f"its {name} is of the wrong length")
    ends = np.r_[raw.source, raw.target]
    if ends.dtype.kind != "i" or ((ends < 0) | (ends >= len(raw.x))).any():
        raise ValueError("its arcs do not fit its nodes")
    return raw


def read_kept(path: Path) -> Recipe:
    try:
        table = pq.read_table(path)
        about = json.loads(table.schema.metadata[_ABOUT])
        check_format_version(about, FORMAT_VERSION, path)
        read = _restored(about["read"], "read.", table)
        cropped = _restored(about["cropped"], "cropped.", table) if "cropped" in about else read
        return Recipe(read, cropped, about["speed_kmh"])
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        pa.ArrowException,
    ) as error:
        raise InputError(f"{path} is damaged: {error}") from None
