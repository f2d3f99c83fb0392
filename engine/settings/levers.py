"""Settings that make a fleet serve more riders within the same promises."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hopline.settings.base import Options, Seconds


class LeverOptions(Options):
    transfer_price: float | None = Field(
        None, ge=0, le=1000, description="Most that a transfer may cost, in direct rides."
    )
    handover_slack: Seconds = Field(
        0, description="Delay that a transfer's first vehicle may have."
    )
    hold_above: float | None = Field(
        None,
        ge=0,
        le=1000,
        description="Wait for a better match while a busy vehicle's costs over this many times "
        "the direct time and the longest wait.",
    )
    reassign: bool = Field(
        False, description="Move riders who have not boarded to cheaper vehicles."
    )
    forecast: Literal["none", "idle", "ends", "both"] | None = Field(
        None,
        description="Use a forecast to send idle vehicles, to value where schedules end, or both; "
        "both if there is a history.",
    )
    history: Any = Field(None, description="Trips of other days, from which to forecast.")

    @model_validator(mode="after")
    def _check_history(self) -> Self:
        if self.history is not None and self.forecast == "none":
            raise ValueError("history is for forecasts, so it needs a forecast other than none")
        return self

    def _forecasts(self, use: str) -> bool:
        return self.forecast in (use, "both") or (
            self.forecast is None and self.history is not None
        )

    @property
    def values_ends(self) -> bool:
        return self._forecasts("ends")

    @property
    def positions_idle(self) -> bool:
        return self._forecasts("idle")
