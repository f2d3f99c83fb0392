"""Holding a summary's figures, and its checksums, against what the tables give."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeGuard

import numpy as np

from hopline.runs.audit.tables import Findings
from hopline.runs.checksums import CHECKSUMS, Summed, checksums
from hopline.runs.metrics import is_of_first_release
from hopline.runs.understood import PICKUP_SPAN

ABSENT = object()
"""What is expected of a key that the summary must not have."""
_LARGEST = 1e100
_SINCE_THE_FIRST_RELEASE = ("eligible_served_share", "by_rider", *PICKUP_SPAN)


def as_released(expected: Mapping[str, Any], summary: Mapping[str, Any]) -> dict[str, Any]:
    """`expected` without the measures that the summary lacks because its release had none."""
    later = _SINCE_THE_FIRST_RELEASE if is_of_first_release(summary) else ()
    return {key: value for key, value in expected.items() if key in summary or key not in later}


def check_figures(found: Findings, summary: Mapping[str, Any], expected: Mapping[str, Any]) -> None:
    """A finding for each key of `expected` that differs, with the first place where it does."""
    for key, value in expected.items():
        if fault := next(_differences(key, summary.get(key, ABSENT), value), None):
            found.broken.append(fault)


def _differences(name: str, claimed: Any, expected: Any) -> Iterator[str]:
    if claimed is ABSENT:
        if expected is not ABSENT:
            yield f"the summary has no {name}"
    elif expected is ABSENT:
        yield f"the summary has {name} = {claimed}, but the tables give none"
    elif isinstance(claimed, dict) and isinstance(expected, dict):
        for key in expected | claimed:
            pair = claimed.get(key, ABSENT), expected.get(key, ABSENT)
            yield from _differences(f"{name}.{key}", *pair)
    elif isinstance(claimed, list) and isinstance(expected, list):
        yield from _differences(f"the length of {name}", len(claimed), len(expected))
        for row, pair in enumerate(zip(claimed, expected, strict=False)):
            yield from _differences(f"{name}[{row}]", *pair)
    elif isinstance(expected, list | dict):
        yield f"the summary's {name} is not a table"
    elif not _agrees(claimed, expected):
        yield f"the summary has {name} = {claimed}, but the tables give {expected}"


def is_number(value: object) -> TypeGuard[float]:
    """Whether it can be reckoned with; JSON also has NaN, and integers of any length."""
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        return False
    return bool(-_LARGEST < value < _LARGEST)


def _agrees(claimed: Any, expected: Any) -> bool:
    if is_number(expected):
        return is_number(claimed) and math.isclose(claimed, expected, rel_tol=1e-9, abs_tol=1e-6)
    return isinstance(claimed, type(expected)) and bool(claimed == expected)


def check_checksums(found: Findings, run: Any, summed: Summed) -> None:
    """Older runs have none. Any other finding says more than that something has changed."""
    if found.broken or CHECKSUMS not in run.summary:
        return
    stated, present = run.summary[CHECKSUMS], checksums(run, summed)
    if not isinstance(stated, dict):
        found.broken.append(f"the summary's {CHECKSUMS} is not a table")
        return
    for name in present | stated:
        if name not in present:
            found.broken.append(f"{name} has a checksum, but is gone")
        elif stated.get(name) != present[name]:
            found.broken.append(f"{name} has changed since the run: its checksum differs")
