"""`hopline.plan`: the best schedules for a day that is known, or for a published instance."""

import json
import os
from pathlib import Path
from typing import Any, overload

from hopline.backends.choice import choose_device
from hopline.dispatch.windows import deferred_interrupt
from hopline.formats.config_files import CONFIG_FILE
from hopline.formats.dial_a_ride import read_published
from hopline.planning.published import cost_as_text, problem_of, routes_of
from hopline.planning.watching import search_in_view
from hopline.replays.arguments import Config, check_arguments
from hopline.replays.whole_replay import Replay
from hopline.runs.destinations import Result, stored_json
from hopline.runs.run import Run, load_run, run_folder
from hopline.settings import Settings
from hopline.settings.fields import Affects, Group, affecting, facts_of, sources_of
from hopline.settings.planning import ONLINE_ONLY
from hopline.support.arguments import as_flag, optional_path
from hopline.support.errors import InputError
from hopline.support.progress import note, show_progress

_Path = str | os.PathLike[str]
_ROUTES_FILE, _ROUTES_VERSION = "routes.json", 1
_ROUTES = Result(
    "a plan of an instance",
    _ROUTES_FILE,
    (_ROUTES_FILE,),
    lambda folder: (
        [_ROUTES_FILE] if stored_json(folder / _ROUTES_FILE, "routes", "times") else None
    ),
)
_OF_AN_INSTANCE = ("time_limit", "iterations", "seed", "threads")
_DROPPED_FROM_A_START = {"transfers": "none", "max_added_drive": None, "rejection_penalty": None}
_INPUTS = ("network", "requests", "vehicles", "traffic", "service area")


@overload
def plan(*, instance: _Path, **settings: Any) -> dict[str, Any]: ...
@overload
def plan(config: Config = None, *, instance: None = None, **settings: Any) -> Run: ...
def plan(
    config: Config = None,
    *,
    instance: _Path | None = None,
    start_from: Run | _Path | None = None,
    out: _Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Run | dict[str, Any]:
    """Plan with every request known: serve the most, and then drive the least.

    It takes the arguments of `replay`, and gives a run. `start_from` is a finished run of the same
    day, whose settings are used if there is no `config`; the result is then never worse. With the
    file of a published `instance` instead, it gives what `routes.json` holds.
    """
    with show_progress(progress):
        if instance is None:
            return _plan_day(config, start_from, settings | {"out": out, "overwrite": overwrite})
        others = [name for name in settings if name not in _OF_AN_INSTANCE]
        others += ["config"] * (config is not None) + ["start_from"] * (start_from is not None)
        if others:
            raise InputError(f"an instance states its own rules, so leave out '{others[0]}'")
        folder, overwrite = optional_path("out", out), as_flag("overwrite", overwrite)
        return _plan_instance(instance, Settings.checked(settings), folder, overwrite)


def _plan_instance(
    source: _Path, settings: Settings, out: Path | None, overwrite: bool
) -> dict[str, Any]:
    found = read_published(source)
    if out:
        _ROUTES.check(out, overwrite, [Path(source)])
    with deferred_interrupt(True) as interrupts:
        search, _ = search_in_view(
            problem_of(found), settings, interrupts.__len__, cost_as_text(found)
        )
    routes = {"format_version": _ROUTES_VERSION, **routes_of(found, search.plan)}
    if out:
        with _ROUTES.writing(out, overwrite, [Path(source)]) as draft:
            (draft / _ROUTES_FILE).write_text(json.dumps(routes) + "\n")
    return routes


def _plan_day(config: Config, start_from: Run | _Path | None, given: dict[str, Any]) -> Run:
    if given.get("policy", "plan") != "plan":
        raise InputError("a plan has no policy; leave it out, or replay with it")
    if "time_limit" in given:
        given = {"iterations": None} | given  # A config's iterations would overrule it.
    its_config: Config
    if isinstance(start_from, Run | None):
        start, its_config = start_from, start_from.settings if start_from else None
    else:
        folder = run_folder(start_from, "start_from")
        start, its_config = load_run(folder), folder / CONFIG_FILE
    if start and config is None:
        config, given = its_config, _DROPPED_FROM_A_START | given
    arguments = check_arguments(config, given | {"policy": "plan"})
    replay = Replay(arguments._replace(repeats={}), choose_device(arguments.settings))
    if start:
        _check_same_day(start, replay)
    with deferred_interrupt(True) as interrupts:
        run = replay.plan(start, interrupts.__len__)
    if start and _merit(start, run.settings) > _merit(run, run.settings):
        note("No plan beat the run that it started from, so that run is the result.")
        run = start
    return replay.saved(run)


def _check_same_day(start: Run, replay: Replay) -> None:
    settings, facts = replay.arguments.settings, facts_of(Settings)
    theirs = start.summary.get("inputs", {})
    digests = (name for name in {*theirs, *replay.inputs} if name.startswith(_INPUTS))
    differing = sorted(name for name in digests if theirs.get(name) != replay.inputs.get(name))
    free = {*ONLINE_ONLY, *_DROPPED_FROM_A_START, *sources_of(Settings)}
    differing += [
        name
        for name in affecting(Settings, Affects.RESULT)
        if facts[name].group is Group.SERVICE and name not in free
        if getattr(settings, name) != getattr(start.settings, name)
    ]
    if start.settings.meeting_points != "none":
        differing.append("meeting_points")
    if differing:
        raise InputError(
            f"the run to start from was made with other {differing[0]}, so its routes need not hold"
        )


def _merit(run: Run, settings: Settings) -> tuple[int, int, float]:
    """What came of it on the day, which cancellations and traffic can make other than planned."""
    vehicles = run.requests["vehicle"].nunique() if settings.objective == "fewest-vehicles" else 0
    driving = 0.0 if settings.weigh_vehicles else run.summary["drive_s"]
    return run.summary["served"], -vehicles, -driving
