"""Checks times and speeds against lengths, against each other, and against what cars do."""

from dataclasses import replace

import numpy as np

from hopline.formats.networks.length_checks import example, is_diagram
from hopline.formats.networks.measures import UNIT_NAMES, Basis, Measure, median_ratio, ratios
from hopline.formats.networks.sphere import straight_lines_m
from hopline.kernels.arrays import Float64s
from hopline.network.graph import RawNetwork
from hopline.network.projection import LON_LAT, transform
from hopline.settings.columns import UNITS
from hopline.support.errors import InputError

# These two ranges apply to the median arc.
USUAL_KMH = (8, 130)
_POSSIBLE_KMH = (0.5, 400)
_FASTEST_KMH = 250  # This limit applies to every arc.
_ROUNDING_S = 1.0
_TIME_UNITS = UNIT_NAMES["travel_time"]
# West, south, east, north: roughly the United States and Great Britain.
_LANDS_OF_MPH = ((-125, 25, -66, 49), (-5.5, 50, 1.7, 59))


def is_usual(kmh: float) -> bool:
    return USUAL_KMH[0] <= kmh <= USUAL_KMH[1]


def _share_near(numbers: Float64s, step: float, tolerance: float) -> float:
    return float(np.mean(np.abs(numbers - step * np.rint(numbers / step)) < tolerance))


def _are_limits_in_mps(values: Float64s) -> bool:
    """13.89 and 8.33 are 50 and 30 km/h, and 11.18 is 25 mph."""
    # One value alone is easily near a round one by chance.
    tolerance = 0.2 if np.ptp(values) > 0 else 0.02
    is_round = max(_share_near(values * factor, 5, tolerance) for factor in (3.6, 2.23694)) > 0.9
    return is_round and _share_near(values, 0.5, 0.001) < 0.5 and values.max() < 45


def _may_be_mph(raw: RawNetwork, values: Float64s) -> bool:
    """Round limits, which mostly end in 5 or stand where signs are in mph."""
    if _share_near(values, 5, 0.001) < 0.9 or values.max() > 80:
        return False
    if np.ptp(values) > 0 and _share_near(values, 10, 0.001) < 0.5:
        return True
    if raw.crs is None:
        return False
    (lon,), (lat,) = transform(raw.x[:1], raw.y[:1], raw.crs, LON_LAT)
    return any(w < lon < e and s < lat < n for w, s, e, n in _LANDS_OF_MPH)


def checked_speeds(
    raw: RawNetwork, name: str, speed: Measure, length: Measure
) -> tuple[Measure, list[str]]:
    """The speeds to use, and notes; for a table whose times come from its speeds."""
    given = speed.values[np.isfinite(speed.values) & (speed.values > 0)]
    if len(given) == 0:
        return speed, []
    median, title = float(np.median(given)), speed.title
    if speed.basis is not Basis.DEFAULT:
        # Speeds that are too high are noted arc by arc.
        if is_usual(median) or median > _FASTEST_KMH:
            return speed, []
        found = f"as {speed.unit_name}, {title} has a median of {median:.3g} km/h"
        return speed, [f"{found}; kept as given, and setting 'speed' replaces every speed"]
    if _are_limits_in_mps(given):
        note = f"took {title} as m/s, since that makes round limits; setting 'units' overrides this"
        return speed.read_as("mps"), [note]
    if title.lower() == "freespeed" and is_usual(3.6 * median):
        if median < 20:  # In km/h, that would be too slow for free flow.
            note = f"took {title} as m/s, as MATSim has it; setting 'units' overrides this"
            return speed.read_as("mps"), [note]
        raise InputError(
            f"{name}: {title} may be m/s, as in MATSim, or km/h; set 'units' to speed=mps or "
            "speed=kmh"
        )
    if length.unit_name in ("miles", "feet"):
        raise InputError(
            f"{name}: {length.title} is in {length.unit_name}, so {title} may be mph or km/h; "
            "add speed=mph or speed=kmh to setting 'units'"
        )
    if not 18 <= median <= USUAL_KMH[1] or _may_be_mph(raw, given):
        hint = "if it is mph or m/s, set 'units' to speed=mph or speed=mps"
        return speed, [f"took {title} as km/h, with a median of {median:.3g}; {hint}"]
    return speed, []


def _check_time_unit(name: str, time: Measure, length_m: Float64s, has_lengths: bool) -> list[str]:
    kmh = 3.6 * median_ratio(length_m, time.values)
    if np.isnan(kmh) or 3 <= kmh <= 150:
        return []
    fitting = [
        unit
        for unit in _TIME_UNITS
        if is_usual(kmh * UNITS["travel_time"][time.unit] / UNITS["travel_time"][unit])
    ]
    found = f"as {time.unit_name}, {time.title} means {kmh:,.4g} km/h"
    impossible = not _POSSIBLE_KMH[0] <= kmh <= _POSSIBLE_KMH[1]
    if time.basis is Basis.FILE:
        # A stated unit is doubted only if nearly every arc speaks against it.
        low, high = 3.6 * np.percentile(ratios(length_m, time.values), [10, 90])
        throughout = low > _POSSIBLE_KMH[1] or high < _POSSIBLE_KMH[0]
        impossible = bool(throughout and has_lengths and fitting)
    if impossible and time.basis is not Basis.SETTING:
        others = " or ".join(f"travel_time={unit}" for unit in fitting or ("min", "ms"))
        raise InputError(
            f"{name}: {found}; set 'units', as in {others}, or travel_time={time.unit} to keep it"
        )
    return [f"{found} on the median arc; setting 'units' names another unit"]


