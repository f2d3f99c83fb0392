"""One run of a sweep, where it is computed."""

import sys
import tempfile
import tomllib
import traceback
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from hopline.formats.config_files import CONFIG_FILE
from hopline.replays.arguments import ReplayArguments, check_arguments
from hopline.replays.many.running import run_replays
from hopline.replays.many.tasks import attempt
from hopline.runs.own_files import SUMMARY_FILE
from hopline.runs.run import summary_text
from hopline.studies.sweep.bundles import Bundle
from hopline.studies.sweep.copies import find_copy
from hopline.studies.sweep.kinds import Values, kind_named
from hopline.studies.sweep.plan import Job
from hopline.support.atomic import files_in
from hopline.support.errors import GpuLostError, HoplineError
from hopline.support.version import __version__


@dataclass(frozen=True)
class Terms:
    """How runs are made. None of it changes a result."""

    threads: int | None  # A run may name its own number.
    keep_tables: bool
    remote: bool = False  # If so, a run reads copies of the inputs, not the sweep's own files.
    cpu_only: bool = False


class Finished(NamedTuple):
    files: dict[str, bytes]  # They make up the run's folder.


class Failed(NamedTuple):
    cause: str
    # A worker gives its address if its process can no longer use the GPU.
    stopped_worker: str | None = None


class Lacking(NamedTuple):
    """The worker needs these inputs first."""

    worker: str
    bundles: list[Bundle]


Outcome = Finished | Failed | Lacking


def run_job(job: Job, terms: Terms) -> Outcome:
    if refusal := _refusal(job, terms):
        return refusal
    return _outcome(job, terms, attempt(lambda: kind_named(job.kind).run(_values(job, terms))))


def run_together(jobs: Sequence[Job], terms: Terms) -> Iterator[tuple[Job, Outcome]]:
    """Replays that share a card's launches, as they end."""
    started, checked = list[Job](), list[ReplayArguments]()
    for job in jobs:
        if refusal := _refusal(job, terms):
            yield job, refusal
        elif isinstance(
            arguments := attempt(partial(check_arguments, None, _values(job, terms))), Exception
        ):
            yield job, _failure(job, terms, arguments)
        else:
            started.append(job)
            checked.append(arguments)
    for place, run in run_replays(checked):
        yield started[place], _outcome(started[place], terms, run)


def run_group(jobs: Sequence[Job], terms: Terms) -> list[Outcome]:
    """What a cluster's worker is given. A group that lacks an input does not begin."""
    if not jobs[0].is_for_card:
        return [run_job(job, terms) for job in jobs]
    refusals = [one for job in jobs if isinstance(one := _refusal(job, terms), Lacking)]
    if refusals:
        bundles = dict.fromkeys(bundle for one in refusals for bundle in one.bundles)
        return [Lacking(refusals[0].worker, list(bundles))] * len(jobs)
    ended = {job.key: outcome for job, outcome in run_together(jobs, terms)}
    return [ended[job.key] for job in jobs]


def _places(job: Job, terms: Terms) -> dict[Bundle, Any]:
    return {bundle: find_copy(bundle) if terms.remote else bundle.path for bundle in job.bundles}


def _refusal(job: Job, terms: Terms) -> Failed | Lacking | None:
    if job.version != __version__:
        return Failed(f"the worker has Hopline {__version__}, and the sweep {job.version}")
    if lacking := [bundle for bundle, place in _places(job, terms).items() if place is None]:
        return Lacking(_dask_worker().address, lacking)
    return None


def _outcome(job: Job, terms: Terms, run: Any) -> Finished | Failed:
    files = run if isinstance(run, Exception) else attempt(partial(_files, job, run, terms))
    return _failure(job, terms, files) if isinstance(files, Exception) else Finished(files)


def _failure(job: Job, terms: Terms, error: Exception) -> Failed:
    cause = str(error) if isinstance(error, HoplineError) else repr(error)
    if job.has_own_code and not isinstance(error, HoplineError):
        cause = "".join(traceback.format_exception(error))
    for bundle, place in _places(job, terms).items():
        cause = cause.replace(str(place), bundle.path)
    worker = _dask_worker() if isinstance(error, GpuLostError) else None
    return Failed(cause, worker and worker.address)


def _dask_worker() -> Any:
    """The one that is running this, if any."""
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].get_worker()
    return None


def _has_own_gpu() -> bool:
    """dask-cuda shows each of its workers all GPUs, turned so that the worker's own is number 0."""
    worker = _dask_worker()
    return bool(worker) and any(one.name == "dask_cuda.initialize" for one in worker.preloads)


def _values(job: Job, terms: Terms) -> Values:
    values = job.with_paths(_places(job, terms).get)
    if "threads" in values:
        values["threads"] = values["threads"] or terms.threads
    if terms.cpu_only and values.get("backend") == "auto":
        values["backend"] = "cpu"
    if "device" in values and _has_own_gpu():
        values["device"] = 0
    return values


def _files(job: Job, run: Any, terms: Terms) -> dict[str, bytes]:
    kind = kind_named(job.kind)
    if not terms.keep_tables:
        return {SUMMARY_FILE: summary_text(run.summary).encode()}
    # The saved config must repeat the run on the sweep's machine, not on this one.
    run = replace(run, settings=kind.settings.checked(job.with_paths(lambda bundle: bundle.path)))
    with tempfile.TemporaryDirectory(prefix="hopline-") as scratch:
        folder = run.save(Path(scratch, "run"))
        files = {name: (folder / name).read_bytes() for name in files_in(folder)}
    config = kind.anchored(tomllib.loads(files[CONFIG_FILE].decode()), folder)
    return files | {CONFIG_FILE: tomli_w.dumps(config).encode()}
