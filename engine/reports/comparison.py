"""The sections that set runs, or the cells of a sweep, side by side."""

from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.reports import charts
from hopline.reports.page import Html, Page, Spec, card, join, section, table, tag
from hopline.reports.replay import listed_settings, setting_text, usable_requests
from hopline.runs.eligibility import earliest_pickups
from hopline.runs.folders import read_json, read_parquet
from hopline.runs.metrics import has_value, known, numbers, waits
from hopline.runs.run import Run
from hopline.runs.summary import MEASURES, MONEY, Summary, comparison_rows

SWEEP_FILE = "sweep.json"
_SWEEP_VERSION = 1
_LEADING = ("served_share", "km_per_served_rider", "mean_wait_s", "mean_detour_s")
_OF_CARPOOLS = ("distance_change", "mean_hops")
_SWEPT = (*_LEADING, "transfer_share", "mean_walk_s", "occupancy", *_OF_CARPOOLS, "dispatch_s")
_OF_POOLING = ("served_direct_share", "pooled_share", "saved_km_share", "riders_per_vehicle_hour")


def comparison_lead(summaries: Mapping[str, Summary]) -> str:
    if len(summaries) == 2:
        (base_name, base), (name, other) = summaries.items()
        if all(s.get("km_per_served_rider") for s in (base, other)):
            served, km = (other[key] / base[key] - 1 for key in ("served", "km_per_served_rider"))
            return (
                f"Compared with “{base_name}”, “{name}” served {abs(served):.1%} "
                f"{'fewer' if served < 0 else 'more'} requests and drove {abs(km):.1%} "
                f"{'more' if km > 0 else 'less'} per rider."
            )
    best = max(summaries, key=lambda name: summaries[name]["served"])
    most = summaries[best]["served"]
    return f"Of these {len(summaries)} runs, none served more requests than “{best}”: {most:,}."


def comparison_section(
    page: Page, summaries: Mapping[str, Summary], runs: Mapping[str, Run]
) -> Html:
    """`runs` holds those of the `summaries` that are replays."""
    colours = dict(zip(summaries, cycle(charts.SERIES)))
    bars = []
    for key in (*_LEADING, *MONEY):
        values = {name: s[key] for name, s in summaries.items() if s.get(key) is not None}
        if parts := [(name, v, MEASURES[key].show(v), colours[name]) for name, v in values.items()]:
            bars.append(charts.bar_chart(MEASURES[key].label, parts))
    rows = comparison_rows(list(summaries.values())) + _differing_settings(summaries, runs)
    curves = _curves(page, {n: run for n, run in runs.items() if run.summary["served"]}, colours)
    details = tag("div.grid", *curves), card("", table(("", *summaries), rows))
    folded = tag("details", tag("summary", "Every measure, side by side"), *details)
    return tag("section", tag("div.grid.narrow", *bars), folded)


def _differing_settings(names: Mapping[str, Summary], runs: Mapping[str, Run]) -> list[list[str]]:
    def text(name: str, key: str) -> str:
        return (setting_text(getattr(runs[name].settings, key)) or "") if name in runs else "n/a"

    keys = dict.fromkeys(key for run in runs.values() for key in listed_settings(run.settings))
    rows = [[f"Setting: {key}", *(text(name, key) for name in names)] for key in keys]
    return [row for row in rows if len(set(row[1:])) > 1]


def _curves(page: Page, runs: Mapping[str, Run], colours: Mapping[str, str]) -> list[Html]:
    if not runs:
        return []
    usable = {name: usable_requests(run) for name, run in runs.items()}
    asked = np.concatenate([earliest_pickups(requests) for requests in usable.values()])
    edges, shares = charts.round_edges(asked.min(), asked.max(), 30), np.linspace(0, 1, 101)
    over_time, waiting = [], []
    for name, requests in usable.items():
        line = {"name": charts.label(name), "mode": "lines", "line": {"color": colours[name]}}
        time, served = earliest_pickups(requests), has_value(requests, "status", "served")
        made = np.histogram(time[served | has_value(requests, "status", "rejected")], edges)[0]
        share = np.histogram(time[served], edges)[0] / np.where(made, made, np.nan)
        over_time.append({**line, "x": charts.moments((edges[:-1] + edges[1:]) / 2), "y": share})
        if len(waited := known(waits(requests))):
            waiting.append({**line, "x": np.quantile(waited, shares) / 60, "y": shares})
    percent = {"tickformat": ".0%", "range": [0, 1.02]}
    clock, minutes = charts.time_axis(edges), charts.axis("minutes", hoverformat=".1f")
    return [
        charts.chart(page, "Share served over time", over_time, xaxis=clock, yaxis=percent),
        charts.chart(page, "Share picked up within a wait", waiting, xaxis=minutes, yaxis=percent),
    ]


