"""The replays of a sizing: each fleet on each seed and day, made once."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hopline.dispatch.window_steps import needs_host
from hopline.kernels.arrays import Bools, Float64s
from hopline.network.graph import Network
from hopline.replays.api import replay
from hopline.replays.many.api import replay_many
from hopline.runs.cells import has_value, numbers
from hopline.runs.eligibility import earliest_pickups, eligible, ineligible
from hopline.runs.metrics import ratio
from hopline.runs.reasons import Reason, rejection_reasons
from hopline.runs.run import Run
from hopline.runs.summary import MONEY
from hopline.settings import Settings
from hopline.studies.derived import read_plainly
from hopline.studies.sizing import candidates
from hopline.studies.sizing.options import Case, SizeOptions, cases_of
from hopline.support.errors import InputError
from hopline.support.progress import note
from hopline.support.remembering import Memory, remembering

HOUR_S = 3600
_MEASURES = ("served", "served_share", "mean_wait_s", "vehicle_km", "riders_per_vehicle_hour")
Fleet = dict[str, Any]
"""The settings that give a replay its vehicles."""


class Tally(NamedTuple):
    """A replay's requests. A rider may call off a trip that a smaller fleet would have rejected."""

    served: int
    usable: int
    eligible: int


class Asked(NamedTuple):
    """A case's requests. Who is beyond any fleet is settled once, by all the vehicles on offer.

    Otherwise a fleet could raise its share by leaving out a shift.
    """

    at_best: Tally  # Every eligible request is served.
    is_beyond: Bools
    offset_s: int  # It takes this case's times to the same hours of the first case's day.
    ready_s: Float64s  # These are of the eligible.
    off_duty_s: Float64s  # These are of the requests that no shift covers.
    ineligible: Counter[str]
    skipped: Counter[str]


class Trial(NamedTuple):
    """What is kept of a replay. A journey lasts from being ready to being set down."""

    tally: Tally
    measures: dict[str, Any]
    rejections: Counter[str]
    served_by_hour: pd.Series
    mean_journey_s: float
    longest_journey_s: float


