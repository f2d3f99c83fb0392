"""A run's summary for people: in the terminal, in a notebook, and beside other runs."""

from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hopline.runs.clock import clock_text
from hopline.runs.metrics import ABSENCES
from hopline.runs.understood import losses, understood_lines

Summary = Mapping[str, Any]


class Measure(NamedTuple):
    label: str
    form: str  # This string formats the value.

    def show(self, value: Any) -> str:
        return "n/a" if value is None or value != value else self.form.format(value)


_COUNT, _SHARE, _SECONDS, _KM = "{:,.0f}", "{:z.1%}", "{:z,.0f} s", "{:,.0f} km"
_AMOUNT = "{:z,.2f}"
MEASURES = {
    "requests": Measure("Requests read", _COUNT),
    "served": Measure("Served", _COUNT),
    "rejected": Measure("Rejected", _COUNT),
    "cancelled": Measure("Cancelled", _COUNT),
    "no_show": Measure("No-shows", _COUNT),
    "skipped": Measure("Skipped rows", _COUNT),
    "served_share": Measure("Share served", _SHARE),
    "eligible_served_share": Measure("Share of the eligible served", _SHARE),
    "long_trip_served_share": Measure("Share served, longest quarter", _SHARE),
    "served_direct_share": Measure("Share of direct time served", _SHARE),
    "pooled_share": Measure("Share pooled", _SHARE),
    "transfers": Measure("Transfers", _COUNT),
    "transfer_share": Measure("Share who change vehicles", _SHARE),
    "mean_wait_s": Measure("Mean wait", _SECONDS),
    "p95_wait_s": Measure("Wait, 95th percentile", _SECONDS),
    "mean_early_s": Measure("Mean time before an appointment", _SECONDS),
    "mean_detour_s": Measure("Mean detour", _SECONDS),
    "mean_walk_s": Measure("Mean walk", _SECONDS),
    "vehicles": Measure("Vehicles", _COUNT),
    "vehicle_km": Measure("Distance driven", _KM),
    "empty_km": Measure("Driven empty", _KM),
    "occupancy": Measure("Mean riders on board", "{:.2f}"),
    "drive_per_served_s": Measure("Driving per served request", "{:,.1f} s"),
    "km_per_served_rider": Measure("Distance per served rider", "{:,.2f} km"),
    "saved_km_share": Measure("Distance saved against driving alone", _SHARE),
    "vehicle_hours": Measure("Vehicle-hours", "{:,.1f}"),
    "riders_per_vehicle_hour": Measure("Riders per vehicle-hour", "{:,.2f}"),
    "idle_share": Measure("Share of time idle", _SHARE),
    "revenue": Measure("Revenue", _AMOUNT),
    "operating_cost": Measure("Operating cost", _AMOUNT),
    "profit": Measure("Profit", _AMOUNT),
    "revenue_per_rider": Measure("Revenue per rider", _AMOUNT),
    "cost_per_rider": Measure("Cost per rider", _AMOUNT),
    "cost_recovery": Measure("Cost covered by fares", _SHARE),
    "distance_change": Measure("Distance, against driving alone", _SHARE),
    "mean_hops": Measure("Cars per ride", "{:.2f}"),
    "unified_cost_s": Measure("Unified cost", _SECONDS),
    "dispatch_s": Measure("Dispatch time", "{:,.2f} s"),
}


MONEY = ("revenue", "operating_cost", "cost_per_rider")
"""What a table with few columns shows of money. A summary has only those that its prices allow."""


def saving_text(summary: Summary) -> str:
    """The fleet's distance against that of each served request in a car of its own."""
    share = summary["saved_km_share"]
    return f"{_SHARE.format(abs(share))} {'less' if share >= 0 else 'more'}"


def _operating_lines(summary: Summary) -> dict[str, str]:
    if "vehicle_hours" not in summary:  # The run was stored before these were measured.
        return {}

    def show(key: str) -> str:
        return MEASURES[key].show(summary[key])

    lines = {}
    if summary["saved_km_share"] is not None:
        lines["Pooling"] = (
            f"{show('pooled_share')} of those served share a vehicle\n"
            f"{saving_text(summary)} distance than if each drove alone"
        )
    rested = summary["fleet_hours"].get("break")
    breaks = f", {rested:,.1f} on breaks" if rested else ""
    lines["Fleet time"] = (
        f"{show('vehicle_hours')} vehicle-hours{breaks}, {show('idle_share')} idle; "
        f"{show('riders_per_vehicle_hour')} riders per vehicle-hour"
    )
    for key, each in (("revenue", "revenue_per_rider"), ("operating_cost", "cost_per_rider")):
        if key in summary:
            lines[MEASURES[key].label] = f"{show(key)} ({show(each)} per rider)"
    if "profit" in summary:
        lines["Profit"] = f"{show('profit')} (fares cover {show('cost_recovery')} of the cost)"
    lines["By vehicle"] = "\n".join(map(_type_line, summary.get("by_vehicle_type", ())))
    lines["Most rejected"] = "\n".join(
        f"{worst['requests'] - worst['served']:,} of {worst['requests']:,} {place(worst)}"
        for key, place in (("by_hour", _in_hour), ("by_zone", _from_zone))
        if (worst := most_rejected(summary.get(key, [])))
    )
    return lines


