"""Settings that do something only together with another.

Comparisons hold one set of settings while they switch a method, so such a setting is not refused.
The run says that it had no effect.
"""

import logging
from collections.abc import Iterator, Mapping

from hopline.settings.replay import Settings
from hopline.support.errors import InputError

_CHOOSING = ("flexible", "hierarchical")
_WALKING = ("nearest", *_CHOOSING, "stops")
# For a setting that selects a method: its dependents, and the methods that use them.
_USED_BY: dict[str, dict[str, tuple[str, ...]]] = {
    "meeting_points": {
        **dict.fromkeys(("max_walk", "walk_speed", "walk_weight", "non_walking_share"), _WALKING),
        **dict.fromkeys(("walk_network", "walk_on_roads"), _WALKING),
        **dict.fromkeys(("candidate_threshold", "reference_nodes"), _CHOOSING),
        **dict.fromkeys(("core_share", "core_skip", "walk_pruning"), ("hierarchical",)),
        "walk_candidates": (*_CHOOSING, "stops"),
        "stops": ("nearest", "stops"),
    },
    "policy": {"anneal_steps": ("anneal",), "group_size": ("groups",)},
    "transfers": {"top_k": ("top-k",)},
    "backend": {"device": ("cuda", "auto")},
}


def is_set(settings: Settings, name: str) -> bool:
    value, default = getattr(settings, name), Settings.model_fields[name].default
    return value is not None if default is None else bool(value != default)  # a table has no !=


def _unused(settings: Settings) -> Iterator[tuple[str, str]]:
    for switch, dependents in _USED_BY.items():
        for name, methods in dependents.items():
            if getattr(settings, switch) not in methods:
                yield name, f"it is for {switch} = {' or '.join(methods)}"
    if settings.meeting_points != "none" and settings.walk_on_roads:
        yield "walk_network", "walk_on_roads is set"
    if not isinstance(settings.transfer_points, int):
        yield "point_weights", "it is for a number of transfer_points"
    if settings.zones is None:
        yield "zone_field", "it is for zones"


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
            methods = " or ".join(_USED_BY["meeting_points"][name])
            raise InputError(f"setting '{name}' needs meeting_points: set it to {methods}")
