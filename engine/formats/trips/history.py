"""Trips of other days, by their time of day."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.text.dates import DAY_MS
from hopline.formats.trips.demand import load_demand, wanted_pickups_ms
from hopline.kernels.arrays import Bools, Int64s
from hopline.network.graph import Network
from hopline.settings import Settings
from hopline.support.errors import InputError

_ONLY_FOR_THE_REQUESTS = ("start", "end", "limit", "sample", "statuses")
_SATURDAY = 5


@dataclass(frozen=True, eq=False)
class History:
    """Sorted by the time of day."""

    time_of_day_ms: Int64s
    day: Int64s  # Days count from the history's first.
    origin: Int64s
    notice_ms: Int64s  # A trip was booked so long before it was wanted.
    first_day: pd.Timestamp | None
    replayed_day: pd.Timestamp | None = None  # The replay begins on this day.

    def for_replay(self, epoch: pd.Timestamp | None) -> "History":
        return replace(self, replayed_day=epoch and epoch.tz_localize(None))

    def _day_at(self, now: int) -> int | None:
        """The history's number for the replay's day, if both have dates."""
        if self.first_day is None or self.replayed_day is None:
            return None
        return int((self.replayed_day - self.first_day).days) + now // DAY_MS

    def _days_like(self, now: int, among: Int64s | None = None) -> Int64s:
        """Never the day itself, and with dates only weekdays or only weekends, if there are any."""
        days = np.flatnonzero(np.bincount(self.day if among is None else among))
        if self.first_day is None or (today := self._day_at(now)) is None:
            return days
        days, first = days[days != today], self.first_day.weekday()
        alike = ((first + days) % 7 >= _SATURDAY) == ((first + today) % 7 >= _SATURDAY)
        return np.asarray(days[alike]) if alike.any() else days

    def origins_between(self, start: int, end: int) -> tuple[Int64s, int]:
        """Of the trips at that time of day, and the number of days that they are from."""
        first, last = np.searchsorted(self.time_of_day_ms, [start % DAY_MS, end % DAY_MS])
        past_midnight = start % DAY_MS > end % DAY_MS
        rows = np.r_[first : len(self.day), :last] if past_midnight else np.arange(first, last)
        rows = rows[np.isin(self.day[rows], self._days_like(start))]
        return self.origin[rows], len(np.unique(self.day[rows]))

    def pickups_like(self, now: int) -> tuple[Int64s, Int64s, int]:
        """Where and at what time of day riders were ready on days like this, and on how many."""
        day, time = np.divmod(self.day * DAY_MS + self.time_of_day_ms + self.notice_ms, DAY_MS)
        days = self._days_like(now, day)
        rows = np.isin(day, days) & (self.day != self._day_at(now))  # Today's calls are to come.
        return self.origin[rows], time[rows], len(days)

    def origins_of_other_days(self, first: int, last: int, inside: Bools) -> Int64s:
        """Where trips began among the nodes `inside`, on no day of a replay from `first` to `last`.

        They are of like days and of the replay's hours, as far as the history has such trips.
        """
        rows = inside[self.origin]
        if self.first_day is not None and self.replayed_day is not None:
            day = self.day - (self.replayed_day - self.first_day).days
            rows &= (day < first // DAY_MS) | (day > last // DAY_MS)
        if not rows.any():
            where = "" if inside.all() else " that begins in the service area"
            raise InputError(
                f"start_at = history needs trips of other days than the replay's, but the history "
                f"has none{where}; give it more days, or replay fewer with start and end"
            )
        wishes = [(self.time_of_day_ms - first) % DAY_MS <= last - first]
        if last - first < DAY_MS:
            wishes.insert(0, np.isin(self.day, self._days_like(first)))
        for wished in wishes:
            rows = rows & wished if (rows & wished).any() else rows
        return np.asarray(self.origin[rows])


def load_history(settings: Settings, network: Network, notes: list[str]) -> History | None:
    if settings.history is None:
        return None
    whole = settings.model_copy(update=dict.fromkeys(_ONLY_FOR_THE_REQUESTS))
    try:
        demand = load_demand(settings.history, network, whole)
    except InputError as error:
        raise InputError(f"setting 'history': {error}") from None
    if demand.epoch is None and _is_same(settings.history, settings.requests):
        raise InputError(
            "history is the requests themselves, which would let the forecast see the future; "
            "give trips of other days, or leave it out and set forecast"
        )
    trips = demand.table[demand.table["skip_reason"] == ""]
    made = trips["request_ms"].to_numpy(np.int64)
    (day, time), ready = np.divmod(made, DAY_MS), wanted_pickups_ms(trips).astype(np.int64)
    notes += [f"history: {note}" for note in demand.notes]
    notes.append(f"the history has {len(trips):,} usable trips, of {len(np.unique(day)):,} days")
    order, first_day = (
        np.argsort(time, kind="stable"),
        demand.epoch and demand.epoch.tz_localize(None),
    )
    origin = trips["origin"].to_numpy(np.int64)
    return History(time[order], day[order], origin[order], (ready - made)[order], first_day)


def _is_same(a: object, b: object) -> bool:
    if isinstance(a, pd.DataFrame):  # A replay works on its own copies.
        return bool(a.equals(b))
    if isinstance(a, str | os.PathLike) and isinstance(b, str | os.PathLike):
        return Path(a).resolve() == Path(b).resolve()
    return a is b
