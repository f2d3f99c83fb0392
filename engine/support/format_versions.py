"""The check that a stored file is of a format that this release can read."""

import os

from hopline.support.errors import InputError


def check_format_version(content: object, newest: int, path: str | os.PathLike[str]) -> None:
    """Refuse the parsed `content` of a file, unless its `format_version` is at most `newest`."""
    if not isinstance(content, dict) or "format_version" not in content:
        raise InputError(f"{path} is damaged, or is not from Hopline: it has no format_version")
    version = content["format_version"]
    if not isinstance(version, int):
        raise InputError(f"{path}: format_version is {version!r}; expected a whole number")
    if version > newest:
        raise InputError(
            f"{path} is for a newer Hopline: its format_version is {version}, and this one "
            f"reads up to {newest}; install a newer one"
        )
