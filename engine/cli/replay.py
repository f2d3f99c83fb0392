from pathlib import Path
from typing import Annotated, Any

import typer

from hopline.cli.flags import Overwrite, ReplayConfig, RequestFiles, requests_setting, with_flags
from hopline.settings import Settings


@with_flags(Settings)
def command(
    config: ReplayConfig = None,
    requests: RequestFiles = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the run is saved.")] = None,
    overwrite: Overwrite = False,
    resume: Annotated[bool, typer.Option("--resume", help="Continue a stopped run.")] = False,
    **flags: Any,
) -> None:
    """Replay trip requests against a fleet. Durations are seconds, or have a unit: 4min."""
    from hopline.replays.api import replay
    from hopline.runs.summary import print_summary

    flags |= requests_setting(requests)
    print_summary(replay(config, out=out, overwrite=overwrite, resume=resume, **flags).summary)
    if out:
        print(f"Saved in {out}")