def _rider_line(row: Summary) -> str:
    share = MEASURES["served_share"].show(row["served_share"])
    return f"{row['rider']}: {row['served']:,} of {row['requests']:,} served ({share})"


def type_name(row: Summary) -> str:
    return row["vehicle_type"] or "no type"


def _type_line(row: Summary) -> str:
    work = f"{row['vehicle_hours']:,.1f} h, {row['vehicle_km']:,.0f} km, {row['riders']:,} riders"
    cost = f", cost {row['operating_cost']:,.2f}" if "operating_cost" in row else ""
    return f"{type_name(row)} ({row['vehicles']:,}): {work}{cost}"


def most_rejected(rows: list[Summary]) -> Summary | None:
    """The hour or zone with the most rejections, if there are any and several to choose from."""
    rows = [row for row in rows if row["requests"]]
    worst = max(rows, key=lambda row: row["requests"] - row["served"]) if len(rows) > 1 else None
    return worst if worst and worst["served"] < worst["requests"] else None


def _in_hour(row: Summary) -> str:
    return f"in the hour from {clock_text(row['start_s'])}"


def _from_zone(row: Summary) -> str:
    return f"from {zone_name(row)}"


def zone_name(row: Summary) -> str:
    if row["zone"] is None:
        return "outside every zone"
    return f"{row['name']} ({row['zone']})" if row.get("name") else f"zone {row['zone']}"


def _lines(summary: Summary) -> list[tuple[str, str]]:
    def show(key: str, form: str = "") -> str:
        return (Measure(key, form) if form else MEASURES[key]).show(summary[key])

    def reasons(status: str) -> list[tuple[str, str]]:
        return [(f"{n:>12,}", reason) for reason, n in summary[f"{status}_reasons"].items()]

    phases = ", ".join(f"{name} {seconds:.2f} s" for name, seconds in summary["phases"].items())
    exactness = "approximate: may miss matches" if summary["approximate"] else "exact"
    threads = f"{summary['threads']} thread{'s' * (summary['threads'] != 1)}"
    served = f"{show('served_share')}; {show('long_trip_served_share')} of the longest quarter"
    if "served_direct_share" in summary:
        served += f"; {show('served_direct_share')} of direct time"
    if summary.get("eligible_served_share") not in (None, summary["served_share"]):
        served += f"; {show('eligible_served_share')} of the eligible"
    lost = losses(summary["understood"]) if "understood" in summary else ""
    outcomes = [
        ("Requests", show("requests")),
        ("Served", f"{show('served')} ({served})" + (lost and f"\nbut {lost}")),
        ("Rejected", show("rejected")),
        *reasons("rejected"),
        *((MEASURES[key].label, show(key)) for key in ABSENCES if key in summary),
        ("Skipped", show("skipped")),
        *reasons("skipped"),
        *understood_lines(summary),
    ]
    lines = {
        "Transfers": f"{show('transfers')} ({show('transfer_share')} of those served)",
        "Wait": f"mean {show('mean_wait_s')}, 95% within {show('p95_wait_s')}",
        "Appointments": summary.get("served_appointments")
        and f"{show('served_appointments', _COUNT)} kept, {show('mean_early_s')} early on average, "
        f"95% within {show('p95_early_s', _SECONDS)}",
        "By rider": "\n".join(map(_rider_line, summary.get("by_rider", ()))),
        "Detour": f"mean {show('mean_detour_s')} ({show('detour_share', _SHARE)} of direct), "
        f"95% within {show('p95_detour_s', _SECONDS)}",
        "Walk": summary["walk_s"]
        and f"mean {show('mean_walk_s')}; {show('walking_share', _SHARE)} of those served walk",
        "Fleet": f"{show('vehicles_used', _COUNT)} of {show('vehicles')} vehicles used, "
        f"{show('occupancy')} riders on board on average",
        "Driving": f"{show('vehicle_km')}, of which {show('empty_km')} empty "
        f"({show('empty_share', _SHARE)})\n{show('drive_per_served_s')} per served request, "
        f"{show('km_per_served_rider')} per served rider",
        **_operating_lines(summary),
        "Unified cost": show("unified_cost_s"),
        "Search": f"{summary['method']} ({exactness}), with {threads}",
        "Back end": f"{summary['backend']} ({summary['backend_reason']})",
        "Time": f"prepare {summary['prepare_s']:.2f} s, dispatch {show('dispatch_s')} "
        f"({show('requests_per_second', _COUNT)} requests a second)\n{phases}",
        "Notes": "\n".join(note for note in summary["notes"] if note != lost),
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
