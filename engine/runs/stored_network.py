"""The copy of the network in a run's folder, which lets it be audited and drawn anywhere."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hopline.network.graph import Network, RawNetwork
from hopline.runs.folders import read_json, read_parquet
from hopline.runs.metrics import FORMAT_VERSION
from hopline.support.errors import InputError

_ROAD_TABLES = {
    "nodes": ("node_id", "file_rank", "x", "y", "stop_only"),
    "arcs": ("tail", "head", "time_ms", "length_m"),
}
_FOOT_TABLES = {
    "foot-nodes": ("node_id", "x", "y"),
    "foot-arcs": ("source", "target", "length_m", "time_s", "speed_kmh"),
}
# Older runs lack these columns, which then hold the values given here.
_ADDED_LATER = {"stop_only": False}
_UNCUT = "uncut"
NETWORK_FILES = tuple(
    f"{inner}{name}"
    for inner in ("", f"{_UNCUT}/")
    for name in ("network.json", *(f"{table}.parquet" for table in _ROAD_TABLES | _FOOT_TABLES))
)


def store_network(network: Network, folder: Path) -> None:
    folder.mkdir()
    about = {"format_version": FORMAT_VERSION, **_store(network, _ROAD_TABLES, folder)}
    if network.walking is not None:
        about["walking"] = _store(network.walking, _FOOT_TABLES, folder)
    if network.uncut is not None:
        # The lower bound is drawn from it, and so is a model that is trained on this run.
        store_network(replace(network.uncut, walking=None), folder / _UNCUT)
    (folder / "network.json").write_text(json.dumps(about, indent=2), encoding="utf-8")


def _store(
    network: Network | RawNetwork, tables: dict[str, Any], folder: Path
) -> dict[str, object]:
    for name, columns in tables.items():
        table = pd.DataFrame({column: getattr(network, column) for column in columns}, copy=False)
        table.to_parquet(folder / f"{name}.parquet", index=False, use_dictionary=False)
    return {"name": network.name, "crs": network.crs, "notes": network.notes}


def read_stored_network(folder: Path) -> Network:
    about = read_json(folder / "network.json", FORMAT_VERSION)
    fields = _read(about, _ROAD_TABLES, folder)
    tail, head, count = fields.pop("tail"), fields["head"], len(fields["x"])
    # Compiled searches trust these arrays.
    ends = np.r_[tail, head]
    if ((ends < 0) | (ends >= count)).any() or (np.diff(tail) < 0).any():
        raise InputError(f"{folder} is damaged: its arcs do not fit its nodes")
    if (fields["time_ms"] < 0).any():
        raise InputError(f"{folder} is damaged: an arc has a negative time")
    if fields["stop_only"].dtype != np.bool_:
        raise InputError(f"{folder} is damaged: stop_only is neither true nor false")
    if "walking" in about:
        fields["walking"] = RawNetwork(**_read(about["walking"], _FOOT_TABLES, folder))
    if (folder / _UNCUT).is_dir():
        fields["uncut"] = read_stored_network(folder / _UNCUT)
    first_out = np.searchsorted(tail, np.arange(count + 1)).astype(np.int32)
    return Network(first_out=first_out, **fields)


def _read(about: dict[str, Any], tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    fields = {"name": about["name"], "crs": about["crs"], "notes": tuple(about["notes"])}
    for name, columns in tables.items():
        required = [column for column in columns if column not in _ADDED_LATER]
        table = read_parquet(folder / f"{name}.parquet", required)
        for column in columns:
            if column not in table:
                table[column] = _ADDED_LATER[column]
            values = table[column]
            fields[column] = pd.Index(values) if column == "node_id" else values.to_numpy(copy=True)
    return fields
