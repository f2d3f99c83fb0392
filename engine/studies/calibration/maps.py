"""Maps of the fitted speeds, and of the arcs that trips touched."""

from itertools import pairwise

import numpy as np

from hopline.kernels.arrays import Bools
from hopline.reports.charts import RED, chart
from hopline.reports.page import Html, Page, Spec
from hopline.studies.calibration.fitting import Fit

_MOST_ARCS = 60_000
_SIDE_M = 4  # the two directions of a street lie side by side
_SLOW_TO_QUICK = ("#a50f2d", "#ee7b45", "#e9c35a", "#4cb3a9", "#274690")
_SPEED_QUANTILES = (0.1, 0.35, 0.65, 0.9)
_FEW_RIDES = 10


def _street_map(page: Page, title: str, fitted: Fit, layers: list[tuple[str, str, Bools]]) -> Html:
    network = fitted.network
    places = np.column_stack([network.x - network.x.min(), network.y - network.y.min()])
    start, end = places[network.tail], places[network.head]
    along = (end - start) / np.maximum(np.hypot(*(end - start).T), 1)[:, None]
    aside = _SIDE_M * along[:, ::-1] * [1, -1]
    # The map opens on the arcs that are driven most, and a huge network is cut down to those near.
    low, high = np.quantile(
        start, [0.002, 0.998], axis=0, weights=fitted.rides_on_arc, method="inverted_cdf"
    )
    margin = 0.12 * max(*(high - low), 100)
    remoteness = np.hypot(*(start - (low + high) / 2).T)
    near = remoteness <= np.sort(remoteness)[:_MOST_ARCS][-1]

    def lines(name: str, colour: str, arcs: Bools) -> Spec:
        gaps = np.full((np.count_nonzero(arcs), 2), np.nan)
        points = np.stack([(start + aside)[arcs], (end + aside)[arcs], gaps], axis=1).reshape(-1, 2)
        x, y = ([None if np.isnan(v) else round(v) for v in axis.tolist()] for axis in points.T)
        style = {"color": colour, "width": 1.1 if near.sum() > 3000 else 2}
        return {"name": name, "x": x, "y": y, "mode": "lines", "line": style, "hoverinfo": "skip"}

    data = [
        lines(name, colour, arcs & near) for name, colour, arcs in layers if (arcs & near).any()
    ]
    x, y = (
        {"visible": False, "fixedrange": False, "range": [first - margin, last + margin]}
        for first, last in zip(low, high, strict=True)
    )
    if not near.all():
        title += f" (the {near.sum():,} most central arcs)"
    y["scaleanchor"] = "x"
    legend = {"itemsizing": "constant"}
    return chart(page, title, data, xaxis=x, yaxis=y, height=720, showlegend=True, legend=legend)


def speed_map(page: Page, fitted: Fit) -> Html:
    kmh = 3600 * fitted.network.length_m / np.maximum(fitted.network.time_ms, 1)
    breaks = np.unique(np.quantile(kmh[fitted.rides_on_arc > 0], _SPEED_QUANTILES).round())
    names = [f"under {breaks[0]:g}", *(f"{a:g} to {b:g}" for a, b in pairwise(breaks))]
    names.append(f"from {breaks[-1]:g}")
    band = np.searchsorted(breaks, kmh, side="right")
    shades = np.linspace(0, len(_SLOW_TO_QUICK) - 1, len(names)).round().astype(int)
    layers = [(name, _SLOW_TO_QUICK[shades[at]], band == at) for at, name in enumerate(names)]
    return _street_map(page, "Speed in km/h, at factor 1", fitted, layers)


def coverage_map(page: Page, fitted: Fit) -> Html:
    rides = fitted.rides_on_arc
    layers = [
        (f"{_FEW_RIDES} or more", "#c3ccd5", rides >= _FEW_RIDES),
        ("Fewer", "#5c7f9e", (rides > 0) & (rides < _FEW_RIDES)),
        ("None", RED, rides == 0),
    ]
    return _street_map(page, "Trips on each arc", fitted, layers)
