"""The sections about one replay."""

from collections.abc import Iterator
from pathlib import PurePath

import numpy as np
import pandas as pd

from hopline.reports import agency, charts, operations
from hopline.reports.maps import Maps
from hopline.reports.page import (
    Html,
    Page,
    card,
    duration_text,
    join,
    section,
    table,
    tag,
    tiles,
)
from hopline.runs.cells import is_usable
from hopline.runs.clock import clock_text
from hopline.runs.eligibility import earliest_pickups
from hopline.runs.metrics import ABSENCES, detours, early_arrivals, known, numbers, waits
from hopline.runs.run import Run
from hopline.runs.summary import MEASURES, Summary
from hopline.runs.tracks import Tracks
from hopline.settings import Settings

_PHASES = {"move": "Move vehicles", "search": "Search for matches", "commit": "Commit matches"}
_ALWAYS_LISTED = ("max_wait", "detour", "promise", "window", "policy", "transfers")


def _share(value: float | None) -> str:
    return MEASURES["served_share"].show(value)


def usable_requests(run: Run) -> pd.DataFrame:
    return run.requests[is_usable(run.requests)]


def headline(run: Run) -> str:
    summary, usable = run.summary, usable_requests(run)
    if not len(usable):
        return "No row read was a usable request."
    asked = earliest_pickups(usable)
    timed = "for pickups" if (asked > numbers(usable, "request_s")).any() else "made"
    return (
        f"A fleet of {summary['vehicles']:,} served {summary['served']:,} of the {len(asked):,} "
        f"requests {timed} between {clock_text(asked.min())} and {clock_text(asked.max() + 59)}, "
        f"and drove {summary['vehicle_km']:,.0f} km.{_absences_text(summary)}"
    )


def _absences_text(summary: Summary) -> str:
    words = {"cancelled": "cancelled", "no_show": "not at the door"}
    parts = [f"{summary[key]:,} {word}" for key, word in words.items() if summary.get(key)]
    return f" Neither served nor rejected: {' and '.join(parts)}." if parts else ""


def replay_sections(page: Page, run: Run, film_points: int) -> Html:
    return join(_sections(page, run, film_points))


def _sections(page: Page, run: Run, film_points: int) -> Iterator[Html]:
    summary, usable, tracks = run.summary, usable_requests(run), Tracks(run)
    yield _figures(summary)
    if len(usable):
        maps = Maps(page, tracks, usable)
        if summary["served"]:
            film, caveat = maps.film(film_points)
            finding = "Each dot is a vehicle. Press play or drag the slider." + caveat
            yield section("The fleet at work", finding, film)
        yield _service(page, summary, usable)
        yield from agency.riders(summary)
        yield from operations.hours(page, summary)
        if run.traffic is not None:
            asked = earliest_pickups(usable)
            worked = tracks.time_s[~tracks.log.first].max(initial=asked.max())
            began = numbers(run.stops, "set_off_s", np.inf).min(initial=asked.min())
            yield operations.traffic(page, run.traffic, began, worked)
        yield _places(summary, maps)
        yield from operations.zones(summary)
        if summary["served"]:
            yield _experience(page, summary, tracks.served)
            yield _occupancy(page, summary, usable, tracks)
            yield from agency.roster(page, tracks, usable)
            yield from operations.productivity(summary)
            yield _journey(maps)
    yield from agency.vehicle_types(summary)
    yield from operations.money(run)
    yield _method(page, run)


def _figures(summary: Summary) -> Html:
    def show(key: str) -> str:
        return MEASURES[key].show(summary[key])

    usable, longest = summary["served"] + summary["rejected"], summary["p95_wait_s"]
    figures = [
        (show("served_share"), "of requests served", f"{show('served')} of {usable:,}"),
        (
            duration_text(summary["mean_wait_s"]),
            "mean wait",
            f"95% within {duration_text(longest)}",
        ),
        (duration_text(summary["mean_detour_s"]), "mean detour", "beyond the direct drive"),
        (show("occupancy"), "riders on board", "mean per km driven"),
        (
            show("km_per_served_rider"),
            "driven per rider",
            f"{_share(summary['empty_share'])} empty",
        ),
        (show("transfer_share"), "change vehicles", f"{show('transfers')} transfers"),
    ]
    if summary["walk_s"]:
        walkers = f"{_share(summary['walking_share'])} walk at all"
        figures.insert(3, (duration_text(summary["mean_walk_s"]), "mean walk", walkers))
    return tiles(figures)


def _service(page: Page, summary: Summary, usable: pd.DataFrame) -> Html:
    outcomes = [("Served", f"{summary['served']:,}")] + [
        (f"{status.capitalize()}: {reason}", f"{count:,}")
        for status in ("rejected", "skipped")
        for reason, count in summary[f"{status}_reasons"].items()
    ]
    outcomes += [(MEASURES[key].label, f"{summary[key]:,}") for key in ABSENCES if key in summary]
    finding = (
        f"{_share(summary['served_share'])} of the requests were served, and "
        f"{_share(summary['long_trip_served_share'])} of the longest quarter "
        f"(direct drives of {duration_text(summary['long_trip_s'])} or more)."
    )
    if summary.get("served_direct_share") is not None:
        finding += f" By direct time, {_share(summary['served_direct_share'])} were served."
    if any(summary.get(key) for key in ABSENCES):
        finding += " These shares leave out cancellations and no-shows."
    listing = card("What became of each request", table((), outcomes))
    return section(
        "Who was served", finding, tag("div.beside", charts.demand_chart(page, usable), listing)
    )


