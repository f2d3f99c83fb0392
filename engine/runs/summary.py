"""A run's summary for people: in the terminal, in a notebook, and beside other runs."""

from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

Summary = Mapping[str, Any]


class Measure(NamedTuple):
    label: str
    form: str  # a format string for the value

    def show(self, value: Any) -> str:
        return "n/a" if value is None or value != value else self.form.format(value)


_COUNT, _SHARE, _SECONDS, _KM = "{:,.0f}", "{:z.1%}", "{:z,.0f} s", "{:,.0f} km"
MEASURES = {
    "requests": Measure("Requests read", _COUNT),
    "served": Measure("Served", _COUNT),
    "rejected": Measure("Rejected", _COUNT),
    "skipped": Measure("Skipped rows", _COUNT),
    "served_share": Measure("Share served", _SHARE),
    "long_trip_served_share": Measure("Share served, longest quarter", _SHARE),
    "transfers": Measure("Transfers", _COUNT),
    "transfer_share": Measure("Share who change vehicles", _SHARE),
    "mean_wait_s": Measure("Mean wait", _SECONDS),
    "p95_wait_s": Measure("Wait, 95th percentile", _SECONDS),
    "mean_detour_s": Measure("Mean detour", _SECONDS),
    "mean_walk_s": Measure("Mean walk", _SECONDS),
    "vehicles": Measure("Vehicles", _COUNT),
    "vehicle_km": Measure("Distance driven", _KM),
    "empty_km": Measure("Driven empty", _KM),
    "occupancy": Measure("Mean riders on board", "{:.2f}"),
    "drive_per_served_s": Measure("Driving per served request", "{:,.1f} s"),
    "km_per_served_rider": Measure("Distance per served rider", "{:,.2f} km"),
    "distance_change": Measure("Distance, against driving alone", _SHARE),
    "mean_hops": Measure("Cars per ride", "{:.2f}"),
    "unified_cost_s": Measure("Unified cost", _SECONDS),
    "dispatch_s": Measure("Dispatch time", "{:,.2f} s"),
}


def _lines(summary: Summary) -> list[tuple[str, str]]:
    def show(key: str, form: str = "") -> str:
        return (Measure(key, form) if form else MEASURES[key]).show(summary[key])

    def reasons(status: str) -> list[tuple[str, str]]:
        return [(f"{n:>12,}", reason) for reason, n in summary[f"{status}_reasons"].items()]

    phases = ", ".join(f"{name} {seconds:.2f} s" for name, seconds in summary["phases"].items())
    exactness = "approximate: may miss matches" if summary["approximate"] else "exact"
    threads = f"{summary['threads']} thread{'s' * (summary['threads'] != 1)}"
    served = f"{show('served_share')}; {show('long_trip_served_share')} of the longest quarter"
    outcomes = [
        ("Requests", show("requests")),
        ("Served", f"{show('served')} ({served})"),
        ("Rejected", show("rejected")),
        *reasons("rejected"),
        ("Skipped", show("skipped")),
        *reasons("skipped"),
    ]
    lines = {
        "Transfers": f"{show('transfers')} ({show('transfer_share')} of those served)",
        "Wait": f"mean {show('mean_wait_s')}, 95% within {show('p95_wait_s')}",
        "Detour": f"mean {show('mean_detour_s')} ({show('detour_share', _SHARE)} of direct), "
        f"95% within {show('p95_detour_s', _SECONDS)}",
        "Walk": summary["walk_s"]
        and f"mean {show('mean_walk_s')}; {show('walking_share', _SHARE)} of those served walk",
        "Fleet": f"{show('vehicles_used', _COUNT)} of {show('vehicles')} vehicles used, "
        f"{show('occupancy')} riders on board on average",
        "Driving": f"{show('vehicle_km')}, of which {show('empty_km')} empty "
        f"({show('empty_share', _SHARE)})\n{show('drive_per_served_s')} per served request, "
        f"{show('km_per_served_rider')} per served rider",
        "Unified cost": show("unified_cost_s"),
        "Search": f"{summary['method']} ({exactness}), with {threads}",
        "Back end": f"{summary['backend']} ({summary['backend_reason']})",
        "Time": f"prepare {summary['prepare_s']:.2f} s, dispatch {show('dispatch_s')} "
        f"({show('requests_per_second', _COUNT)} requests a second)\n{phases}",
        "Notes": "\n".join(summary["notes"]),
    }
    return outcomes + [(label, text) for label, text in lines.items() if text]


def comparison_rows(summaries: list[Summary]) -> list[list[str]]:
    """A row per measure: its label, then its value in each run. Rows of zeros are left out."""
    return [
        [measure.label, *(measure.show(summary.get(key)) for summary in summaries)]
        for key, measure in MEASURES.items()
        if key == "served" or any(summary.get(key) for summary in summaries)
    ]


def print_summary(summary: Summary) -> None:
    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in _lines(summary):
        table.add_row(label, Text(text))
    Console().print(table)


def print_comparison(summaries: Mapping[str, Summary]) -> None:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for name in summaries:
        table.add_column(Text(name), justify="right")
    for row in comparison_rows(list(summaries.values())):
        table.add_row(*row)
    Console().print(table)


def summary_html(summary: Summary) -> str:
    style = "text-align:left;vertical-align:top;white-space:pre-wrap"
    rows = "".join(
        f'<tr><th style="{style}">{label}</th><td style="{style}">{escape(text)}</td></tr>'
        for label, text in _lines(summary)
    )
    return f"<table><tbody>{rows}</tbody></table>"
