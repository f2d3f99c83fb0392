"""The replays of a sizing: each fleet on each seed and day, made once."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hopline.dispatch.window_steps import needs_host
from hopline.kernels.arrays import Float64s
from hopline.replays.api import replay
from hopline.replays.many.api import replay_many
from hopline.runs.cells import has_value, numbers
from hopline.runs.eligibility import eligible, ineligible, ready_times
from hopline.runs.run import Run
from hopline.runs.summary import MONEY
from hopline.settings import Settings
from hopline.studies.derived import read_plainly
from hopline.studies.sizing.options import Case, SizeOptions, cases_of
from hopline.support.errors import InputError
from hopline.support.progress import note
from hopline.support.remembering import Memory, remembering

HOUR_S = 3600
_MEASURES = ("served", "served_share", "mean_wait_s", "vehicle_km", "riders_per_vehicle_hour")
Fleet = dict[str, Any]
"""The settings that give a replay its vehicles."""


class Asked(NamedTuple):
    """A case's requests. Who is eligible is settled once, by all the vehicles on offer.

    Otherwise a fleet could raise its share by leaving out a shift.
    """

    usable: int
    ready_s: Float64s  # of the eligible
    ineligible: Counter[str]
    skipped: Counter[str]


class Trial(NamedTuple):
    """What is kept of a replay."""

    measures: dict[str, Any]
    served_by_hour: pd.Series
    mean_journey_s: float  # from being ready to being set down
    longest_journey_s: float


def count_by_hour(times_s: Float64s) -> pd.Series:
    return pd.Series(times_s // HOUR_S).astype(np.int64).value_counts()


def ineligible_lines(causes: dict[str, int]) -> list[str]:
    lines = [f"{count:>10,}  {cause}" for cause, count in causes.items()]
    return ["No fleet of these vehicles could serve:", *lines] if lines else []


def _asked(run: Run) -> Asked:
    tables, summary = (run.requests, run.vehicles, run.settings), run.summary
    if summary["served_share"] is None:
        raise InputError("none of the requests can be used; 'hopline inspect' says why")
    return Asked(
        summary["served"] + summary["rejected"],
        ready_times(run.requests)[eligible(*tables)],
        Counter({cause: int(rows.sum()) for cause, rows in ineligible(*tables).items()}),
        Counter(summary["skipped_reasons"]),
    )


def _trial(run: Run) -> Trial:
    served = has_value(run.requests, "status", "served")
    ready = ready_times(run.requests)[served]
    journeys = numbers(run.requests, "dropoff_s")[served] - ready
    keys = (*_MEASURES, *(key for key in MONEY if key in run.summary))
    return Trial(
        {key: run.summary[key] for key in keys},
        count_by_hour(ready),
        journeys.sum() / max(len(journeys), 1),
        journeys.max(initial=0),
    )


class Trials:
    """Replays with more or fewer vehicles. Each fleet is part of every larger one."""

    def __init__(self, settings: Settings, options: SizeOptions) -> None:
        self.settings, self.options = settings, options
        self.cases: list[Case] = cases_of(settings, options)
        self.asked: list[Asked] = []
        self.made: list[dict[int, Trial]] = [{} for _ in self.cases]  # by the number of vehicles
        self.notes: list[str] = []
        self.best: Run | None = None  # the first case, with the smallest fleet that was enough
        self.largest = pd.DataFrame()  # the largest fleet of the first case
        self.first_day: str | None = None
        self._listed: list[pd.DataFrame] = []
        self._is_on_card = settings.backend == "cuda" and not needs_host(settings)
        self._ahead: dict[tuple[int, int], Run] = {}
        self._memory = Memory()

    def begin(self, vehicles: object) -> Run:
        """The first replays: with a number of vehicles, or with all that a file lists."""
        runs = self._on_every_case({"vehicles": vehicles})
        first = next(runs)
        if self.options.is_hourly and first.vehicles[_duties(first)].notna().any(axis=None):
            self.notes.append("The vehicles' own shifts are set aside, to find the hours anew.")
            all_day = first.vehicles.drop(columns=_duties(first)).drop_duplicates("vehicle_id")
            runs = self._on_every_case(self.fleet_of(all_day.dropna(axis="columns", how="all")))
            first = next(runs)
        count, self.first_day = first.vehicles["vehicle_id"].nunique(), first.summary["first_day"]
        for case in range(len(self.cases)):
            run = next(runs) if case else first
            self.asked.append(_asked(run))
            if not isinstance(vehicles, int):
                self._listed.append(run.vehicles.dropna(axis="columns", how="all"))
            self._record(case, count, run)
        for line in ineligible_lines(self.beyond_any_fleet()):
            note(line)
        self._conclude(count, first)
        return first

    def beyond_any_fleet(self) -> dict[str, int]:
        """Requests and rows by cause. Each day counts once, however many seeds it has."""
        days = self.asked[:: len(self.options.seeds or [self.settings.seed])]
        rejected = sum((day.ineligible for day in days), Counter[str]())
        skipped = sum((day.skipped for day in days), Counter[str]())
        unusable = {f"unusable row: {cause}": count for cause, count in skipped.most_common()}
        return dict(rejected.most_common()) | unusable

    def fleet_of(self, table: pd.DataFrame) -> Fleet:
        plainly = read_plainly(self.settings, table.columns)
        return {"vehicles": table, "start_at": "nodes", **plainly}

    def counted(self, case: int) -> int:
        """The requests that the share is of."""
        asked = self.asked[case]
        return len(asked.ready_s) if self.options.eligible else asked.usable

    def shares(self, served: Sequence[float]) -> list[float]:
        """Of each case. One in which nothing counts has nothing left to serve."""
        counts = map(self.counted, range(len(self.cases)))
        return [part / whole if whole else 1.0 for part, whole in zip(served, counts, strict=True)]

    def attained(self, served: Sequence[float]) -> float:
        """The share that is held against the target, from those served in each case."""
        if self.options.each:
            return min(self.shares(served))
        return sum(served) / max(sum(map(self.counted, range(len(self.cases)))), 1)

    def served(self, count: int) -> list[int]:
        """In each case."""
        missing = [case for case, made in enumerate(self.made) if count not in made]
        first = None
        for case, run in zip(missing, self._runs([(case, count) for case in missing]), strict=True):
            self._record(case, count, run)
            first = first if case else run
        if missing:
            self._conclude(count, first)
        return [made[count].measures["served"] for made in self.made]

    def share_alone(self, case: int, count: int) -> float:
        if count not in self.made[case]:
            self._record(case, count, next(self._runs([(case, count)])))
        served, counted = self.made[case][count].measures["served"], self.counted(case)
        return served / counted if counted else 1.0

    def look_ahead(self, counts: list[int]) -> None:
        """On a card, many replays take as long as one. Only those that are asked for count."""
        counts = [count for count in counts if count not in self.made[0]]
        if self._is_on_card and counts and (0, counts[0]) not in self._ahead:
            wanted = [(case, count) for count in counts for case in range(len(self.cases))]
            self._ahead = dict(zip(wanted, self._runs(wanted), strict=True))

    def try_fleet(self, fleet: Fleet) -> tuple[list[Trial], Run]:
        """Any other fleet on every case, and its run on the first."""
        runs = self._on_every_case(fleet)
        first = next(runs)
        return [_trial(first), *map(_trial, runs)], first

    def table(self) -> pd.DataFrame:
        """A row for each fleet that every case has had."""
        counts = sorted(set.intersection(*map(set, self.made)))
        return pd.DataFrame([{"vehicles": count, **self._row(count)} for count in counts])

    def _row(self, count: int) -> dict[str, Any]:
        served, row = self.served(count), dict(self.made[0][count].measures)
        if len(self.cases) > 1:
            row = dict(
                pd.DataFrame([made[count].measures for made in self.made], dtype=float).mean()
            )
            row["served_share"] = sum(served) / sum(asked.usable for asked in self.asked)
            row |= {
                "lowest_share": min(self.shares(served)),
                "highest_share": max(self.shares(served)),
            }
        if self.options.eligible:
            whole = sum(len(asked.ready_s) for asked in self.asked)
            row["eligible_served_share"] = sum(served) / whole if whole else None
        return row

    def _first_vehicles(self, case: int, count: int) -> Fleet:
        if not self._listed:
            return {"vehicles": count}
        listed = self._listed[case]
        return self.fleet_of(listed[pd.factorize(listed["vehicle_id"])[0] < count])

    def _runs(self, wanted: list[tuple[int, int]]) -> Iterator[Run]:
        """For each case and number of vehicles."""
        if all(pair in self._ahead for pair in wanted):
            return (self._ahead[pair] for pair in wanted)
        return self._replay(
            [
                self.cases[case].settings | self._first_vehicles(case, count)
                for case, count in wanted
            ]
        )

    def _on_every_case(self, fleet: Fleet) -> Iterator[Run]:
        return self._replay([case.settings | fleet for case in self.cases])

    def _replay(self, replays: list[dict[str, Any]]) -> Iterator[Run]:
        if self._is_on_card:
            yield from replay_many(replays, self.settings)
            return
        for own in replays:
            with remembering(self._memory):
                run = replay(self.settings, **own)
            yield run

    def _record(self, case: int, count: int, run: Run) -> None:
        self.made[case][count] = _trial(run)
        if case == 0 and len(run.vehicles) > len(self.largest):
            self.largest = run.vehicles

    def _conclude(self, count: int, first: Run | None) -> None:
        share = self.attained(self.served(count))
        note(f"{count:,} vehicles serve {share:.2%}.")
        is_smaller = first and (self.best is None or len(first.vehicles) < len(self.best.vehicles))
        if is_smaller and share >= self.options.share:
            self.best = first


def _duties(run: Run) -> list[str]:
    return [name for name in run.vehicles if name.startswith(("shift_", "break_"))]
