"""What was decided on each request, as rows of integers."""

import numpy as np

from hopline.kernels.arrays import Int64s
from hopline.kernels.columns import Columns
from hopline.kernels.dispatch.layout import NONE, Best, Request
from hopline.kernels.dispatch.room import FITS_NONE
from hopline.runs.reasons import Reason


class _Outcome(Columns):
    """A decision, or a later move to another vehicle. The columns from STATE on are `Best`'s."""

    REQUEST: int
    DECIDED: int
    REASON: int  # A rejection has its `Reason` here.
    STATE: int
    VEHICLE: int
    SECOND_VEHICLE: int
    POINT_NODE: int
    PICKUP_CHOICE: int
    DROPOFF_CHOICE: int
    ADDED_DRIVE: int
    PICKUP: int  # Both times are as planned.
    DROPOFF: int


Outcome = _Outcome()
_FROM_BEST = [getattr(Best, name) for name in Outcome.names[Outcome.STATE :]]
_FROM_REQUEST = [
    *(Request.ROW, Request.TURNED_DOWN, Request.ONLY),
    *(Request.HOPELESS, Request.LOAD, Request.CALLED_OFF),
]


def outcome_rows(requests: Int64s, best: Int64s, decided: Int64s) -> Int64s:
    """Of the reasons that hold, the last one here is given."""
    row, turned_down, only, hopeless, load, called_off = requests[:, _FROM_REQUEST].T
    reason = np.where(best[:, Best.IN_REACH], Reason.COMMITTED, Reason.TOO_FAR)
    reason = np.where(hopeless > 0, hopeless, reason)
    reason[only > NONE], reason[only < NONE] = Reason.CHOSEN_CANNOT, Reason.NOT_CHOSEN
    reason = np.where(load == FITS_NONE, hopeless, reason)
    reason[called_off <= decided] = Reason.CALLED_OFF
    reason = np.where(turned_down > 0, turned_down, reason)
    return np.column_stack((row, decided, reason, best[:, _FROM_BEST]))
