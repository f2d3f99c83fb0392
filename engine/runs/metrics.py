"""The measures of a run, computed from its tables alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s
from hopline.runs.cells import has_value as has_value
from hopline.runs.cells import numbers as numbers
from hopline.runs.eligibility import eligible, ready_times
from hopline.settings import Settings
from hopline.support.version import __version__

FORMAT_VERSION = 1
DEFAULT_REJECTION_PENALTY = 30.0
LONG_TRIP_QUANTILE = 0.75
ABSENCES = {"cancelled": "cancel_s", "no_show": "no_show"}
"""The statuses of riders who did not want their ride, and the columns that bring them."""


def is_of_first_release(summary: Mapping[str, Any]) -> bool:
    """0.1.0 counted hours from the calls, and never said that no vehicle was on duty."""
    return str(summary.get("hopline_version", "0.1.0")) == "0.1.0"  # Its carpools do not name it.


def absences(requests: pd.DataFrame) -> dict[str, Bools]:
    """The rows of each status of `ABSENCES` that the run has a column for."""
    used = (status for status, column in ABSENCES.items() if column in requests)
    return {status: has_value(requests, "status", status) for status in used}


def waits(requests: pd.DataFrame) -> Float64s:
    """Seconds spent standing at the pickup stop; NaN for a request that was not served.

    An appointment has none either: the service picks its time, and it has `early_arrivals`.
    """
    wait = numbers(requests, "pickup_s") - ready_times(requests) - numbers(requests, "walk_to_s", 0)
    if "arrive_by_s" in requests:
        wait[requests["arrive_by_s"].notna().to_numpy()] = np.nan
    return wait


def early_arrivals(requests: pd.DataFrame) -> Float64s:
    """Seconds from reaching the door to the appointment; NaN without one, or if not served."""
    arrival = numbers(requests, "dropoff_s") + numbers(requests, "walk_from_s", 0)
    return numbers(requests, "arrive_by_s") - arrival


def known(values: Float64s) -> Float64s:
    return np.asarray(values[~np.isnan(values)])


def detours(requests: pd.DataFrame) -> Float64s:
    """Seconds by which riding, changing and walking took longer than the direct drive."""
    ride = numbers(requests, "dropoff_s") - numbers(requests, "pickup_s")
    return ride + numbers(requests, "walk_s", 0) - numbers(requests, "direct_s")


def drives(stops: pd.DataFrame) -> tuple[Float64s, Float64s]:
    """For each row of `stops`, the metres driven to reach it and the riders on board meanwhile."""
    metres = np.diff(numbers(stops, "odometer_m"), prepend=0.0)
    metres[has_value(stops, "kind", "start")] = 0
    return metres, np.roll(numbers(stops, "load"), 1)


def summarise(
    requests: pd.DataFrame,
    stops: pd.DataFrame,
    vehicles: pd.DataFrame,
    settings: Settings,
    engine: dict[str, Any],
) -> dict[str, Any]:
    """The content of summary.json. A measure that has no meaning in this run is None."""
    measured = measures(requests, stops, vehicles, settings, engine["drive_s"])
    return {
        "format_version": FORMAT_VERSION,
        "kind": "replay",
        "hopline_version": __version__,
        **measured,
        **speeds(engine, measured["requests"] - measured["skipped"]),
        **engine,
    }


def measures(
    requests: pd.DataFrame,
    stops: pd.DataFrame,
    vehicles: pd.DataFrame,
    settings: Settings,
    drive_s: float,
) -> dict[str, Any]:
    served = has_value(requests, "status", "served")
    rejected = has_value(requests, "status", "rejected")
    skipped = has_value(requests, "status", "skipped")
    service = _service(requests, served, rejected, skipped, eligible(requests, settings))
    fleet = _fleet(stops, vehicles)
    walk_s = float(numbers(requests, "walk_s", 0)[served].sum())
    penalty = settings.rejection_penalty
    forgone_s = float(numbers(requests, "direct_s", 0)[rejected].sum())
    return {
        **service,
        **_quality(requests, served),
        **_appointments(requests),
        **fleet,
        "drive_per_served_s": ratio(drive_s, service["served"]),
        "km_per_served_rider": ratio(fleet["vehicle_km"], service["served_riders"]),
        "walk_s": walk_s,
        "unified_cost_s": drive_s
        + settings.walk_weight * walk_s
        + (DEFAULT_REJECTION_PENALTY if penalty is None else penalty) * forgone_s,
        "rejected_reasons": _reasons(requests, rejected),
        "skipped_reasons": _reasons(requests, skipped),
    }


def speeds(timings: dict[str, Any], requests: int) -> dict[str, Any]:
    phases = timings["phases"]
    return {
        "matching_s": phases["search"],
        "update_s": phases["move"] + phases["commit"],
        "requests_per_second": ratio(requests, timings["dispatch_s"]),
    }


def method_name(settings: Settings) -> str:
    parts = [str(settings.policy), f"transfers {settings.transfers}"]
    if settings.meeting_points == "stops":
        parts.append("stop-based")
    elif settings.meeting_points != "none":
        parts.append(f"{settings.meeting_points} meeting points")
    if settings.reach is not None:
        parts.append("predicted areas")
    return ", ".join(parts)


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def _mean(values: Float64s | Bools) -> float | None:
    return ratio(values.sum(), len(values))


def _quantile(values: Float64s, share: float) -> float | None:
    return float(np.quantile(values, share)) if len(values) else None


def _reasons(requests: pd.DataFrame, rows: Bools) -> dict[str, int]:
    counts = requests["reason"][rows].value_counts()
    return {str(reason): int(count) for reason, count in counts.items() if count}


def _service(
    requests: pd.DataFrame, served: Bools, rejected: Bools, skipped: Bools, is_eligible: Bools
) -> dict[str, Any]:
    wanted = served | rejected
    direct = numbers(requests, "direct_s", 0)
    long_trip_s = _quantile(direct[wanted], LONG_TRIP_QUANTILE)
    changed = requests["second_vehicle"].notna().to_numpy()[served]
    return {
        "requests": len(requests),
        "served": int(served.sum()),
        "rejected": int(rejected.sum()),
        "skipped": int(skipped.sum()),
        **{status: int(rows.sum()) for status, rows in absences(requests).items()},
        "served_share": _mean(served[wanted]),
        "eligible_served_share": _mean(served[is_eligible]),
        "served_riders": int(numbers(requests, "passengers")[served].sum()),
        "long_trip_s": long_trip_s,
        "long_trip_served_share": _mean(served[wanted & (direct >= (long_trip_s or 0))]),
        "transfers": int(changed.sum()),
        "transfer_share": _mean(changed),
    }


def _quality(requests: pd.DataFrame, served: Bools) -> dict[str, Any]:
    wait, detour = known(waits(requests)), detours(requests)[served]
    walk = numbers(requests, "walk_s", 0)[served]
    return {
        "mean_wait_s": _mean(wait),
        "median_wait_s": _quantile(wait, 0.5),
        "p95_wait_s": _quantile(wait, 0.95),
        "mean_detour_s": _mean(detour),
        "p95_detour_s": _quantile(detour, 0.95),
        "detour_share": ratio(detour.sum(), numbers(requests, "direct_s")[served].sum()),
        "mean_walk_s": _mean(walk),
        "walking_share": _mean(walk > 0),
    }


def _appointments(requests: pd.DataFrame) -> dict[str, Any]:
    if "arrive_by_s" not in requests:
        return {}
    early = known(early_arrivals(requests))
    return {
        "served_appointments": len(early),
        "mean_early_s": _mean(early),
        "p95_early_s": _quantile(early, 0.95),
    }


def _fleet(stops: pd.DataFrame, vehicles: pd.DataFrame) -> dict[str, Any]:
    metres, on_board = drives(stops)
    total, empty = metres.sum(), metres[on_board == 0].sum()
    boards = has_value(stops, "kind", "pickup", "take_over")
    return {
        "vehicles": len(vehicles),
        "vehicles_used": int(stops["vehicle"][boards].nunique()),
        "vehicle_km": float(total / 1000),
        "empty_km": float(empty / 1000),
        "empty_share": ratio(empty, total),
        "occupancy": ratio((metres * on_board).sum(), total),
    }
