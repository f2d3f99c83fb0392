"""The vehicles needed in each hour, and shifts for them that are proved by replay.

Replays with fleets of many sizes show what one more vehicle serves in each hour. A budget of
vehicle-hours is spent where it serves most, and a bisection finds the least budget whose shifts
serve the share when they are replayed.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s, Int64s
from hopline.runs.run import Run
from hopline.studies.sizing.bisection import find_least
from hopline.studies.sizing.candidates import with_shifts, written_times
from hopline.studies.sizing.covering import ShiftRules, assign_vehicles, cover, on_duty, spend
from hopline.studies.sizing.options import SLOT_S
from hopline.studies.sizing.trials import HOUR_S, Trial, Trials, count_by_hour
from hopline.support.progress import note

_SIZES, _FINE_SIZES = 14, 56
_ALIKE = 0.8
_HEADROOM = 2  # A peak hour may need more vehicles than the fleet that is enough for the day.
_BUDGETS = 128  # The steps up to the cost of the fleet that works all day.
_VEHICLE_HOURS = 2  # What owning one more vehicle is taken to cost a day, in hours of duty.
_ANY_LENGTH_S = (HOUR_S, 24 * HOUR_S)
_SLOTS_AN_HOUR = HOUR_S // SLOT_S
_SLOTS_A_DAY = 24 * _SLOTS_AN_HOUR


class Roster(NamedTuple):
    by_hour: pd.DataFrame
    shifts: pd.DataFrame  # It is a vehicles file.
    hours: float
    vehicles: int
    share: float
    run: Run  # It is of the first case.


def falling_gains(sizes: Int64s, served: Float64s) -> Float64s:
    """By hour, the riders that each vehicle adds from one of the `sizes` to the next.

    `served` is by hour and size. Each hour's curve is made concave, which evens out chance.
    """
    from scipy.optimize import isotonic_regression

    widths = np.diff(sizes, prepend=0)
    slopes = np.diff(served, prepend=0) / widths
    evened = [isotonic_regression(row, weights=widths, increasing=False).x for row in slopes]
    return np.asarray(np.maximum(evened, 0))


def pooled_gains(gains: Float64s, requests: pd.Series) -> Float64s:
    """Each hour's gains, blended with those of the hours beside it that are about as busy.

    The last vehicles of an hour serve so few riders that chance would set their number.
    """
    counts = requests.to_numpy(np.float64)
    likeness = np.minimum(counts[1:], counts[:-1]) / np.maximum(counts[1:], counts[:-1])
    weight = ((likeness >= _ALIKE) & (np.diff(requests.index) == 1))[:, None] / 2

    def blended(values: Float64s) -> Float64s:
        total = values.copy()
        total[1:] += weight * values[:-1]
        total[:-1] += weight * values[1:]
        return total

    return np.asarray(blended(gains) / blended(counts[:, None]) * counts[:, None])


def _spread(most: int, count: int) -> Int64s:
    """Fleet sizes up to `most`, which lie closer together where the curves are steep."""
    return np.unique(np.ceil(most * np.linspace(0, 1, count + 1)[1:] ** 2).astype(np.int64))


def _middles(sizes: Int64s) -> Float64s:
    return np.asarray(sizes - np.diff(sizes, prepend=0) / 2, np.float64)


class _Planner:
    def __init__(self, trials: Trials, enough: int, most: int) -> None:
        self._trials, self._enough, self._most = trials, enough, min(_HEADROOM * enough, most)
        self._shares: dict[bytes, float] = {}
        self._best: Roster
        ready = self._ready = np.concatenate([asked.ready_s for asked in trials.asked])
        self._asked = count_by_hour(ready).sort_index()
        self._slots = np.arange(int(ready.min() // SLOT_S), int(ready.max() // SLOT_S) + 1)
        self._hour_of_slot = self._asked.index.get_indexer(self._slots // _SLOTS_AN_HOUR)

        sizes = np.union1d(_spread(self._most, _SIZES), [enough])
        trials.look_ahead(sizes.tolist())
        served = np.column_stack([self._by_hour(self._all_day(size)) for size in sizes.tolist()])
        gains, fine = falling_gains(sizes, served), _spread(self._most, _FINE_SIZES)
        self._useful = np.maximum((gains > 0) @ np.diff(sizes, prepend=0), 1)
        # With gains in steps, each hour's need would be one of the few sizes that were replayed.
        rows = pooled_gains(gains, self._asked)
        self._gains = np.array([np.interp(_middles(fine), _middles(sizes), row) for row in rows])
        self._widths = np.diff(fine, prepend=0)

    def _all_day(self, size: int) -> list[Trial]:
        self._trials.tallies(size)
        return [made[size] for made in self._trials.made]

    def _by_hour(self, made: list[Trial]) -> Float64s:
        hours = self._asked.index
        counts = [trial.served_by_hour.reindex(hours, fill_value=0) for trial in made]
        return np.asarray(np.sum(counts, axis=0), np.float64)

    def plan(self) -> Roster:
        """Shifts wind down for a mean journey. If that loses too many riders, they wind down for
        the longest, and begin a mean journey early. Failing that, the whole fleet stays on.
        """
        made, options = self._all_day(self._enough), self._trials.options
        mean = max(math.ceil(np.mean([trial.mean_journey_s for trial in made]) / SLOT_S), 1)
        most = max(math.ceil(trial.longest_journey_s / SLOT_S) for trial in made)
        early = min(mean, int(self._slots[0]))
        shortest, longest = (int(span // SLOT_S) for span in options.shifts or _ANY_LENGTH_S)
        days = math.ceil(len(self._slots) / _SLOTS_A_DAY)
        vehicle_cost = days * _VEHICLE_HOURS * _SLOTS_AN_HOUR
        for lead, tail in dict.fromkeys([(0, mean), (early, most)]):
            lost = min(lead + tail, longest - 1)
            rules = ShiftRules(shortest, longest, lost, self._most, vehicle_cost)
            self._search(rules, lead=max(min(lead, lost - tail), 0))
            if self._best.share >= options.share:
                return self._best
        whole = max(early + len(self._slots) + most, shortest)
        if whole <= longest or options.shifts is None:
            need = np.full(len(self._asked), self._enough)
            self._try(need, np.tile([-early, whole - early], (self._enough, 1)))
        return self._best

    def _try(self, need: Int64s, shifts: Int64s) -> float:
        """Of the rosters that are enough, the last is kept: its budget is the least."""
        if (key := shifts.tobytes()) not in self._shares:
            roster = self._replayed(need, shifts)
            self._shares[key] = roster.share
            note(f"{len(shifts):,} shifts of {roster.hours:,g} hours serve {roster.share:.2%}.")
            if roster.share >= min(max(self._shares.values()), self._trials.options.share):
                self._best = roster
        return self._shares[key]

    def _search(self, rules: ShiftRules, lead: int) -> None:
        """`lead` slots of the rules' tail are spent before the work, and not after it."""
        day_cost = max(len(self._slots) + rules.tail, rules.shortest) + rules.vehicle_cost
        unit = self._enough * day_cost / _BUDGETS

        def attained(steps: int) -> float:
            spent = spend(steps * unit, self._gains, self._widths, self._hour_of_slot, rules)
            need = np.maximum(np.rint(spent), 1).astype(np.int64)
            return self._try(need, cover(np.r_[need, 0][self._hour_of_slot], rules) - lead)

        # Shifts of a fixed length may cover the day up to twice over.
        most = math.ceil(2 * _BUDGETS * self._most / self._enough)
        find_least(attained, self._trials.options.share, _BUDGETS, most)

    def _replayed(self, need: Int64s, shifts: Int64s) -> Roster:
        trials = self._trials
        day, zone = trials.first_day, trials.settings.timezone
        times = written_times(
            (shifts + self._slots[0]) * SLOT_S,
            self._ready,
            pd.Timestamp(day, tz=zone) if day else None,
            is_for_one_day=not trials.options.days,
        )
        cycle = _SLOTS_A_DAY if len(self._slots) <= _SLOTS_A_DAY else math.inf
        table = with_shifts(trials.largest, assign_vehicles(shifts, cycle, self._most), times)
        made, run = trials.try_fleet(trials.fleet_of(table))
        working = on_duty(np.maximum(shifts, 0), len(self._slots))
        fewest = pd.Series(working).groupby(self._slots // _SLOTS_AN_HOUR).min()
        fewest = fewest[self._asked.index].to_numpy()
        by_hour = pd.DataFrame(
            {
                "start_s": self._asked.index * HOUR_S,
                "requests": self._asked.to_numpy() / len(made),
                "vehicles": np.min([need, self._useful, fewest], axis=0),
                "on_duty": fewest,
                "eligible_served_share": self._by_hour(made) / self._asked.to_numpy(),
            }
        )
        hours = float(np.diff(shifts).sum() / _SLOTS_AN_HOUR)
        share = trials.attained([trial.tally for trial in made])
        return Roster(by_hour, table, hours, table["vehicle_id"].nunique(), share, run)


def plan_hours(trials: Trials, enough: int, most: int) -> Roster:
    """`enough` vehicles serve the share if they work all day. The best shifts may fall short."""
    return _Planner(trials, enough, most).plan()
