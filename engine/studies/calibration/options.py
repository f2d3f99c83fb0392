"""The settings of a calibration."""

import os
from datetime import date
from typing import Annotated, Any

from pydantic import BeforeValidator

from hopline.formats.config import OUTPUT_KEYS, read_config
from hopline.settings import Settings
from hopline.settings.fields import Affects, Group, Source, setting
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

UNUSED_SETTINGS = ("capacity", "party_size", "modes")


def _share_or_dates(value: object) -> object:
    advice = "expected a share above 0 and up to 0.5, or dates such as 2024-01-08,2024-01-13"
    try:
        share = float(str(value))
    except ValueError:
        parts = value if isinstance(value, list | tuple) else str(value).split(",")
        try:
            dates = tuple(date.fromisoformat(str(part).strip()) for part in parts)
        except ValueError:
            raise ValueError(advice) from None
        if dates:
            return dates
    else:
        if 0 < share <= 0.5:
            return share
    raise ValueError(advice)


class CalibrationOptions(InputOptions):
    network: Any = setting(
        None,
        "The road network: a file or a folder.",
        Group.INPUTS,
        Affects.NETWORK,
        source=Source.NETWORK,
    )
    requests: Any = setting(
        None,
        "Trips with pickup and drop-off times.",
        Group.INPUTS,
        Affects.RESULT,
        source=Source.TRIPS,
    )
    hold_out: Annotated[float | tuple[date, ...], BeforeValidator(_share_or_dates)] = setting(
        0.25,
        "The share of trips whose days judge the fit, or those days' dates.",
        Group.OWN,
        Affects.RESULT,
        takes="SHARE|DATES",
    )


def resolve_options(
    config: str | os.PathLike[str] | None, overrides: dict[str, Any]
) -> tuple[CalibrationOptions, dict[str, Any]]:
    """The options, and the config's `OUTPUT_KEYS`. A replay's config will do."""
    values = {} if config is None else read_config(config)
    output = {key: values.pop(key) for key in OUTPUT_KEYS if key in values}
    of_replays = Settings.model_fields.keys() - CalibrationOptions.model_fields.keys()
    values = {key: value for key, value in values.items() if key not in of_replays}
    options = CalibrationOptions.checked(values | overrides)
    if unused := [key for key in UNUSED_SETTINGS if key in overrides]:
        raise InputError(f"setting '{unused[0]}' has no part in a calibration")
    for key in ("network", "requests"):
        if getattr(options, key) is None:
            raise InputError(f"setting '{key}' is missing: pass --{key}, or put it in the config")
    return options, output
