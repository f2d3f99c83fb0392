"""Checks lengths against coordinates, which also tells degrees from metres."""

from dataclasses import replace

import numpy as np

from hopline.formats.networks.measures import UNIT_NAMES, Basis, Measure, median_ratio, ratios
from hopline.formats.networks.sphere import straight_lines_m
from hopline.kernels.arrays import Bools, Float64s
from hopline.network.graph import RawNetwork
from hopline.network.projection import LON_LAT
from hopline.support.errors import InputError

_UNITS = UNIT_NAMES["length"]
_FOOT_M = 0.3048
# The median road over its straight line. The usual range is narrower than miles over kilometres,
# so that only one unit can fit it.
_USUAL, _CLOSE, _BELIEVABLE, _POSSIBLE = (0.9, 1.44), (0.97, 1.15), (0.5, 3.0), (0.2, 5.0)
_NORTHINGS_M = (1e5, 1e7)
_SMALLEST_TOWN_M, _SHORTEST_ROAD_M = 100, 5


def _within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]


def is_diagram(raw: RawNetwork) -> bool:
    """Whether the coordinates only say how to draw the graph, as 0, 1 and 2 do."""
    places = np.nan_to_num(np.concatenate([raw.x, raw.y]))
    small_whole_numbers = np.abs(places).max() < _SMALLEST_TOWN_M and not (places % 1).any()
    return raw.is_sketch or bool(raw.crs is None and small_whole_numbers)


def _fitting_unit(length: Measure, straight_m: Float64s, *, closely: bool = False) -> str | None:
    for unit in _UNITS:
        found = ratios(length.read_as(unit).values, straight_m)
        low, median = np.percentile(found, [25, 50]) if len(found) else (np.nan, np.nan)
        if _within(low, _CLOSE) and _within(median, _CLOSE):
            return unit
        if not closely and _within(median, _USUAL):
            return unit
    return None


def with_degrees_recognised(raw: RawNetwork, length: Measure) -> RawNetwork:
    """OSMnx and GIS tools call longitude x. The lengths, or tiny arcs, give that away."""
    in_range = np.abs(raw.x).max() <= 180 and np.abs(raw.y).max() <= 90
    if raw.crs == LON_LAT or raw.is_sketch or not in_range:
        return raw
    on_globe, straight = replace(raw, crs=LON_LAT), straight_lines_m(replace(raw, crs=None))
    metres_per_unit = median_ratio(length.values, straight)
    if np.isnan(metres_per_unit):
        tiny = max(np.ptp(raw.x), np.ptp(raw.y)) < 1
        in_degrees = bool(tiny or (not is_diagram(raw) and np.median(straight) < 0.2))
    elif length.basis is Basis.DEFAULT and not is_diagram(raw):
        fits = _fitting_unit(length, straight_lines_m(on_globe)) is not None
        in_degrees = fits or metres_per_unit > 20_000
    else:
        in_degrees = metres_per_unit > 20_000
    instead = f", and not as {raw.crs[:40]}" if raw.crs else ""
    return (
        on_globe.noting(f"took x and y as longitude and latitude{instead}") if in_degrees else raw
    )


def example(raw: RawNetwork, arcs: Bools) -> tuple[int, str]:
    """The first of these arcs, and a phrase that counts them and names it."""
    first, count = int(np.argmax(arcs)), int(arcs.sum())
    ends = f"from {raw.node_id[raw.source[first]]} to {raw.node_id[raw.target[first]]}"
    return first, f"the arc {ends}" + (f" and {count - 1:,} more" if count > 1 else "")


def _odd_arcs(raw: RawNetwork, length: Measure, straight_m: Float64s) -> list[str]:
    # The margins allow for rounding, for junctions drawn as points, and for loops.
    too_short = (length.values >= 0) & (length.values < 0.4 * straight_m - 50)
    too_long = np.isfinite(length.values) & (length.values > 100 * straight_m + 20_000)
    if not (odd := too_short | too_long).any():
        return []
    first, arcs = example(raw, odd)
    return [
        f"{length.title} does not fit the coordinates on {arcs}: {length.values[first]:,.4g} m "
        f"where the ends are {straight_m[first]:,.0f} m apart; kept as given"
    ]


