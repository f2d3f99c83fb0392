"""The requests of a call, as the rows that the kernels read."""

from typing import Any, NamedTuple

import numpy as np

from hopline.dispatch.promises import promise_columns
from hopline.dispatch.requests import make_requests
from hopline.instance.constants import Instance
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import NEVER, NONE, Request
from hopline.replays.simulation.batches import Batch
from hopline.replays.simulation.session import Session


class Asked(NamedTuple):
    batch: Batch | None  # It is None if they wait in the pool already.
    requests: Int64s
    ids: list[Any]  # Those of `requests` come first, then those of the skipped rows.
    made: Int64s  # A batch's `requests` were made at these times, which never fall.

    @property
    def is_waiting(self) -> bool:
        return self.batch is None and len(self.requests) > 0


def ask_new(batch: Batch, instance: Instance) -> Asked:
    rows, trips = batch.in_order()
    promises = promise_columns(trips, rows, instance)
    order = np.concatenate([rows - batch.first, np.flatnonzero(~batch.usable)])
    ids = [batch.ids[at] for at in order.tolist()]
    return Asked(batch, make_requests(promises, rows, instance), ids, promises["made"])


def ask_again(session: Session, row: int) -> Int64s:
    """A request that was decided earlier, as a batch of one."""
    rows, instance = np.array([row]), session.instance
    ((batch, at),) = session.ledger.places(rows)
    promises = promise_columns(batch.columns_at(np.array([at])), rows, instance)
    request = make_requests(promises, rows, instance)
    if row < session.ledger.veiled:
        request[:, [Request.CALLED_OFF, Request.NO_SHOW]] = NEVER, False
    return request


def ask_waiting(session: Session, places: list[int]) -> Asked:
    """Those at these places in the pool."""
    requests = session.dispatcher.pool[places]
    requests[:, Request.ONLY] = NONE
    ids = session.ledger.ids_of(requests[:, Request.ROW])
    return Asked(None, requests, ids, np.empty(0, np.int64))
