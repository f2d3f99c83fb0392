"""Service by the hour in which a request was made, and by the zone that it starts in."""

from typing import Any

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Int64s
from hopline.runs.audit.tables import Log, clock
from hopline.runs.metrics import has_value, ratio, waits
from hopline.runs.operations.fleet_time import HOUR_MS, FleetTime

Row = dict[str, Any]


def _service(usable: pd.DataFrame, group: Int64s, groups: int) -> list[Row]:
    served = has_value(usable, "status", "served")
    totals = (
        np.bincount(group, minlength=groups),
        np.bincount(group[served], minlength=groups),
        np.bincount(group[served], waits(usable)[served], groups),
    )
    return [
        {
            "requests": int(asked),
            "served": int(carried),
            "served_share": ratio(carried, asked),
            "mean_wait_s": ratio(waited, carried),
        }
        for asked, carried, waited in zip(*totals, strict=True)
    ]


def by_hour(usable: pd.DataFrame, log: Log, fleet: FleetTime) -> list[Row]:
    """A row for each hour with a request or a stop, so that long gaps take no room."""
    made = clock(usable, "request_s").astype(np.int64) // HOUR_MS
    stopped = log.time[~log.first].astype(np.int64) // HOUR_MS
    hours = np.union1d(pd.unique(made), pd.unique(stopped))
    service = _service(usable, np.searchsorted(hours, made), len(hours))
    states = fleet.hours_within(hours * float(HOUR_MS)).to_dict("records")
    return [
        {"start_s": int(hour) * 3600, **row, "fleet_hours": spent}
        for hour, row, spent in zip(hours, service, states, strict=True)
    ]


def by_zone(usable: pd.DataFrame, zone: Int64s, labels: list[Row]) -> list[Row]:
    """`zone` is each request's place in `labels`, or -1. Zones without requests are left out."""
    labels = [*labels, dict.fromkeys(labels[0])]
    service = _service(usable, zone % len(labels), len(labels))
    return [label | row for label, row in zip(labels, service, strict=True) if row["requests"]]
