"""The Dask cluster of a sweep, and handing it runs."""

import logging
import os
import sys
import time
import uuid
from collections import Counter, deque
from collections.abc import Collection, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from types import ModuleType
from typing import Any

from hopline.studies.sweep.bundles import Bundle
from hopline.studies.sweep.copies import find_copy, finish_delivery, receive_piece
from hopline.studies.sweep.gpus import cuda_cluster, replace_worker
from hopline.studies.sweep.plan import Job
from hopline.studies.sweep.worker import Failed, Finished, Lacking, Outcome, Terms, run_group
from hopline.support.errors import BackendError, InputError, require
from hopline.support.progress import note

LOOPBACK = "127.0.0.1"
_CONNECT_TIMEOUT_S = 15
_LOOK_AROUND_S = 2  # Workers that have joined get work so soon.
_POLL_S = 0.02
_MOST_FAILED_DELIVERIES = 3
_LARGEST_GROUP = 256  # A group's runs come back together.
# The terminal sends it to every process; the sweep alone should answer, by closing its cluster.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
_NO_WEB_PAGES = {f"distributed.{node}.http.routes": list[str]() for node in ("scheduler", "worker")}
# Dask would close a worker that is still restarting 15 s after it, or one before it, was lost.
_KEEP_NANNIES = {"distributed.deploy.lost-worker-timeout": "365 days"}


def _distributed() -> Any:
    return require("distributed", extra="cluster", purpose="A sweep with workers")


@contextmanager
def _spawning_workers() -> Iterator[None]:
    """Keep new workers from running the user's script again, and undo Dask's environment."""
    main, environment = sys.modules["__main__"], dict(os.environ)
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)


@contextmanager
def local_cluster(
    workers: int | None, *, gpus: bool, devices: Collection[int] = ()
) -> Iterator[Any]:
    """A client of processes on this machine, which no other machine can reach."""
    distributed = _distributed()
    import dask

    start = partial(cuda_cluster, devices=devices) if gpus else distributed.LocalCluster
    config = {**_NO_WEB_PAGES, **_KEEP_NANNIES}
    with _spawning_workers(), dask.config.set(config), ExitStack() as stack:
        try:
            cluster = start(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=None,
                # Even without a dashboard the scheduler opens an HTTP port, by default 8787.
                scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                # Dask would count the mapped tables, which workers share, against each of them.
                memory_limit=None,
                silence_logs=logging.CRITICAL,
                preload=[_IGNORE_CTRL_C],
            )
        except BackendError:
            raise
        except Exception as error:
            raise BackendError(f"the local Dask cluster did not start: {error}") from error
        stack.enter_context(cluster)
        yield stack.enter_context(distributed.Client(cluster, set_as_default=False))


@contextmanager
def remote_cluster(scheduler: Any) -> Iterator[Any]:
    """A client of the scheduler at an address, or of a cluster. A client passes through."""
    distributed = _distributed()
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client


def _deliver(client: Any, worker: str, bundle: Bundle) -> None:
    """Copy an input to a worker's machine, unless it got there in the meantime."""
    if client.run(find_copy, bundle, workers=[worker])[worker] is None:
        delivery = f".draft-{uuid.uuid4().hex}"
        for name, piece in bundle.pieces():
            client.run(receive_piece, delivery, name, piece, workers=[worker])
        client.run(finish_delivery, delivery, bundle, workers=[worker])


def _ended(futures: Collection[Any]) -> list[Any]:
    """Those that are done, after a short wait for one. Dask's `wait` leaks a task per time-out."""
    deadline = time.monotonic() + _LOOK_AROUND_S
    while not (done := [f for f in futures if f.done()]) and time.monotonic() < deadline:
        time.sleep(_POLL_S)
    return done


def _answers(future: Any, jobs: int) -> list[Outcome]:
    try:
        answers: list[Outcome] = future.result()
    except _distributed().KilledWorker:
        return [Failed("every worker that tried it died; it may need more memory")] * jobs
    except (CancelledError, OSError):
        raise
    except Exception as error:
        return [Failed(f"the worker could not run it: {error!r}")] * jobs
    return answers


def _groups(jobs: Sequence[Job], workers: int) -> list[list[Job]]:
    """A card takes its share of the replays at once, and a core one."""
    for_cards = [job for job in jobs if job.is_for_card]
    count = min(max(workers, -(-len(for_cards) // _LARGEST_GROUP)), len(for_cards))
    return [for_cards[first::count] for first in range(count)] + [
        [job] for job in jobs if not job.is_for_card
    ]


def run_jobs(
    client: Any, jobs: Sequence[Job], terms: Terms
) -> Generator[tuple[Job, Finished | Failed], None, None]:
    """Each job with its outcome, as they end."""
    try:
        yield from _run_jobs(client, jobs, terms)
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise BackendError(
            f"lost the Dask scheduler ({error}); run the sweep again to do the rest"
        ) from None


def _run_jobs(
    client: Any, jobs: Sequence[Job], terms: Terms
) -> Iterator[tuple[Job, Finished | Failed]]:
    waiting, running = deque(_groups(jobs, len(client.nthreads()))), dict[Any, list[Job]]()
    failed_deliveries: Counter[str] = Counter()
    retried: set[str] = set()
    had_workers = True
    while waiting or running:
        # No more than can run: Dask blames a worker's death on all that was queued there.
        slots = sum(client.nthreads().values())
        if had_workers and not slots:
            note("The cluster has no workers; waiting for one.")
        had_workers = bool(slots)
        while waiting and len(running) < max(slots, 1):
            group = waiting.popleft()
            key = f"hopline-{uuid.uuid4().hex}"
            running[client.submit(run_group, group, terms, key=key)] = group
        for future in _ended(running):
            group = running.pop(future)
            answers = _answers(future, len(group))
            future.release()
            if isinstance(lacking := answers[0], Lacking):
                failure = _supply(client, lacking)
                failed_deliveries[group[0].key] += bool(failure)
                if failure and failed_deliveries[group[0].key] == _MOST_FAILED_DELIVERIES:
                    yield from ((job, failure) for job in group)
                else:
                    waiting.appendleft(group)
                continue
            stopped, again = None, []
            for job, answer in zip(group, answers, strict=True):
                assert not isinstance(answer, Lacking)
                if isinstance(answer, Failed) and answer.stopped_worker:
                    stopped = answer.stopped_worker
                    # The fault may have been another run's. Halving finds whose it was.
                    if len(group) > 1 or job.key not in retried:
                        retried.add(job.key)
                        again.append(job)
                        continue
                yield job, answer
            if stopped:
                replace_worker(client, stopped)
            waiting.extendleft(filter(None, (again[len(again) // 2 :], again[: len(again) // 2])))


def _supply(client: Any, lacking: Lacking) -> Failed | None:
    try:
        for bundle in lacking.bundles:
            _deliver(client, lacking.worker, bundle)
    except (OSError, KeyError) as error:  # The worker has gone, or its disk is full.
        return Failed(f"cannot copy its inputs to {lacking.worker}: {error}")
    return None
