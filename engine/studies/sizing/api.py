"""`hopline.size`: the smallest fleet that serves a share of the requests."""

import json
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, Field

from hopline.dispatch.window_steps import needs_host
from hopline.formats.config import files_read
from hopline.formats.text import limits
from hopline.replays.api import replay
from hopline.replays.arguments import Config, resolve
from hopline.replays.many.api import replay_many
from hopline.runs.own_files import REPLAY, SIZING_FILE
from hopline.runs.run import Run, write_run
from hopline.runs.summary import MONEY
from hopline.settings import Settings
from hopline.settings.base import Options
from hopline.settings.fields import Affects, Group, setting
from hopline.settings.unused import warn_unused
from hopline.studies.derived import read_plainly
from hopline.support.arguments import as_flag, optional_path
from hopline.support.errors import InputError
from hopline.support.progress import note, show_progress

FORMAT_VERSION = 1
_SIZED = replace(REPLAY, always_written=(*REPLAY.always_written, SIZING_FILE))
_FIRST_GUESS = 100
_MOST_GROWTH = 8
_HALVINGS_AT_ONCE = 4  # each replay also takes the host's time, to prepare it and for its tables
_VEHICLES_PER_REQUEST = 10
_MEASURES = ("served", "served_share", "mean_wait_s", "vehicle_km", "riders_per_vehicle_hour")


def _share(value: object) -> object:
    if isinstance(value, str) and value.strip().endswith("%"):
        return float(value.strip()[:-1] + "e-2")
    return value


class SizeOptions(Options):
    share: Annotated[float, BeforeValidator(_share)] = setting(
        0.95,
        "Share of the usable requests to serve: 0.95, or 95%.",
        Group.OWN,
        Affects.RESULT,
        gt=0,
        le=1,
        takes="SHARE",
    )
    step: int = Field(1, ge=1, le=limits.VEHICLES, description="Try only multiples of this.")
    max_vehicles: int | None = Field(
        None, ge=1, le=limits.VEHICLES, description="The largest fleet to try."
    )


@dataclass(frozen=True, eq=False, repr=False)
class Sizing:
    """`vehicles` is the answer and `run` its replay; both are None if no fleet was enough."""

    share: float
    vehicles: int | None
    run: Run | None
    trials: pd.DataFrame  # a row per replay, by fleet size
    verdict: str

    def __repr__(self) -> str:
        return f"<Sizing: {self.verdict}>"

    def _repr_html_(self) -> str:
        return f"<p>{self.verdict}</p>{self.trials.to_html(index=False)}"


def find_least(
    attained: Callable[[int], float],
    target: float,
    first: int,
    most: int,
    foresee: Callable[[int, int], None] = lambda short, enough: None,
) -> int | None:
    """An n up to `most` that attains `target` while n - 1 does not, or None if `most` falls short.

    It is the least such n if `attained` never falls as n grows. `foresee` is told each interval
    before it is halved.
    """
    short, enough = 0, min(first, most)
    while (value := attained(enough)) < target:
        if enough == most:
            return None
        growth = min(2 * target / value, _MOST_GROWTH) if value else _MOST_GROWTH
        short, enough = enough, min(math.ceil(enough * growth), most)
    while enough - short > 1:
        foresee(short, enough)
        middle = (short + enough) // 2
        short, enough = (short, middle) if attained(middle) >= target else (middle, enough)
    return enough


def _middles(short: int, enough: int, depth: int) -> list[int]:
    """All that so many more halvings can ask for."""
    if not depth or enough - short <= 1:
        return []
    middle = (short + enough) // 2
    return [middle, *_middles(short, middle, depth - 1), *_middles(middle, enough, depth - 1)]


