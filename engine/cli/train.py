"""`hopline train`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hopline.cli.flags import Overwrite, config_argument, with_flags
from hopline.models.options import UNUSED_SETTINGS, TrainOptions


def _row(label: str, iot: float, area_ratio: float, fully_covered: float) -> str:
    return f"  {label:<24}{iot:>8.2%}{area_ratio:>12.3f}{fully_covered:>15.1%}"


def _print_metrics(metrics: dict[str, Any]) -> None:
    print(
        f"{metrics['weights']:,} weights, from epoch {metrics['best_epoch']} of "
        f"{metrics['epochs']}. On {metrics['samples']['test']:,} test segments:\n"
    )
    print(f"  {'':<24}{'IoT':>8}{'area ratio':>12}{'fully covered':>15}")
    rows = {"this model": metrics}
    rows |= {f"--reach-coverage {row['coverage']}": row for row in metrics["by_coverage"]}
    for label, row in rows.items():
        print(_row(label, row["iot"], row["area_ratio"], row["fully_covered"]))
    print(
        f"\nThe area ratio is 1 for the ellipse, which misses nothing, and "
        f"{metrics['true_area_ratio']:.3f} for the true areas."
    )


@with_flags(TrainOptions, omit=UNUSED_SETTINGS)
def command(
    config: Annotated[
        str | None, config_argument("A TOML file, or 'paper' for the shipped recipe")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The folder for the model.")] = None,
    overwrite: Overwrite = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on after an interruption.")] = False,
    **flags: Any,
) -> None:
    """Train a predictor of reachable areas, for 'hopline replay --reach'."""
    from hopline.models.training import train

    _print_metrics(train(config, out=out, overwrite=overwrite, resume=resume, **flags))
