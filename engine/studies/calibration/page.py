"""The page of a calibration: how well it fits, and what it found."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from hopline.reports.charts import AMBER, GREY, RED, SERIES, TEAL, axis, chart, round_edges
from hopline.reports.page import Html, Page, Spec, card, join, section, table, tag, tiles
from hopline.studies.calibration.fitting import Fit
from hopline.studies.calibration.maps import coverage_map, speed_map
from hopline.studies.calibration.periods import Periods

Metrics = dict[str, Any]

_MODELS = (("Before", "uncalibrated_s", GREY), ("Calibrated", "modelled_s", TEAL))
_MOST_DOTS = 3000
_LENGTHS_KM = (0, 0.5, 1, 2, 3, 5, 8, 12, 20, 40, np.inf)
_HOURS = axis("hour of the day", dtick=3, range=[-0.5, 23.5])


def judged_on(metrics: Metrics) -> str:
    trips, days = metrics["held_out_trips"], len(metrics["held_out_days"])
    if not days:
        return f"{trips:,} held-out trip{'s' * (trips > 1)}"
    return f"{trips:,} trip{'s' * (trips > 1)} of {days} held-out day{'s' * (days > 1)}"


def _scatter(page: Page, driven: pd.DataFrame, name: str, column: str, colour: str) -> Html:
    top = round_edges(0, driven["real_s"].quantile(0.995), 12)[-1] / 60
    shown = driven.iloc[:: -(-len(driven) // _MOST_DOTS)]
    dots = {
        "mode": "markers",
        "x": (shown["real_s"] / 60).round(2).tolist(),
        "y": (shown[column] / 60).round(2).tolist(),
        "marker": {"color": colour, "size": 4, "opacity": 0.35 if len(shown) > 500 else 0.8},
        "hovertemplate": "real %{x:.1f} min, modelled %{y:.1f} min<extra></extra>",
    }
    equal = {"x": [0, top], "y": [0, top], "mode": "lines", "hoverinfo": "skip"}
    return chart(
        page,
        f"{name}: modelled against real",
        [dots, equal | {"line": {"color": RED, "width": 1.5}}],
        xaxis=axis("real minutes", range=[0, top]),
        yaxis=axis("modelled minutes", range=[0, top]),
        showlegend=False,
        hovermode="closest",
        height=380,
    )


def _error_charts(page: Page, driven: pd.DataFrame, by: pd.Series, what: str, x: Spec) -> Html:
    groups = driven.groupby(by, observed=True)
    real_s = groups["real_s"].mean()
    common = {"type": "bar", "x": real_s.index.tolist(), "customdata": groups.size().tolist()}
    errors, biases = [], []
    for name, column, colour in _MODELS:
        miss_s = (driven[column] - driven["real_s"]).abs().groupby(by, observed=True).mean()
        bars = common | {"name": name, "marker": {"color": colour}}
        count = " (%{customdata:,} trips)"
        errors.append(bars | {"y": miss_s.round(1).tolist(), "hovertemplate": "%{y:.0f} s" + count})
        bias = (groups[column].mean() / real_s - 1).round(4).tolist()
        biases.append(bars | {"y": bias, "hovertemplate": "%{y:+.1%}" + count})
    return join(
        [
            chart(page, f"Mean error by {what}", errors, xaxis=x, yaxis=axis("seconds")),
            chart(page, f"Bias by {what}", biases, xaxis=x, yaxis={"tickformat": "+.0%"}),
        ]
    )


def _errors_section(page: Page, driven: pd.DataFrame) -> Html:
    hour = (driven["local_s"] // 3600 % 24).astype(int)
    names = [f"{a:g} to {b:g}" if b < np.inf else f"over {a:g}" for a, b in pairwise(_LENGTHS_KM)]
    length = pd.cut(driven["route_m"] / 1000, _LENGTHS_KM, labels=names, right=False)
    return section(
        "Where it errs",
        "The bias is the mean modelled time against the mean real one. Below zero is too quick.",
        tag(
            "div.grid.wide",
            _error_charts(page, driven, hour, "hour", _HOURS),
            _error_charts(page, driven, length, "length", axis("km by road", type="category")),
        ),
    )


def _factors_section(page: Page, fitted: Fit, periods: Periods) -> Html:
    by_kind = fitted.factor.reshape(-1, 24).round(3)
    lines = [
        {
            "name": "Every day" if kind == "all" else kind.title(),
            "x": list(range(25)),
            "y": np.r_[factors, factors[-1]],
            "mode": "lines",
            "line": {"shape": "hv", "color": colour, "width": 2},
        }
        for kind, factors, colour in zip(periods.kinds, by_kind, SERIES, strict=False)
    ]
    meaning = (
        "the network's own times" if fitted.stiffness is None else "the average trip's traffic"
    )
    return section(
        "Traffic",
        f"Factors run from {by_kind.min():.2f} to {by_kind.max():.2f}, where 1 is {meaning}.",
        chart(
            page,
            "Factor on driving times",
            lines,
            xaxis=_HOURS | {"range": [0, 24]},
            showlegend=True,
            height=340,
        ),
    )


def _rows_section(metrics: Metrics) -> Html:
    rows = [
        ("Fitted", metrics["fitted_trips"] - metrics["down_weighted"]),
        ("Fitted with little weight: far from the model", metrics["down_weighted"]),
        ("Held out", metrics["held_out_trips"]),
        *((f"Dropped: {reason}", count) for reason, count in metrics["dropped"].items()),
    ]
    notes = list(metrics["notes"])
    if metrics["held_out_days"]:
        notes.append(f"held out {', '.join(metrics['held_out_days'])}")
    return section(
        "The trips",
        f"What became of the {metrics['rows_read']:,} rows read.",
        tag(
            "div.grid.wide.top",
            card("", table((), [(name, f"{count:,}") for name, count in rows])),
            card("Notes", table((), [(note[0].upper() + note[1:],) for note in notes])),
        ),
    )


def calibration_page(
    name: str, metrics: Metrics, driven: pd.DataFrame, fitted: Fit, periods: Periods
) -> str:
    page = Page()
    touched = metrics["arcs"] - metrics["untouched_arcs"]
    figures = [
        (
            format(metrics[key], form) + unit,
            label,
            f"{metrics['uncalibrated_' + key]:{form}}{unit} before",
        )
        for key, form, unit, label in (
            ("mae_s", ",.0f", " s", "mean error"),
            ("median_error_s", ",.0f", " s", "median error"),
            ("bias", "+.1%", "", "bias of the mean time"),
        )
    ]
    figures += [
        (f"{metrics['fitted_trips']:,}", "trips fitted", f"of {metrics['rows_read']:,} rows"),
        (
            f"{touched / metrics['arcs']:.0%}",
            "of arcs driven",
            f"{touched:,} of {metrics['arcs']:,}",
        ),
    ]
    scatters = (
        _scatter(page, driven, "Before", "uncalibrated_s", AMBER),
        _scatter(page, driven, "Calibrated", "modelled_s", TEAL),
    )
    fate = "keep their own times" if fitted.stiffness is None else "follow their neighbours"
    body = [
        tiles(figures),
        section(
            "Real against modelled",
            "A dot is a held-out trip. On the line, the model has its time exactly.",
            tag("div.grid.wide", *scatters),
        ),
        _errors_section(page, driven),
        _factors_section(page, fitted, periods),
        section(
            "Streets",
            f"Arcs that no trip touched {fate}. Drag to zoom in, and double-click to zoom out.",
            tag("div.grid.wide", speed_map(page, fitted), coverage_map(page, fitted)),
        ),
        _rows_section(metrics),
    ]
    lead = (
        f"On {judged_on(metrics)}, the modelled time is off by {metrics['mae_s']:,.0f} s on "
        f"average. The mean trip took {metrics['mean_real_s']:,.0f} s."
    )
    return page.render(f"Calibration: {name}", lead, join(body))
