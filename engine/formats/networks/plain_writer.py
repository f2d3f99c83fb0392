"""Writes inputs that were given in memory as plain tables, so that a run can be repeated."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from hopline.formats.networks.loading import read_network
from hopline.network.graph import Network, RawNetwork
from hopline.network.projection import transform
from hopline.settings.inputs import InputOptions

_LON_LAT = "EPSG:4326"


def write_table(table: pd.DataFrame, path: Path) -> None:
    has_ids_as_index = any(name is not None for name in table.index.names)
    table = table.reset_index(drop=not has_ids_as_index or table.index.name in table.columns)
    table = table.rename(columns=str)
    for name in table.select_dtypes("object", exclude="str"):
        try:
            pa.array(table[name], from_pandas=True)
        except (pa.ArrowException, OverflowError):  # mixed types, or geometries
            table[name] = table[name].astype("str")
    pd.DataFrame(table).to_parquet(path, index=False)


def write_network(source: object, folder: Path, options: InputOptions) -> None:
    folder.mkdir()
    if not isinstance(source, tuple | list):
        raw = _as_raw(source) if isinstance(source, Network) else read_network(source, options)
        source = _tables(raw)
    for name, table in zip(("nodes", "edges"), source, strict=True):
        if isinstance(table, str | os.PathLike):
            shutil.copyfile(table, folder / f"{name}{''.join(Path(table).suffixes)}")
        else:
            write_table(table, folder / f"{name}.parquet")


def _as_raw(network: Network) -> RawNetwork:
    network = network.uncut or network
    order, rank = np.argsort(network.file_rank), np.argsort(np.argsort(network.file_rank))
    return RawNetwork(
        network.name,
        network.node_id[order],
        network.x[order],
        network.y[order],
        network.crs,
        source=rank[network.tail],
        target=rank[network.head],
        length_m=network.length_m,
        time_s=network.time_ms / 1000,
        speed_kmh=np.full(len(network.head), np.nan),
        stop_only=network.stop_only[order],
    )


def _tables(raw: RawNetwork) -> tuple[pd.DataFrame, pd.DataFrame]:
    places = {"x": raw.x, "y": raw.y}
    if raw.crs is not None:
        lon, lat = transform(raw.x, raw.y, raw.crs, _LON_LAT)
        places = {"lon": lon, "lat": lat}
    measures = {"length_m": raw.length_m, "travel_time_s": raw.time_s, "speed_kmh": raw.speed_kmh}
    edges = {"source": raw.node_id[raw.source], "target": raw.node_id[raw.target]}
    edges |= {name: values for name, values in measures.items() if not np.isnan(values).all()}
    nodes = pd.DataFrame({"node_id": raw.node_id, **places})
    if raw.stop_only is not None and raw.stop_only.any():
        nodes["stop_only"] = raw.stop_only
    return nodes, pd.DataFrame(edges)
