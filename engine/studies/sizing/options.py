"""What a sizing is asked, and the seeds and days that it replays."""

import re
from datetime import date, datetime, timedelta
from functools import partial
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field

from hopline.formats.text import limits
from hopline.formats.text.dates import DAY_MS
from hopline.formats.trips.window import window_of
from hopline.settings import Settings
from hopline.settings.base import Options, Seconds
from hopline.settings.fields import Affects, Group, setting
from hopline.settings.unused import warn_unused
from hopline.support.errors import InputError

SLOT_S = 900
"""Shifts begin and end on the quarter hour."""
_MOST_SEEDS = _MOST_DAYS = 1000


def _share(value: object) -> object:
    if isinstance(value, str) and value.strip().endswith("%"):
        return float(value.strip()[:-1] + "e-2")
    return value


def _seeds(value: object) -> object:
    if isinstance(value, str):
        if not re.fullmatch(r"\s*\d+\s*(,\s*\d+\s*)*", value):
            raise ValueError("expected a number of seeds, or a list such as 3,7,11")
        value = value.split(",") if "," in value else int(value)
    if type(value) is int:
        if not 1 <= value <= _MOST_SEEDS:
            raise ValueError(f"expected from 1 to {_MOST_SEEDS:,} seeds")
        return range(value)
    return value


def _days(value: object) -> object:
    parts = value.split(",") if isinstance(value, str) else value
    days: list[date] = []
    for part in parts if isinstance(parts, list | tuple) else [parts]:
        text = str(part).removesuffix(" 00:00:00") if isinstance(part, str | date) else ""
        first, dots, last = (word.strip() for word in text.partition(".."))
        try:
            start, end = date.fromisoformat(first), date.fromisoformat(last if dots else first)
        except ValueError:
            raise ValueError("expected dates, as in 2024-03-04..2024-03-08,2024-03-11") from None
        if not 0 <= (end - start).days < _MOST_DAYS:
            raise ValueError(f"a range runs forwards, over at most {_MOST_DAYS:,} days")
        days += [start + timedelta(days=n) for n in range((end - start).days + 1)]
    return days


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values or len(set(values)) < len(values):
        raise ValueError("expected at least one, and none twice")
    return values


def _lengths(value: object) -> object:
    parts = value.split("-") if isinstance(value, str) else value
    parts = parts if isinstance(parts, list | tuple) else [parts]
    if len(parts) not in (1, 2):
        raise ValueError("expected the shortest and the longest shift, as in 4h-8h")
    return parts[0], parts[-1]


def _on_quarter_hours(lengths: tuple[float, float]) -> tuple[float, float]:
    if any(not length or length % SLOT_S for length in lengths):
        raise ValueError("shifts last whole quarter hours; give both units, as in 4h-8h")
    if lengths[0] > lengths[1]:
        raise ValueError("the shortest shift comes first, as in 4h-8h")
    return lengths


_Seed = Annotated[int, Field(ge=0, lt=1 << 63)]
_Seeds = Annotated[tuple[_Seed, ...], BeforeValidator(_seeds), AfterValidator(_distinct)]
_Days = Annotated[tuple[date, ...], BeforeValidator(_days), AfterValidator(_distinct)]
_Lengths = Annotated[
    tuple[Seconds, Seconds], BeforeValidator(_lengths), AfterValidator(_on_quarter_hours)
]
_option = partial(setting, group=Group.OWN, affects=Affects.RESULT)


class SizeOptions(Options):
    share: Annotated[float, BeforeValidator(_share)] = _option(
        0.95, "Share of the usable requests to serve: 0.95, or 95%.", takes="SHARE", gt=0, le=1
    )
    eligible: bool = _option(
        False, "Take the share of only those requests that some fleet could serve."
    )
    step: int = _option(1, "Try only multiples of this.", ge=1, le=limits.VEHICLES)
    max_vehicles: int | None = _option(None, "The largest fleet to try.", ge=1, le=limits.VEHICLES)
    seeds: _Seeds | None = _option(None, "Replay with seeds 0 to N-1, or with a list: 3,7,11.")
    days: _Days | None = _option(
        None, "Replay each of these days: 2024-03-04..2024-03-08,2024-03-11.", takes="DATES"
    )
    each: bool = _option(
        False, "Serve the share with each seed and day, and not only over them all."
    )
    by_hour: bool = _option(False, "Also find the vehicles needed in each hour.")
    shifts: _Lengths | None = _option(
        None, "Also find shifts of these lengths that serve the share: 4h-8h.", takes="MIN-MAX"
    )

    @property
    def is_hourly(self) -> bool:
        return self.by_hour or self.shifts is not None


class Case(NamedTuple):
    """One seed on one day."""

    day: date | None
    seed: int
    settings: dict[str, Any]  # The case changes these.


def cases_of(settings: Settings, options: SizeOptions) -> list[Case]:
    if options.seeds and settings.seed:
        warn_unused("seed", "seeds are given")
    return [
        Case(day, seed, {"seed": seed, **(_on_day(settings, day) if day else {})})
        for day in options.days or [None]
        for seed in options.seeds or [settings.seed]
    ]


def _on_day(settings: Settings, day: date) -> dict[str, str]:
    """`start` and `end` at the same times of another day."""
    window = window_of(settings)
    start, end = window.start, window.end
    first = start.wall_ms % DAY_MS if start else 0
    if end is None:
        last = float(DAY_MS)
    elif start and start.dated == end.dated:
        last = first + end.wall_ms - start.wall_ms
    else:
        last = end.wall_ms % DAY_MS or DAY_MS
    if not 0 < last - first <= DAY_MS:
        raise InputError(
            "with setting 'days', 'start' and 'end' give the hours of each day, "
            "so they span at most one"
        )
    midnight = datetime(day.year, day.month, day.day)
    return {
        key: (midnight + timedelta(milliseconds=moment)).isoformat()
        for key, moment in (("start", first), ("end", last))
    }
