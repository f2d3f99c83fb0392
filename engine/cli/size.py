from pathlib import Path
from typing import Annotated, Any

import typer

from hopline.cli.flags import Overwrite, ReplayConfig, RequestFiles, requests_setting, with_flags
from hopline.cli.tables import print_table
from hopline.runs.summary import MEASURES
from hopline.settings import Settings
from hopline.studies.sizing import SizeOptions, size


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

    --vehicles is a first guess, or a file whose first rows make the fleet.
    """
    flags |= requests_setting(requests)
    sizing = size(config, out=out, overwrite=overwrite, **flags)
    trials = sizing.trials.apply(lambda column: column.map(MEASURES[column.name].show))
    trials["served_share"] = sizing.trials["served_share"].map("{:.2%}".format)
    print_table(trials.rename(columns=lambda key: MEASURES[key].label))
    print(sizing.verdict)
    if sizing.run is None:
        raise typer.Exit(1)
    if out:
        print(f"Saved in {out}")
