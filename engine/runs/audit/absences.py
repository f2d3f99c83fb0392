"""The audit of the riders who called off, and of those who were not at the door."""

import numpy as np
import pandas as pd

from hopline.runs.audit.drives import Drives
from hopline.runs.audit.promises import stop_lengths
from hopline.runs.audit.reasons import is_turned_down
from hopline.runs.audit.tables import Findings, Log, clock, has_hindsight, positions
from hopline.runs.cells import has_value, numbers
from hopline.runs.run import Run
from hopline.settings.base import milliseconds


def check_cancellations(found: Findings, run: Run, usable: pd.DataFrame) -> None:
    """A call counts unless the pickup had begun, or the request had been rejected."""
    require, called = found.about("request", usable["request_id"]), clock(usable, "cancel_s")
    cancelled, decided = has_value(usable, "status", "cancelled"), clock(usable, "decided_s")
    require(~cancelled | ~np.isnan(called), "is cancelled, but has no cancel_s")
    too_late = called > np.maximum(clock(usable, "latest_pickup_s"), decided)
    require(~cancelled | ~too_late, "is cancelled after its latest pickup")
    require(~(clock(usable, "pickup_s") >= called), "was picked up after it was called off")
    rejected = has_value(usable, "status", "rejected") & ~is_turned_down(run, usable)
    require(~rejected | ~(called <= decided), "was rejected after it was called off")


def check_no_shows(
    found: Findings, run: Run, usable: pd.DataFrame, log: Log, drives: Drives
) -> None:
    require, is_absent = (
        found.about("request", usable["request_id"]),
        numbers(usable, "no_show") > 0,
    )
    is_missed = has_value(usable, "status", "no_show")
    require(~has_value(usable, "status", "served") | ~is_absent, "rode, but was not at the door")
    require(~is_missed | is_absent, "is a no-show, but was at the door")

    rows = np.flatnonzero(log.is_kind("no_show"))
    if not len(rows) and not is_missed.any():
        return
    request = positions(usable["request_id"], log.table["request_id"].iloc[rows])
    visits = np.bincount(request + 1, minlength=len(usable) + 1)[1:]
    require(visits == is_missed, "a no_show stop is missing, repeated or out of place")
    of_stops = found.about("vehicle", log.table["vehicle"].iloc[rows])
    of_stops(request >= 0, "waits for an unknown request")
    missed, rows = usable.iloc[request[request >= 0]], rows[request >= 0]

    require, time = found.about("request", missed["request_id"]), log.time[rows]
    by = positions(run.vehicles["vehicle_id"], missed["vehicle"])
    require(log.vehicle[rows] == by, "another vehicle made the no_show")
    at = positions(run.network.node_id, missed["pickup_node"])
    require(log.node[rows] == at, "the no_show is not at its pickup_node")
    within = (time >= clock(missed, "earliest_pickup_s")) & (
        time <= clock(missed, "latest_pickup_s")
    )
    require(within, "is a no-show outside its time for the pickup")
    require(~(time >= clock(missed, "cancel_s")), "is a no-show after it was called off")
    told = drives.set_off[rows] >= clock(missed, "decided_s")
    require(told | has_hindsight(run), "a vehicle set off for it before it was decided")
    # Promises to others may hold the wait nearer to the stop that was planned.
    bounds = stop_lengths(run, missed), milliseconds(run.settings.no_show_wait)
    waited = log.end[rows] - time
    as_stated = (waited >= np.minimum(*bounds)) & (waited <= np.maximum(*bounds))
    require(as_stated, "the wait at its door does not fit no_show_wait")
