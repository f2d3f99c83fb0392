"""SUMO's times, and the departures of its flows."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from hopline.formats.text import limits
from hopline.kernels.arrays import Float64s, Int64s
from hopline.support.errors import InputError

_DAY_S = 86_400
_PER_HOUR = ("vehsPerHour", "personsPerHour", "perHour")


def seconds(text: str) -> float:
    """Of plain seconds, 07:48:38 or 1:07:48:38; NaN for a word such as `triggered`."""
    try:
        parts = [float(part) for part in text.split(":")]
    except ValueError:
        return 0.0 if text == "begin" else np.nan
    if len(parts) not in (1, 3, 4):
        return np.nan
    return sum(part * unit for part, unit in zip(parts[::-1], (1, 60, 3600, _DAY_S), strict=False))


def _at_random(
    begin: float, end: float, most: float, gaps: Callable[[int], Float64s | Int64s]
) -> Float64s:
    parts, now, count = [np.empty(0)], begin, 0
    while now < end and count < most:
        parts.append(now + np.cumsum(gaps(max(64, count)), dtype=np.float64))
        now, count = parts[-1][-1], count + len(parts[-1])
    times = np.concatenate(parts)
    return times[times < end][: int(min(most, count))]


def departures(flow: Mapping[str, str], place: str, rng: np.random.Generator) -> Float64s:
    """The seconds at which the vehicles or persons of a flow leave."""

    def value(name: str, default: float = np.nan) -> float:
        if name not in flow:
            return default
        found = seconds(re.sub(r"^exp\((.*)\)$", r"\1", flow[name]))
        if not 0 <= found < 1e12:
            raise InputError(f"{place}: {name} {flow[name][:40]!r} is not a number from 0 up")
        return found

    begin, number = value("begin", 0), value("number", np.inf)
    given = [name for name in (*_PER_HOUR, "period", "probability") if name in flow]
    if len(given) > 1 or not (given or "number" in flow):
        raise InputError(f"{place}: a flow needs number, or one of period, probability and perHour")
    end = value("end", np.inf if given and "number" in flow else begin + _DAY_S)
    if end < begin:
        raise InputError(f"{place}: the flow ends before it begins")
    if not given:
        limits.check(int(number), limits.FLOW_TRIPS, "trips in one flow", place)
        return np.linspace(begin, end, int(number), endpoint=False)

    name, amount = given[0], value(given[0])
    is_poisson = flow[name].startswith("exp(")
    if amount == 0:
        return np.empty(0)
    is_rate = is_poisson or name == "probability"
    gap = 1 / amount if is_rate else amount if name == "period" else 3600 / amount
    gap = gap if is_rate else max(round(gap, 3), 0.001)  # SUMO counts in milliseconds.
    count = int(min(number, np.ceil(round((end - begin) / gap, 9))))
    limits.check(count, limits.FLOW_TRIPS, "trips in one flow", place)
    if is_poisson:
        return _at_random(begin, end, number, lambda size: rng.exponential(gap, size))
    if name == "probability":  # It gives the chance of a departure in each second.
        chance = min(amount, 1.0)
        return _at_random(begin - 1, end, number, lambda size: rng.geometric(chance, size))
    return begin + gap * np.arange(count, dtype=np.float64)