def _check_size(raw: RawNetwork, name: str, length: Measure) -> list[str]:
    """Lengths that nothing contradicts may still be too short for roads."""
    given = length.values[length.values > 0]
    if length.basis is not Basis.DEFAULT or len(given) == 0 or np.median(given) >= _SHORTEST_ROAD_M:
        return []
    span = max(np.ptp(np.nan_to_num(raw.x)), np.ptp(np.nan_to_num(raw.y)))
    found = (
        f"in metres, {length.title} makes the median road {np.median(given):.3g} m long; set "
        "'units' to length=km or length=mi, or to length=m to keep it"
    )
    if raw.is_sketch or (span < _SMALLEST_TOWN_M and not is_diagram(raw)):
        raise InputError(f"{name}: {found}")
    return [found] if is_diagram(raw) else []


def _by_lines(length: Measure, fitting: str | None, ratio: float) -> tuple[Measure, list[str]]:
    """Lines in a known system measure themselves, so they overrule a column that does not fit."""
    found = f"as {length.unit_name}, {length.title} is about {ratio:.3g} per metre of line"
    if fitting:
        return length.read_as(fitting), [f"{found}; took it as {_UNITS[fitting]}, which fits"]
    unread = replace(length, values=np.full(len(length.values), np.nan))
    return unread, [f"{found}; measured the lines instead, and setting 'units' overrides this"]


def checked_lengths(
    raw: RawNetwork, name: str, length: Measure, stated_by: str, drawn_m: Float64s | None = None
) -> tuple[Measure, list[str]]:
    """The lengths to use, and notes. `drawn_m` is the length of each road's line, if it has one.

    A format's unit gives way to the coordinates, and the setting to nothing. Where the file's own
    unit or the default does not fit and another does, the user decides.
    """
    straight_m = straight_lines_m(raw) if drawn_m is None else drawn_m
    ratio, basis = median_ratio(length.values, straight_m), length.basis
    if raw.is_sketch:
        return length, _check_size(raw, name, length)
    if np.isnan(ratio):
        return length, _check_size(raw, name, length) + _odd_arcs(raw, length, straight_m)
    unit = length.unit_name
    closely = _fitting_unit(length, straight_m, closely=True)
    is_other = closely is not None and not _within(ratio, _USUAL)
    if _within(ratio, _BELIEVABLE) and not is_other:
        return length, _check_size(raw, name, length) + _odd_arcs(raw, length, straight_m)
    if drawn_m is not None and basis in (Basis.DEFAULT, Basis.FILE) and raw.crs:
        return _by_lines(length, closely, ratio)
    in_feet = "x and y seem to be feet, judging by the lengths; setting 'crs' names their system"
    if raw.crs is None and _within(ratio / _FOOT_M, _USUAL) and closely is None:
        return length, [in_feet]

    fitting = _fitting_unit(length, straight_m)
    notes = []
    if raw.crs is None and fitting is None:
        fitting = _fitting_unit(length, straight_m * _FOOT_M)
        notes = [in_feet]
    if basis is not Basis.DEFAULT and _within(ratio, _POSSIBLE):
        fitting = closely
    if is_diagram(raw):
        fitting = None
    if basis is Basis.FORMAT and fitting:
        took = f"took {length.title} as {_UNITS[fitting]}, which fits the coordinates"
        return length.read_as(fitting), [f"{took}, and not as {unit} ({stated_by})", *notes]

    found = f"{length.title} is about {ratio:.3g} per metre of straight line"
    # In an unknown system, a ratio may be the coordinates' fault, unless they look like a map's.
    is_map = _within(float(np.median(np.abs(raw.y))), _NORTHINGS_M)
    is_certain = raw.crs is not None or ratio < 0.01 or (is_map and ratio > 1)
    if basis is Basis.DEFAULT:
        impossible = is_certain and not _within(ratio, (0.2, 3))
        if impossible or (fitting and not _within(ratio, (0.2, 3))):
            hint = f"{fitting}, which fits" if fitting else "km, length=mi or length=ft"
            raise InputError(
                f"{name}: {found}, so not in metres; set 'units', as in length={hint}. If the "
                "coordinates are at fault, set 'crs', or length=m; length=none in 'columns' leaves "
                "the lengths unread"
            )
    elif basis is Basis.FILE and fitting and is_certain:
        raise InputError(
            f"{name}: {length.title} says {unit}, but the coordinates say {_UNITS[fitting]}; "
            f"set 'units' to length={fitting} or length={length.unit}"
        )
    return length, [
        f"as {unit}, {found}, so lengths and coordinates disagree; kept the lengths "
        "(settings 'units' and 'crs' name their units)"
    ]
