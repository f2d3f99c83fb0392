"""Why a sized fleet stands mostly idle, and what would help."""

import numpy as np

from hopline.runs.cells import has_value, numbers
from hopline.runs.clock import clock_text
from hopline.runs.eligibility import earliest_pickups
from hopline.runs.run import Run
from hopline.studies.sizing.trials import HOUR_S, Trials

_MOSTLY = 0.5
_SHORT_SHIFT_S = 4 * HOUR_S


def idle_warning(trials: Trials, run: Run) -> list[str]:
    """A fleet that is idle even in its busiest hour is there for its reach, and not for a peak."""
    usable = run.requests[has_value(run.requests, "status", "served", "rejected")]
    made, ready = numbers(usable, "request_s"), earliest_pickups(usable)
    idle, on_duty = run.summary["fleet_hours"]["idle"], run.summary["vehicle_hours"]
    if idle <= _MOSTLY * on_duty or on_duty <= 0:
        return []
    hours = {row["start_s"]: row["fleet_hours"] for row in run.summary["by_hour"]}
    peak = max(hours, key=lambda start: sum(hours[start].values()) - hours[start]["idle"])
    idle_at_peak = hours[peak]["idle"] / sum(hours[peak].values())
    cause = "reaching riders in time" if idle_at_peak > _MOSTLY else "that peak"

    settings, is_on_demand = trials.settings, np.mean(ready == made) >= _MOSTLY
    is_placed = isinstance(settings.vehicles, int | None)
    remedies = {
        "--idle cover, as in the config 'recommended', moves idle vehicles to where riders "
        "will be": is_on_demand and settings.idle != "cover",
        "--start-at history starts them where trips begin on other days": (
            is_on_demand and is_placed and settings.start_at == "nodes"
        ),
        "--shifts 4h-8h leaves them at home in quiet hours": (
            trials.options.shifts is None and np.ptp(ready) > _SHORT_SHIFT_S
        ),
        "a longer --max-wait lets each serve more": settings.promise != "deadline",
        "a lower --share gives up the dearest riders": True,
    }
    helpful = "".join(f"\n  {remedy}" for remedy, applies in remedies.items() if applies)
    return [
        f"Warning: this fleet stands idle for {idle / on_duty:.0%} of its time, and for "
        f"{idle_at_peak:.0%} of its busiest hour ({clock_text(peak)}), so its size is set by "
        f"{cause}. What may help:{helpful}"
    ]
