"""What a sizing gives, and how it is saved."""

import json
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path

import pandas as pd

from hopline.runs.destinations import Result
from hopline.runs.own_files import REPLAY, SHIFTS_FILE, SIZING_FILE
from hopline.runs.run import Run, write_run
from hopline.studies.sizing.options import SizeOptions
from hopline.studies.sizing.trials import ineligible_lines

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Sizing:
    """`vehicles` is the answer and `run` its replay; both are None if no fleet was enough.

    With several seeds or days, `run` is of the first. With `shifts`, it is their replay.
    """

    share: float
    vehicles: int | None
    run: Run | None
    trials: pd.DataFrame  # Each fleet size has a row.
    verdict: str
    # It counts requests and rows by cause.
    ineligible: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # Each seed and day has a row, with the vehicles that it needs.
    cases: pd.DataFrame | None = None
    low: int | None = None  # The easiest case needs so many.
    high: int | None = None  # The hardest needs so many. It is None if no fleet was enough.
    by_hour: pd.DataFrame | None = None
    shifts: pd.DataFrame | None = None  # The table can serve as a vehicles file.
    is_answered: bool = False  # If so, all that was asked for was found.

    def __repr__(self) -> str:
        return f"<Sizing: {' '.join(self.verdict.splitlines())}>"

    def _repr_html_(self) -> str:
        texts = (*ineligible_lines(self.ineligible), self.verdict, *self.notes)
        cases = self.cases if self.cases is not None and len(self.cases) > 1 else None
        tables = [table for table in (self.trials, cases, self.by_hour) if table is not None]
        paragraphs = "".join(f"<p>{'<br>'.join(escape(text).splitlines())}</p>" for text in texts)
        return paragraphs + "".join(table.to_html(index=False) for table in tables)


def destination(options: SizeOptions) -> Result:
    own = (SIZING_FILE, *[SHIFTS_FILE] * (options.shifts is not None))
    return replace(REPLAY, always_written=(*REPLAY.always_written, *own))


def save(
    sizing: Sizing, options: SizeOptions, folder: Path, overwrite: bool, inputs: Collection[Path]
) -> None:
    """The answer's run, and beside it what was tried. Without an answer, nothing is written."""
    if sizing.run is None:
        return
    about = {"format_version": FORMAT_VERSION, **options.model_dump(mode="json")}
    for name in ("vehicles", "low", "high", "verdict", "ineligible", "notes"):
        about[name] = getattr(sizing, name)
    tables = {"trials": sizing.trials, "cases": sizing.cases, "hours": sizing.by_hour}
    for name, table in tables.items():
        about[name] = None if table is None else json.loads(table.to_json(orient="records"))
    with destination(options).writing(folder, overwrite, inputs) as draft:
        write_run(sizing.run, draft, folder)
        (draft / SIZING_FILE).write_text(json.dumps(about, indent=2) + "\n", encoding="utf-8")
        if sizing.shifts is not None:
            sizing.shifts.to_csv(draft / SHIFTS_FILE, index=False)
