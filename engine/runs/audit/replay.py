"""Re-checks a finished replay from its tables and its roads.

Nothing here comes from the dispatcher: deadlines are derived again from the settings, and
driving and walking times from the audit's own searches.
"""

import numpy as np

from hopline.runs.audit.absences import check_cancellations, check_no_shows
from hopline.runs.audit.columns import check_columns, check_gaps, check_references
from hopline.runs.audit.drives import time_drives
from hopline.runs.audit.figures import check_checksums
from hopline.runs.audit.lengths import quickest_paths
from hopline.runs.audit.loads import check_loads
from hopline.runs.audit.measures import check_measures
from hopline.runs.audit.promises import check_promises, limits_of
from hopline.runs.audit.reasons import check_reasons
from hopline.runs.audit.riders import check_journeys, check_walks
from hopline.runs.audit.rosters import check_duties, check_shifts
from hopline.runs.audit.service import check_service
from hopline.runs.audit.summary import check_summary, check_understood
from hopline.runs.audit.tables import Findings, Log, positions
from hopline.runs.audit.vehicles import check_driving, check_fleet, check_starts, check_stop_lengths
from hopline.runs.cells import has_value, is_usable
from hopline.runs.checksums import OF_A_REPLAY
from hopline.runs.run import Run


def audit_replay(run: Run) -> list[str]:
    """Each stage relies on those before it, so the first with a finding is the last."""
    found = Findings()
    check_columns(found, run)
    if found.broken:
        return found.broken

    usable = run.requests[is_usable(run.requests)]
    is_served = has_value(usable, "status", "served")
    served = usable[is_served]
    log = Log(run, served)
    check_references(found, run, log)
    _check_traffic(found, run)
    if not found.broken:
        check_gaps(found, run)
        check_shifts(found, run)
    if found.broken:
        return found.broken

    origin, end = (positions(run.network.node_id, usable[at]) for at in ("origin", "destination"))
    paths = quickest_paths(run.network, np.r_[origin, log.previous_node], np.r_[end, log.node])
    direct = paths.at(slice(len(usable)))
    drives = time_drives(run, log, paths.at(slice(len(usable), None)))
    limits = limits_of(run, usable, direct.free_ms)
    doors_open = np.r_[limits.earliest_dropoff[is_served], np.nan][log.request]
    check_fleet(found, run, log)
    check_starts(found, run, usable, log)
    check_driving(found, run, log, drives, doors_open)
    check_stop_lengths(found, run, served, log)
    check_duties(found, run, log, drives)
    check_loads(found, run, served, log)
    check_journeys(found, run, served, log, drives)
    check_promises(found, run, usable, direct.free_ms, limits)
    check_cancellations(found, run, usable)
    check_no_shows(found, run, usable, log, drives)
    check_walks(found, run, usable[has_value(usable, "status", "served", "no_show")])
    check_service(found, run, usable, log)
    check_reasons(found, run, usable, limits)
    check_summary(found, run, usable, drives.time)
    check_understood(found, run, np.array([origin, end]), direct.length_mm)
    check_measures(found, run, usable, log, drives.time, direct.length_mm[is_served])
    check_checksums(found, run, OF_A_REPLAY)
    return found.broken


def _check_traffic(found: Findings, run: Run) -> None:
    """A table's file may be gone, so only a number can be held against the run's own copy."""
    stated, factors = run.settings.traffic, run.traffic.factor.tolist() if run.traffic else [1]
    if isinstance(stated, int | float) and factors != [stated]:
        found.broken.append(f"the settings have traffic = {stated}, but the roads have another")
