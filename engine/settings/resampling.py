"""Settings that draw a run's trips from those of a file."""

from typing import Any, Self

from pydantic import model_validator

from hopline.settings.base import Options
from hopline.settings.fields import Affects, Group, setting

_LONGEST_SPAN_DAYS = 366


def request_rate_setting() -> Any:
    text = "Spread drawn trips uniformly, so many a second."
    return setting(None, text, Group.REQUESTS, Affects.RESULT, gt=0, le=1e6)


class ResampleOptions(Options):
    resample: int | None = setting(
        None,
        "Draw N trips from those given, with replacement.",
        Group.REQUESTS,
        Affects.RESULT,
        ge=1,
        le=50_000_000,
    )
    request_rate: float | None = request_rate_setting()

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if self.request_rate is None:
            return self
        if self.resample is None:
            raise ValueError("request_rate spreads drawn trips, so it needs resample: how many")
        if self.resample / self.request_rate > _LONGEST_SPAN_DAYS * 86_400:
            raise ValueError(f"at that request_rate the trips last over {_LONGEST_SPAN_DAYS} days")
        return self
