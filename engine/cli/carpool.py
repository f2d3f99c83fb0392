"""`hopline carpool`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hopline import carpool
from hopline.carpool.settings import FLEET_SETTINGS, CarpoolSettings
from hopline.cli.flags import Overwrite, config_argument, with_flags
from hopline.support.errors import InputError


def _print(lines: list[tuple[str, str]]) -> None:
    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in lines:
        table.add_row(label, Text(text))
    Console().print(table)


def _generate(config: Path | None, out: Path, overwrite: bool, flags: dict[str, Any]) -> None:
    from hopline.carpool.generated import write_generated

    offers, requests = write_generated(config, out, overwrite, flags)
    print(f"Wrote {offers['offer_id'].nunique():,} offers and {len(requests):,} requests to {out}")


def _compare(config: Path | None, flags: dict[str, Any]) -> None:
    table = carpool.compare_searches(config, **flags)
    lines = [
        (
            row.Index,
            f"{row.cpu_s:.3f} s of CPU, {row.served:,} served, {row.labels_set:,} labels set, "
            f"{row.recomputations:,} trees recomputed",
        )
        for row in table.itertuples()
    ]
    ratio = table["cpu_s"]["scratch"] / table["cpu_s"]["incremental"]
    same = table["same_rides"].all()
    _print([*lines, ("speed-up", f"{ratio:.1f} x"), ("rides", "identical" if same else "DIFFER")])
    if not same:
        raise typer.Exit(1)


@with_flags(CarpoolSettings, omit=(*FLEET_SETTINGS, "compare"))
def command(
    config: Annotated[Path | None, config_argument("A TOML file")] = None,
    out: Annotated[Path | None, typer.Option(help="The folder to write.")] = None,
    overwrite: Overwrite = False,
    generate: Annotated[
        bool, typer.Option("--generate", help="Only write offers.csv and requests.csv to --out.")
    ] = False,
    compare: Annotated[
        bool, typer.Option("--compare", help="Time the incremental search against scratch.")
    ] = False,
    **flags: Any,
) -> None:
    """Match riders to drivers' own trips, over any number of hops.

    Give --offers and --requests, or generate them: --random N, or --trips with --network.
    """
    if compare:
        if generate or out is not None:
            raise InputError("--compare writes nothing; leave out --out and --generate")
        _compare(config, flags)
    elif generate:
        if out is None:
            raise InputError("--generate needs --out, the folder to write")
        _generate(config, out, overwrite, flags)
    else:
        from hopline.carpool.measures import describe

        run = carpool.match(config, out=out, overwrite=overwrite, **flags)
        _print(describe(run.summary) + [("Saved in", str(out))] * (out is not None))
