"""Settings of the search for a plan: with every request known, or for the bookings so far."""

from typing import Any, Literal

from pydantic import model_validator

from hopline.settings.base import Options, Seconds
from hopline.settings.fields import Affects, Group, setting

ONLINE_ONLY: dict[str, object] = {
    "window": 0,
    "cost": "drive",
    "rider_weight": 0,
    "keep_waiting": False,
    "hold_above": None,
    "reassign": False,
    "replan": False,
    "rebalance": False,
    "idle": "stay",
    "forecast": None,
    "reach": None,
    "reach_coverage": None,
}
"""These only steer decisions that are made without knowing the day. A plan has them so."""
_NOT_PLANNED = {
    "transfers": ("none", "a rider stays in one vehicle"),
    "meeting_points": ("none", "every ride is from door to door"),
    "max_added_drive": (None, "no request adds its driving alone"),
    "rejection_penalty": (None, "no request has a cost of its own"),
}
_FOR_A_PLAN = ("policy", "plan")


class PlanningOptions(Options):
    time_limit: Seconds = setting(
        30,
        "How long a plan is searched for.",
        Group.PLANNING,
        Affects.RESULT,
        used_with=_FOR_A_PLAN,
    )
    iterations: int | None = setting(
        None,
        "Search for so many moves instead, which repeats exactly.",
        Group.PLANNING,
        Affects.RESULT,
        ge=0,
        le=10**12,
        used_with=_FOR_A_PLAN,
    )
    objective: Literal["most-served", "fewest-vehicles"] = setting(
        "most-served",
        "Serve the most, or serve all with the fewest vehicles; then drive the least.",
        Group.PLANNING,
        Affects.RESULT,
        used_with=_FOR_A_PLAN,
    )
    replan: bool = setting(
        False,
        "Plan accepted bookings anew, within their promises.",
        Group.PLANNING,
        Affects.RESULT,
        more="It is done when a day's first shift begins, at intervals, and before a booking is "
        "turned down.",
    )
    replan_every: Seconds = setting(
        1800, "Time between two such plans.", Group.PLANNING, Affects.RESULT, used_with=("replan",)
    )
    replan_moves: int = setting(
        6000,
        "Moves of the search for each such plan.",
        Group.PLANNING,
        Affects.RESULT,
        ge=0,
        le=10**9,
        used_with=("replan",),
    )

    @model_validator(mode="before")
    @classmethod
    def _fit_for_a_plan(cls, values: Any) -> Any:
        if not (isinstance(values, dict) and isinstance(policy := values.get("policy"), str)):
            return values
        if policy != "plan":
            return values
        for name, (allowed, why) in _NOT_PLANNED.items():
            if values.get(name, allowed) != allowed:
                remedy = f"leave out {name}" if allowed is None else f"set {name} = {allowed}"
                raise ValueError(f"in a plan {why}, so {remedy}")
        return values | ONLINE_ONLY | {"transfers": "none"}
