"""Whole carpool runs: reading or generating an instance, matching it, and timing the searches."""

import os
import time
from collections.abc import Mapping
from itertools import chain
from typing import Any

import pandas as pd

from hopline.carpool.batch import Outcome, play
from hopline.carpool.instance import Instance
from hopline.carpool.measures import measure
from hopline.carpool.random_study import random_study
from hopline.carpool.reading import read_instance
from hopline.carpool.run import CarpoolRun
from hopline.carpool.settings import CarpoolSettings, files_to_spare, resolve
from hopline.runs.checksums import CHECKSUMS, OF_A_CARPOOL, checksums
from hopline.runs.metrics import FORMAT_VERSION, ratio
from hopline.runs.own_files import CARPOOL_RUN
from hopline.support.arguments import as_count, as_flag, as_path, refusal
from hopline.support.errors import HoplineError, InputError
from hopline.support.progress import show_progress
from hopline.support.version import __version__

Config = str | os.PathLike[str] | None
_RANDOM_STOPS = 1000
_SEARCHES = ("incremental", "scratch")


def _instance(settings: CarpoolSettings) -> Instance:
    if settings.random is not None:
        return random_study(
            settings.random,
            stops=settings.stops or _RANDOM_STOPS,
            seats=settings.seats,
            flexibility_s=settings.flexibility,
            max_delay_s=settings.max_delay,
            seed=settings.seed,
        )
    if settings.network is None:
        return read_instance(settings)
    from hopline.carpool import roads

    if settings.trips is not None:
        return roads.from_trips(settings)
    return roads.with_road_drives(read_instance(settings), settings)


def _comparison(incremental: Outcome, scratch: Outcome) -> dict[str, float | None]:
    if not incremental.rides.equals(scratch.rides):
        raise HoplineError("the two searches booked different rides, which is a fault in Hopline")
    return {
        "incremental_cpu_s": incremental.cpu_s,
        "scratch_cpu_s": scratch.cpu_s,
        "speed_up": ratio(scratch.cpu_s, incremental.cpu_s),
    }


def match(
    config: Config = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> CarpoolRun:
    """Match requests to offers, and save the run in `out` if that is given.

    `settings` are the flags of `hopline carpool`, and override the config. A table may be a path
    or a DataFrame.
    """
    chosen, overwrite = resolve(config, settings), as_flag("overwrite", overwrite)
    if out is not None:
        out = as_path("out", out, "a folder")
        CARPOOL_RUN.check(out, overwrite, files_to_spare(chosen, out))
    with show_progress(progress):
        started = time.perf_counter()
        instance = _instance(chosen)
        prepare_s = time.perf_counter() - started
        outcomes = play(instance, chosen, _SEARCHES if chosen.compare else [chosen.search])
    outcome = outcomes[chosen.search]
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": "carpool",
        "hopline_version": __version__,
        "search": chosen.search,
        **measure(outcome.requests, outcome.drivers),
        "prepare_s": prepare_s,
        "dispatch_s": outcome.dispatch_s,
        **outcome.work,
        **(_comparison(**outcomes) if chosen.compare else {}),
        "notes": list(instance.notes),
    }
    tables = outcome.requests, outcome.rides, outcome.drivers, instance.offers
    run = CarpoolRun(summary, *tables, chosen)
    summary[CHECKSUMS] = checksums(run, OF_A_CARPOOL)
    if out is not None:
        run.save(out, overwrite)
    return run


def sweep_run(values: dict[str, Any]) -> CarpoolRun:
    """One run of a sweep; `values` are the keys of a config."""
    if not isinstance(values, Mapping) or not all(isinstance(key, str) for key in values):
        raise refusal("values", values, "a dictionary of settings")
    return match(**{key: v for key, v in values.items() if key not in ("kind", "format_version")})


def generate(config: Config = None, **settings: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The offers and requests that `match` would make from `random`, or `trips` and `network`."""
    chosen = resolve(config, settings)
    if chosen.offers is not None:
        raise InputError("to generate an instance, give --random N, or --trips and --network")
    instance = _instance(chosen)
    return instance.offers, instance.requests


def compare_searches(config: Config = None, *, repeats: int = 1, **settings: Any) -> pd.DataFrame:
    """Run both searches on one instance, in turns. A row for each, with its best times.

    `same_rides` says whether every run booked exactly what the first did.
    """
    repeats = as_count("repeats", repeats, 1, 1_000_000)
    chosen = resolve(config, settings)
    instance = _instance(chosen)
    rows, first = [], None
    played = (play(instance, chosen, _SEARCHES).items() for _ in range(repeats))
    for search, outcome in chain.from_iterable(played):
        first = first or outcome
        rows.append(
            {
                "search": search,
                "dispatch_s": outcome.dispatch_s,
                "cpu_s": outcome.cpu_s,
                "served": int((outcome.requests["status"] == "served").sum()),
                **outcome.work,
                "same_rides": outcome.rides.equals(first.rides),
            }
        )
    return pd.DataFrame(rows).groupby("search").min()
