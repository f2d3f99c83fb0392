"""Charts as plain Plotly specifications. The page's script gives them their common style."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s, Int64s
from hopline.reports.page import Html, Page, Spec, card, tag
from hopline.runs.audit.tables import positions
from hopline.runs.eligibility import earliest_pickups
from hopline.runs.metrics import absences, has_value, numbers
from hopline.runs.run import Run, shifts_of
from hopline.runs.summary import MEASURES
from hopline.runs.tracks import Tracks

TEAL, RED, AMBER, BLUE, GREY = "#0f8b8d", "#d1495b", "#e8971e", "#30549c", "#b4bfca"
SERIES = (BLUE, TEAL, AMBER, RED, "#7d5ba6", "#6a994e", "#8d6346", "#5c6b7a")
_REDS = (RED, "#8f2d56", "#ee8f7c", "#5c1a33")
_LOADS = {"1 rider": "#8fd3cf", "2": "#3fb0ac", "3": "#0f7f86", "4 or more": "#0b4a5e"}
STANDING = {"no_show": "Waiting for a no-show", "break": "On a break"}
STATE_COLOURS = {
    **_LOADS,
    "Driving empty": "#f2bd6b",
    STANDING["no_show"]: RED,
    STANDING["break"]: "#7d5ba6",
    "Idle": "#e6eaee",
}
_STEPS_S = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 86_400)
_DAY_S = 86_400


def label(text: object) -> str:
    """Text for Plotly, which reads some tags in its labels."""
    return escape(str(text), quote=False)


def chart(page: Page, title: str, data: Sequence[Spec], **layout: Any) -> Html:
    return card(title, page.view("chart", title, {"data": data, "layout": layout}))


def axis(title: str, **more: Any) -> Spec:
    return {"title": {"text": label(title)}, **more}


def round_edges(low: float, high: float, most: int) -> Float64s:
    """About `most` bins or fewer, of a round number of seconds, that cover low to high."""
    wanted = (high - low) / most
    step = next((s for s in _STEPS_S if s >= wanted), np.ceil(wanted / _DAY_S) * _DAY_S)
    return np.asarray(np.arange(low // step, high // step + 2) * step, dtype=np.float64)


def moments(times_s: Float64s) -> list[str]:
    return [str(moment) for moment in (times_s * 1000).astype("datetime64[ms]")]


def time_axis(times_s: Float64s) -> Spec:
    span = times_s[-1] - times_s[0]
    form = "%H:%M" if span > 600 else "%H:%M:%S"
    if span > 1.5 * _DAY_S:
        form += "<br>%e %b" if times_s[0] > 3650 * _DAY_S else "<br>day %-j"
    return {"type": "date", "tickformat": form, "hoverformat": form.replace("<br>", " ")}


def step_text(edges: Float64s) -> str:
    step = edges[1] - edges[0]
    size, unit = next(
        (n, u) for n, u in ((3600, "hour"), (60, "minute"), (1, "second")) if step >= n
    )
    return unit if step == size else f"{step / size:g} {unit}s"


def demand_chart(page: Page, usable: pd.DataFrame) -> Html:
    time = earliest_pickups(usable)
    edges = round_edges(time.min(), time.max(), 72)
    groups = [("Served", TEAL, has_value(usable, "status", "served"))]
    reasons = usable["reason"].value_counts()
    for index, reason in enumerate(reasons.index[reasons > 0]):
        rows = has_value(usable, "reason", reason)
        groups.append((f"Rejected: {reason}", _REDS[index % len(_REDS)], rows))
    for status, rows in absences(usable).items():
        groups.append((MEASURES[status].label, GREY if status == "cancelled" else AMBER, rows))
    bars = [
        {
            "type": "bar",
            "name": label(name),
            "x": moments((edges[:-1] + edges[1:]) / 2),
            "y": np.histogram(time[rows], edges)[0],
            "marker": {"color": colour},
        }
        for name, colour, rows in groups
    ]
    title = f"Requests per {step_text(edges)}"
    return chart(page, title, bars, barmode="stack", showlegend=True, xaxis=time_axis(edges))


def histogram(page: Page, title: str, seconds: Float64s, colour: str) -> Html:
    seconds = seconds.round(3)
    # The last bar takes in its upper edge, so that waits at the limit get no bar of their own.
    edges = round_edges(seconds.min(), max(seconds.max() - 0.001, seconds.min()), 32)
    bars = {
        "type": "bar",
        "x": (edges[:-1] + edges[1:]) / 120,
        "y": np.histogram(seconds, edges)[0] / len(seconds),
        "width": 0.9 * (edges[1] - edges[0]) / 60,
        "marker": {"color": colour},
        "hovertemplate": "%{y:.1%} of those served<extra></extra>",
    }
    minutes = axis("minutes", hoverformat=".1f")
    return chart(page, title, [bars], xaxis=minutes, yaxis={"tickformat": "~%"})


class Spells(NamedTuple):
    vehicle: Int64s
    start_s: Float64s
    end_s: Float64s


def busy_spells(tracks: Tracks) -> dict[str, Spells]:
    """By the states of `STATE_COLOURS`, but for being idle."""
    log, time_s, spells = tracks.log, tracks.time_s, {}
    on_board = np.where(log.first, 0, np.roll(tracks.load, 1)).clip(max=len(_LOADS))
    for riders, name in reversed(list(enumerate(_LOADS, start=1))):
        rows = np.flatnonzero(on_board == riders)
        spells[name] = Spells(log.vehicle[rows], time_s[rows - 1], time_s[rows])
    rows = np.flatnonzero((on_board == 0) & tracks.moves)
    free_s = tracks.router.times(log.previous_node[rows], log.node[rows]) / 1000
    leaves = tracks.leaving_times(rows, free_s)
    spells["Driving empty"] = Spells(
        log.vehicle[rows], leaves, tracks.arrival_times(leaves, free_s)
    )
    for kind, name in STANDING.items():
        rows = np.flatnonzero(log.is_kind(kind) & (tracks.load == 0))
        if len(rows):
            spells[name] = Spells(log.vehicle[rows], time_s[rows], log.end[rows] / 1000)
    return spells


def shift_spells(run: Run) -> Spells:
    shifts = shifts_of(run)
    owner = positions(run.vehicles["vehicle_id"], shifts["vehicle_id"])
    return Spells(
        owner, numbers(shifts, "shift_start_s", -np.inf), numbers(shifts, "shift_end_s", np.inf)
    )


def fleet_states(tracks: Tracks, times_s: Float64s) -> dict[str, Float64s]:
    """How many vehicles are in each state at each time."""

    def within(spells: Spells) -> Float64s:
        begun, ended = (np.searchsorted(np.sort(t), times_s, side="right") for t in spells[1:])
        return np.asarray(begun - ended, dtype=np.float64)

    states = {name: within(spells) for name, spells in busy_spells(tracks).items()}
    states["Idle"] = np.maximum(within(shift_spells(tracks.run)) - sum(states.values()), 0)
    return states


def state_name(key: str) -> str:
    """A key of a summary's `fleet_hours`, as one of `STATE_COLOURS`."""
    if key.isdigit():
        return list(_LOADS)[min(int(key), len(_LOADS)) - 1]
    return {"idle": "Idle", "empty": "Driving empty", **STANDING}[key]


