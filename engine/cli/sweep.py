from pathlib import Path
from typing import Annotated, Any

import typer

from hopline.carpool.settings import CarpoolSettings
from hopline.cli.flags import (
    RequestFiles,
    config_argument,
    overwrite_flag,
    requests_setting,
    with_flags,
)
from hopline.settings import Settings
from hopline.support.errors import InputError


@with_flags(CarpoolSettings)
@with_flags(Settings)
def command(
    config: Annotated[str | None, config_argument("A TOML file or a shipped sweep's name")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The sweep's folder. Its runs are reused.")
    ] = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B", help="Values of a setting; repeat for more settings."),
    ] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Use seeds 0 to N-1.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler; else a local cluster.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Local workers: one per core or GPU; 0 runs without Dask."),
    ] = None,
    keep_tables: Annotated[
        bool, typer.Option(help="Keep each run's whole folder, or only its summary.")
    ] = True,
    overwrite: Annotated[bool, overwrite_flag("Redo finished runs.")] = False,
    requests: RequestFiles = None,
    **flags: Any,
) -> None:
    """Run a grid of settings and seeds. Run it again to do only what is left.

    The flags of 'replay' apply, or those of 'carpool' if the config has kind = "carpool".
    """
    from hopline.cli.tables import print_table
    from hopline.studies.grids import grid_of_flags
    from hopline.studies.sweep.api import sweep
    from hopline.studies.sweep.definition import define

    flags |= requests_setting(requests)
    flags["grid"] = grid_of_flags(grid or [])
    if out is None and define(config, flags).out is None:
        raise InputError("name the sweep's folder with --out")
    running: dict[str, Any] = {"scheduler": scheduler, "workers": workers, "overwrite": overwrite}
    done = sweep(config, seeds=seeds, out=out, keep_tables=keep_tables, **running, **flags)
    print_table(done.overview())
    print(f"Saved in {done.folder}; 'hopline report {done.folder}' draws it.")
    if failed := len(done.failures):
        total = failed + len(done.results)
        print(f"{failed:,} of {total:,} runs failed; failures.csv lists the causes.")
        raise typer.Exit(1)
