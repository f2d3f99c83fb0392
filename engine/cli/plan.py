from pathlib import Path
from typing import Annotated, Any

import typer

from hopline.cli.flags import Overwrite, ReplayConfig, RequestFiles, requests_setting, with_flags
from hopline.settings import Settings

_Instance = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A published dial-a-ride instance, in place of a city."),
]
_Start = Annotated[
    Path | None, typer.Option(metavar="RUN", help="A finished run of the same day, to improve on.")
]


@with_flags(Settings)
def command(
    config: ReplayConfig = None,
    requests: RequestFiles = None,
    instance: _Instance = None,
    start_from: _Start = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the plan is saved.")
    ] = None,
    overwrite: Overwrite = False,
    **flags: Any,
) -> None:
    """Plan with every request known. Ctrl-C keeps the best plan so far."""
    from hopline.replays.plan_api import plan
    from hopline.runs.summary import print_summary

    flags |= requests_setting(requests) | {
        "start_from": start_from,
        "out": out,
        "overwrite": overwrite,
    }
    if instance is None:
        print_summary(plan(config, **flags).summary)
        unserved = 0
    else:
        routes = plan(instance=instance, config=config, **flags)
        unserved = len(routes["unserved"])
        print(f"Cost {routes['cost']:,.2f} with {routes['vehicles']:,} vehicles")
    if out:
        print(f"Saved in {out}")
    if unserved:
        print(f"No plan that serves all was found: {unserved:,} requests are left out.")
        raise typer.Exit(1)
