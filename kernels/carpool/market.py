"""Everything that carpool matching keeps, as tables of records. Times are milliseconds.

Legs, offers, requests and rides are the truth. The per-stop lists and the search trees only index
them, so a kernel that runs out of room sets `overflow` and stops touching the index; the caller
then hands over larger, empty tables and has them rebuilt.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hopline.kernels.arrays import Bools, Int32s, Int64s

Records = NDArray[Any]
Record = Any

NONE = -1
NEVER = 1 << 60
UNLIMITED = 1 << 30
UNREACHED = (1 << 31) - 1
BLOCK = 64  # columns that are tested at once

# Events. Those of one instant happen in this order in a batch.
OFFER, REQUEST, WITHDRAWAL, CANCELLATION, TICK = range(5)
# A request's status.
UNANNOUNCED, WAITING, BOOKED, EXPIRED, CANCELLED = range(5)
# Each stop's lists: open legs that leave it and that reach it, by time.
DEPARTURES, ARRIVALS = range(2)


def _record(*, wide: str = "", narrow: str = "", flags: str = "") -> np.dtype[Any]:
    kinds = ((wide, np.int64), (narrow, np.int32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# `hop_step` is 0 without a limit on hops.
CONTROL = _record(
    wide="now transfer_time max_wait attempt labels_set recomputations",
    narrow="max_hops hop_step request_count leg_count ride_count "
    "spare_labels spare_columns used_columns item_count stale_count",
    flags="scratch overflow",
)
EVENT = _record(wide="time", narrow="kind subject")
# A route's legs are consecutive, and `route` is the first of them. A leg is `running` from its
# announcement until it departs or is withdrawn, and `open` while it also has a free seat.
LEG = _record(
    wide="departure arrival failed_attempt",
    narrow="source target route offer seats failed_depth",
    flags="final running open",
)
OFFER_RECORD = _record(narrow="first_leg end_leg route newest_ride", flags="withdrawn")
# A rider whose itinerary broke under way starts again from a new `origin`, with `hops` behind
# them and the chance to stay aboard for `onward_leg`. Only a `strict` tree obeys the limits on
# waits and hops; the others have one label to a stop.
REQUEST_RECORD = _record(
    wide="earliest latest_departure latest_arrival",
    narrow="origin destination status hops onward_leg newest_ride column reached",
    flags="strict stale queued",
)
# A ride is a run of legs in one car. One that was given up has `last` < `first`.
RIDE = _record(wide="booked", narrow="request first last earlier_of_request earlier_of_offer")
# A node of a search tree: the rider can board at `stop` from `ready` to `until`, having ridden the
# legs `first` to `last` from its parent, the label that boards them; NONE at the root.
# `chain` links a rider's labels at one stop.
LABEL = _record(
    wide="ready until",
    narrow="stop hops first last chain",
)
LIST = _record(narrow="start count capacity")
ITEM = _record(wide="time value")
FRAME = _record(narrow="cursor end first last ride_blame blame")


class Market(NamedTuple):
    control: Records  # one CONTROL
    legs: Records
    offers: Records
    requests: Records
    rides: Records
    departing: Int64s  # heap of legs, by departure
    expiring: Int64s  # heap of requests, by latest departure
    matchable: Int64s  # heap of requests whose trees reach their destinations, by announcement
    stale: Int32s  # requests whose trees the scratch search must recompute
    lists: Records  # [stop, DEPARTURES | ARRIVALS], into `items`
    items: Records
    labels: Records
    spare_labels: Int32s  # a stack
    spare_columns: Int32s  # a stack; each waiting rider holds a column of the next six tables
    soonest: Int32s  # [stop, column]: the coarse time of the earliest label, or UNREACHED
    heads: Int32s  # [stop, column]: the first label, where the stop is reached
    reached: Int32s  # [column]: the stops that are, as many as the request's `reached`
    owners: Int32s
    deadlines: Int32s  # the coarse latest arrival
    keen: Bools  # whether a leg may matter that gets nowhere sooner
    frontier: Int64s  # heap of labels, or of groups, to expand, by time
    groups: Int32s  # columns of riders who move together
    aboard: Int32s  # those of a group who are still in the car
    frames: Records  # the stack of the search for an itinerary
