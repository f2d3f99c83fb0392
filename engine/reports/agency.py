"""The sections on kinds of rider, types of vehicle and the roster, for runs that have them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hopline.reports import charts
from hopline.reports.operations import SERVICE, service_cells
from hopline.reports.page import Html, Page, Spec, card, duration_text, section, table
from hopline.runs.eligibility import earliest_pickups
from hopline.runs.metrics import ABSENCES
from hopline.runs.summary import MEASURES, Summary, type_name
from hopline.runs.tracks import Tracks

_MOST_VEHICLES, _LONGEST_S = 40, 2 * 86_400
_OF_A_TYPE = (
    *("vehicles", "vehicle_hours", "vehicle_km", "riders_per_vehicle_hour"),
    *("operating_cost", "cost_per_rider"),
)


def riders(summary: Summary) -> Iterator[Html]:
    if not (rows := summary.get("by_rider")):
        return
    absences = [key for key in ABSENCES if key in rows[0]]
    header = ["Rider", *SERVICE, *(MEASURES[key].label for key in absences)]
    cells = [
        [row["rider"].capitalize(), *service_cells(row), *(f"{row[key]:,}" for key in absences)]
        for row in rows
    ]
    if "mean_early_s" in rows[0]:
        header.append("Early for appointments")
        for line, row in zip(cells, rows, strict=True):
            line.append(duration_text(row["mean_early_s"]))
    finding = "A rider with a wheelchair or another load also counts under how they booked."
    if asked := [row for row in rows if row["requests"] > row["served"]]:
        worst = min(asked, key=lambda row: row["served_share"])
        share = MEASURES["served_share"].show(worst["served_share"])
        finding = f"The lowest share served was {share}, for “{worst['rider']}”. {finding}"
    yield section("Rider by rider", finding, card("", table(header, cells)))


def vehicle_types(summary: Summary) -> Iterator[Html]:
    if not (rows := summary.get("by_vehicle_type")):
        return
    keys = [key for key in _OF_A_TYPE if key in rows[0]]
    header = ["Type", *(MEASURES[key].label for key in keys)]
    cells = [[type_name(row), *(MEASURES[key].show(row[key]) for key in keys)] for row in rows]
    finding = "Hours include breaks and the drives to and from a depot, but no time between shifts."
    yield section("Types of vehicle", finding, card("", table(header, cells)))


def roster(page: Page, tracks: Tracks, usable: pd.DataFrame) -> Iterator[Html]:
    """A line for each vehicle, with what it did in its shifts."""
    run, log = tracks.run, tracks.log
    if run.shifts is None:
        return
    shifts, wanted = charts.shift_spells(run), earliest_pickups(usable)
    opens = np.min(shifts.start_s[np.isfinite(shifts.start_s)], initial=wanted.min())
    last = np.max(shifts.end_s[np.isfinite(shifts.end_s)], initial=tracks.time_s[~log.first].max())
    closes = min(last, opens + _LONGEST_S)
    names = [charts.label(name) for name in run.vehicles["vehicle_id"][:_MOST_VEHICLES]]

    def bars(state: str, spells: charts.Spells) -> Spec:
        start, end = (times.clip(opens, closes) for times in spells[1:])
        shown = (spells.vehicle < len(names)) & (end > start)
        return {
            "type": "bar",
            "orientation": "h",
            "name": state,
            "y": spells.vehicle[shown],
            "base": charts.moments(start[shown]),
            "x": (1000 * (end - start)[shown]).round(),
            "marker": {"color": charts.STATE_COLOURS[state], "line": {"width": 0}},
            "hovertemplate": f"{state}, from %{{base|%H:%M}}<extra></extra>",
        }

    states = {"Idle": shifts, **charts.busy_spells(tracks)}
    plot = charts.chart(
        page,
        "Each vehicle's shifts",
        [series for series in map(bars, states, states.values()) if len(series["y"])],
        barmode="overlay",
        hovermode="closest",
        showlegend=True,
        height=110 + 24 * len(names),
        xaxis=charts.time_axis(np.array([opens, closes])),
        yaxis={
            "tickvals": [*range(len(names))],
            "ticktext": names,
            "range": [len(names) - 0.5, -0.5],
            "showgrid": False,
            "zeroline": False,
        },
    )
    finding = "A gap in a line is time off duty."
    if len(names) < len(run.vehicles):
        finding += f" These are the first {len(names)} of {len(run.vehicles):,} vehicles."
    if closes < last:
        finding += " Only the first two days are shown."
    yield section("Vehicle by vehicle", finding, plot)
