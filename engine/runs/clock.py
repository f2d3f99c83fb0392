"""Times on a run's clock, as people read them."""

from datetime import datetime, timedelta

import numpy as np

_DAY_S = 86_400


def clock_text(time_s: float, *, seconds: bool = False) -> str:
    """A time on the run's clock. Times too late to count from midnight are Unix times."""
    day, rest = divmod(int(time_s // 1), _DAY_S)
    text = f"{rest // 3600:02}:{rest // 60 % 60:02}" + (f":{rest % 60:02}" if seconds else "")
    if day > 3650:
        return f"{np.datetime64(day, 'D')} {text}"
    return f"day {day + 1}, {text}" if day else text


def moment_text(time_s: float, first_day: str | None) -> str:
    if first_day is None:
        return clock_text(time_s, seconds=True)
    midnight = datetime.fromisoformat(first_day)
    return f"{midnight + timedelta(seconds=time_s):%Y-%m-%d %H:%M:%S}"
