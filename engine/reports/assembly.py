"""Puts a report together from runs, carpool runs and sweeps."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from hopline.reports.comparison import (
    SWEEP_FILE,
    comparison_lead,
    comparison_section,
    sweep_sections,
)
from hopline.reports.hindsight import hindsight_lead
from hopline.reports.page import Html, Page, card, join, section, table, tag, tiles
from hopline.reports.replay import headline, replay_sections
from hopline.runs.destinations import check_file, spare_inputs
from hopline.runs.own_files import is_report, run_files
from hopline.runs.run import Run, is_carpool, load_run, read_summary
from hopline.runs.summary import MEASURES, Summary
from hopline.support.arguments import as_flag, as_path, as_source, refusal
from hopline.support.atomic import atomic_file
from hopline.support.errors import InputError
from hopline.support.progress import task

Source = Run | str | Path

_FILM_POINTS = 1_200_000  # All runs of a report share these. A point packs into about four bytes.


@dataclass(frozen=True)
class Report:
    """A page that needs no network. A notebook shows it in a frame."""

    html: str = field(repr=False)
    _inputs: tuple[Path, ...] = field(default=(), repr=False, compare=False)

    def save(self, path: str | Path, overwrite: bool = False) -> Path:
        """Write the page. It replaces an earlier report, but any other file only on request."""
        path = as_path("path", path)
        check_page(path, as_flag("overwrite", overwrite), self._inputs)
        with atomic_file(path) as draft:
            draft.write_text(self.html, encoding="utf-8")
        return path

    def _repr_html_(self) -> str:
        frame = tag(
            "iframe",
            sandbox="allow-scripts",
            style="width:100%;height:820px;border:0",
            srcdoc=self.html,
        )
        return str(frame)


def check_page(path: Path, overwrite: bool, inputs: Collection[Path] = ()) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name the report's file")
    spare_inputs([path], inputs)
    if path.is_file() and not overwrite and not is_report(path):
        raise InputError(
            f"{path} is not a report; name another file, or pass --overwrite to lose this one"
        )
    check_file(path, "a report", Path.is_file, overwrite=True)


def report(*runs: Source | Mapping[str, Source], title: str | None = None) -> Report:
    """A report on runs, or on the folders of runs and sweeps. Name them with a dictionary."""
    if not isinstance(title, str | None):
        raise refusal("title", title, "text")
    sources = _named(runs)
    page = Page()
    summaries: dict[str, Summary] = {}
    replays: dict[str, Run] = {}
    panels: dict[str, tuple[str, Html]] = {}
    with task("Drawing the report", len(sources)) as advance:
        for name, source in sources.items():
            if not isinstance(source, Run) and (Path(source) / SWEEP_FILE).is_file():
                panels[name] = sweep_sections(page, Path(source))
            elif not isinstance(source, Run) and is_carpool(summary := read_summary(source)):
                summaries[name] = summary
                panels[name] = _carpool_sections(page, Path(source), summary)
            else:
                run = replays[name] = source if isinstance(source, Run) else load_run(source)
                summaries[name] = run.summary
                panels[name] = (
                    headline(run),
                    replay_sections(page, run, _FILM_POINTS // len(sources)),
                )
            advance(1)
    inputs = (
        *_files_of(sources.values()),
        *(p for run in replays.values() for p in run._input_files()),
    )
    if len(panels) == 1:
        [(name, (lead, body))] = panels.items()
        return Report(page.render(title or f"Shared rides: {name}", lead, body), inputs)
    compared = comparison_section(page, summaries, replays) if len(summaries) > 1 else ""
    lead = (hindsight_lead(replays) or comparison_lead(summaries)) if compared else ""
    return Report(
        page.render(title or "Shared rides compared", lead, join([compared, _tabs(panels)])), inputs
    )


def _files_of(sources: Iterable[Source]) -> Iterator[Path]:
    for folder in (Path(source).absolute() for source in sources if not isinstance(source, Run)):
        yield from (folder / name for name in run_files(folder) or (SWEEP_FILE, "table.parquet"))


def _source(given: object) -> Source:
    return given if isinstance(given, Run) else as_source("runs", given, "a replay, or a folder")


def _named(given: tuple[Source | Mapping[str, Source], ...]) -> dict[str, Source]:
    pairs: list[tuple[str, Source]] = []
    for item in given:
        if isinstance(item, Mapping):
            pairs += [(str(name), _source(source)) for name, source in item.items()]
        elif isinstance(item, Run):
            pairs.append((f"Run {len(pairs) + 1}", item))
        else:
            folder = _source(item)
            pairs.append((Path(str(folder)).resolve().name, folder))
    if not pairs:
        raise InputError("a report needs at least one run or sweep")
    names = [name for name, _ in pairs]
    return {
        str(name) if names.count(name) == 1 else f"{name} ({number})": source
        for number, (name, source) in enumerate(pairs, start=1)
    }


def _tabs(panels: Mapping[str, tuple[str, Html]]) -> Html:
    buttons = (tag("button", name, role="tab", type="button") for name in panels)
    bodies = (
        tag("div.panel", tag("h2.name", name), tag("p.finding", lead), body, role="tabpanel")
        for name, (lead, body) in panels.items()
    )
    return tag("div", tag("nav", *buttons, role="tablist"), *bodies)


def _carpool_sections(page: Page, folder: Path, summary: Summary) -> tuple[str, Html]:
    served = summary["served"]
    asked = served + summary["rejected"]
    share = MEASURES["served_share"].show(summary["served_share"])
    figures = [
        (share, "of requests served", f"{served:,} of {asked:,}"),
        (f"{summary['matched_offers']:,}", "drivers took riders", f"of {summary['offers']:,}"),
        (f"{summary['transfers']:,}", "transfers", "from one car to another"),
    ]
    from hopline.carpool.report import sections

    cards = []
    for title, content in sections(folder):
        if isinstance(content, pd.DataFrame):
            cells = content.astype(object).map(_cell).itertuples(index=False)
            cards.append(card(title, table(list(content.columns), cells)))
        else:
            cards.append(card(title, page.view("chart", title, json.loads(content.to_json()))))
    lead = f"Drivers' own trips carried {served:,} of {asked:,} requests."
    return lead, join(
        [tiles(figures), section("The carpools", "", tag("div.grid.wide.top", *cards))]
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:,.2f}".rstrip("0").rstrip(".")
    return "" if value is None or value is pd.NA else str(value)
