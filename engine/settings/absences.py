"""Settings that draw which riders cancel, and which are not at the door."""

from typing import Self

from pydantic import model_validator

from hopline.settings.base import Options
from hopline.settings.fields import Affects, Group, setting


class AbsenceOptions(Options):
    cancel_rate: float = setting(
        0,
        "Share of requests that are called off before their pickup.",
        Group.REQUESTS,
        Affects.RESULT,
        ge=0,
        le=1,
        takes="SHARE",
        more="A row's own `cancel_time` stays.",
    )
    no_show_rate: float = setting(
        0,
        "Share of requests with nobody at the door.",
        Group.REQUESTS,
        Affects.RESULT,
        ge=0,
        le=1,
        takes="SHARE",
        more="A row's own `no_show` stays.",
    )

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if self.cancel_rate + self.no_show_rate > 1 + 1e-9:
            raise ValueError("cancel_rate and no_show_rate add up to more than all requests")
        return self