def occupancy_chart(page: Page, times_s: Float64s, states: Mapping[str, Float64s]) -> Html:
    # A fleet that mostly stands idle would flatten the rest; the legend brings it back.
    mostly_idle = states["Idle"].min() > 0.5 * np.sum(list(states.values()), axis=0).max()
    areas = [
        {
            "name": name,
            "x": moments(times_s),
            "y": counts,
            "stackgroup": "fleet",
            "mode": "lines",
            "line": {"width": 0, "color": STATE_COLOURS[name]},
            "fillcolor": STATE_COLOURS[name],
            "visible": "legendonly" if name == "Idle" and mostly_idle else True,
        }
        for name, counts in states.items()
        if counts.any()
    ]
    title = "Vehicles, by the riders on board"
    return chart(page, title, areas, xaxis=time_axis(times_s), legend={"traceorder": "reversed"})


def bar_chart(title: str, bars: Sequence[tuple[str, float, str, str]]) -> Html:
    """Horizontal bars from zero, each a name, a value, that value as text, and a colour."""
    longest = max(value for _, value, _, _ in bars) or 1

    def bar(name: str, value: float, text: str, colour: str) -> Html:
        style = f"width:{max(value / longest, 0):.1%};background:{colour}"
        return tag("div.bar", tag("span", name), tag("b", text), tag("i", style=style))

    return card(title, *(bar(*parts) for parts in bars))