def sweep_sections(page: Page, folder: Path) -> tuple[str, Html]:
    """A sweep's lead sentence and its sections."""
    read_json(folder / SWEEP_FILE, _SWEEP_VERSION)
    cells = read_parquet(folder / "table.parquet", ["runs"])
    grid = list(cells.columns[: cells.columns.get_loc("runs")])
    groups = [
        [key for key in group if np.any(numbers(cells, f"{key}_mean", 0))]
        for group in (_SWEPT, _OF_POOLING, (*MONEY, "profit"))
    ]
    plots = [_sweep_chart(page, cells, grid, key) for keys in groups for key in keys if grid]
    tables = [_scenarios(cells, grid, keys) for keys in groups if keys or keys is groups[0]]
    lead = f"{int(cells['runs'].sum()):,} runs of {len(cells):,} scenarios"
    finding = "Points are means over the seeds; whiskers are their 95% confidence intervals."
    return f"{lead}, varying {', '.join(grid) or 'only the seed'}.", join(
        [
            section("What the settings change", finding, tag("div.grid.wide", *plots)),
            section("Every scenario", "", *tables),
        ]
    )


def _scenarios(cells: pd.DataFrame, grid: list[str], keys: list[str]) -> Html:
    def estimate(cell: Mapping[str, float], key: str) -> Html:
        mean, low, high = (cell[f"{key}_{part}"] for part in ("mean", "low", "high"))
        show = MEASURES[key].show
        spread = "" if pd.isna(low) or low == high else tag("small", f" ± {show((high - low) / 2)}")
        return tag("span.estimate", show(None if pd.isna(mean) else mean), spread)

    rows = [
        [*(cell[name] for name in (*grid, "runs")), *(estimate(cell, key) for key in keys)]
        for cell in cells.to_dict("records")
    ]
    return card("", table((*grid, "Runs", *(MEASURES[key].label for key in keys)), rows))


def _sweep_chart(page: Page, cells: pd.DataFrame, grid: list[str], key: str) -> Html:
    """A measure along the setting with the most values, with a line for each mix of the others."""
    numeric = {name: cells[name].dtype.kind in "iuf" for name in grid}
    varied = [name for name in grid if cells[name].nunique(dropna=False) > 1] or grid
    along = max(varied, key=lambda name: (numeric[name], cells[name].nunique()))
    others = [name for name in varied if name != along]
    ordered = cells.sort_values(along, kind="stable") if numeric[along] else cells
    groups = ordered.groupby(others, sort=False, dropna=False) if others else [((), ordered)]
    lines: list[Spec] = []
    for (values, group), colour in zip(groups, cycle(charts.SERIES)):
        mean, low, high = (numbers(group, f"{key}_{part}") for part in ("mean", "low", "high"))
        name = ", ".join(f"{name} {value}" for name, value in zip(others, values, strict=True))
        lines.append(
            {
                "name": charts.label(name),
                "mode": "lines+markers" if numeric[along] else "markers",
                "x": numbers(group, along)
                if numeric[along]
                else [*map(charts.label, group[along])],
                "y": mean,
                "error_y": {"array": high - mean, "arrayminus": mean - low, "thickness": 1.2},
                "marker": {"color": colour, "size": 7},
            }
        )
    measure = MEASURES[key]
    unit = (
        {"tickformat": "~%"} if "%" in measure.form else {"ticksuffix": measure.form.split("}")[1]}
    )
    # An interval from few seeds can reach below zero where the measure cannot.
    floor = {} if (numbers(cells, f"{key}_mean") < 0).any() else {"rangemode": "nonnegative"}
    xaxis = charts.axis(along, type="linear" if numeric[along] else "category")
    return charts.chart(page, measure.label, lines, xaxis=xaxis, yaxis=unit | floor)
