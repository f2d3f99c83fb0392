"""What a replay made of its inputs, in the few figures that show a wrong unit or a wrong file."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.trips import contents
from hopline.formats.trips.riders import optional_columns
from hopline.kernels.arrays import Int64s
from hopline.network.graph import Network
from hopline.runs.cells import is_usable, numbers
from hopline.runs.clock import moment_text
from hopline.runs.eligibility import earliest_pickups

_MOST_MEASURED = 2000
_ENOUGH_KEPT = 0.8
PICKUP_SPAN = ("first_pickup_s", "last_pickup_s")


def understood(
    requests: pd.DataFrame, network: Network, lengths: Callable[[Int64s, Int64s], Int64s]
) -> dict[str, Any]:
    """The summary's key of that name. `lengths` gives the millimetres of quickest paths."""
    usable = np.flatnonzero(is_usable(requests))
    facts: dict[str, Any] = {
        "rows_read": len(requests),
        "rows_kept": len(usable),
        "nodes_read": network.nodes_read or network.node_count,
        "nodes_kept": network.node_count,
    }
    if len(usable):
        made_s, direct_s = (numbers(requests, key)[usable] for key in ("request_s", "direct_s"))
        step = -(-len(usable) // _MOST_MEASURED)
        ends = (requests[end].iloc[usable[::step]] for end in ("origin", "destination"))
        km = lengths(*(network.node_id.get_indexer(end) for end in ends)) / 1e6
        hours = direct_s[::step] / 3600
        kmh = km[hours > 0] / hours[hours > 0]
        facts |= {
            "first_request_s": float(made_s.min()),
            "last_request_s": float(made_s.max()),
            "median_direct_s": float(np.median(direct_s)),
            "median_direct_km": float(np.median(km)),
            "median_speed_kmh": float(np.median(kmh)) if len(kmh) else None,
        }
        if ((wanted_s := earliest_pickups(requests)[usable]) > made_s).any():
            facts |= zip(PICKUP_SPAN, (float(wanted_s.min()), float(wanted_s.max())), strict=True)
    return facts


def as_read(trips: pd.DataFrame, fleet: pd.DataFrame) -> dict[str, Any]:
    """The summary's key of that name, if the requests or vehicles use any optional column."""
    usable = trips.loc[trips["skip_reason"] == "", optional_columns(trips)]
    tables = {"requests": contents.request_counts(usable), "fleet": contents.vehicle_counts(fleet)}
    found = {table: counts for table, counts in tables.items() if counts}
    return {"as_read": found} if found else {}


def _share(facts: Mapping[str, Any], what: str) -> str:
    kept, read = facts[f"{what}_kept"], facts[f"{what}_read"]
    percent = f" ({1000 * kept // read / 10:g}%)" if read else ""
    return f"{kept:,} of {read:,} {what}{percent}"


def losses(facts: Mapping[str, Any]) -> str:
    """What a share served leaves out, if that is much; else an empty string."""
    few = [w for w in ("rows", "nodes") if facts[f"{w}_kept"] < _ENOUGH_KEPT * facts[f"{w}_read"]]
    shares = " and ".join(_share(facts, what) for what in few)
    return shares and f"only {shares} could be used, and every figure is of those alone"


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}".replace(".0 ", " ")
    return f"{seconds:.3g} s"


def understood_lines(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    if (facts := summary.get("understood")) is None:  # The run was stored before this was measured.
        return []

    def span(*keys: str) -> str:
        first, last = (facts[key] for key in keys)
        ends = " to ".join(moment_text(time, summary.get("first_day")) for time in (first, last))
        return f"{ends} ({_duration(last - first)})"

    lines = []
    if facts["rows_kept"]:
        trip = f"{facts['median_direct_km']:,.2f} km, {_duration(facts['median_direct_s'])}"
        if facts["median_speed_kmh"] is not None:
            trip += f", at {facts['median_speed_kmh']:,.0f} km/h"
        lines = [("Time span", span("first_request_s", "last_request_s")), ("Median trip", trip)]
        if PICKUP_SPAN[0] in facts:
            lines.insert(1, ("Pickups wanted", span(*PICKUP_SPAN)))
    lines.append(("Kept", f"{_share(facts, 'rows')}, {_share(facts, 'nodes')}"))
    counted = summary.get("as_read", {}).items()
    return lines + [(f"Of the {table}", contents.in_words(counts)) for table, counts in counted]
