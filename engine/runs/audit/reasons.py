"""The audit of each request's party, and of why it was skipped or rejected."""

import numpy as np
import pandas as pd

from hopline.formats.trips.demand import SAME_NODE
from hopline.kernels.arrays import Bools, Float64s
from hopline.runs.audit.loads import loads_and_spaces
from hopline.runs.audit.promises import Limits
from hopline.runs.audit.tables import Findings, clock, positions
from hopline.runs.metrics import has_value, is_of_first_release, numbers
from hopline.runs.reasons import Reason, rejection_reasons
from hopline.runs.run import Run, shifts_of

_NOT_FOR_THE_SERVICE = (Reason.OUTSIDE_AREA, Reason.NO_STOP, Reason.SAME_STOP)
_OF_A_USER = (Reason.NOT_CHOSEN, Reason.CHOSEN_CANNOT)


def _gives(run: Run, requests: pd.DataFrame, *reasons: Reason) -> Bools:
    words = rejection_reasons(run.settings)
    return has_value(requests, "reason", *(words[why] for why in reasons))


def is_turned_down(run: Run, requests: pd.DataFrame) -> Bools:
    """Whether a request is not for the service. That comes before any other outcome."""
    return _gives(run, requests, *_NOT_FOR_THE_SERVICE)


def check_reasons(found: Findings, run: Run, usable: pd.DataFrame, limits: Limits) -> None:
    requests, settings = run.requests, run.settings
    require = found.about("request", requests["request_id"])
    rejected, skipped = (has_value(requests, "status", name) for name in ("rejected", "skipped"))
    fits = _gives(run, requests, *set(Reason) - {Reason.CALLED_OFF}) == rejected
    require(fits & ~has_value(requests, "reason", ""), "the reason does not fit the status")

    party = numbers(requests, "passengers")
    require(party == settings.party_size if settings.party_size else party >= 1, "wrong party size")
    require(
        skipped | ~(numbers(requests, "wheelchairs") > party), "has more wheelchairs than riders"
    )
    rows = has_value(usable, "status", "rejected") & ~is_turned_down(run, usable)
    _check_hopeless(found, run, usable[rows], limits.ready[rows], limits.latest_pickup[rows])
    if not (settings.stepped or settings.own_code):
        require(~_gives(run, requests, *_OF_A_USER), "blames a user's code, but none ran")
    _check_skipped(found, run, skipped)


def _check_hopeless(
    found: Findings, run: Run, rejected: pd.DataFrame, ready: Float64s, latest: Float64s
) -> None:
    """Exactly those whom the fleet rules out, wherever its vehicles are, are told so."""
    require, shifts = found.about("request", rejected["request_id"]), shifts_of(run)
    _, loads, spaces = loads_and_spaces(rejected, run.vehicles)
    owner = positions(run.vehicles["vehicle_id"], shifts["vehicle_id"])
    span = clock(shifts, "shift_start_s", -np.inf), clock(shifts, "shift_end_s", np.inf)
    fits, on_duty, fits_on_duty = np.zeros((3, len(rejected)), bool)
    for start, end, *room in np.unique(np.column_stack([*span, spaces[owner]]), axis=0):
        holds, works = (loads <= room).all(axis=1), (start <= latest) & (end >= ready)
        fits |= holds
        on_duty |= works
        fits_on_duty |= holds & works
    is_special = loads[:, 1:].any(axis=1)
    too_large = _gives(run, rejected, Reason.TOO_LARGE)
    require(too_large == (~fits & ~is_special), "is wrong about the party fitting a vehicle")
    is_told = fits & ~_gives(run, rejected, *_OF_A_USER) & (not is_of_first_release(run.summary))
    off_duty = _gives(run, rejected, Reason.OFF_DUTY)
    require(off_duty == (is_told & ~on_duty), "is wrong about a vehicle being on duty")
    lacks_space = is_special & (~fits | is_told & on_duty & ~fits_on_duty)
    no_space = _gives(run, rejected, Reason.NO_SPACE)
    require(no_space == lacks_space, "is wrong about a vehicle having its space")


def _check_skipped(found: Findings, run: Run, skipped: Bools) -> None:
    requests = run.requests
    require, asked = found.about("request", requests["request_id"]), numbers(requests, "request_s")
    origin, end = (positions(run.network.node_id, requests[at]) for at in ("origin", "destination"))
    said_so = has_value(requests, "reason", SAME_NODE)
    right = np.where(skipped, ~said_so | ((origin == end) & (origin >= 0)), origin != end)
    require(right, "is wrong about its ends sharing a node")
    unreadable = has_value(requests, "reason", "unreadable time")
    require(unreadable == np.isnan(asked), "is wrong about its time being unreadable")
    unused = (numbers(requests, "can_walk") == 0) & (numbers(requests, "reassignments", 0) == 0)
    require(~skipped | unused, "was skipped, but may walk or was moved")
