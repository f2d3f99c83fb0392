"""Settings for a table that a study has made in the place of one of the user's files."""

from collections.abc import Iterable
from typing import Any

from hopline.settings.columns import role_named
from hopline.settings.inputs import InputOptions


def read_plainly(options: InputOptions, columns: Iterable[str]) -> dict[str, Any]:
    """`columns` and `units` without what they say about the file that these columns replace."""
    roles = {role_named(name.removesuffix("_s")) for name in columns}
    return {
        setting: {role: v for role, v in (given or {}).items() if role not in roles} or None
        for setting, given in (("columns", options.columns), ("units", options.units))
    }
