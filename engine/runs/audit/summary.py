"""The audit of the figures that every replay's summary has."""

from typing import Any

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Int64s
from hopline.runs.audit.figures import as_released, check_figures, is_number
from hopline.runs.audit.tables import Findings, clock, has_hindsight, is_plain_replay
from hopline.runs.checksums import CHECKSUMS
from hopline.runs.metrics import ABSENCES, FORMAT_VERSION, has_value, measures, method_name, speeds
from hopline.runs.run import Run
from hopline.runs.understood import understood

_PHASES = ("move", "search", "commit")


def check_summary(found: Findings, run: Run, usable: pd.DataFrame, drive: Int64s) -> None:
    """`drive` is the time of the drive to each row of the log."""
    settings, drive_s = run.settings, int(drive.sum()) / 1000
    expected = {
        "format_version": FORMAT_VERSION,
        "kind": "replay",
        **measures(run.requests, run.stops, run.vehicles, settings, drive_s),
        "drive_s": drive_s,
        "method": method_name(settings),
        "approximate": settings.approximate,
    }
    has_windows = is_plain_replay(run) and not has_hindsight(run)
    if has_windows and not (settings.retries or settings.own_code):
        expected["batches"] = usable["decided_s"].nunique()
    check_figures(found, run.summary, as_released(expected, run.summary))
    _check_speeds(found, run.summary, len(usable))

    added = clock(usable, "added_drive_s", 0).sum()
    if added != drive.sum() and _all_driving_is_for_rides(run):
        found.broken.append(
            f"added_drive_s adds up to {added / 1000}, but the fleet drove {drive_s} s"
        )
    points = run.summary.get("transfer_points")
    used = np.count_nonzero(usable["transfer_node"].drop_duplicates().notna())
    if not is_number(points) or points < used:
        found.broken.append(f"the summary has transfer_points = {points}, but {used} are in use")


def _all_driving_is_for_rides(run: Run) -> bool:
    """Under traffic, a drive to the depot is not made at the time that it was costed for."""
    in_vain = has_value(run.requests, "status", *ABSENCES).any()
    is_put_off = run.traffic is not None and run.shifts is not None
    # A plan gives the drives to a depot to nobody, and a later plan changes what riders added.
    is_planned = run.settings.replan or (has_hindsight(run) and run.shifts is not None)
    return not (run.settings.sends_idle_vehicles or in_vain or is_put_off or is_planned)


def check_understood(found: Findings, run: Run, ends: Int64s, direct_mm: Int64s) -> None:
    """`ends` are the usable requests' origins and destinations. Older runs lack this key."""
    if {"understood", CHECKSUMS}.isdisjoint(run.summary):
        return
    shape = (run.network.node_count,) * 2
    pairs, request = np.unique(np.ravel_multi_index(tuple(ends), shape), return_index=True)

    def lengths(*asked: Int64s) -> Int64s:
        return direct_mm[request[np.searchsorted(pairs, np.ravel_multi_index(asked, shape))]]

    expected, stated = understood(run.requests, run.network, lengths), run.summary.get("understood")
    # A run keeps no trace of the nodes that were dropped.
    read: Any = stated.get("nodes_read") if isinstance(stated, dict) else None
    if is_number(read) and read >= expected["nodes_kept"]:
        expected["nodes_read"] = read
    check_figures(found, run.summary, {"understood": as_released(expected, run.summary)})


def _check_speeds(found: Findings, summary: dict[str, Any], requests: int) -> None:
    """No table holds a timing, but some follow from others."""
    phases, dispatch_s = summary.get("phases"), summary.get("dispatch_s")
    timings = [phases.get(name) for name in _PHASES] if isinstance(phases, dict) else [None]
    if all(is_number(seconds) and seconds >= 0 for seconds in (*timings, dispatch_s)):
        check_figures(found, summary, speeds(summary, requests))
    else:
        found.broken.append("the summary's dispatch_s or phases are not seconds")
