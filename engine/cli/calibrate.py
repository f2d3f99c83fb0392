from pathlib import Path
from typing import Annotated, Any

import typer

from hopline.cli.flags import Overwrite, RequestFiles, config_argument, requests_setting, with_flags
from hopline.studies.calibration.options import UNUSED_SETTINGS, CalibrationOptions, resolve_options

_ROWS = (
    ("mean error", "mae_s", "{:,.0f} s"),
    ("median error", "median_error_s", "{:,.0f} s"),
    ("mean time", "mean_modelled_s", "{:,.0f} s"),
    ("against the real mean", "bias", "{:+.1%}"),
)


def _print_metrics(metrics: dict[str, Any]) -> None:
    from hopline.studies.calibration.page import judged_on

    print(f"Fitted {metrics['fitted']} to {metrics['fitted_trips']:,} trips.")
    print(f"On {judged_on(metrics)}:\n\n  {'':<22}{'before':>10}{'calibrated':>12}")
    for label, key, form in _ROWS:
        before, after = (form.format(metrics[prefix + key]) for prefix in ("uncalibrated_", ""))
        print(f"  {label:<22}{before:>10}{after:>12}")
    print(f"\nOf {metrics['rows_read']:,} rows:")
    for reason, count in metrics["dropped"].items():
        print(f"  {count:>9,} dropped: {reason}")
    print(f"  {metrics['down_weighted']:>9,} down-weighted: far from the model")
    print(f"No trip touched {metrics['untouched_arcs']:,} of {metrics['arcs']:,} arcs.")
    for note in metrics["notes"]:
        print(f"Note: {note}")


@with_flags(CalibrationOptions, omit=UNUSED_SETTINGS)
def command(
    config: Annotated[str | None, config_argument("A TOML file")] = None,
    requests: RequestFiles = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The new network.")] = None,
    overwrite: Overwrite = False,
    **flags: Any,
) -> None:
    """Fit each arc's driving time, and traffic factors by the hour, to real trips.

    --requests needs pickup and drop-off times.
    """
    from hopline.studies.calibration.api import PAGE_FILE, calibrate

    flags |= requests_setting(requests)
    _print_metrics(calibrate(config, out=out, overwrite=overwrite, **flags))
    folder = out or Path(resolve_options(config, flags)[1]["out"])
    print(f"Saved in {folder}; the plots are in {folder / PAGE_FILE}")
    print(f"Replay with --network {folder} --traffic {folder / 'traffic.csv'}")
