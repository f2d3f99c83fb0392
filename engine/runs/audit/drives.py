"""The drive that leads to each row of the log, timed by the audit's own search."""

from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.traffic import drive_times
from hopline.runs.audit.lengths import Paths
from hopline.runs.audit.tables import Log, clock
from hopline.runs.run import Run
from hopline.settings.base import milliseconds


class Drives(NamedTuple):
    time: Int64s
    length_mm: Int64s
    set_off: Float64s  # It is as recorded, or else the latest time that gets there on time.
    is_free_at: Float64s  # The row before lets this one's drive begin no sooner.


def whole(times: Float64s) -> Int64s:
    """A missing time fails its own check, and must not upset the timing of the rest."""
    return np.nan_to_num(times).clip(-1e13, 1e13).astype(np.int64)


def _overlaps(run: Run, log: Log) -> Float64s:
    """By how much each stop may begin before the one before it ends."""
    if not run.settings.shared_stops:
        return np.zeros(len(log.time))
    for_a_rider = log.boards | log.alights | log.is_kind("no_show")
    shareable = np.minimum(log.end - log.time, milliseconds(run.settings.stop_time)) * for_a_rider
    stays = ~log.first & (log.node == log.previous_node)
    return np.asarray(np.minimum(shareable, np.roll(shareable, 1)) * stays)


def time_drives(run: Run, log: Log, paths: Paths) -> Drives:
    set_off = log.time - paths.free_ms
    if "set_off_s" in log.table:
        set_off = np.where(log.node == log.previous_node, log.time, clock(log.table, "set_off_s"))
    time = drive_times(run.traffic, whole(set_off), paths.free_ms)
    return Drives(time, paths.length_mm, set_off, np.roll(log.end, 1) - _overlaps(run, log))
