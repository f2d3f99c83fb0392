"""Judges a calibration by its written files, read and driven as a replay would."""

from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.networks.loading import load_network
from hopline.formats.traffic import load_traffic
from hopline.kernels.arrays import Int64s
from hopline.network.graph import Network
from hopline.network.traffic import drive_times
from hopline.settings.inputs import InputOptions
from hopline.studies.calibration.routes import quickest_routes


def _free_ms(network: Network, origin: Int64s, destination: Int64s) -> Int64s:
    return np.asarray(quickest_routes(network, origin, destination) @ network.time_ms, np.int64)


def drive_again(
    folder: Path, original: Network, rides: pd.DataFrame, epoch: pd.Timestamp | None
) -> pd.DataFrame:
    """`rides` with `modelled_s` on the network in `folder`, and `uncalibrated_s`."""
    plain = InputOptions.checked({})
    network = load_network(folder, plain)
    pickup_ms = rides["pickup_ms"].to_numpy()
    traffic = load_traffic(folder / "traffic.csv", plain, epoch, int(pickup_ms.max()), [])
    # The nodes are written in the order of the user's file.
    same_node = np.argsort(network.file_rank)[np.argsort(np.argsort(original.file_rank))]
    origin, destination = rides["origin"].to_numpy(), rides["destination"].to_numpy()
    free_ms = _free_ms(network, same_node[origin], same_node[destination])
    return rides.assign(
        modelled_s=drive_times(traffic, pickup_ms, free_ms) / 1000,
        uncalibrated_s=_free_ms(original, origin, destination) / 1000,
    )


def errors(driven: pd.DataFrame) -> dict[str, float]:
    real_s = driven["real_s"]
    found = {"mean_real_s": real_s.mean()}
    for prefix, column in (("", "modelled_s"), ("uncalibrated_", "uncalibrated_s")):
        miss_s = (driven[column] - real_s).abs()
        found |= {
            f"{prefix}mae_s": miss_s.mean(),
            f"{prefix}median_error_s": miss_s.median(),
            f"{prefix}mape": (miss_s / real_s).mean(),
            f"{prefix}mean_modelled_s": driven[column].mean(),
            f"{prefix}bias": driven[column].mean() / real_s.mean() - 1,
        }
    return {key: round(float(value), 4) for key, value in found.items()}
