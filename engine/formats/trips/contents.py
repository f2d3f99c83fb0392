"""Counts what the optional columns of trips and vehicles came to, for a user to check."""

from collections.abc import Mapping

import pandas as pd

from hopline.formats.trips.loads import LOAD, SPACE
from hopline.formats.trips.riders import optional_columns, uses

_WORDS = {
    "wheelchairs": "with wheelchairs",
    "boarding": "with their own boarding time",
    "arrive_by": "with an appointment",
    "cancel": "called off",
    "no_show": "not at the door",
    "vehicle_type": "with a type",
    "wheelchair_spaces": "with wheelchair spaces",
    "cost_per_hour": "with their own cost per hour",
    "cost_per_km": "with their own cost per km",
    "has_depot": "with a depot",
    "shifts": "shifts",
    "breaks": "breaks",
}


def request_counts(usable: pd.DataFrame) -> dict[str, int]:
    """How many requests use each optional column."""
    names = optional_columns(usable)
    return {name.removesuffix("_ms"): int(uses(usable[name]).sum()) for name in names}


def vehicles_using(column: pd.Series) -> int:
    """A cost of nothing is a cost, but no space is none."""
    return int((column.notna() if column.dtype.kind == "f" else column.astype(bool)).sum())


def vehicle_counts(fleet: pd.DataFrame) -> dict[str, int]:
    """How many vehicles use each optional column, and the shifts and breaks of all."""
    names = [name for name in fleet.columns if name in _WORDS or name.startswith(SPACE)]
    counts = {name: vehicles_using(fleet[name]) for name in names}
    if "shifts" in fleet:
        shifts = [shift for own in fleet["shifts"] for shift in own]
        counts |= {"shifts": len(shifts), "breaks": sum(shift.break_ms > 0 for shift in shifts)}
    return {name: count for name, count in counts.items() if count}


def in_words(counts: Mapping[str, int]) -> str:
    def words(name: str) -> str:
        kind = name.removeprefix(LOAD) if name.startswith(LOAD) else None
        return _WORDS.get(name) or f"with {kind or 'space for ' + name.removeprefix(SPACE)}"

    return ", ".join(f"{count:,} {words(name)}" for name, count in counts.items())
