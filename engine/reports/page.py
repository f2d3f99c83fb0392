"""The HTML page: its parts, and the data that its script draws."""

import base64
import gzip
import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hopline.support.version import __version__

Spec = dict[str, Any]

_SCRIPTS = ("map.js", "views.js", "page.js")


class Html(str):
    """Markup. Every other string is text, and is escaped where it enters the page."""


def join(parts: Iterable[object]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(str(part)) for part in parts))


def tag(name: str, *content: object, **attributes: object) -> Html:
    """An element. `name` may carry classes, as in `div.card`; `data_id` gives `data-id`."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    pairs = "".join(f' {k.replace("_", "-")}="{escape(str(v))}"' for k, v in attributes.items())
    return Html(f"<{name}{pairs}>{join(content)}</{name}>")


def section(title: str, finding: str, *content: Html) -> Html:
    return tag("section", tag("h2", title), tag("p.finding", finding) if finding else "", *content)


def card(title: str, *content: Html) -> Html:
    return tag("div.card", tag("h3", title) if title else "", *content)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header))) if len(header) else ""
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div.scroll", tag("table", head, body))


def tiles(figures: Iterable[tuple[str, str, str]]) -> Html:
    """Headline figures, each a value, its label and a detail."""
    return tag(
        "div.tiles",
        *(
            tag("div.tile", tag("strong", value), tag("span", label), tag("small", detail))
            for value, label, detail in figures
        ),
    )


def duration_text(seconds: float | None) -> str:
    if seconds is None:
        return "n/a"
    return f"{seconds:z.0f} s" if abs(seconds) < 90 else f"{seconds / 60:,.1f} min"


def _plain(value: Any) -> Any:
    """`value` as JSON can hold it: lists for arrays, and null for NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


class Page:
    def __init__(self) -> None:
        self._views: list[Spec] = []
        self._arrays: dict[str, int] = {}

    def view(self, kind: str, label: str, spec: Spec) -> Html:
        """A place that the script's function `kind` fills from `spec`."""
        self._views.append({"kind": kind, **spec})
        number = len(self._views) - 1
        return tag(f"div.{kind}", data_view=number, role="figure", aria_label=label)

    def array(self, values: ArrayLike) -> int:
        """Store whole numbers as compressed differences, once however many runs share them."""
        steps = np.diff(np.rint(values).astype(np.int64), prepend=0).astype("<i4")
        # Bytes of equal rank compress far better side by side.
        planes = steps.view(np.uint8).reshape(-1, 4).T.tobytes()
        packed = base64.b64encode(gzip.compress(planes, 6, mtime=0)).decode()
        return self._arrays.setdefault(packed, len(self._arrays))

    def render(self, title: str, lead: str, body: Html) -> str:
        from plotly.offline import get_plotlyjs

        def asset(name: str) -> str:
            return files("hopline.reports").joinpath(name).read_text(encoding="utf-8")

        data = json.dumps(
            {"views": _plain(self._views), "arrays": list(self._arrays)}, separators=(",", ":")
        )
        has_charts = any(view["kind"] == "chart" for view in self._views)
        return Template(asset("page.html")).substitute(
            title=escape(title),
            lead=escape(lead),
            body=body,
            version=__version__,
            style=asset("page.css"),
            data=data.replace("<", "\\u003c"),
            plotly=get_plotlyjs() if has_charts else "",
            script="\n".join(map(asset, _SCRIPTS)),
        )
