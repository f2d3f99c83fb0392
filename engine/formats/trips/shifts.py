"""When vehicles are on duty."""

from typing import NamedTuple


class Shift(NamedTuple):
    """Times on the run's clock. None is an open start or end, or no break."""

    start_ms: int | None
    end_ms: int | None
    break_earliest_ms: int | None = None
    break_latest_ms: int | None = None  # The break must begin by then.
    break_ms: int = 0