def _retimed(raw: RawNetwork, kmh: Float64s, other_kmh: Float64s) -> RawNetwork:
    """Time the arcs that are too fast by a second source, where there is one."""
    wrong = np.isfinite(kmh) & (kmh > _FASTEST_KMH) & (other_kmh > 0) & (other_kmh <= _FASTEST_KMH)
    if not wrong.any():
        return raw
    first, arcs = example(raw, wrong)
    return replace(
        raw,
        time_s=np.where(wrong, np.nan, raw.time_s),
        speed_kmh=np.where(wrong, other_kmh, raw.speed_kmh),
    ).noting(
        f"{arcs} ran at over {_FASTEST_KMH} km/h ({kmh[first]:,.0f}); took the speed limit or "
        f"the class's speed instead ({other_kmh[first]:.0f} km/h)"
    )


def _kmh(raw: RawNetwork, length_m: Float64s, allowance_s: float) -> Float64s:
    """Each arc's speed, were its time longer by the allowance. An arc of no time has none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        by_time = np.where(raw.time_s > 0, 3.6 * length_m / (raw.time_s + allowance_s), np.nan)
    return np.where(raw.time_s >= 0, by_time, raw.speed_kmh)


def _odd_arcs(raw: RawNetwork, length_m: Float64s) -> list[str]:
    kmh, notes = _kmh(raw, length_m, 0), []
    advice = "kept as given, and setting 'speed' replaces every speed"
    too_fast = np.isfinite(kmh) & (_kmh(raw, length_m, _ROUNDING_S) > _FASTEST_KMH)
    # A slow arc counts only if it takes over five minutes.
    too_slow = (kmh > 0) & (kmh < 1) & (3.6 * length_m > 300 * kmh)
    if (instant := (raw.time_s == 0) & (3.6 * length_m > _FASTEST_KMH * _ROUNDING_S)).any():
        first, arcs = example(raw, instant)
        notes.append(f"{arcs} would be driven in no time ({length_m[first]:,.0f} m); {advice}")
    for odd, limit in ((too_fast, f"over {_FASTEST_KMH}"), (too_slow, "under 1")):
        if odd.any():
            first, arcs = example(raw, odd)
            pace = f"{kmh[first]:,.0f}" if kmh[first] > 1 else f"{kmh[first]:.2g}"
            notes.append(f"{arcs} would be driven at {limit} km/h ({pace}); {advice}")
    return notes


def _disagreement(raw: RawNetwork, time: Measure, speed: Measure, length_m: Float64s) -> list[str]:
    with np.errstate(divide="ignore", invalid="ignore"):
        by_speed_s = 3.6 * length_m / raw.speed_kmh
    both = (raw.time_s > 0) & (raw.speed_kmh > 0) & np.isfinite(by_speed_s + raw.time_s)
    shorter, longer = np.minimum(by_speed_s, raw.time_s), np.maximum(by_speed_s, raw.time_s)
    if not (apart := both & (longer > 1.5 * shorter + _ROUNDING_S)).any():
        return []
    first, arcs = example(raw, apart)
    return [
        f"{time.title} and {speed.title} disagree on {arcs} ({raw.time_s[first]:,.4g} s against "
        f"{by_speed_s[first]:,.4g} s); took the times, and setting 'columns' with "
        "travel_time=none takes the speeds"
    ]


def with_pace_checked(
    raw: RawNetwork, name: str, time: Measure, speed: Measure, tagged_kmh: Float64s
) -> RawNetwork:
    """`tagged_kmh` is what an arc's speed limit or class says, or NaN."""
    has_lengths, length_m = not np.isnan(raw.length_m).all(), raw.length_m
    if not is_diagram(raw) and np.isnan(length_m).any():
        length_m = np.where(np.isnan(length_m), straight_lines_m(raw), length_m)
    # A time that was worked out from an impossible speed says nothing about the times' unit.
    raw = _retimed(raw, np.minimum(raw.speed_kmh, _kmh(raw, length_m, 0)), tagged_kmh)
    notes = _check_time_unit(name, replace(time, values=raw.time_s), length_m, has_lengths)
    if notes:
        return raw.noting(*notes)
    if time.basis is not Basis.SETTING:
        other_kmh = np.where(raw.speed_kmh > 0, raw.speed_kmh, tagged_kmh)
        raw = _retimed(raw, _kmh(raw, length_m, _ROUNDING_S), other_kmh)
    is_limit = "max" in speed.title.lower() or "limit" in speed.title.lower()
    if has_lengths and not is_limit:
        notes = _disagreement(raw, time, speed, length_m)
    return raw.noting(*notes, *_odd_arcs(raw, length_m))
