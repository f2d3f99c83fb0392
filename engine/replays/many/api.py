"""`hopline.replay_many`."""

from collections.abc import Iterable, Mapping
from typing import Any

from hopline.replays.arguments import Config, ReplayArguments, check_arguments
from hopline.replays.many.running import run_replays
from hopline.runs.run import Run
from hopline.support.errors import HoplineError, InputError
from hopline.support.progress import show_progress, task


def _check_each(replays: object, config: Config, common: dict[str, Any]) -> list[ReplayArguments]:
    if isinstance(replays, Mapping | str) or not isinstance(replays, Iterable):
        raise InputError(f"'replays' must be a list of dictionaries, not {type(replays).__name__}")
    checked: list[ReplayArguments] = []
    folders = set()
    for place, own in enumerate(replays):
        try:
            if not isinstance(own, Mapping):
                raise InputError(f"expected a dictionary of settings, not {type(own).__name__}")
            values = common | dict(own)
            checked.append(arguments := check_arguments(values.pop("config", config), values))
            if (out := arguments.out) and out.resolve() in folders:
                raise InputError(f"an earlier replay is saved in {out}; give each its 'out'")
            folders.add(out and out.resolve())
        except InputError as error:
            raise InputError(f"replays[{place}]: {error}") from None
    return checked


def replay_many(
    replays: Iterable[Mapping[str, Any]],
    config: Config = None,
    *,
    progress: bool = False,
    **common: Any,
) -> list[Run]:
    """A run for each dictionary of `replay`'s arguments, which override `common`, in order.

    They share what is prepared from a network, and the cores or the card. If one fails, the
    others still finish: its error is raised then, and has their runs as `runs`.
    """
    checked = _check_each(replays, config, common)
    with show_progress(progress), task("Replaying", len(checked)) as advance:
        ended = {}
        for place, outcome in run_replays(checked):
            ended[place] = outcome
            advance(1)
    results = [ended[place] for place in range(len(checked))]
    for place, error in enumerate(results):
        if isinstance(error, Exception):
            if isinstance(error, HoplineError):
                error.args = (f"replays[{place}]: {error}",)
            vars(error)["runs"] = [run if isinstance(run, Run) else None for run in results]
            raise error
    return [run for run in results if isinstance(run, Run)]
