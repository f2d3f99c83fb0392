"""`hopline.size`: the smallest fleet that serves a share of the requests."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from hopline.formats.config import files_read
from hopline.formats.text import limits
from hopline.replays.arguments import Config, resolve
from hopline.runs.advice import foresight_notes
from hopline.settings import Settings
from hopline.settings.unused import warn_unused
from hopline.studies.sizing import findings
from hopline.studies.sizing.bisection import find_least, middles
from hopline.studies.sizing.hours import plan_hours
from hopline.studies.sizing.idleness import idle_warning
from hopline.studies.sizing.options import SizeOptions
from hopline.studies.sizing.result import Sizing, destination, save
from hopline.studies.sizing.trials import Trials
from hopline.support.arguments import as_flag, optional_path
from hopline.support.progress import show_progress

_FIRST_GUESS = 100
_HALVINGS_AT_ONCE = 4  # Each replay also takes the host's time, to prepare it and for its tables.
_VEHICLES_PER_REQUEST = 10


class _Search:
    """Fleets are counted in steps. The last step is cut short at the most vehicles allowed."""

    def __init__(self, trials: Trials) -> None:
        options, given = trials.options, trials.settings.vehicles
        self._trials, self._share, self._step = trials, options.share, options.step
        self.most = options.max_vehicles or limits.VEHICLES
        if given is None or isinstance(given, int):
            count = self._count(self._steps(min(given or _FIRST_GUESS, self.most)))
            start = trials.begin(count)
            if options.max_vehicles is None:
                ample = max(_VEHICLES_PER_REQUEST * len(start.requests), start.network.node_count)
                self.most = min(max(ample, count), self.most)
        else:
            count = trials.begin(given).vehicles["vehicle_id"].nunique()
            self.most = min(count, self.most)
        self._first = self._steps(count)

    def _steps(self, count: int) -> int:
        return math.ceil(count / self._step)

    def _count(self, steps: int) -> int:
        return min(steps * self._step, self.most)

    def one_fewer(self, count: int) -> int:
        return (self._steps(count) - 1) * self._step

    def together(self) -> int | None:
        trials = self._trials

        def attained(steps: int) -> float:
            return trials.attained(trials.tallies(self._count(steps)))

        def foresee(short: int, enough: int) -> None:
            trials.look_ahead([*map(self._count, middles(short, enough, _HALVINGS_AT_ONCE))])

        steps = find_least(attained, self._share, self._first, self._steps(self.most), foresee)
        return steps and self._count(steps)

    def alone(self, case: int, answer: int) -> int | None:
        """What one case needs: the crossing nearest to `answer`, among the fleets that it had."""

        def attained(steps: int) -> float:
            return self._trials.share_alone(case, self._count(steps))

        tried = sorted({self._steps(n) for n in self._trials.made[case] if n <= self.most})
        fails, at = [n for n in tried if attained(n) < self._share], self._steps(answer)
        if at in fails:
            first = next((n for n in tried if n > at and n not in fails), tried[-1] + 1)
            short = max(n for n in fails if n < first)
        else:
            short = max((n for n in fails if n < at), default=0)
            first = next(n for n in tried if n > short)
        if self._trials.share(self._trials.asked[case].at_best) < self._share:
            return None
        steps = find_least(attained, self._share, first, self._steps(self.most), short=short)
        return steps and self._count(steps)


def _size(settings: Settings, options: SizeOptions) -> Sizing:
    trials = Trials(settings, options)
    search, ineligible = _Search(trials), trials.beyond_any_fleet()
    remarks = (*trials.notes, *findings.hours_off_duty(trials))

    def unanswered(verdict: str, *why: str) -> Sizing:
        hint = "--eligible takes the share of only those requests that some fleet could serve."
        is_hindered = not options.eligible and any(asked.ineligible for asked in trials.asked)
        notes = (*remarks, *why, *[hint] * is_hindered)
        return Sizing(options.share, None, None, trials.table(), verdict, ineligible, notes)

    goal, at_best = findings.goal(trials), [asked.at_best for asked in trials.asked]
    ceiling = trials.attained(at_best) if any(tally.eligible for tally in at_best) else 0
    if ceiling < options.share:
        return unanswered(findings.out_of_reach(trials, ceiling))
    if (vehicles := search.together()) is None or (run := trials.best) is None:
        return unanswered(
            f"{search.most:,} vehicles, the most allowed, do not serve {goal}.",
            findings.rejections(trials, search.most),
        )

    needs = [search.alone(case, vehicles) for case in range(len(trials.cases))]
    cases = pd.DataFrame(
        {
            "day": [case.day and case.day.isoformat() for case in trials.cases],
            "seed": [case.seed for case in trials.cases],
            "requests": [tally.usable for tally in at_best],
            "eligible": [tally.eligible for tally in at_best],
            "vehicles": pd.array(needs, dtype="Int64"),
            "share": [*map(trials.share, trials.tallies(vehicles))],
        }
    )
    verdict = [f"{vehicles:,} vehicles serve {goal}; {search.one_fewer(vehicles):,} do not."]
    if len(cases) > 1:
        verdict.append(findings.spread(cases, vehicles, options.share))
    found = [need for need in needs if need]
    low, high = min(found, default=None), max(found) if all(needs) else None
    sizing = Sizing(
        options.share, vehicles, run, trials.table(), "", ineligible, (), cases, low, high
    )
    foreseen = [f"Note: {text}." for text in foresight_notes(run.stops, settings)]
    is_answered = True
    if options.is_hourly:
        roster = plan_hours(trials, vehicles, search.most)
        verdict.append(findings.rostered(trials, roster))
        is_answered = roster.share >= options.share
        if is_answered and options.shifts:
            run, sizing = roster.run, replace(sizing, by_hour=roster.by_hour, shifts=roster.shifts)
        elif is_answered:
            sizing = replace(sizing, by_hour=roster.by_hour.drop(columns="on_duty"))
    notes = (*remarks, *findings.alike_seeds(trials), *idle_warning(trials, run), *foreseen)
    return replace(
        sizing, run=run, verdict="\n".join(verdict), notes=notes, is_answered=is_answered
    )


class _DefaultShare(float):
    """Tells a default, which a config may replace, from the same number passed by the caller."""


class _DefaultStep(int):
    """Likewise."""


_SHARE, _STEP = _DefaultShare(0.95), _DefaultStep(1)


def size(
    config: Config = None,
    *,
    share: float | str = _SHARE,
    step: int = _STEP,
    max_vehicles: int | None = None,
    eligible: bool | None = None,
    seeds: int | Sequence[int] | None = None,
    days: str | Sequence[str | date] | None = None,
    each: bool | None = None,
    by_hour: bool | None = None,
    shifts: str | tuple[float | str, float | str] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Sizing:
    """Find by bisection a fleet that serves `share` of the requests, while `step` fewer do not.

    `config` and `settings` are those of `replay`. A number of `vehicles` is the first guess; from
    a file of them, the first are taken. With `eligible`, the share is of the requests that some
    fleet could serve. It holds over all `seeds` and `days` together, or with `each` in every one.
    `by_hour` finds each hour's need, and `shifts` ("4h-8h") a vehicles file that covers it. The
    answer's run is saved in `out`.
    """
    passed = {"max_vehicles": max_vehicles, "eligible": eligible, "seeds": seeds, "days": days}
    optional = passed | {"each": each, "by_hour": by_hour, "shifts": shifts}
    given: dict[str, Any] = {key: value for key, value in optional.items() if value is not None}
    given |= {} if share is _SHARE else {"share": share}
    given |= {} if step is _STEP else {"step": step}
    resolved, others = resolve(config, settings, ("network", "requests"), SizeOptions.model_fields)
    stated = {key: value for key, value in others.items() if key in SizeOptions.model_fields}
    options = SizeOptions.checked(stated | given)
    folder, overwrite = optional_path("out", out), as_flag("overwrite", overwrite)
    if others.get("out") and not folder:
        warn_unused("out", "a config's is for its replay; pass --out to save the answer's run")
    inputs = files_read(resolved)
    if folder:
        destination(options).check(folder, overwrite, inputs)
    with show_progress(progress):
        sizing = _size(resolved, options)
    if folder:
        save(sizing, options, folder, overwrite, inputs)
    return sizing
