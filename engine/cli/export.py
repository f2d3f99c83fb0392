from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(help="A finished run.")],
    out: Annotated[Path | None, typer.Option(help="A folder; FOLDER/export by default.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an export.")] = False,
) -> None:
    """Write a run's tables as CSV and its vehicles' tracks as GeoJSON."""
    from hopline.runs.export import export

    for path in export(folder, out or folder / "export", overwrite=overwrite):
        print(f"Wrote {path}")
