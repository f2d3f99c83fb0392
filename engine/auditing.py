"""`hopline.audit`, for a run of either kind."""

from pathlib import Path

from hopline.runs.audit.replay import audit_replay
from hopline.runs.run import Run, is_carpool, load_run, read_summary


def audit(run: Run | str | Path) -> list[str]:
    """The promises that a run, or the run in a folder, broke. An empty list is a clean audit."""
    if isinstance(run, Run):
        return audit_replay(run)
    if is_carpool(read_summary(run)):
        from hopline.carpool.audit import audit_run

        return audit_run(Path(run))
    return audit_replay(load_run(run))
