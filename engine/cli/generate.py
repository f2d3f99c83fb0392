from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import BeforeValidator, Field

from hopline.cli.flags import Overwrite, with_flags
from hopline.settings.base import to_seconds
from hopline.settings.fields import Source, sources_of
from hopline.settings.inputs import InputOptions
from hopline.settings.resampling import request_rate_setting
from hopline.support.errors import InputError

LongSeconds = Annotated[float, BeforeValidator(to_seconds)]


class GenerateOptions(InputOptions):
    nodes: int = Field(2500, description="Junctions of the city.")
    requests: int = Field(2000, description="How many trips to make.")
    two_way: bool = Field(False, description="Make every street the same in both directions.")
    span: LongSeconds | None = Field(
        None, description="How long requests come in, such as 24h. A city's: 2h; else the trips'."
    )
    span_start: LongSeconds | None = Field(
        None, description="When they begin, after midnight. A city's: 7h; else the trips'."
    )
    request_rate: float | None = request_rate_setting()


@with_flags(GenerateOptions, omit=["capacity"])
def command(
    out: Annotated[Path, typer.Option(help="A city's folder, or a CSV or Parquet file of trips.")],
    trips: Annotated[
        list[str] | None, typer.Option("--trips", "--from", help="Real trips to resample.")
    ] = None,
    network: Annotated[Path | None, typer.Option(help="Put resampled trips on its nodes.")] = None,
    overwrite: Overwrite = False,
    **flags: Any,
) -> None:
    """Make a synthetic city with its demand or, with --trips, resample real trips."""
    from hopline.formats.config_files import input_files
    from hopline.generate.city import generate_city
    from hopline.generate.own_files import CITY, is_generated_trips
    from hopline.generate.resample import resample_trips
    from hopline.runs.destinations import check_file
    from hopline.runs.folders import write_table
    from hopline.runs.receipts import renew_receipt
    from hopline.support.progress import task

    options = GenerateOptions.checked(flags)
    times = {"start_s": options.span_start, "span_s": options.span}
    span: dict[str, Any] = {name: value for name, value in times.items() if value is not None}
    reading = {k: v for k, v in flags.items() if k in InputOptions.model_fields and k != "seed"}
    if options.request_rate is not None:
        reading["request_rate"] = options.request_rate
    if not trips:
        if unused := [*reading, *(["network"] if network else [])]:
            raise InputError(f"--{unused[0].replace('_', '-')} is for resampling: give --trips too")
        CITY.check(out, overwrite)
        with task("Generating a city"):
            size = options.nodes, options.requests
            city = generate_city(*size, options.seed, two_way=options.two_way, **span)
            city.save(out, overwrite)
        print(f"Wrote {len(city.nodes):,} nodes and {len(city.requests):,} requests. Replay them:")
        print(f"  hopline replay --network {out} --requests {out / 'requests.csv'} --vehicles 100")
        return

    if "nodes" in flags or "two_way" in flags:
        raise InputError("--nodes and --two-way are for a city, and do not go with --trips")
    if out.is_dir() or not out.suffix:
        out /= "requests.csv"
    sources = {"trips": Source.TRIPS, **sources_of(InputOptions)}
    inputs = input_files({"trips": trips, **reading}, sources)
    check_file(out, "a table of trips", is_generated_trips, overwrite, inputs)
    with task("Resampling trips"):
        count, seed = options.requests, options.seed
        write_table(resample_trips(trips, count, seed, network=network, **span, **reading), out)
        renew_receipt(out)
    print(f"Wrote {options.requests:,} requests to {out}")
