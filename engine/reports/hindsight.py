"""What a plan, which knew every request, gained over a replay of the same ones."""

from collections.abc import Mapping
from itertools import product

from hopline.runs.run import Run

_FIGURES = ("served_riders", "vehicle_km", "vehicles_used")


def _has_same_requests(one: Run, other: Run) -> bool:
    digest, others = (run.summary.get("inputs", {}).get("requests") for run in (one, other))
    return digest is not None and digest == others


def _change(before: int, after: int, noun: str) -> str:
    if (difference := abs(after - before)) == 0:
        return f"as many {noun}s ({after:,})"
    way = "more" if after > before else "fewer"
    return f"{difference:,} {way} {noun}{'s' * (difference > 1)} ({after:,} against {before:,})"


def _driving(before: float, after: float) -> str:
    if not before:
        return f"{after:,.1f} km against none"
    if abs(change := after / before - 1) < 0.0005:
        return f"as far ({after:,.1f} km)"
    way = "more" if change > 0 else "less"
    return f"{abs(change):.1%} {way} ({after:,.1f} km against {before:,.1f})"


def hindsight_lead(runs: Mapping[str, Run]) -> str:
    """It sets the best plan against the best replay, and is empty without such a pair."""
    ranked = sorted(runs, key=lambda name: -runs[name].summary.get("served_riders", 0))
    plans = [name for name in ranked if "plan" in runs[name].summary]
    for plan_name, name in product(plans, (name for name in ranked if name not in plans)):
        if _has_same_requests(runs[plan_name], runs[name]):
            riders, km, vehicles = (
                (runs[name].summary[key], runs[plan_name].summary[key]) for key in _FIGURES
            )
            return (
                f"Compared with “{name}”, hindsight (“{plan_name}”) would have served "
                f"{_change(*riders, 'rider')}, driven {_driving(*km)}, "
                f"and used {_change(*vehicles, 'vehicle')}."
            )
    return ""
