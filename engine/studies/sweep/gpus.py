"""A sweep's GPUs: which of them get a worker, and replacing a worker whose GPU has stopped."""

import time
from collections.abc import Collection, Sequence
from typing import Any

from hopline.backends.choice import choose_device
from hopline.backends.cuda.probe import (
    check_number,
    import_failure,
    missing_package,
    wants_simulator,
)
from hopline.dispatch.window_steps import needs_host
from hopline.settings import Settings
from hopline.studies.sweep.plan import Job
from hopline.support.errors import BackendError, first_line, require
from hopline.support.progress import note

_PURPOSE = "A local sweep with backend = cuda"
_TRIES_TO_RETIRE, _PAUSE_S = 10, 0.1


def takes_card_here(jobs: Sequence[Job], *, may_start_workers: bool) -> bool:
    """Whether the sweep's own process drives a card. With dask-cuda, each card has a worker."""
    if any(job.is_for_card for job in jobs):
        has_workers = may_start_workers and not any(job.has_own_code for job in jobs)
        return not has_workers or wants_simulator() or bool(import_failure("dask_cuda"))
    automatic = [job for job in jobs if job.values.get("backend") == "auto"]
    together = [job for job in automatic if not needs_host(Settings.model_construct(**job.values))]
    if not together:
        return False
    settings = Settings.checked({"device": together[0].values["device"]})
    return choose_device(settings, len(together)).name == "cuda"


def cuda_cluster(*, n_workers: int | None, devices: Collection[int], **options: Any) -> Any:
    """dask-cuda's cluster, with at most a worker for each of `devices`, or else of all GPUs."""
    dask_cuda = require("dask_cuda", extra="cluster-cuda", purpose=_PURPOSE)
    if missing := missing_package():
        raise BackendError(f"{_PURPOSE} cannot run: {missing}")
    try:
        visible = list(filter(None, dask_cuda.utils.cuda_visible_devices(0).split(",")))
    except Exception as error:
        raise BackendError(f"dask-cuda finds no GPU ({first_line(error)})") from error
    check_number(max(devices, default=0), len(visible))
    cards = [visible[number] for number in sorted(devices)] or visible
    if n_workers and n_workers > len(cards):
        note(f"A GPU takes one worker, so this sweep has {len(cards)} and not {n_workers}.")
    count = min(n_workers or len(cards), len(cards))
    return dask_cuda.LocalCUDACluster(CUDA_VISIBLE_DEVICES=cards, n_workers=count, **options)


def replace_worker(client: Any, worker: str) -> None:
    """Restart it, or if it has no nanny to do that, close it so that it takes no more runs."""
    if worker not in client.nthreads():
        return
    note(f"The GPU of the worker {worker} has stopped; replacing its process.")
    try:
        answer = client.restart_workers([worker], raise_for_error=False)[worker]
        can_go_on = answer == "OK" or bool(client.nthreads())
    except ValueError:
        note("It has no nanny to restart it, so it is closed.")
        can_go_on = _retire(client, worker)
    if not can_go_on:
        raise BackendError(
            f"the GPU of the worker {worker} has stopped, and the worker could not be restarted; "
            "run the sweep again to do the rest"
        )


def _retire(client: Any, worker: str) -> bool:
    # Dask keeps a worker until it has heard that its last result is not needed.
    for _ in range(_TRIES_TO_RETIRE):
        if client.retire_workers([worker], close_workers=True):
            return True
        time.sleep(_PAUSE_S)
    return False
