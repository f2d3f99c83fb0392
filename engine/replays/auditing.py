"""`hopline.audit`, for a run of either kind."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from hopline.runs.audit.replay import audit_replay
from hopline.runs.folders import MissingColumnError
from hopline.runs.run import Run, is_carpool, load_run, read_summary
from hopline.support.errors import InputError

if TYPE_CHECKING:
    from hopline.carpool.run import CarpoolRun


def audit(run: Run | CarpoolRun | str | os.PathLike[str]) -> list[str]:
    """What is wrong with a run, or the run in a folder. An empty list is a clean audit."""
    if isinstance(run, str | os.PathLike):
        try:
            run = _load(os.fspath(run))
        except MissingColumnError as error:
            return [str(error)]
    if isinstance(run, Run):
        return audit_replay(run)
    from hopline.carpool.audit import audit_run
    from hopline.carpool.run import CarpoolRun

    if not isinstance(run, CarpoolRun):
        raise InputError(f"run is a {type(run).__name__}: expected a finished run, or its folder")
    return audit_run(run)


def _load(folder: str) -> Run | CarpoolRun:
    if not is_carpool(read_summary(folder)):
        return load_run(folder)
    from hopline.carpool.run import load_run as load_carpool

    return load_carpool(folder)
