"""Replays side by side on the CPU. The kernels release the GIL, so threads are enough."""

from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial

from hopline.replays.many.tasks import Ended, Task, attempt
from hopline.runs.run import Run
from hopline.support.threads import usable_cores

_Running = dict[Future[Run | Exception], int]


def _ended(running: _Running, at_most: int) -> Iterator[Ended]:
    """Wait until no more than so many are left."""
    while len(running) > at_most:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


def run_on_threads(tasks: Sequence[Task]) -> Iterator[Ended]:
    """The calling thread prepares the next replay meanwhile."""
    if not tasks:
        return
    cores, threads = usable_cores(), max(task.settings.threads or 1 for task in tasks)
    workers = min(max(cores // threads, 1), len(tasks))
    interrupts, running = list[int](), _Running()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for task in tasks:
                if isinstance(replay := attempt(task.prepare), Exception):
                    yield task.place, replay
                    continue
                yield from _ended(running, workers - 1)
                open_backend = partial(task.device.open, most_threads=max(cores // workers, 1))
                work = partial(replay.run, open_backend, interrupts)
                running[pool.submit(attempt, work)] = task.place
            yield from _ended(running, 0)
        finally:
            interrupts.append(1)
