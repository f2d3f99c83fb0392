"""Which times count: the `start` and `end` settings, and dates that stray from the rest."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hopline.formats.text import dates
from hopline.formats.text.dates import DAY_MS
from hopline.formats.text.times import UNIX_S, Times
from hopline.kernels.arrays import Bools, Float64s
from hopline.settings.columns import DURATION_UNITS
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_STRAY_MS = 90 * DAY_MS


@dataclass(frozen=True)
class Moment:
    wall_ms: float
    offset_ms: float = np.nan
    dated: bool = False

    def on_day(self, midnight_ms: float) -> "Moment":
        if self.dated:
            return self
        if self.wall_ms > 1000 * UNIX_S:
            return Moment(self.wall_ms, 0, True)
        return Moment(midnight_ms + self.wall_ms, dated=True)

    def is_after(self, times: Times) -> Bools:
        """Compares instants where both sides have an offset, and else wall clocks."""
        return np.asarray(
            times.wall_ms - np.nan_to_num(times.offset_ms - self.offset_ms) < self.wall_ms
        )


@dataclass(frozen=True)
class Window:
    start: Moment | None
    end: Moment | None

    @property
    def bounds(self) -> list[Moment]:
        return [moment for moment in (self.start, self.end) if moment is not None]

    def on_day(self, midnight_ms: float) -> "Window":
        start, end = (moment and moment.on_day(midnight_ms) for moment in (self.start, self.end))
        return Window(start, end)

    def holds(self, times: Times) -> Bools:
        """Unreadable times count as inside, so that their rows are reported."""
        inside = np.ones(len(times.wall_ms), bool)
        if self.start is not None:
            inside &= ~self.start.is_after(times)
        if self.end is not None:
            inside &= self.end.is_after(times)
        return np.asarray(inside | np.isnan(times.wall_ms))


def moment_of(key: str, text: str, options: InputOptions) -> Moment:
    found = re.fullmatch(r"(\d+(?:\.\d*)?)\s*([a-z]*)", text.strip())
    if found and (found[2] or "s") in DURATION_UNITS:
        return Moment(round(float(found[1]) * DURATION_UNITS[found[2] or "s"] * 1000))

    def day_first(example: str) -> bool:
        proofs = dates.proven_order([example])
        if not proofs and options.date_order is None and "." not in example:
            raise InputError(f"setting '{key}' = {text!r} is ambiguous; write it as 2024-01-31")
        return True in proofs if proofs else options.date_order != "month-first"

    wall, offset, dated = dates.parse(pd.Series([text.strip()]), day_first)
    if np.isnan(wall[0]):
        raise InputError(
            f"setting '{key}' = {text!r}: expected 2024-01-31, 2024-01-31T08:00, 08:00 or seconds"
        )
    return Moment(wall[0], offset[0], bool(dated[0]))


def window_of(options: InputOptions) -> Window:
    texts = {"start": options.start, "end": options.end}
    start, end = (None if t is None else moment_of(key, t, options) for key, t in texts.items())
    window = Window(start, end)
    if start is not None and start.dated:
        window = window.on_day(start.wall_ms // DAY_MS * DAY_MS)
    if window.start and window.end and window.start.dated == window.end.dated:
        start_time = Times(
            np.array([window.start.wall_ms]), np.array([window.start.offset_ms]), True
        )
        if not window.end.is_after(start_time)[0]:
            raise InputError(
                f"setting 'end' = {options.end!r} is not after 'start' = {options.start!r}; "
                "the end is exclusive, so one day ends at the next day's date"
            )
    return window


def far_from_the_rest(wall_ms: Float64s) -> Bools:
    """The few times, if any, that lie months outside the bulk: a meter's clock was wrong."""
    known = wall_ms[~np.isnan(wall_ms)]
    if len(known) < 3 or np.ptp(known) <= _STRAY_MS:
        return np.zeros(len(wall_ms), bool)
    low, high = np.quantile(known, 0.25, method="higher"), np.quantile(known, 0.75, method="lower")
    reach = max(_STRAY_MS, 5 * (high - low))
    far: Bools = (wall_ms < low - reach) | (wall_ms > high + reach)
    return far if far.sum() <= max(2, len(known) // 10) else np.zeros(len(wall_ms), bool)


def outside_the_month(wall_ms: Float64s, file_name: str) -> Bools:
    """The times of a monthly file that are not in its month."""
    known = wall_ms[~np.isnan(wall_ms)]
    if len(known) == 0:
        return np.zeros(len(wall_ms), bool)
    month = np.datetime64(int(np.median(known)), "ms").astype("datetime64[M]")
    first, last = (month + np.arange(2)).astype("datetime64[ms]").astype(np.int64)
    outside: Bools = (wall_ms < first) | (wall_ms >= last)
    inside = known[(known >= first) & (known < last)]
    named = f"tripdata_{month}" in file_name.lower()
    filled = len(inside) > 0.98 * len(known) and np.ptp(inside) > 27 * DAY_MS
    return outside if named or filled else np.zeros(len(wall_ms), bool)
