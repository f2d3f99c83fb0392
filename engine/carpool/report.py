"""What a report shows of a carpool run."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from hopline.carpool.measures import TOTALS, describe
from hopline.carpool.run import CarpoolRun, load_run

_MOST_BARS = 96
_BUSIEST_STOPS = 10


def _bars(x_title: str, y_title: str, x: Any, **series: Any) -> Any:
    bars = [go.Bar(name=name, x=list(x), y=[int(n) for n in y]) for name, y in series.items()]
    layout = {"xaxis_title": x_title, "yaxis_title": y_title, "showlegend": len(series) > 1}
    return go.Figure(bars).update_layout(barmode="stack", template="none", **layout)


def _against_driving_alone(summary: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for total, label in TOTALS.items():
        unit, scale = ("km", 1) if total == "vehicle_km" else ("h", 3600)
        for who, name in (("", "all"), ("driver_", "drivers"), ("rider_", "riders")):
            shared, alone = summary[who + total], summary[f"alone_{who}{total}"]
            if shared is not None and alone:
                change = f"{shared / alone - 1:+.1%}"
                rows.append((f"{label} ({unit})", name, alone / scale, shared / scale, change))
    return pd.DataFrame(rows, columns=["Measure", "Of", "Alone", "With carpools", "Change"])


def _requests_over_time(run: CarpoolRun) -> Any:
    riders = run.requests[run.requests["status"] != "skipped"]
    quarter = riders["earliest_s"].to_numpy(float) // 900
    width = np.ceil((np.ptp(quarter) + 1) / _MOST_BARS) if len(quarter) else 1
    counts = pd.crosstab(quarter // width * width / 4, riders["status"].to_numpy())
    series = {name: counts[name] for name in ("served", "rejected") if name in counts}
    hours = counts.index.tolist()
    return _bars("Earliest departure (h)", f"Requests per {15 * width:.0f} min", hours, **series)


def sections(folder: str | Path) -> list[tuple[str, Any]]:
    """Titles, each with a table or a Plotly figure."""
    run = load_run(folder)
    by_hops = run.summary["rides_by_hops"]
    changes = run.rides["origin"][run.rides["hop"] > 1].value_counts().head(_BUSIEST_STOPS)
    parts = [
        ("Summary", pd.DataFrame(describe(run.summary), columns=["Measure", "Value"])),
        ("Against everyone driving alone", _against_driving_alone(run.summary)),
        ("Requests over time", _requests_over_time(run)),
        ("Hops per ride", _bars("Cars ridden", "Rides", map(int, by_hops), rides=by_hops.values())),
        (
            "Where riders change cars",
            pd.DataFrame({"Stop": changes.index, "Changes": changes.array}),
        ),
    ]
    return [(title, part) for title, part in parts if not getattr(part, "empty", False)]
