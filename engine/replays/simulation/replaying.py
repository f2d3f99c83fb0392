"""A replay of whole files in which a user's functions take part."""

from itertools import pairwise
from time import perf_counter
from typing import Any

import numpy as np

from hopline.backends.choice import Device
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.outcomes import Outcome
from hopline.dispatch.promises import decision_times
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import END_OF_TIME, NONE, Event
from hopline.replays.opening import Prepared
from hopline.replays.simulation.asking import ask_new
from hopline.replays.simulation.batches import Batch, columns_of
from hopline.replays.simulation.session import Session
from hopline.replays.simulation.stepping import Simulation
from hopline.replays.simulation.view import attach_own_code
from hopline.runs.run import Run
from hopline.support.progress import task


def replay_with_own_code(prepared: Prepared, device: Device, facts: dict[str, Any]) -> Run:
    """Requests are numbered as they come, so that a fork knows nothing of the later ones."""
    instance, promises = prepared.instance, prepared.promises.sort_values("made", kind="stable")
    session = Session.start(prepared, device, facts["notes"], facts["prepare_s"])
    attach_own_code(session, Simulation._of)
    dispatcher, rows = session.dispatcher, promises.index.to_numpy()
    trips = columns_of(
        prepared.trips.take(rows).assign(can_walk=promises["can_walk"].astype("boolean"))
    )
    times = decision_times(promises["made"].to_numpy(), instance.settings.window)
    starts = np.unique(times, return_index=True)[1].tolist()
    try:
        with task("Dispatching", len(rows)) as show:
            began = perf_counter()
            for first, end in pairwise([*starts, len(rows)]):
                now = int(times[first])
                part = {name: column[first:end] for name, column in trips.items()}
                ids, usable = part["request_id"].tolist(), np.ones(end - first, bool)
                batch = Batch(first, ids, part, usable, prepared.epoch)
                dispatcher.pass_windows(now - 1)
                session.ledger = session.ledger.with_batch(batch)
                dispatcher.decide(now, ask_new(batch, instance).requests)
                show(end - first)
            dispatcher.advance(END_OF_TIME)
            dispatcher.flush()
            session.dispatch_s = perf_counter() - began
        _renumber(dispatcher, rows)
        return session.as_run(prepared.trips, [], facts)
    finally:
        dispatcher.backend.close()


def _renumber(dispatcher: Dispatcher, rows: Int64s) -> None:
    """Name each request by its row in the files."""
    for pages, column in (
        (dispatcher.outcome_pages, Outcome.REQUEST),
        (dispatcher.event_pages, Event.REQUEST),
    ):
        pages[:] = [np.concatenate(pages)]
        pages[0][:, column] = np.append(rows, NONE)[pages[0][:, column]]
