from pathlib import Path
from typing import Annotated

import typer

from hopline.cli.flags import Overwrite


def command(
    folder: Annotated[Path, typer.Argument(help="A finished run.")],
    out: Annotated[Path | None, typer.Option(help="A folder; FOLDER/export by default.")] = None,
    overwrite: Overwrite = False,
    manifests: Annotated[
        bool, typer.Option("--manifests", help="Also each driver's stops.")
    ] = False,
) -> None:
    """Write a run's tables as CSV and its vehicles' tracks as GeoJSON."""
    from hopline.runs.export import export
    from hopline.runs.own_files import EXPORT_FOLDER

    out = out or folder / EXPORT_FOLDER
    for path in export(folder, out, overwrite=overwrite, manifests=manifests):
        print(f"Wrote {path}")
