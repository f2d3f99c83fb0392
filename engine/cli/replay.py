from pathlib import Path
from typing import Annotated, Any

import typer

from hopline.cli.flags import with_flags
from hopline.settings import Settings


@with_flags(Settings)
def command(
    config: Annotated[
        str | None,
        typer.Argument(help="A TOML file or a shipped config's name; flags override it."),
    ] = None,
    requests: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Trip requests: a file or a glob; repeat for more."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the run is saved.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a finished run.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Continue a stopped run.")] = False,
    **flags: Any,
) -> None:
    """Replay trip requests against a fleet. Durations are seconds, or have a unit: 4min."""
    from hopline.api import replay
    from hopline.runs.summary import print_summary

    if requests:
        flags["requests"] = requests if len(requests) > 1 else requests[0]
    print_summary(replay(config, out=out, overwrite=overwrite, resume=resume, **flags).summary)
    if out:
        print(f"Saved in {out}")
