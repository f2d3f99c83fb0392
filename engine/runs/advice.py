"""Notes on a result that no real service would have, with the settings that mend it."""

import os
from typing import Any

import pandas as pd

from hopline.formats.config import files_read
from hopline.formats.text.workbooks import is_workbook
from hopline.runs.cells import has_value, numbers
from hopline.runs.reasons import rejection_reasons
from hopline.settings import Settings
from hopline.settings.unused import unused_notes

_NOTABLE_SHARE = 0.03  # A wait of 0 for so many shortens the mean by as much.


def advice(summary: dict[str, Any], stops: pd.DataFrame, settings: Settings) -> list[str]:
    return [
        *unused_notes(settings),
        *_sheet_notes(settings),
        *_idle_fleet_notes(summary, settings),
        *foresight_notes(stops, settings),
        *_transfer_notes(summary, settings),
    ]


def foresight_notes(stops: pd.DataFrame, settings: Settings) -> list[str]:
    """Where so many riders found a vehicle parked at their door that the waits are too short."""
    if settings.start_at != "demand":
        return []
    pickups = has_value(stops, "kind", "pickup")
    awaited = int((pickups & (numbers(stops, "odometer_m") == 0)).sum())
    if awaited <= _NOTABLE_SHARE * pickups.sum():
        return []
    return [
        f"--start-at demand parks vehicles on the very nodes of the coming trips, so "
        f"{awaited / pickups.sum():.0%} of those served found one at their door, and the waits are "
        "too short; --start-at history places them by other days' trips"
    ]


def _sheet_notes(settings: Settings) -> list[str]:
    """Any input may be the workbook, so no single reader can tell."""
    if settings.sheet is None:
        return []
    # A folder of inputs may also hold files that are not ours to read.
    if any(os.access(path, os.R_OK) and is_workbook(path) for path in files_read(settings)):
        return []
    return ["setting 'sheet' had no effect: no input is a workbook"]


def _idle_fleet_notes(summary: dict[str, Any], settings: Settings) -> list[str]:
    unused = summary["vehicles"] - summary["vehicles_used"]
    # No vehicle, wherever it stood, would have changed a rejection for another reason.
    too_far, committed, *_ = rejection_reasons(settings)
    rejected = sum(summary["rejected_reasons"].get(reason, 0) for reason in (too_far, committed))
    if not rejected or 2 * unused <= summary["vehicles"]:
        return []
    remedies = []
    # A Simulation has no requests to place its vehicles by.
    can_place = isinstance(settings.vehicles, int) and settings.requests is not None
    if can_place and settings.start_at == "nodes":
        remedies.append("--start-at demand places vehicles where trips begin")
    if not settings.sends_idle_vehicles and settings.policy != "plan":
        remedies.append("--rebalance sends idle vehicles to where requests are rejected")
    if settings.idle == "stay" and settings.policy != "plan":
        remedies.append("--idle cover sends them to where riders will be")
    finding = (
        f"{unused:,} of {summary['vehicles']:,} vehicles never carried a rider, "
        f"while {rejected:,} request{'s' * (rejected > 1)} found no vehicle"
    )
    return ["; ".join([finding, *remedies])]


def _transfer_notes(summary: dict[str, Any], settings: Settings) -> list[str]:
    if 3 * summary["transfers"] <= summary["served"] or settings.transfer_price is not None:
        return []
    return [
        f"{summary['transfer_share']:.0%} of those served change vehicles, since a transfer is "
        "taken at any cost where nothing else fits; the config 'best' puts a price on transfers"
    ]
