"""Service by the hour of the pickup, by the zone that a request starts in, and by kind of rider."""

from typing import Any

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.runs.cells import has_value, named_like, numbers
from hopline.runs.eligibility import earliest_pickups
from hopline.runs.metrics import ABSENCES, absences, early_arrivals, ratio, waits
from hopline.runs.operations.fleet_time import HOUR_MS, FleetTime

Row = dict[str, Any]


def _service(usable: pd.DataFrame, group: Int64s, groups: int) -> list[Row]:
    def count(rows: Bools) -> list[int]:
        return list(np.bincount(group[rows], minlength=groups).tolist())

    def mean(values: Float64s) -> list[float | None]:
        rows = ~np.isnan(values)
        return [*map(ratio, np.bincount(group[rows], values[rows], groups), count(rows))]

    asked = count(has_value(usable, "status", "served", "rejected"))
    served = count(has_value(usable, "status", "served"))
    columns: dict[str, list[Any]] = {
        "requests": asked,
        "served": served,
        "served_share": [*map(ratio, served, asked)],
        "mean_wait_s": mean(waits(usable)),
        **{status: count(rows) for status, rows in absences(usable).items()},
    }
    if "arrive_by_s" in usable:
        early = early_arrivals(usable)
        columns |= {"served_appointments": count(~np.isnan(early)), "mean_early_s": mean(early)}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def by_hour(usable: pd.DataFrame, fleet: FleetTime) -> list[Row]:
    """A row for each hour with a wanted pickup or a stop, so that long gaps take no room."""
    wanted = np.rint(earliest_pickups(usable) * 1000).astype(np.int64) // HOUR_MS
    stopped = fleet.stop_times.astype(np.int64) // HOUR_MS
    hours = np.union1d(pd.unique(wanted), pd.unique(stopped))
    service = _service(usable, np.searchsorted(hours, wanted), len(hours))
    states = fleet.hours_within(hours * float(HOUR_MS)).to_dict("records")
    return [
        {"start_s": int(hour) * 3600, **row, "fleet_hours": spent}
        for hour, row, spent in zip(hours, service, states, strict=True)
    ]


def by_zone(usable: pd.DataFrame, zone: Int64s, labels: list[Row]) -> list[Row]:
    """`zone` is each request's place in `labels`, or -1. Zones without requests are left out."""
    labels = [*labels, dict.fromkeys(labels[0])]
    service = _service(usable, zone % len(labels), len(labels))
    return [
        label | row
        for label, row in zip(labels, service, strict=True)
        if any(row.get(key) for key in ("requests", *ABSENCES))
    ]


def by_rider(usable: pd.DataFrame) -> list[Row]:
    """Each request is of one of the last three kinds. There are no rows if all are alike."""
    loads = named_like(usable, "load_")
    if not loads and {"wheelchairs", "arrive_by_s", "own_earliest_pickup_s"}.isdisjoint(usable):
        return []
    is_due = ~np.isnan(numbers(usable, "arrive_by_s"))
    is_booked = numbers(usable, "own_earliest_pickup_s") > numbers(usable, "request_s")
    kinds = {
        "wheelchair": numbers(usable, "wheelchairs") > 0,
        "other load": usable[loads].gt(0).any(axis=1).to_numpy(),
        "appointment": is_due,
        "booked ahead": is_booked & ~is_due,
        "immediate": ~is_booked & ~is_due,
    }
    rows = [
        {"rider": kind, **_service(usable, is_of_kind.astype(np.int64), 2)[1]}
        for kind, is_of_kind in kinds.items()
        if is_of_kind.any()
    ]
    return rows if len(rows) > 1 else []