class _Trials:
    """Replays with more or fewer vehicles. Each fleet is part of every larger one."""

    def __init__(self, settings: Settings, share: float) -> None:
        self._settings, self._share = settings, share
        self._listed: pd.DataFrame | None = None
        self.rows: dict[int, dict[str, Any]] = {}
        self.best: Run | None = None
        self._is_on_card = settings.backend == "cuda" and not needs_host(settings)
        self._ahead: dict[int, Run] = {}

    def begin(self, vehicles: object) -> Run:
        """The first replay: with a number of vehicles, or with all that a file lists."""
        run = self._replay([{"vehicles": vehicles}])[0]
        if run.summary["served_share"] is None:
            raise InputError("none of the requests can be used; 'hopline inspect' says why")
        if not isinstance(vehicles, int):
            self._listed = run.vehicles.dropna(axis="columns", how="all")
        self._record(run)
        return run

    def _fleet(self, count: int) -> dict[str, Any]:
        if self._listed is None:
            return {"vehicles": count}
        plainly = read_plainly(self._settings, self._listed.columns)
        return {"vehicles": self._listed.head(count), **plainly}

    def served_share(self, count: int) -> float:
        if count not in self.rows:
            is_ready = count in self._ahead
            self._record(self._ahead[count] if is_ready else self._replay([self._fleet(count)])[0])
        return float(self.rows[count]["served_share"])

    def look_ahead(self, counts: list[int]) -> None:
        """On a card, many replays take as long as one. Only those that are asked for count."""
        if self._is_on_card and counts[0] not in self._ahead.keys() | self.rows.keys():
            self._ahead = dict(zip(counts, self._replay(map(self._fleet, counts)), strict=True))

    def _replay(self, fleets: Iterable[dict[str, Any]]) -> list[Run]:
        if self._is_on_card:
            return replay_many(fleets, self._settings)
        return [replay(self._settings, **fleet) for fleet in fleets]

    def _record(self, run: Run) -> None:
        count, share = len(run.vehicles), run.summary["served_share"]
        note(f"{count:,} vehicles serve {share:.2%}.")
        keys = (*_MEASURES, *(key for key in MONEY if key in run.summary))
        self.rows[count] = {"vehicles": count, **{key: run.summary[key] for key in keys}}
        if share >= self._share and (self.best is None or count < len(self.best.vehicles)):
            self.best = run


def _search(settings: Settings, options: SizeOptions) -> Sizing:
    trials, step, given = _Trials(settings, options.share), options.step, settings.vehicles
    most = options.max_vehicles or limits.VEHICLES
    if given is None or isinstance(given, int):
        start = trials.begin(min(math.ceil(min(given or _FIRST_GUESS, most) / step) * step, most))
        if options.max_vehicles is None:
            ample = max(_VEHICLES_PER_REQUEST * len(start.requests), start.network.node_count)
            most = min(max(ample, len(start.vehicles)), most)
    else:
        start = trials.begin(given)
        most = min(len(start.vehicles), most)
    usable = start.requests[start.requests["status"] != "skipped"]
    fitting = float((usable["passengers"] <= start.vehicles["capacity"].max()).mean())
    first = math.ceil(len(start.vehicles) / step)
    del start, usable

    def attained(steps: int) -> float:
        return trials.served_share(min(steps * step, most))

    def foresee(short: int, enough: int) -> None:
        trials.look_ahead([steps * step for steps in _middles(short, enough, _HALVINGS_AT_ONCE)])

    goal, vehicles = f"{options.share * 100:g}% of the requests", None
    if fitting < options.share:
        verdict = f"No fleet serves {goal}: only {fitting:.2%} of the parties fit a vehicle."
    elif (
        steps := find_least(attained, options.share, first, math.ceil(most / step), foresee)
    ) is None:
        verdict = f"{most:,} vehicles, the most allowed, do not serve {goal}."
    else:
        vehicles, fewer = min(steps * step, most), (steps - 1) * step
        verdict = f"{vehicles:,} vehicles serve {goal}; {fewer:,} do not."
    table = pd.DataFrame([row for _, row in sorted(trials.rows.items())])
    return Sizing(options.share, vehicles, trials.best if vehicles else None, table, verdict)


def size(
    config: Config = None,
    *,
    share: float | str = 0.95,
    step: int = 1,
    max_vehicles: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Sizing:
    """Find by bisection a fleet that serves `share` of the requests, while `step` fewer do not.

    `config` and `settings` are those of `replay`. A number of `vehicles` is the first guess; from
    a file of them, the first rows are taken. The answer's run is saved in `out`.
    """
    options = SizeOptions.checked({"share": share, "step": step, "max_vehicles": max_vehicles})
    resolved, output = resolve(config, settings, ("network", "requests"))
    folder, overwrite = optional_path("out", out), as_flag("overwrite", overwrite)
    if output.get("out") and not folder:
        warn_unused("out", "a config's is for its replay; pass --out to save the answer's run")
    inputs = files_read(resolved)
    if folder:
        _SIZED.check(folder, overwrite, inputs)
    with show_progress(progress):
        sizing = _search(resolved, options)
    if folder and sizing.run:
        about = {"format_version": FORMAT_VERSION, **dict(options), "vehicles": sizing.vehicles}
        about["trials"] = json.loads(sizing.trials.to_json(orient="records"))
        with _SIZED.writing(folder, overwrite, inputs) as draft:
            write_run(sizing.run, draft, folder)
            (draft / SIZING_FILE).write_text(json.dumps(about, indent=2) + "\n", encoding="utf-8")
    return sizing
