"""What each vehicle did, and what that comes to for each type of vehicle."""

from typing import Any

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s
from hopline.runs.audit.tables import Log
from hopline.runs.metrics import drives, numbers, ratio
from hopline.runs.operations.money import operating_cost
from hopline.runs.run import Run


def vehicle_work(run: Run, log: Log, hours: Float64s) -> pd.DataFrame:
    """The vehicles, each with its hours, its km and the riders who boarded it."""
    boarded = np.diff(numbers(log.table, "load"), prepend=0) * log.boards
    riders, metres = (np.bincount(log.vehicle, each) for each in (boarded, drives(log.table)[0]))
    return run.vehicles.assign(vehicle_hours=hours, vehicle_km=metres / 1000, riders=riders)


def by_vehicle_type(run: Run, work: pd.DataFrame) -> list[dict[str, Any]]:
    """In the order of the fleet. A rider who changes vehicles counts in both."""
    rows = []
    for name, fleet in work.groupby("vehicle_type", sort=False):
        hours, riders = float(fleet["vehicle_hours"].sum()), int(fleet["riders"].sum())
        row = {
            "vehicle_type": name or None,
            "vehicles": len(fleet),
            "vehicle_hours": hours,
            "vehicle_km": float(fleet["vehicle_km"].sum()),
            "riders": riders,
            "riders_per_vehicle_hour": ratio(riders, hours),
        }
        if (cost := operating_cost(run.settings, fleet)) is not None:
            row |= {"operating_cost": cost, "cost_per_rider": ratio(cost, riders)}
        rows.append(row)
    return rows