def _places(summary: Summary, maps: Maps) -> Html:
    title = "Where requests went unserved" if summary["rejected"] else "Where requests were made"
    title += ", and where riders changed" if summary["transfers"] else ""
    finding = "The larger a circle, the more requests started there."
    if outlying := maps.outlying():
        finding += f" {outlying:,} of those unserved started further out: zoom out to see them."
    return section(title, finding, maps.demand())


def _experience(page: Page, summary: Summary, served: pd.DataFrame) -> Html:
    plots = [
        charts.histogram(page, title, known(seconds), colour)
        for title, seconds, colour in (
            ("Wait for the pickup", waits(served), charts.TEAL),
            ("Detour beyond the direct drive", detours(served), charts.BLUE),
            ("Arrival before the appointment", early_arrivals(served), charts.SERIES[4]),
        )
        if len(known(seconds))
    ]
    wait, detour = (duration_text(summary[key]) for key in ("median_wait_s", "p95_detour_s"))
    finding = (
        f"Half of those served waited {wait} or less, and 95% had a detour of {detour} or less."
    )
    if summary.get("served_appointments"):
        waited = f"Half of those without an appointment waited {wait} or less. "
        finding = waited * (summary["median_wait_s"] is not None) + (
            f"Those with an appointment arrived {duration_text(summary['mean_early_s'])} early on "
            f"average. Of all served, 95% had a detour of {detour} or less."
        )
    if summary["walk_s"]:
        walks = numbers(served, "walk_s")
        plots.append(charts.histogram(page, "Walk, both ends together", walks, charts.AMBER))
        finding += " Detours include the walks."
    return section("What riders experienced", finding, tag("div.grid", *plots))


def _occupancy(page: Page, summary: Summary, usable: pd.DataFrame, tracks: Tracks) -> Html:
    times = np.linspace(earliest_pickups(usable).min(), tracks.time_s.max(), 361)
    states = charts.fleet_states(tracks, times)
    resting = ("Idle", charts.STANDING["break"])
    busy = np.sum([counts for name, counts in states.items() if name not in resting], axis=0)
    finding = (
        f"At the peak, at {clock_text(times[busy.argmax()])}, {busy.max():,.0f} of "
        f"{summary['vehicles']:,} vehicles were busy. Of {summary['vehicle_km']:,.0f} km driven, "
        f"{summary['empty_km']:,.0f} km carried nobody."
    )
    return section(
        "How full the vehicles were", finding, charts.occupancy_chart(page, times, states)
    )


def _journey(maps: Maps) -> Html:
    view, rider = maps.journey()
    took = rider["dropoff_s"] - rider["pickup_s"] + rider["walk_s"]
    vehicles = "one vehicle" if pd.isna(rider["second_vehicle"]) else "two vehicles"
    finding = (
        f"This trip took {duration_text(took)} after the wait; "
        f"driving alone takes {duration_text(rider['direct_s'])}."
    )
    return section(f"One rider, {vehicles}", finding, view)


def setting_text(value: object) -> str | None:
    """A setting as a reader may see it: a file by its name alone, and a table not at all."""
    if isinstance(value, str | PurePath):
        return PurePath(value).name
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, int | float) else None


def listed_settings(settings: Settings) -> dict[str, str]:
    """The settings that differ from their defaults, and those that a reader always needs."""
    return {
        name: text
        for name, field in Settings.model_fields.items()
        if (text := setting_text(getattr(settings, name))) is not None
        and (name in _ALWAYS_LISTED or text != setting_text(field.default))
    }


def _method(page: Page, run: Run) -> Html:
    summary = run.summary
    phases = [("Prepare the network", summary["prepare_s"], charts.GREY)]
    phases += [(_PHASES.get(name, name), s, charts.BLUE) for name, s in summary["phases"].items()]
    bars = [(name, seconds, f"{seconds:,.2f} s", colour) for name, seconds, colour in phases]
    timing = charts.bar_chart("Computing time per phase", bars)
    exactness = (
        "is approximate, and may have missed matches" if summary["approximate"] else "is exact"
    )
    times = "fixed driving times" if run.traffic is None else "one factor for the city's traffic"
    finding = (
        f"This is a simulation on {run.network.node_count:,} junctions with {times}. "
        f"The search for matches {exactness}. Dispatching took {summary['dispatch_s']:,.2f} s "
        f"on the {'GPU' if summary['backend'] == 'cuda' else 'CPU'}."
    )
    rows = [
        (join([name, tag("small.help", Settings.model_fields[name].description)]), text)
        for name, text in listed_settings(run.settings).items()
    ]
    settings = card("Settings (times in seconds)", table((), rows))
    notes = card("Notes", tag("ul", *(tag("li", note) for note in summary["notes"])))
    both = tag("div.grid.top", settings, notes if summary["notes"] else "")
    folded = tag("details", tag("summary", "Settings and inputs"), both)
    return section("How this was computed", finding, timing, folded)
