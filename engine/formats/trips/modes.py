"""Which of a file's modes of travel become requests."""

import re
from collections.abc import Collection

from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError


def named_in(setting: str | None) -> set[str]:
    """The modes or statuses that a setting lists, in lower case. One may have several words."""
    text = (setting or "").lower()
    return {*re.split(r"[,\s]+", text), *(mode.strip() for mode in text.split(","))} - {""}


def wanted_modes(
    name: object, present: Collection[str], usual: set[str], options: InputOptions
) -> set[str]:
    """Those of the `present` modes that the setting names, or else the `usual` ones."""
    named = named_in(options.modes)
    modes = {mode for mode in present if mode.lower() in named} if options.modes else usual
    if not modes:
        raise InputError(
            f"{name} has no legs by {options.modes or 'drt, taxi or car'}; "
            f"set 'modes' to some of: {', '.join(sorted(present)[:30]) or '(it has no legs)'}"
        )
    return modes
