"""The rules of matching, which batch runs and the online interface share."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from hopline.settings.base import Options, Seconds
from hopline.settings.fields import Affects, Group, setting

LATEST_TIME_S = 1e11
"""No clock reads more, either way. Seconds since 1970 fit; milliseconds since 1970 do not."""


def _no_limit(value: object) -> object:
    """TOML has no null, and a sweep's grid may hold a limit beside none."""
    return None if isinstance(value, str) and value == "none" else value


class Rules(Options):
    search: Literal["incremental", "scratch"] = setting(
        "incremental",
        "Update each search tree, or recompute it; same result.",
        Group.OWN,
        Affects.COMPUTING,
    )
    transfer_time: Seconds = setting(
        0, "Least time to change cars.", Group.TRANSFERS, Affects.RESULT
    )
    max_wait: Seconds | None = setting(
        None, "Longest wait for a car, at any stop.", Group.SERVICE, Affects.RESULT
    )
    max_hops: Annotated[int | None, BeforeValidator(_no_limit)] = setting(
        None, "Most cars in one itinerary, or none.", Group.OWN, Affects.RESULT, ge=1, le=1000
    )


class BatchRules(Rules):
    """Online, the caller does this by cancelling a request that still waits."""

    give_up_after: Seconds | None = setting(
        None,
        "A rider who still waits so long after their earliest departure gives up.",
        Group.OWN,
        Affects.RESULT,
    )
