"""Reads what a table says of its roads. Every format with columns or attributes comes this way."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hopline.formats.networks import codes, directions, length_checks, osm_tags, speed_checks
from hopline.formats.networks.codes import Way
from hopline.formats.networks.edge_columns import (
    ACCESS_ROLES,
    LIMIT,
    MEASURE_ROLES,
    read_ways,
    with_notes_on_columns,
)
from hopline.formats.networks.measures import Basis, Conventions, Measure, limits_kmh, read_measure
from hopline.formats.text import cells
from hopline.formats.text.tables import Table
from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.graph import RawNetwork
from hopline.settings.columns import simplify
from hopline.support.errors import InputError


def open_to_cars(
    raw: RawNetwork, edges: Table, rows: pd.DataFrame, conventions: Conventions
) -> tuple[RawNetwork, pd.DataFrame]:
    """`raw`, which has an arc for each of `rows`, and `rows`, both without paths and rails."""
    kept = codes.for_cars(edges, rows, conventions.use_groups or {})
    if kept.all():
        return raw, rows
    titles = " and ".join(edges.title(role) for role in ACCESS_ROLES if role in rows)
    if not kept.any():
        raise InputError(
            f"{edges.name}: by {titles}, no road is for cars; setting 'road_codes' opens some, "
            "as in CODE=car"
        )
    note = f"left out {(~kept).sum():,} arcs of paths that cars may not use, by {titles}"
    return replace(raw.with_arcs(kept), had_paths=True).noting(note), rows[kept]


def _or_by_class(kmh: Float64s, rows: pd.DataFrame) -> Float64s:
    if "road_class" not in rows:
        return kmh
    place, classes = pd.factorize(cells.text(rows["road_class"]))
    return np.where(kmh > 0, kmh, np.take([osm_tags.class_kmh(name) for name in classes], place))


def _note_customs(measures: list[Measure], conventions: Conventions) -> list[str]:
    taken = " and ".join(
        f"{measure.title} as {measure.unit_name}"
        for measure in measures
        if measure.basis is Basis.FORMAT and measure.role in conventions.assumed
    )
    note = f"took {taken}, as is usual in {conventions.name}; setting 'units' overrides this"
    return [note] if taken else []


def measured(
    raw: RawNetwork,
    edges: Table,
    rows: pd.DataFrame,
    conventions: Conventions,
    *,
    by_class: bool = False,
    drawn_m: Float64s | None = None,
) -> RawNetwork:
    """`raw` with the lengths, times and speeds of `rows`, each checked against the others.

    With `by_class`, a road without a speed takes that of its limit or its class. `drawn_m` is the
    length of each road's line, where it has one.
    """
    length, time, speed = (read_measure(edges, rows, role, conventions) for role in MEASURE_ROLES)
    raw = length_checks.with_degrees_recognised(raw, length)
    as_stated = length
    length, notes = length_checks.checked_lengths(
        raw, edges.name, length, conventions.name, drawn_m
    )
    customary = (time, speed) if length is not as_stated else (length, time, speed)
    notes += _note_customs([measure for measure in customary if measure.role in rows], conventions)
    uses_own_pace = edges.options.speed is None
    if uses_own_pace and not (time.values >= 0).all():
        speed, more = speed_checks.checked_speeds(raw, edges.name, speed, length)
        notes += more
    limit_kmh = limits_kmh(rows[LIMIT]) if LIMIT in rows else np.full(len(rows), np.nan)
    length_m, tagged_kmh = length.values, _or_by_class(limit_kmh, rows)
    if drawn_m is not None:
        length_m = np.where((length_m > 0) & np.isfinite(length_m), length_m, drawn_m)
    read = (measure.description for measure in (length, time, speed) if measure.role in rows)
    raw = replace(
        raw, length_m=length_m, time_s=time.values, speed_kmh=speed.values, columns_read=tuple(read)
    ).noting(*notes)
    if uses_own_pace:
        raw = speed_checks.with_pace_checked(raw, edges.name, time, speed, tagged_kmh)
    if not by_class:
        return raw
    guessed = (
        np.isnan(raw.time_s) & np.isnan(raw.speed_kmh) & np.isnan(limit_kmh) & (tagged_kmh > 0)
    )
    if guessed.any() and uses_own_pace and drawn_m is not None:
        raw = raw.noting(
            f"took the usual speed of their class for {guessed.sum():,} roads; setting 'columns' "
            "maps speed or travel_time"
        )
    return replace(raw, speed_kmh=np.where(np.isnan(raw.speed_kmh), tagged_kmh, raw.speed_kmh))


def with_directions(
    raw: RawNetwork, edges: Table, rows: pd.DataFrame, *, are_lines: bool = False
) -> RawNetwork:
    ways = read_ways(raw, edges, rows)
    raw = with_notes_on_columns(raw, edges, rows, are_lines=are_lines)
    # OpenStreetMap marks the one-way roads, and leaves the others blank.
    marks_one_ways = simplify(edges.title("oneway")) == "oneway" and (ways != Way.UNSTATED).any()
    return directions.oriented(
        raw, ways, edges.options.two_way, marks_one_ways=bool(marks_one_ways), are_lines=are_lines
    )


def with_roads(
    raw: RawNetwork, edges: Table, rows: pd.DataFrame, conventions: Conventions
) -> RawNetwork:
    """From `raw` with a bare arc for each of `rows`, the arcs that cars can drive."""
    raw, rows = open_to_cars(raw, edges, rows, conventions)
    return with_directions(measured(raw, edges, rows, conventions), edges, rows)


def bare_network(
    name: str,
    node_id: pd.Index,
    places: tuple[Float64s, Float64s, str | None] | None,
    source: Int64s,
    target: Int64s,
) -> RawNetwork:
    """Nodes, at x and y in some system if they have `places`, and arcs that are not measured."""
    x, y, crs = places or (np.zeros(len(node_id)), np.zeros(len(node_id)), None)
    unknown = np.full(len(source), np.nan)
    raw = RawNetwork(name, node_id, x, y, crs, source, target, unknown, unknown, unknown)
    return replace(raw, is_sketch=places is None)
