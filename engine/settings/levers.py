"""Settings that make a fleet serve more riders within the same promises."""

from typing import Any, Literal

from hopline.settings.base import Options, Seconds
from hopline.settings.fields import Affects, Group, Source, setting


class LeverOptions(Options):
    transfer_price: float | None = setting(
        None,
        "Most that a transfer may cost, in direct rides.",
        Group.TRANSFERS,
        Affects.RESULT,
        ge=0,
        le=1000,
        more="A direct ride counts with its two stops.",
    )
    handover_slack: Seconds = setting(
        0, "Delay that a transfer's first vehicle may have.", Group.TRANSFERS, Affects.RESULT
    )
    hold_above: float | None = setting(
        None,
        "Wait for a better match while a busy vehicle's costs over this many times "
        "the direct time and the longest wait.",
        Group.POLICIES,
        Affects.RESULT,
        ge=0,
        le=1000,
    )
    reassign: bool = setting(
        False,
        "Move riders who have not boarded to cheaper vehicles.",
        Group.POLICIES,
        Affects.RESULT,
    )
    idle: Literal["stay", "home", "cover"] = setting(
        "stay",
        "Vehicles without work stay, go back to their start, or cover the demand.",
        Group.POLICIES,
        Affects.RESULT,
        more="See [Idle vehicles](../guides/idle-vehicles.md).",
    )
    rider_worth: Seconds = setting(
        7200,
        "Empty driving that a further rider is worth.",
        Group.POLICIES,
        Affects.RESULT,
        le=360_000,
        used_with=("idle", "cover"),
    )
    forecast: Literal["none", "idle", "ends", "both"] | None = setting(
        None,
        "Use a forecast to send idle vehicles, to value where schedules end, or both; "
        "both if there is a history and idle is not cover.",
        Group.POLICIES,
        Affects.RESULT,
        unset="`both` with a history and without `--idle cover`, else `none`",
    )
    history: Any = setting(
        None,
        "Trips of other days, from which to forecast or to place vehicles.",
        Group.POLICIES,
        Affects.RESULT,
        source=Source.TRIPS,
        more="They are read like the requests, but whole.",
    )

    def _forecasts(self, use: str) -> bool:
        return self.forecast in (use, "both") or (
            self.forecast is None and self.history is not None and self.idle != "cover"
        )

    @property
    def values_ends(self) -> bool:
        return self._forecasts("ends")

    @property
    def positions_idle(self) -> bool:
        return self._forecasts("idle")
