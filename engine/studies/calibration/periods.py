"""The periods that get a traffic factor: the hours of each kind of day that rides tell apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hopline.kernels.arrays import Float64s, Int64s
from hopline.studies.calibration.rides import LONGEST_RIDE_H

EVERY_DAY = ("all",) * 7
WORK_AND_REST = ("weekday",) * 5 + ("weekend",) * 2
DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_LEAST_SHARE_OF_A_KIND = 0.05
# What is expected of the logarithms of factors: how far they spread, and over how many hours.
_LEVEL_SPREAD = 3.0
_DAILY_SPREAD, _WEEKEND_SPREAD, _DAILY_HOURS = 0.2, 0.15, 4
_OWN_DAY_SPREAD, _OWN_DAY_HOURS = 0.04, 6


@dataclass(frozen=True)
class Periods:
    """Period `24 * k + h` is hour `h` of the days named `kinds[k]`."""

    week: tuple[str, ...]  # the kind of each day, from Monday
    first_weekday: int = 0

    @classmethod
    def told_apart(cls, day: Int64s, epoch: pd.Timestamp | None) -> "Periods":
        """The finest that rides on these days support."""
        if epoch is None:
            return cls(EVERY_DAY)
        first = epoch.day_of_week
        # One Monday may be a holiday, so each day of the week has to come twice.
        if np.bincount((np.unique(day) + first) % 7, minlength=7).min() >= 2:
            return cls(DAY_NAMES, first)
        weekend = np.mean((day + first) % 7 >= 5)
        both = min(weekend, 1 - weekend) >= _LEAST_SHARE_OF_A_KIND
        return cls(WORK_AND_REST if both else EVERY_DAY, first)

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(self.week))

    @property
    def count(self) -> int:
        return 24 * len(self.kinds)

    @property
    def of_the_week(self) -> Int64s:
        """[day from Monday, hour]: its period."""
        kind = np.array([self.kinds.index(name) for name in self.week])
        return np.asarray(24 * kind[:, None] + np.arange(24))

    def seconds_in(self, local_s: Float64s, real_s: Float64s) -> csr_array:
        """[ride, period]: how long the ride was under way in it."""
        start, end = local_s[:, None], (local_s + real_s)[:, None]
        hour = (start // 3600).astype(np.int64) + np.arange(LONGEST_RIDE_H + 1)
        seconds = np.minimum(end, (hour + 1) * 3600) - np.maximum(start, hour * 3600)
        period = self.of_the_week.ravel()[(hour + 24 * self.first_weekday) % (7 * 24)]
        spent = seconds > 0
        entries = (seconds[spent], (np.nonzero(spent)[0], period[spent]))
        return csr_array(entries, shape=(len(local_s), self.count))

    def precision(self) -> Float64s:
        """The inverse covariance of the log factors. It lets thin hours borrow from their like."""
        first_day = np.array([self.week.index(kind) for kind in self.kinds])
        hour = (24 * first_day[:, None] + np.arange(24)).ravel()

        def alike(cycle: int, hours: float) -> Float64s:
            apart = (hour[:, None] - hour) % cycle
            return np.asarray(np.exp(-np.minimum(apart, cycle - apart) / hours))

        weekend = hour >= 5 * 24
        daily = _DAILY_SPREAD**2 + _WEEKEND_SPREAD**2 * (weekend[:, None] == weekend)
        covariance = _LEVEL_SPREAD**2 + daily * alike(24, _DAILY_HOURS)
        if self.week == DAY_NAMES:
            covariance += _OWN_DAY_SPREAD**2 * alike(7 * 24, _OWN_DAY_HOURS)
        return np.asarray(np.linalg.inv(covariance))

    def tables(self, factor: Float64s) -> dict[str, pd.DataFrame]:
        """The traffic tables by file name. Trips without dates need one without days."""
        times = [f"{hour:02}:00" for hour in range(24)]
        if self.week == EVERY_DAY:
            return {"traffic.csv": pd.DataFrame({"time": times, "factor": factor})}
        rows = {
            "days": np.repeat(self.kinds, 24),
            "time": times * len(self.kinds),
            "factor": factor,
        }
        tables = {"traffic.csv": pd.DataFrame(rows)}
        for kind, days in (("weekday", slice(5)), ("weekend", slice(5, 7))):
            mean = factor[self.of_the_week[days]].mean(axis=0)
            tables[f"traffic-{kind}.csv"] = pd.DataFrame({"time": times, "factor": mean})
        return tables
