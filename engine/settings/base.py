"""Building blocks of validated settings. A field is a flag, a TOML key and a Python argument."""

import difflib
import re
from datetime import timedelta
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from hopline.support.arguments import shown
from hopline.support.errors import InputError

_UNIT_SECONDS = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
    "ms": 0.001,
}
_DURATION = re.compile(r"\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*([a-z]*)\s*")
_LONGEST_DURATION_S = 86_400


def to_seconds(value: object) -> object:
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, str):
        parts = _DURATION.fullmatch(value.lower())
        if parts is None or parts[2] not in _UNIT_SECONDS:
            raise ValueError("a duration is seconds, or a number with a unit such as 4min")
        return float(parts[1]) * _UNIT_SECONDS[parts[2]]
    return value


Seconds = Annotated[float, BeforeValidator(to_seconds), Field(ge=0, le=_LONGEST_DURATION_S)]
SignedSeconds = Annotated[
    float, BeforeValidator(to_seconds), Field(ge=-_LONGEST_DURATION_S, le=_LONGEST_DURATION_S)
]


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


class Options(BaseModel):
    """Frozen settings that refuse unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True
    )

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(self._describe(error)) from None

    @classmethod
    def checked(cls, values: dict[str, Any], source: str = "") -> Self:
        """Validate `values`, whose keys may be spelled as flags; `source` names their file."""
        try:
            return cls(**{str(key).replace("-", "_"): value for key, value in values.items()})
        except InputError as error:
            raise InputError(f"{source}: {error}" if source else str(error)) from None

    @classmethod
    def _describe(cls, error: ValidationError) -> str:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        if not first["loc"]:
            return cause
        key = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            close = difflib.get_close_matches(key.lower(), cls.model_fields, n=1)
            return f"unknown setting '{key}'" + (f"; did you mean '{close[0]}'?" if close else "")
        if first["type"] == "missing":
            return f"setting '{key}' is missing"
        return f"setting '{key}' = {shown(first['input'])}: {cause[0].lower()}{cause[1:]}"
