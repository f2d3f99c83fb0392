"""The copy of the service area and the stops in a run's folder, as lists of its nodes."""

from pathlib import Path

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Int32s
from hopline.network.service import ServiceMap
from hopline.runs.folders import read_parquet
from hopline.support.errors import InputError

SERVICE_FILES = ("service-area.parquet", "service-stops.parquet")


def store_service(service: ServiceMap, folder: Path) -> None:
    area = None if service.in_area is None else np.flatnonzero(service.in_area)
    for name, nodes in zip(SERVICE_FILES, (area, service.stops), strict=True):
        if nodes is not None:
            pd.DataFrame({"node": nodes}).to_parquet(folder / name, index=False)


def _read_nodes(path: Path, node_count: int) -> Int32s | None:
    if not path.exists():
        return None
    nodes = read_parquet(path, ["node"])["node"]
    if nodes.empty or not nodes.isin(range(node_count)).all():
        raise InputError(f"{path} is damaged: its nodes are not those of the roads")
    return np.asarray(nodes, np.int32)


def read_stored_service(folder: Path, node_count: int) -> ServiceMap:
    area, stops = (_read_nodes(folder / name, node_count) for name in SERVICE_FILES)
    return ServiceMap(None if area is None else np.isin(np.arange(node_count), area), stops)
