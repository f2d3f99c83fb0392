"""Settings that do something only together with another.

Comparisons hold one set of settings while they switch a method, so such a setting is not refused.
The run says that it had no effect.
"""

import logging
from collections.abc import Iterator, Mapping

from hopline.settings.fields import facts_of, is_set
from hopline.settings.replay import Settings
from hopline.support.errors import InputError


def _method(used_with: tuple[str, ...]) -> str:
    switch, *values = used_with
    return f"{switch} = {' or '.join(values)}" if values else switch


def _unused(settings: Settings) -> Iterator[tuple[str, str]]:
    for name, facts in facts_of(Settings).items():
        if facts.used_with:
            switch, *values = facts.used_with
            if not (getattr(settings, switch) in values if values else is_set(settings, switch)):
                yield name, f"it is for {_method(facts.used_with)}"
    if settings.meeting_points != "none" and settings.walk_on_roads:
        yield "walk_network", "walk_on_roads is set"
    if not isinstance(settings.transfer_points, int):
        yield "point_weights", "it is for a number of transfer_points"


def unused_notes(settings: Settings) -> list[str]:
    return [
        f"setting '{name}' had no effect: {cause}"
        for name, cause in _unused(settings)
        if is_set(settings, name)
    ]


def warn_unused(name: str, cause: str) -> None:
    """For a call whose result has no notes."""
    logging.getLogger("hopline").warning("Setting '%s' has no effect: %s.", name, cause)


def refuse_forgotten_walking(named: Mapping[str, object]) -> None:
    """Places to walk to, and not a word on walking, is a slip that would pass for a result."""
    for name in ("stops", "walk_network"):
        if named.get(name) is not None and "meeting_points" not in named:
            methods = " or ".join(facts_of(Settings)[name].used_with[1:])
            raise InputError(f"setting '{name}' needs meeting_points: set it to {methods}")
