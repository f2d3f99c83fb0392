"""SRide's measures of a run, against everyone driving alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hopline.carpool.instance import optional
from hopline.kernels.arrays import Float64s

TOTALS = {"vehicle_km": "Vehicle distance", "drive_s": "Driving time", "journey_s": "Journey time"}
_UNKNOWN = (
    "some totals need what riders would drive alone: give --network, or the columns direct_s and "
    "direct_m (requests) and distance_m (offers)"
)


def _change_key(total: str) -> str:
    return total.rpartition("_")[0].replace("vehicle", "distance") + "_change"


def _known(value: float) -> float | None:
    return round(float(value), 6) if np.isfinite(value) else None


def _mean(values: Float64s) -> float | None:
    return _known(values.mean()) if len(values) else None


def measure(requests: pd.DataFrame, drivers: pd.DataFrame) -> dict[str, Any]:
    """A rider who is not served drives alone. A total is None if any part of it is unknown."""
    riders = requests[requests["status"] != "skipped"]
    served = (riders["status"] == "served").to_numpy()
    hops = riders["hops"].to_numpy()[served]
    ready = np.maximum(optional(riders, "earliest_s"), optional(riders, "announce_s"))
    journey_s = optional(riders, "arrival_s") - ready
    direct_s, direct_km = optional(riders, "direct_s"), optional(riders, "direct_m") / 1000
    driving = optional(drivers, "drive_s"), optional(drivers, "direct_s")
    # Drivers when sharing, drivers alone, riders when sharing, riders alone.
    parts = {
        "vehicle_km": (
            *(optional(drivers, name) / 1000 for name in ("drive_m", "direct_m")),
            *(direct_km[~served], direct_km),
        ),
        "drive_s": (*driving, direct_s[~served], direct_s),
        "journey_s": (*driving, np.where(served, journey_s, direct_s), direct_s),
    }
    summary: dict[str, Any] = {
        "offers": len(drivers),
        "matched_offers": int(drivers["committed"].sum()),
        "requests": len(requests),
        "served": len(hops),
        "rejected": len(riders) - len(hops),
        "skipped": len(requests) - len(riders),
        "matching_rate": _mean(served),
        "served_share": _mean(served),  # Replays use this name for the matching rate.
        "eligible_served_share": _mean(served),  # No limit of a fleet rules a rider out.
        "mean_hops": _mean(hops),
        "transfers": int((hops - 1).sum()),
        "rides_by_hops": {str(n): int(count) for n, count in enumerate(np.bincount(hops)) if n},
        "mean_wait_s": _mean((optional(riders, "departure_s") - ready)[served]),
        "mean_journey_s": _mean(journey_s[served]),
    }
    for total, values in parts.items():
        by_drivers, drivers_alone, by_riders, riders_alone = (part.sum() for part in values)
        shared, alone = by_drivers + by_riders, drivers_alone + riders_alone
        summary |= {
            total: _known(shared),
            f"alone_{total}": _known(alone),
            _change_key(total): _known(shared / alone - 1) if alone else None,
            f"driver_{total}": _known(by_drivers),
            f"rider_{total}": _known(by_riders),
            f"alone_driver_{total}": _known(drivers_alone),
            f"alone_rider_{total}": _known(riders_alone),
        }
    for status in ("rejected", "skipped"):
        counts = requests["reason"][requests["status"] == status].value_counts()
        summary[f"{status}_reasons"] = {reason: int(count) for reason, count in counts.items()}
    return summary


def _show(value: float | None, form: str, scale: float = 1) -> str:
    return "n/a" if value is None else form.format(value * scale)


def describe(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The summary for people, as labels and texts."""

    def with_reasons(status: str) -> str:
        reasons = ", ".join(f"{n:,} {why}" for why, n in summary[f"{status}_reasons"].items())
        return f"{summary[status]:,} ({reasons})" if reasons else ""

    by_hops = ", ".join(f"{count:,} with {n}" for n, count in summary["rides_by_hops"].items())
    rate = _show(summary["served_share"], "{:.1%}")
    lines = {
        "Offers": f"{summary['offers']:,}, of which {summary['matched_offers']:,} matched",
        "Requests": f"{summary['requests']:,}",
        "Served": f"{summary['served']:,} (matching rate {rate})",
        "Rejected": with_reasons("rejected"),
        "Skipped": with_reasons("skipped"),
        "Hops per ride": by_hops and f"{summary['mean_hops']:.2f} ({by_hops})",
    }
    for total, label in TOTALS.items():
        unit = ("{:,.0f} km", 1) if total == "vehicle_km" else ("{:,.1f} h", 1 / 3600)
        for who, whose in (("", label), ("driver_", f"{label}, drivers")):
            shared, alone = summary[who + total], summary[f"alone_{who}{total}"]
            if shared is not None and alone:
                against = f"{shared / alone - 1:+.1%} against {_show(alone, *unit)} alone"
                lines[whose] = f"{_show(shared, *unit)}, {against}"
                break
    lines["Search"] = f"{summary['search']}, {summary['dispatch_s']:.3f} s"
    if summary.get("speed_up"):
        lines["Speed-up"] = f"{summary['speed_up']:.1f} x over scratch, by CPU time"
    unknown = any(summary[f"alone_{total}"] is None for total in TOTALS)
    lines["Notes"] = "\n".join([*summary["notes"], *[_UNKNOWN] * unknown])
    return [(label, text) for label, text in lines.items() if text]
