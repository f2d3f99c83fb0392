from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from hopline.cli.flags import Overwrite, ReplayConfig, RequestFiles, requests_setting, with_flags
from hopline.cli.tables import print_table
from hopline.runs.clock import clock_text
from hopline.runs.own_files import SHIFTS_FILE
from hopline.runs.summary import MEASURES, Measure
from hopline.settings import Settings
from hopline.studies.sizing import SizeOptions, size
from hopline.studies.sizing.trials import ineligible_lines

_SHARE, _COUNT = "{:.2%}", "{:,.0f}"
_COLUMNS = MEASURES | {
    "served_share": Measure("Share served", _SHARE),
    "eligible_served_share": Measure("Eligible served", _SHARE),
    "lowest_share": Measure("Worst case", _SHARE),
    "highest_share": Measure("Best case", _SHARE),
    "share": Measure("Share served", _SHARE),
    "day": Measure("Day", "{}"),
    "seed": Measure("Seed", "{}"),
    "start_s": Measure("Hour", "{}"),
    "requests": Measure("Requests", _COUNT),
    "eligible": Measure("Eligible", _COUNT),
    "on_duty": Measure("On duty", _COUNT),
}


def _print(table: pd.DataFrame, vehicles: str) -> None:
    columns = _COLUMNS | {"vehicles": Measure(vehicles, _COUNT)}
    cells = table.astype(object).where(table.notna(), None)
    print_table(
        pd.DataFrame({columns[key].label: map(columns[key].show, cells[key]) for key in cells})
    )


@with_flags(Settings)
@with_flags(SizeOptions)
def command(
    config: ReplayConfig = None,
    requests: RequestFiles = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the answer's run.")] = None,
    overwrite: Overwrite = False,
    **flags: Any,
) -> None:
    """Find the smallest fleet that serves a share of the requests; exit 1 if there is none.

    --vehicles is a first guess, or a file whose first vehicles make the fleet.
    """
    flags |= requests_setting(requests)
    sizing = size(config, out=out, overwrite=overwrite, **flags)
    for line in ineligible_lines(sizing.ineligible):
        print(line)
    _print(sizing.trials, "Vehicles")
    if sizing.cases is not None and len(sizing.cases) > 1:
        print()
        has_days = sizing.cases["day"].notna().any()
        _print(sizing.cases if has_days else sizing.cases.drop(columns="day"), "Vehicles needed")
    if (hours := sizing.by_hour) is not None:
        print()
        _print(hours.assign(start_s=hours["start_s"].map(clock_text)), "Vehicles needed")
    print(sizing.verdict, *sizing.notes, sep="\n")
    if out and sizing.run:
        print(f"Saved in {out}" + f", the shifts as {SHIFTS_FILE}" * (sizing.shifts is not None))
    if not sizing.is_answered:
        raise typer.Exit(1)
