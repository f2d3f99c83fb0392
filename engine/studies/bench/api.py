"""`hopline.bench`: throughput, latency, pruning and memory, case by case."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hopline.backends.choice import choose_device
from hopline.formats.config import OUTPUT_KEYS, read_config
from hopline.formats.networks.loading import load_network
from hopline.replays.api import replay
from hopline.replays.arguments import Config
from hopline.replays.many.api import replay_many
from hopline.runs.destinations import check_file
from hopline.settings import Settings
from hopline.settings.unused import warn_unused
from hopline.studies.bench import peer
from hopline.studies.bench.cases import (
    RIDEPY,
    UNPRUNED,
    Case,
    Values,
    grid_cases,
    standard_cases,
    with_rivals,
)
from hopline.studies.bench.instances import make_inputs
from hopline.studies.bench.process import in_new_process
from hopline.studies.bench.results import Benchmark, Record, is_benchmark, with_figures
from hopline.studies.bench.studies import time_study
from hopline.studies.bench.timing import TimingJob, time_replays
from hopline.studies.grids import MOST_RUNS, Grid, checked_grid, label, with_underscores
from hopline.studies.hardware import describe_machine
from hopline.support.arguments import as_count, as_flag, optional_path, refusal
from hopline.support.errors import BackendError, HoplineError, InputError
from hopline.support.progress import note, show_progress, task
from hopline.support.threads import usable_cores

_WARM_UP_REQUESTS = 200
_BENCH_FILE = "bench.json"


def bench(
    config: Config = None,
    *,
    grid: Mapping[str, Any] | None = None,
    compare: str | Sequence[str] | None = None,
    repeats: int = 3,
    replays: int = 1,
    yardstick: str | os.PathLike[str] | None = None,
    audit: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Benchmark:
    """Time replays with warm caches: each combination in `grid`, `repeats` times.

    `config` and `settings` are those of `replay`, and nodes, trips, span, scale and stretch, which
    size a generated or resampled instance. With neither a grid nor a network, a standard suite
    runs. `compare` names rivals: "unpruned", "ridepy" or "none". `out` is a JSON file, which is
    written anew after each case. With `replays`, a case is a study of that many. `yardstick` is
    the network on which a sweep is timed, if not each case's own.
    """
    repeats, audit = as_count("repeats", repeats, 1), as_flag("audit", audit)
    replays = as_count("replays", replays, 1, MOST_RUNS)
    roads = optional_path("yardstick", yardstick)
    if roads:
        load_network(roads, Settings.checked({}))  # A wrong path should fail before the work.
    if replays > 1 and RIDEPY in _rivals(compare):
        raise InputError("RidePy makes one replay at a time, so it does not go with 'replays'")
    job = partial(
        TimingJob,
        repeats=repeats,
        audit=audit,
        replays=replays,
        yardstick=str(roads) if roads else None,
    )
    values = _values(config) | with_underscores(settings)
    varied = checked_grid(values.pop("grid", {})) | checked_grid({} if grid is None else grid)
    path = _output(optional_path("out", out, "a file"), as_flag("overwrite", overwrite))
    with show_progress(progress):
        cases = _cases(values, varied, "none" if compare is None and replays > 1 else compare)
        benchmark = Benchmark([], describe_machine(), [])
        with task("Benchmarking", len(cases)) as advance:
            for case in cases:
                _run(case, job, benchmark)
                if path:
                    benchmark.save(path)
                advance(1)
    return benchmark


def _values(config: Config) -> Values:
    if isinstance(config, Settings):
        return {name: getattr(config, name) for name in config.model_fields_set}
    values = {} if config is None else read_config(config)
    if values.get("out"):
        warn_unused("out", "a config's is for its replay; --out names the benchmark's file")
    return {name: value for name, value in values.items() if name not in OUTPUT_KEYS}


def _output(path: Path | None, overwrite: bool) -> Path | None:
    if path and (path.is_dir() or not path.suffix):
        path /= _BENCH_FILE
    if path:
        check_file(path, "a benchmark", is_benchmark, overwrite)
    return path


def _rivals(compare: str | Sequence[str] | None) -> list[str]:
    given = [compare] if isinstance(compare, str) else [] if compare is None else compare
    if not isinstance(given, list | tuple | set) or not all(isinstance(v, str) for v in given):
        raise refusal("compare", compare, "unpruned, ridepy or none")
    rivals = [name.strip().lower() for part in given for name in part.split(",")]
    if unknown := [name for name in rivals if name not in (UNPRUNED, RIDEPY, "none")]:
        raise InputError(f"setting 'compare' = {unknown[0]!r}: expected unpruned, ridepy or none")
    if RIDEPY in rivals and (reason := peer.why_unusable()):
        raise BackendError(f"{reason}; 'pip install ridepy' builds it, given Boost's headers")
    return rivals


def _cases(values: Values, grid: Grid, compare: str | Sequence[str] | None) -> list[Case]:
    rivals = _rivals(compare)
    if grid or values.get("network") is not None:
        return [each for case in grid_cases(values, grid) for each in with_rivals(case, rivals)]
    settings = grid_cases(values, {})[0].settings
    on_gpu = choose_device(settings).name == "cuda"
    base, *others = standard_cases(values, cores=usable_cores(), on_gpu=on_gpu)
    if compare is None:
        rivals = [] if settings.approximate else [UNPRUNED]
        if reason := peer.why_unusable():
            note(f"{reason}, so it is left out.")
        else:
            rivals.append(RIDEPY)
    return [*with_rivals(base, rivals), *others]


def _warm_up(settings: Settings, is_study: bool) -> None:
    """Compile and fill the caches here, so that the timed process does neither."""
    few = {"limit": min(settings.limit or _WARM_UP_REQUESTS, _WARM_UP_REQUESTS)}
    if settings.point_weights == "demand":  # The points depend on every request.
        few = {}
    if is_study:
        replay_many([few], settings)
    else:
        replay(Settings.checked(dict(settings) | few))


def _run(case: Case, job: Callable[[Settings], TimingJob], benchmark: Benchmark) -> None:
    """Add the case's records. Bad input stops the benchmark; a process that dies does not."""

    def timed(name: str, timing: Callable[[TimingJob], Record], against: Record | None) -> Record:
        record = in_new_process(timing, job(settings), folder)
        if not record["requests"]:
            raise InputError("none of the requests can be used; 'hopline inspect' says why")
        record = with_figures({"case": name, "settings": _changed(case), **record})
        against = against or record
        record["speed_ratio"] = record["requests_per_second"] / against["requests_per_second"]
        record["compared_with"] = against["case"]
        benchmark.cases.append(record)
        benchmark.problems.extend(f"{name}: {why}" for why in record.get("broken_promises", ()))
        note(f"{name}: {record['requests_per_second']:,.0f} requests a second.")
        return record

    earlier = {record["case"]: record for record in benchmark.cases}
    with tempfile.TemporaryDirectory(prefix="hopline-") as scratch:
        folder = Path(scratch)
        settings = make_inputs(case, folder)
        if case.rival == RIDEPY:
            settings = peer.common_instance(settings, folder)
        is_study = job(settings).replays > 1
        _warm_up(settings, is_study)
        timing = time_study if is_study else time_replays
        try:
            if case.rival == RIDEPY:
                ours = timed(f"{case.name}, as RidePy runs it", time_replays, None)
                timed(f"{case.name}, RidePy", peer.time_ridepy, ours)
            elif case.rival == UNPRUNED:
                pruned = earlier.get(case.name)
                unpruned = timed(f"{case.name}, unpruned", timing, pruned)
                if pruned and pruned["decisions"] != unpruned["decisions"]:
                    benchmark.problems.append(f"{case.name}: pruning changed a decision")
            else:
                timed(case.name, timing, next(iter(earlier.values()), None))
        except InputError:
            raise
        except HoplineError as error:
            benchmark.problems.append(
                f"{', '.join(filter(None, (case.name, case.rival)))}: {error}"
            )


def _changed(case: Case) -> Values:
    """The settings that are not at their defaults."""
    return {
        name: value if isinstance(value, dict) else label(value, 0)
        for options in (case.workload, case.settings)
        for name, value in options
        if label(value, 0) != type(options).model_fields[name].default
    }
