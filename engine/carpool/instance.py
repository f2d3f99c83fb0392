"""The offers and requests of a carpool run, as checked tables with times in seconds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s

OFFER_COLUMNS = ("offer_id", "route", "announce_s", "seats", "stop", "time_s")
REQUEST_COLUMNS = (
    *("request_id", "announce_s", "origin", "destination"),
    *("earliest_s", "latest_departure_s", "latest_arrival_s"),
)


@dataclass(frozen=True)
class Instance:
    """`offers` has a row per stop, grouped by offer and then by route, in driving order.

    Both tables may have direct_s and direct_m, the drive alone. Offers may have distance_m (from
    the route's start) and withdraw_s; requests cancel_s, and skip_reason ("" if usable).
    """

    offers: pd.DataFrame
    requests: pd.DataFrame
    notes: tuple[str, ...] = ()


def opens(table: pd.DataFrame, *keys: str) -> Bools:
    """Whether each row is the first of a run of equal keys."""
    changes = [np.diff(pd.factorize(table[key])[0], prepend=-2) != 0 for key in keys]
    return np.asarray(np.any(changes, axis=0))


def optional(table: pd.DataFrame, column: str) -> Float64s:
    """A column's numbers; NaN if the table lacks it."""
    if column not in table:
        return np.full(len(table), np.nan)
    return np.array(table[column].to_numpy(np.float64, na_value=np.nan))
