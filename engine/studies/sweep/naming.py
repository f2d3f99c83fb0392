"""Which settings go into the name of a sweep's run.

A stored sweep finds its finished runs by name, so a new setting must not rename them. It counts
only where it is not at its default.
"""

from typing import Any

from hopline.settings.released import IN_EVERY_SWEEP_NAME
from hopline.studies.sweep.kinds import Kind

RELEASE_OF_THE_ROWS = "0.1.0"
"""Part of every name. Raise it only when a release corrects rows, so that runs are made again."""

RESET_WITHOUT_TRANSFERS = ("transfer_points", "point_weights", "transfer_time", "transfer_penalty")
"""Stored names depend on this list, so it never changes."""


def naming_settings(kind: Kind, values: dict[str, Any]) -> list[str]:
    fields = kind.settings.model_fields
    return [
        name
        for name, value in values.items()
        if name in IN_EVERY_SWEEP_NAME[kind.name] or value != fields[name].default
    ]
