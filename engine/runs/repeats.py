"""Comparing a replay with the finished run that it is to repeat or to resume."""

import os
from collections.abc import Collection
from pathlib import Path

from hopline.formats.config_files import CONFIG_FILE
from hopline.runs.destinations import stored_json
from hopline.runs.own_files import SUMMARY_FILE
from hopline.settings import Settings
from hopline.settings.fields import Affects, affecting, sources_of
from hopline.support.errors import InputError


def inputs_to_repeat(config: object, overrides: Collection[str]) -> dict[str, str]:
    """The digests of a run, if `config` is its own and no override is meant to change it."""
    changes = set(overrides).difference(affecting(Settings, Affects.COMPUTING))
    if changes or not isinstance(config, str | os.PathLike):
        return {}
    path = Path(os.path.expanduser(config))  # noqa: PTH111
    summary = stored_json(path.parent / SUMMARY_FILE) if path.name == CONFIG_FILE else {}
    digests = summary.get("inputs")
    return digests if isinstance(digests, dict) else {}


class Digest(str):
    """Stored digests tell a default window of 10 from its 10.0 in a config. Either matches."""

    alias: str | None = ""  # With None, it also matches where no such digest was stored.


def changed_inputs(saved: dict[str, str], inputs: dict[str, str]) -> list[str]:
    return [
        name
        for name in inputs | saved
        if saved.get(name) not in (inputs.get(name), getattr(inputs.get(name), "alias", ""))
    ]


def difference_notes(saved: dict[str, str], inputs: dict[str, str]) -> list[str]:
    changed = changed_inputs(saved, inputs) if saved else []
    return [
        f"this does not repeat the run beside its config, which had other {name}"
        for name in changed[:1]
    ]


def _resolved(source: object) -> object:
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser().resolve()
    return source


def check_same_measures(finished: Settings, asked: Settings, folder: Path) -> None:
    """No digest holds the settings that change no match, but a summary depends on them."""
    for name in affecting(Settings, Affects.MEASURES):
        before, now = getattr(finished, name), getattr(asked, name)
        if name in sources_of(Settings):
            before, now = _resolved(before), _resolved(now)
        if before != now:
            raise InputError(
                f"cannot resume the finished run {folder}: it was measured with {name} = "
                f"{getattr(finished, name)}. Put that back, or pass --overwrite to replay it"
            )
