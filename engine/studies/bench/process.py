"""Runs a timing in a new process, so that its peak memory and its start-up are its own."""

import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hopline.support.errors import HoplineError
from hopline.support.garbage import collect_less_garbage

if TYPE_CHECKING:
    from hopline.studies.bench.timing import TimingJob

_JOB, _ANSWER = "job.pickle", "answer.pickle"


def in_new_process(
    timing: Callable[["TimingJob"], dict[str, Any]], job: "TimingJob", folder: Path
) -> dict[str, Any]:
    """The timing's record. `folder` is private to this benchmark."""
    (folder / _JOB).write_bytes(pickle.dumps((timing, job)))
    # -P keeps the user's own files in the working folder from shadowing a library.
    command = [sys.executable, "-P", "-m", __name__, str(folder), repr(time.time())]
    ended = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if ended.returncode:
        last_words = ended.stderr.strip().rpartition("\n")[2] or "it may have run out of memory"
        raise HoplineError(f"its process ended with status {ended.returncode}: {last_words}")
    record: dict[str, Any] = pickle.loads((folder / _ANSWER).read_bytes())
    return record


if __name__ == "__main__":
    collect_less_garbage()
    home, launched = Path(sys.argv[1]), float(sys.argv[2])
    work, job = pickle.loads((home / _JOB).read_bytes())
    (home / _ANSWER).write_bytes(pickle.dumps(work(replace(job, launched=launched))))