def count_by_hour(times_s: Float64s) -> pd.Series:
    return pd.Series(times_s // HOUR_S).astype(np.int64).value_counts()


def ineligible_lines(causes: dict[str, int]) -> list[str]:
    lines = [f"{count:>10,}  {cause}" for cause, count in causes.items()]
    return ["No fleet of these vehicles could serve:", *lines] if lines else []


def _asked(run: Run, offset_s: int) -> Asked:
    tables, summary = (run.requests, run.settings), run.summary
    if summary["served_share"] is None:
        raise InputError("none of the requests can be used; 'hopline inspect' says why")
    causes, ready = ineligible(*tables), earliest_pickups(run.requests) + offset_s
    wanted = ready[eligible(*tables)]
    return Asked(
        Tally(len(wanted), summary["served"] + summary["rejected"], len(wanted)),
        np.any([*causes.values()], axis=0),
        offset_s,
        wanted,
        ready[causes[rejection_reasons(run.settings)[Reason.OFF_DUTY]]],
        +Counter({cause: int(rows.sum()) for cause, rows in causes.items()}),
        Counter(summary["skipped_reasons"]),
    )


def _trial(run: Run, asked: Asked) -> Trial:
    served, rejected = (has_value(run.requests, "status", word) for word in ("served", "rejected"))
    counts = (served, served | rejected, served | rejected & ~asked.is_beyond)
    ready = earliest_pickups(run.requests)[served]
    journeys = numbers(run.requests, "dropoff_s")[served] - ready
    keys = (*_MEASURES, *(key for key in MONEY if key in run.summary))
    return Trial(
        Tally(*(int(rows.sum()) for rows in counts)),
        {key: run.summary[key] for key in keys},
        Counter(run.summary["rejected_reasons"]),
        count_by_hour(ready + asked.offset_s),
        journeys.sum() / max(len(journeys), 1),
        journeys.max(initial=0),
    )


def _total(tallies: Sequence[Tally]) -> Tally:
    return Tally(*map(sum, zip(*tallies, strict=True)))


class Trials:
    """Replays with more or fewer vehicles. Each fleet is part of every larger one."""

    def __init__(self, settings: Settings, options: SizeOptions) -> None:
        self.settings, self.options = settings, options
        self.cases: list[Case] = cases_of(settings, options)
        self.asked: list[Asked] = []
        self.made: list[dict[int, Trial]] = [{} for _ in self.cases]  # Keys are fleet sizes.
        self.notes: list[str] = []
        self.best: Run | None = None  # It is of the first case and the smallest fleet that did.
        self.largest = pd.DataFrame()  # These are the rows of the first case's largest fleet.
        self.first_day: str | None = None
        self._listed: list[pd.DataFrame] = []
        self._is_on_card = settings.backend == "cuda" and not needs_host(settings)
        self._ahead: dict[tuple[int, int], Run] = {}
        self._memory = Memory()

    def begin(self, vehicles: object) -> Run:
        """The first replays: with a number of vehicles, or with all that a file lists."""
        runs = self._on_every_case({"vehicles": vehicles})
        first = next(runs)
        if not isinstance(vehicles, int):
            self._list(first.network)
        if self.options.is_hourly and any(map(candidates.has_duties, self._listed)):
            self.notes.append("The vehicles' own shifts and breaks are set aside, to plan anew.")
            self._listed = [*map(candidates.without_duties, self._listed)]
            runs = self._on_every_case(self.fleet_of(self._listed[0]))
            first = next(runs)
        count, self.first_day = first.vehicles["vehicle_id"].nunique(), first.summary["first_day"]
        for case, run in enumerate(chain([first], runs)):
            self.asked.append(_asked(run, self._midnight_s(0, first) - self._midnight_s(case, run)))
            self._record(case, count, run)
        for line in ineligible_lines(self.beyond_any_fleet()):
            note(line)
        self._conclude(count, first)
        return first

    def _midnight_s(self, case: int, run: Run) -> int:
        """When a case's day begins. Its clock begins with the first call, maybe days before."""
        day = self.cases[case].day
        return (
            int((day - date.fromisoformat(run.summary["first_day"])).total_seconds()) if day else 0
        )

    def _list(self, network: Network) -> None:
        for case in self.cases:
            with remembering(self._memory):
                settings = self.settings.model_copy(update=case.settings)
                self._listed.append(candidates.listed_vehicles(settings, network))
        self.largest = self._listed[0]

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

    def share(self, tally: Tally) -> float:
        """Where no request counts, none is left to serve."""
        counted = tally.eligible if self.options.eligible else tally.usable
        return tally.served / counted if counted else 1.0

    def attained(self, tallies: Sequence[Tally]) -> float:
        """The share that is held against the target, from a tally of each case."""
        return min(map(self.share, tallies)) if self.options.each else self.share(_total(tallies))

    def tallies(self, count: int) -> list[Tally]:
        """Of each case, with that many vehicles."""
        missing = [case for case, made in enumerate(self.made) if count not in made]
        first = None
        for case, run in zip(missing, self._runs([(case, count) for case in missing]), strict=True):
            self._record(case, count, run)
            first = first if case else run
        if missing:
            self._conclude(count, first)
        return [made[count].tally for made in self.made]

    def share_alone(self, case: int, count: int) -> float:
        if count not in self.made[case]:
            self._record(case, count, next(self._runs([(case, count)])))
        return self.share(self.made[case][count].tally)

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
        return [*map(_trial, chain([first], runs), self.asked)], first

    def table(self) -> pd.DataFrame:
        """A row for each fleet that every case has had."""
        counts = sorted(set.intersection(*map(set, self.made)))
        return pd.DataFrame([{"vehicles": count, **self._row(count)} for count in counts])

    def _row(self, count: int) -> dict[str, Any]:
        tallies, row = self.tallies(count), dict(self.made[0][count].measures)
        total, shares = _total(tallies), [*map(self.share, tallies)]
        if len(self.cases) > 1:
            measures = pd.DataFrame([made[count].measures for made in self.made], dtype=float)
            row = dict(measures.mean()) | {"served_share": total.served / total.usable}
        if self.options.eligible:
            row["eligible_served_share"] = ratio(total.served, total.eligible)
        if len(self.cases) > 1:
            row |= {"lowest_share": min(shares), "highest_share": max(shares)}
        return row

    def _first_vehicles(self, case: int, count: int) -> Fleet:
        if not self._listed:
            return {"vehicles": count}
        return self.fleet_of(candidates.first_vehicles(self._listed[case], count))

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
        self.made[case][count] = _trial(run, self.asked[case])
        if case == 0 and not self._listed and count > len(self.largest):
            self.largest = run.vehicles.dropna(axis="columns", how="all")

    def _conclude(self, count: int, first: Run | None) -> None:
        share = self.attained(self.tallies(count))
        note(f"{count:,} vehicles serve {share:.2%}.")
        is_smaller = first and (self.best is None or len(first.vehicles) < len(self.best.vehicles))
        if is_smaller and share >= self.options.share:
            self.best = first
