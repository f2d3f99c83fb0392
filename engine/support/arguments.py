"""Checks of the public functions' own arguments. Each error names the argument."""

import math
import os
from numbers import Integral, Real
from pathlib import Path

from hopline.support.errors import InputError

_LONGEST_SHOWN = 80


def shown(value: object) -> str:
    """A value for a message of one line."""
    try:
        text = repr(value)
    except ValueError:  # Python refuses to print a whole number of thousands of digits.
        text = "\n"
    is_brief = len(text) <= _LONGEST_SHOWN and "\n" not in text
    if isinstance(value, str) and not is_brief:
        return f"{text[:_LONGEST_SHOWN]}..."
    return text if is_brief else f"<{type(value).__name__}>"


def refusal(name: str, value: object, expected: str) -> InputError:
    return InputError(f"setting '{name}' = {shown(value)}: expected {expected}")


def as_path(name: str, value: object, expected: str = "a path") -> Path:
    """With `~` expanded. It need not exist."""
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or "\0" in text:
        raise refusal(name, value, expected)
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (Path's raises on an unknown user)
    try:
        os.fsencode(path)
        path.exists()
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise refusal(name, value, f"{expected} ({cause})") from None
    return path


def as_source(name: str, value: object, expected: str = "a path") -> Path:
    """A path to read. If it is a folder, this user may look into it."""
    path = as_path(name, value, expected)
    if path.is_dir() and not os.access(path, os.R_OK | os.X_OK):
        raise InputError(f"{path} cannot be read: permission denied")
    return path


def optional_path(name: str, value: object, expected: str = "a folder") -> Path | None:
    is_absent = value is None or value is False or (isinstance(value, str) and not value)
    return None if is_absent else as_path(name, value, expected)


def as_flag(name: str, value: object) -> bool:
    """Text is refused, since "no" would count as true."""
    number = getattr(value, "item", None) if getattr(value, "shape", None) == () else None
    value = number() if number else value  # NumPy's truth values are no numbers.
    if value is None or (isinstance(value, Integral) and int(value) in (0, 1)):
        return bool(value)
    raise refusal(name, value, "True or False")


def as_number(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and -1e300 < value < 1e300:  # type: ignore[operator]
        return float(value)
    raise refusal(name, value, "a finite number")


def as_count(name: str, value: object, least: int, most: float = math.inf) -> int:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and least <= value <= most and value != math.inf and value % 1 == 0:  # type: ignore[operator]
        return int(value)  # type: ignore[call-overload,no-any-return]
    bounds = f"at least {least:,}" if most == math.inf else f"{least:,} to {most:,}"
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    raise refusal(name, value, bounds if is_whole else f"a whole number, {bounds}")
