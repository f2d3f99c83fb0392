from pathlib import Path
from typing import Annotated

import typer


def command(folder: Annotated[Path, typer.Argument(help="A finished run.")]) -> None:
    """Re-check every promise of a finished run. Exits with 1 if one was broken."""
    from hopline.replays.auditing import audit
    from hopline.runs.run import read_summary

    broken = audit(folder)
    if broken:
        print(f"{folder} FAILED its audit:", *(f"  {line}" for line in broken), sep="\n")
        raise typer.Exit(1)
    served = read_summary(folder)["served"]
    print(f"{folder} passed its audit: every promise to {served:,} served requests was kept.")
