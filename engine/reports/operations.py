"""The sections for operators. Each is left out where a run has nothing to show in it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Float64s
from hopline.network.traffic import Traffic
from hopline.reports import charts
from hopline.reports.page import Html, Page, Spec, card, duration_text, section, table, tag, tiles
from hopline.runs.clock import clock_text
from hopline.runs.metrics import numbers
from hopline.runs.run import Run
from hopline.runs.summary import MEASURES, Summary, most_rejected, saving_text, zone_name
from hopline.runs.understood import PICKUP_SPAN

_ZONES_SHOWN = 12
_TRAFFIC_POINTS = 1441
SERVICE = ("Requests", "Rejected", "Share served", "Mean wait")


def _show(summary: Summary, key: str) -> str:
    return MEASURES[key].show(summary[key])


def service_cells(row: Summary) -> tuple[str, ...]:
    counts = (f"{count:,}" for count in (row["requests"], row["requests"] - row["served"]))
    return (*counts, _show(row, "served_share"), duration_text(row["mean_wait_s"]))


def _folded(title: str, content: Html) -> Html:
    return tag("details", tag("summary", title), card("", content))


def hours(page: Page, summary: Summary) -> Iterator[Html]:
    rows = [row for row in summary.get("by_hour", ()) if row["requests"]]
    if len(rows) < 2:
        return
    frame = pd.DataFrame(rows)
    start_s = numbers(frame, "start_s")
    clock = charts.time_axis(np.r_[start_s, start_s[-1] + 3600])

    def bars(title: str, values: Float64s, colour: str, **yaxis: object) -> Html:
        series: Spec = {"type": "bar", "x": charts.moments(start_s), "y": values, "name": ""}
        # A bar begins at its hour, and the label names that hour.
        series |= {"marker": {"color": colour}, "offset": 0, "width": 0.9 * 3_600_000}
        return charts.chart(page, title, [series], xaxis=clock, yaxis=yaxis)

    shares, minutes = numbers(frame, "served_share"), numbers(frame, "mean_wait_s") / 60
    plots = [
        bars("Share served, by hour", shares, charts.TEAL, tickformat=".0%", range=[0, 1]),
        bars("Mean wait, by hour", minutes, charts.BLUE, ticksuffix=" min", hoverformat=".1f"),
    ]
    is_booked = PICKUP_SPAN[0] in summary.get("understood", ())
    when = "its pickup was wanted" if is_booked else "it was made"
    finding = f"A request counts in the hour in which {when}."
    if worst := most_rejected(rows):
        finding += (
            f" Most were rejected in the hour from {clock_text(worst['start_s'])}, "
            f"when {_show(worst, 'served_share')} were served."
        )
    cells = [(clock_text(row["start_s"]), *service_cells(row)) for row in rows]
    listing = _folded("Every hour", table(("From", *SERVICE), cells))
    yield section("Hour by hour", finding, tag("div.grid", *plots), listing)


def traffic(page: Page, factors: Traffic, from_s: float, to_s: float) -> Html:
    times_s = np.linspace(from_s, max(to_s, from_s + 1), _TRAFFIC_POINTS)
    factor = factors.factor_at(times_s * 1000)
    low, high = factor.min(), factor.max()
    if low == high:
        return section("Traffic", f"Every drive took {low:.3g} times the network's own time.")
    kept = np.r_[True, np.diff(factor[:-1]) != 0, True]
    line = {"x": charts.moments(times_s[kept]), "y": factor[kept], "name": "", "mode": "lines"}
    line["line"] = {"shape": "hv", "color": charts.AMBER}
    plot = charts.chart(
        page,
        "Factor on driving times",
        [line],
        height=220,
        xaxis=charts.time_axis(times_s),
        yaxis={"rangemode": "tozero", "hoverformat": ".2f"},
    )
    finding = (
        f"Drives took {low:.3g} to {high:.3g} times the network's own time, "
        f"and were slowest from {clock_text(times_s[factor.argmax()])}."
    )
    return section("Traffic", finding, plot)


def zones(summary: Summary) -> Iterator[Html]:
    if not summary.get("by_zone"):
        return
    rows = sorted(summary["by_zone"], key=lambda r: (r["served"] - r["requests"], -r["requests"]))
    cells = [(zone_name(row), *service_cells(row)) for row in rows]
    finding = "A request counts in the zone that it starts in."
    title = "The zones with the most " + ("rejections" if summary["rejected"] else "requests")
    parts = [card(title, table(("Zone", *SERVICE), cells[:_ZONES_SHOWN]))]
    if rest := cells[_ZONES_SHOWN:]:
        parts.append(_folded(f"{len(rest):,} more", table(("Zone", *SERVICE), rest)))
    yield section("Zone by zone", finding, *parts)


def productivity(summary: Summary) -> Iterator[Html]:
    if not summary.get("vehicle_hours") or summary["saved_km_share"] is None:
        return
    spent: Counter[str] = Counter()
    for key, time in summary["fleet_hours"].items():
        spent[charts.state_name(key)] += time
    states = [
        (
            f"{name} riders" if name.isdigit() else name,
            time,
            f"{time / summary['vehicle_hours']:.1%}",
            charts.GREY if name == "Idle" else charts.STATE_COLOURS[name],
        )
        for name, time in spent.items()
    ]
    distances = [
        (name, summary[key], MEASURES["vehicle_km"].show(summary[key]), colour)
        for name, key, colour in (
            ("If each served request drove alone", "direct_km", charts.GREY),
            ("The fleet", "vehicle_km", charts.TEAL),
            ("Of that, empty", "empty_km", charts.STATE_COLOURS["Driving empty"]),
        )
    ]
    finding = (
        f"{_show(summary, 'pooled_share')} of those served shared a vehicle, and the fleet drove "
        f"{saving_text(summary)} than they would have alone. It carried "
        f"{_show(summary, 'riders_per_vehicle_hour')} riders per vehicle-hour."
    )
    plots = (
        charts.bar_chart("Distance", distances),
        charts.bar_chart(f"The {_show(summary, 'vehicle_hours')} vehicle-hours", states),
    )
    yield section("What pooling achieved", finding, tag("div.grid", *plots))


def money(run: Run) -> Iterator[Html]:
    summary, prices = run.summary, run.settings
    figures, terms = [], []

    def priced(**units: float | None) -> str:
        return " + ".join(
            f"{price:,.10g} per {unit.replace('_', '-')}" for unit, price in units.items() if price
        )

    if "revenue" in summary:
        each = f"{_show(summary, 'revenue_per_rider')} per rider"
        figures.append((_show(summary, "revenue"), "revenue", each))
        fare = priced(
            request=prices.fare_base, km=prices.fare_per_km, minute=prices.fare_per_minute
        )
        off = prices.pooling_discount
        discount = f", less {off * 100:.10g}% if it was pooled" if off else ""
        terms.append(f"A ride is priced by its direct drive, at {fare or 0}{discount}.")
    if "operating_cost" in summary:
        cost = priced(vehicle_hour=prices.cost_per_hour, km=prices.cost_per_km)
        work = f"{_show(summary, 'vehicle_hours')} vehicle-hours, {_show(summary, 'vehicle_km')}"
        figures.append((_show(summary, "operating_cost"), "operating cost", work))
        riders = f"{summary['served_riders']:,} riders"
        figures.append((_show(summary, "cost_per_rider"), "cost per rider", riders))
        if {"cost_per_hour", "cost_per_km"}.isdisjoint(run.vehicles):
            terms.append(f"The fleet costs {cost or 0}.")
        else:
            others = f", or else {cost}" if cost else ""
            terms.append(f"Each vehicle costs what the roster gives{others}.")
    if "profit" in summary:
        covered = f"fares cover {_show(summary, 'cost_recovery')} of the cost"
        figures.append((_show(summary, "profit"), "profit", covered))
    if figures:
        yield section("Money", " ".join(terms), tiles(figures))
