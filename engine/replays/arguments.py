"""Checking the arguments of a replay or a simulation, before any input is read."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from hopline.formats.config import OUTPUT_KEYS, files_read, read_config
from hopline.formats.snapshots import with_own_inputs
from hopline.formats.traffic import check_traffic
from hopline.runs.own_files import REPLAY
from hopline.runs.repeats import inputs_to_repeat
from hopline.settings import Settings
from hopline.settings.own_code import PREFIX
from hopline.settings.unused import refuse_forgotten_walking
from hopline.support.arguments import as_flag, optional_path
from hopline.support.errors import InputError
from hopline.support.progress import note

_WHOLE_FILE_SETTINGS = ("requests", "limit", "sample", "period", "resample", "request_rate")
Config = str | os.PathLike[str] | Settings | None


def resolve(
    config: Config, overrides: dict[str, Any], needed: tuple[str, ...], own: Iterable[str] = ()
) -> tuple[Settings, dict[str, Any]]:
    """The settings of a config with `overrides` on top, and its `OUTPUT_KEYS` and `own` keys."""
    source = ""
    if config is None or isinstance(config, Settings):
        values = dict(config or {})
    else:
        values, source = read_config(config), os.fspath(config)
    output = {key: values.pop(key) for key in (*OUTPUT_KEYS, *own) if key in values}
    try:
        settings = Settings.checked(values | overrides)
    except InputError as error:
        if source and not any(f"'{key}'" in str(error) for key in overrides):
            raise InputError(f"{source}: {error}") from None
        raise
    refuse_forgotten_walking({key: getattr(settings, key) for key in settings.model_fields_set})
    settings = with_own_inputs(settings)
    for key in needed:
        if getattr(settings, key) is None:
            raise InputError(f"setting '{key}' is missing: pass --{key}, or put it in the config")
    return _repeatable(settings, source), output


def _repeatable(settings: Settings, source: str) -> Settings:
    """Refuse what only names the code or the calls that made an earlier run."""
    where = f"{source}: " if source else ""
    for key, code in settings.own_code.items():
        if code.function is None:
            built_in = "--policy first-come" if key == "policy" else "--rebalance"
            raise InputError(
                f"{where}setting '{key}' = {str(code)!r} names a Python function, and Hopline "
                f"runs no code by its name. Pass the function itself, as in hopline.replay("
                f"config, {key}={code.removeprefix(PREFIX)}), or choose {built_in}"
            )
    if not settings.stepped:
        return settings
    cause = "the calls on a Simulation decided that run, and its settings do not repeat them"
    if source:
        raise InputError(
            f"{where}{cause}. Run that program again, or pass --no-stepped to replay the same "
            "requests window by window"
        )
    note(f"The result may differ: {cause}.")
    return settings.model_copy(update={"stepped": False})


class ReplayArguments(NamedTuple):
    """The arguments of `replay`, checked."""

    settings: Settings
    out: Path | None
    overwrite: bool
    resume: bool
    repeats: dict[str, str]  # These are the digests of the run whose config was given.
    given_network: object  # Of a network in memory, `settings` hold only a copy.


def check_arguments(config: Config, given: dict[str, Any]) -> ReplayArguments:
    overrides = {key: value for key, value in given.items() if key not in OUTPUT_KEYS}
    settings, output = resolve(config, overrides, ("network", "requests", "vehicles"))
    out = optional_path("out", given.get("out")) or optional_path("out", output.get("out"))
    overwrite, resume = (
        as_flag(key, given.get(key, False)) or output.get(key, False)
        for key in ("overwrite", "resume")
    )
    if out:
        REPLAY.check(out, overwrite or resume, files_read(settings))
    elif resume:
        raise InputError("resume needs out: the folder that the stopped run was to be saved in")
    if resume and settings.own_code:
        raise InputError("a replay with a Python function keeps no checkpoints, and cannot resume")
    network = overrides.get("network", getattr(config, "network", settings.network))
    return ReplayArguments(
        settings, out, overwrite, resume, inputs_to_repeat(config, overrides), network
    )


def simulation_settings(config: Config, overrides: dict[str, Any]) -> Settings:
    """Settings without requests, which a `Simulation` is given later."""
    for key in _WHOLE_FILE_SETTINGS:
        if overrides.get(key) is not None:
            raise InputError(f"a Simulation has no setting '{key}': pass requests to submit()")
    unset = dict.fromkeys(_WHOLE_FILE_SETTINGS) | {"stepped": False}
    settings = resolve(config, overrides | unset, ("network", "vehicles"))[0]
    if settings.policy == "plan":
        raise InputError("a Simulation does not know its requests beforehand: set replan instead")
    if settings.point_weights == "demand":
        raise InputError("a Simulation does not know its demand yet: give the transfer points")
    if settings.start_at == "demand":
        raise InputError("a Simulation does not know its demand yet: give a table of vehicles")
    if settings.start_at == "history":
        raise InputError(
            "a Simulation does not know yet which day to leave out of the history: "
            "give a table of vehicles"
        )
    check_traffic(settings.traffic, settings)
    return settings
