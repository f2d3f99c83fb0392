"""The copy of the traffic in a run's folder, on the run's own clock."""

from pathlib import Path

import numpy as np
import pandas as pd

from hopline.network.traffic import Traffic
from hopline.runs.folders import read_parquet
from hopline.settings.traffic import GREATEST_FACTOR, LEAST_FACTOR
from hopline.support.errors import InputError

TRAFFIC_FILE = "traffic.parquet"


def store_traffic(traffic: Traffic | None, folder: Path) -> None:
    if traffic is not None:
        rows = {
            "from_ms": traffic.start_ms[:-1],
            "to_ms": traffic.start_ms[1:],
            "factor": traffic.factor,
            "repeats": np.arange(len(traffic.factor)) >= traffic.repeat_from,
        }
        pd.DataFrame(rows).to_parquet(folder / TRAFFIC_FILE, index=False)


def read_stored_traffic(folder: Path) -> Traffic | None:
    path = folder / TRAFFIC_FILE
    if not path.exists():
        return None
    rows = read_parquet(path, ("from_ms", "to_ms", "factor", "repeats"))
    start = np.r_[0, rows["to_ms"].to_numpy(np.int64)]
    in_order = (np.diff(start) > 0).all() and np.array_equal(start[:-1], rows["from_ms"])
    in_range = rows["factor"].between(LEAST_FACTOR, GREATEST_FACTOR).all()
    if not (in_order and in_range and rows["repeats"].any()):
        raise InputError(f"{path} is damaged: its rows are no table of factors")
    return Traffic(start, rows["factor"].to_numpy(np.float64), int(rows["repeats"].argmax()))
