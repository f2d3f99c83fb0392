"""The audit of where the service ran: within its area, at its stops, and for all that it is for."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from hopline.kernels.arrays import Bools, Int32s, Int64s
from hopline.runs.audit.riders import footway_matrix
from hopline.runs.audit.tables import Findings, Log, positions
from hopline.runs.metrics import has_value, numbers
from hopline.runs.reasons import Reason, rejection_reasons
from hopline.runs.run import Run
from hopline.settings.base import milliseconds


def check_service(found: Findings, run: Run, usable: pd.DataFrame, log: Log) -> None:
    require = found.about("request", usable["request_id"])

    def given(reason: Reason) -> Bools:
        return has_value(usable, "reason", rejection_reasons(run.settings)[reason])

    in_area, stops = run.service
    stated = run.settings.service_area is not None, run.settings.meeting_points == "stops"
    if stated != (in_area is not None, stops is not None):
        found.broken.append("the settings and the roads differ on the service area or the stops")
    ends = np.array([positions(run.network.node_id, usable[e]) for e in ("origin", "destination")])
    outside = np.zeros(len(usable), bool) if in_area is None else ~in_area[ends].all(axis=0)
    require(
        given(Reason.OUTSIDE_AREA) == outside, "is turned down by another area than the service's"
    )
    if stops is None:
        require(~given(Reason.NO_STOP) & ~given(Reason.SAME_STOP), "lacks a stop, but needs none")
        return
    at_stop = ~(log.boards | log.alights | log.is_kind("no_show")) | np.isin(log.node, stops)
    found.require(
        at_stop, "boards or alights away from the stops", "request", log.table["request_id"]
    )
    reached = _reaches_a_stop(run, stops, ends, numbers(usable, "can_walk", 1) > 0)
    require(outside | (given(Reason.NO_STOP) != reached), "is wrong about a stop being in reach")


def _reaches_a_stop(run: Run, stops: Int32s, ends: Int64s, can_walk: Bools) -> Bools:
    longest = milliseconds(run.settings.max_walk)
    reaches = np.isin(ends, stops)
    if longest:
        walk = dijkstra(footway_matrix(run), indices=stops, min_only=True, limit=longest)
        reaches |= np.isfinite(walk[ends]) & can_walk
    return np.asarray(reaches.all(axis=0))
