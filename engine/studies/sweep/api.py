"""`hopline.sweep`: every scenario of a grid, with every seed."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd

from hopline.runs.summary import MEASURES, MONEY
from hopline.studies.grids import describe
from hopline.studies.sweep import cluster, store
from hopline.studies.sweep.definition import Config, Definition, define
from hopline.studies.sweep.gpus import takes_card_here
from hopline.studies.sweep.plan import Entry, Job, make_plan
from hopline.studies.sweep.tables import CONFIDENCE, flat_measures, make_tables
from hopline.studies.sweep.worker import Failed, Finished, Lacking, Terms, run_job, run_together
from hopline.support.arguments import as_count, as_flag, refusal
from hopline.support.errors import InputError
from hopline.support.progress import note, show_progress, task
from hopline.support.threads import usable_cores
from hopline.support.version import __version__

_TABLES_EVERY_S = 30
_MOST_WORKERS = 1024
_HEADLINES = {
    "replay": ("served_share", "km_per_served_rider", "mean_wait_s", "transfer_share", *MONEY),
    "carpool": ("served_share", "mean_hops", "distance_change", "mean_wait_s", "speed_up"),
}
_OTHER_FORMS = {
    "speed_up": ("Speed-up over scratch", "{:.1f} x"),
    "mean_hops": ("Hops per ride", "{:.2f}"),
    "distance_change": ("Change in distance", "{:.1%}"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """`table` has a row per scenario, `results` one per run, `failures` one per failed run."""

    table: pd.DataFrame
    results: pd.DataFrame
    failures: pd.DataFrame
    kind: str
    folder: Path | None

    def overview(self) -> pd.DataFrame:
        """The main measures of `table` as text: each mean, and half its interval."""
        shown = self.table.loc[:, :"runs"].copy()
        for key in _HEADLINES[self.kind]:
            if f"{key}_mean" in self.table:
                title, form = _OTHER_FORMS.get(key) or MEASURES[key]
                shown[title] = [
                    ("" if pd.isna(mean) else form.format(mean))
                    + ("" if pd.isna(high) else f" ± {form.format(high - mean)}")
                    for mean, high in self.table[[f"{key}_mean", f"{key}_high"]].to_numpy()
                ]
        return shown

    def __repr__(self) -> str:
        counts = len(self.table), len(self.results), len(self.failures)
        return "<Sweep: {:,} scenarios, {:,} runs, {:,} failed>".format(*counts)

    def _repr_html_(self) -> str:
        failures = self.failures.to_html(index=False) if len(self.failures) else ""
        return str(self.overview().to_html(index=False) + failures)


def sweep(
    config: Config = None,
    *,
    grid: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
    workers: int | None = None,
    keep_tables: bool = True,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Sweep:
    """Run every combination of the values in `grid`, with each of `seeds` (a list, or how many).

    `config` is a TOML file or a shipped sweep's name, and the other arguments override it. Runs
    that `out` already holds are not made again, unless `overwrite` is set. `scheduler` is a Dask
    scheduler's address or a client; without one, `workers` local processes run, or none for 0.
    A run that fails is listed in `failures`, and stops no other.
    """
    workers = None if workers is None else as_count("workers", workers, 0, _MOST_WORKERS)
    keep_tables, overwrite = as_flag("keep_tables", keep_tables), as_flag("overwrite", overwrite)
    if not isinstance(scheduler, str | None) and not hasattr(scheduler, "scheduler_info"):
        raise refusal("scheduler", scheduler, "an address or a Dask client")
    if scheduler is not None and workers is not None:
        raise InputError("'workers' is for a local cluster; a scheduler has its own")
    own = {"grid": grid, "seeds": seeds, "out": out}
    definition = define(config, settings | {k: v for k, v in own.items() if v is not None})
    with show_progress(progress), ExitStack() as stack:
        folder = definition.out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(store.claimed(folder))
        ledger = _Ledger(definition, folder.absolute())
        keep_tables = keep_tables and definition.out is not None
        jobs = ledger.open(keep_tables, overwrite)
        if jobs:
            try:
                with _outcomes(jobs, scheduler, workers, keep_tables, definition) as outcomes:
                    ledger.collect(outcomes, len(jobs), check_inputs=scheduler is None)
            except BaseException:
                ledger.save()
                raise
        return ledger.save()


Outcomes = Iterator[tuple[Job, Finished | Failed | Lacking]]


@contextmanager
def _outcomes(
    jobs: Sequence[Job],
    scheduler: Any,
    workers: int | None,
    keep_tables: bool,
    definition: Definition,
) -> Iterator[Outcomes]:
    is_free = workers is None and scheduler is None
    if (is_free or workers == 0) and takes_card_here(jobs, may_start_workers=is_free):
        yield run_together(jobs, Terms(None, keep_tables))
        return
    # A function may have state, or not survive being sent.
    if workers == 0 or (is_free and any(job.has_own_code for job in jobs)):
        yield ((job, run_job(job, Terms(None, keep_tables))) for job in jobs)
        return
    if scheduler is not None:
        opening, terms = cluster.remote_cluster(scheduler), Terms(1, keep_tables, remote=True)
    elif any(job.is_for_card for job in jobs):
        is_named = "device" in definition.fixed or "device" in definition.grid
        devices = {job.values["device"] for job in jobs if is_named}
        opening = cluster.local_cluster(workers, gpus=True, devices=devices)
        terms = Terms(1, keep_tables)
    else:
        cores, threads = usable_cores(), max(job.values.get("threads") or 1 for job in jobs)
        count = min(workers or max(cores // threads, 1), len(jobs))
        opening = cluster.local_cluster(count, gpus=False)
        terms = Terms(max(cores // count, 1), keep_tables, cpu_only=True)
    with opening as client, closing(cluster.run_jobs(client, jobs, terms)) as outcomes:
        yield outcomes


class _Ledger:
    """Which runs of a plan have finished or failed, kept in step with the folder."""

    def __init__(self, definition: Definition, folder: Path) -> None:
        self._definition, self._folder = definition, folder
        self._plan = make_plan(definition, folder / store.INPUTS)
        self._entries = {entry.job.key: entry for entry in reversed(self._plan) if entry.job}
        self._measured: dict[str, dict[str, Any]] = {}
        self._causes: dict[str, str] = {}

    def open(self, keep_tables: bool, overwrite: bool) -> list[Job]:
        """Take in the runs that the folder holds; the jobs that are left."""
        jobs = {entry.job.key: entry.job for entry in self._plan if entry.job}
        # A function's name does not say whether it has been changed.
        for key in () if overwrite else [key for key in jobs if not jobs[key].has_own_code]:
            if summary := store.finished_summary(self._folder, key, with_tables=keep_tables):
                self._record(key, summary)
        for entry in self._plan:
            if entry.problem:
                _note_failure(entry, entry.problem)
        left = [job for key, job in jobs.items() if key not in self._measured]
        note(f"Runs: {len(self._measured):,} already finished, {len(left):,} to do.")
        self.save()
        return left

    def _record(self, key: str, summary: dict[str, Any]) -> None:
        self._measured[key] = flat_measures(summary, self._definition.kind.settings.model_fields)

    def collect(self, outcomes: Outcomes, count: int, *, check_inputs: bool) -> None:
        save_at = monotonic() + _TABLES_EVERY_S
        with task("Sweeping", count) as advance:
            for job, outcome in outcomes:
                for bundle in job.bundles if check_inputs else ():
                    bundle.check_unchanged()
                if isinstance(outcome, Finished):
                    paths = self._definition.kind.inputs
                    self._record(
                        job.key, store.save_run(self._folder, job.key, outcome.files, paths)
                    )
                elif isinstance(outcome, Failed):
                    self._causes[job.key] = outcome.cause
                    _note_failure(self._entries[job.key], outcome.cause)
                advance(1)
                if monotonic() > save_at:
                    self.save()
                    save_at = monotonic() + _TABLES_EVERY_S

    def save(self) -> Sweep:
        definition, plan = self._definition, self._plan
        table, results, failures = make_tables(plan, self._measured, self._causes)
        about = {
            "hopline_version": __version__,
            "kind": definition.kind.name,
            "grid": {n: list(dict.fromkeys(e.cell[n] for e in plan)) for n in definition.grid},
            "seeds": definition.seeds,
            "confidence": CONFIDENCE,
            "planned": len(plan),
            "finished": len(results),
            "failed": len(failures),
        }
        tables = {"table": table, "results": results, "failures": failures}
        bundles = {b for entry in self._entries.values() if entry.job for b in entry.job.bundles}
        inputs = [Path(path) for bundle in bundles for _, path in bundle.members]
        store.save_tables(self._folder, about, tables, inputs)
        return Sweep(table, results, failures, definition.kind.name, definition.out)


def _note_failure(entry: Entry, cause: str) -> None:
    note(f"Failed ({describe(entry.cell | {'seed': entry.seed})}): {cause}")
