from pathlib import Path
from typing import Annotated, Any

import typer

from hopline.cli.flags import overwrite_flag

NODES, REQUESTS, VEHICLES, TRANSFER_POINTS = 4000, 8000, 600, 300
TRAFFIC, TRANSFER_PRICE = 1.5, 2
PRICES: dict[str, Any] = {
    "fare_base": 2.5,
    "fare_per_km": 1.2,
    "cost_per_hour": 25,
    "cost_per_km": 0.3,
}
SCENARIOS = {"Without transfers": "none", "With transfers": "auto"}


def command(
    out: Annotated[Path, typer.Option(help="Where the city, runs and report go.")] = Path(
        "hopline-demo"
    ),
    overwrite: Annotated[
        bool, overwrite_flag("Replace results that the demo did not write.")
    ] = False,
) -> None:
    """Replay a generated city's morning peak without and with transfers, and compare the two."""
    from hopline.generate.city import generate_city
    from hopline.generate.own_files import CITY
    from hopline.replays.api import replay
    from hopline.reports.assembly import report
    from hopline.runs.destinations import check_file
    from hopline.runs.own_files import REPLAY, REPORT_FILE, is_report
    from hopline.runs.summary import print_comparison

    city = out / "city"
    folders = {name: out / name.lower().replace(" ", "-") for name in SCENARIOS}
    # The demo replaces its own results unasked, and nobody else's.
    stamp = out / ".hopline-demo"
    overwrite = overwrite or stamp.exists()
    CITY.check(city, overwrite)
    for folder in folders.values():
        REPLAY.check(folder, overwrite)
    check_file(out / REPORT_FILE, "a report", is_report, overwrite=True)

    print(
        f"A city of {NODES:,} junctions, {REQUESTS:,} requests in two hours, {VEHICLES} vehicles."
    )
    generate_city(NODES, REQUESTS).save(city, overwrite)
    stamp.touch()
    runs = {
        name: replay(
            "realistic",
            traffic=TRAFFIC,
            transfer_price=TRANSFER_PRICE,
            start_at="demand",
            network=city,
            requests=city / "requests.csv",
            vehicles=VEHICLES,
            transfers=transfers,
            transfer_points=TRANSFER_POINTS,
            out=folders[name],
            overwrite=overwrite,
            progress=True,
            **PRICES,
        )
        for name, transfers in SCENARIOS.items()
    }
    print_comparison({name: run.summary for name, run in runs.items()})
    page = report(runs, title="What transfers add to a morning peak")
    print(f"Open the report in a browser: {page.save(out / REPORT_FILE)}")
