"""A day that is planned with every request known, and then driven as any replay's is."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from hopline.dispatch.adopting import adopt_plan, as_matches
from hopline.dispatch.calling_off import CallOff, call_offs_of
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.policies import unmatched
from hopline.dispatch.requests import make_requests
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.layout import END_OF_TIME, NEVER, Best, Kind, Request, Stop
from hopline.kernels.dispatch.room import FITS_NONE
from hopline.kernels.planning.layout import Row
from hopline.planning.problem import Aim, Plan
from hopline.planning.schedules import Posed, pose
from hopline.planning.watching import search_in_view
from hopline.replays.opening import Prepared
from hopline.runs.run import Run

_AIMS = {"most-served": Aim.MOST_SERVED, "fewest-vehicles": Aim.FEWEST_VEHICLES}


def _like(run: Run, prepared: Prepared, posed: Posed, requests: Int64s) -> Plan:
    """A run's routes, without those who changed vehicles. Its rows are those of the trips."""
    bare, stops = posed.problem.start, run.stops
    time = np.rint(stops["time_s"].to_numpy() * 1000).astype(np.int64)
    vehicle = pd.Index(prepared.fleet["vehicle_id"]).get_indexer(pd.Index(stops["vehicle"]))
    planned = run.requests.iloc[requests[:, Request.ROW]]
    request = pd.Index(planned["request_id"]).get_indexer(pd.Index(stops["request_id"]))
    is_direct = np.r_[planned["second_vehicle"].isna(), False][request]
    alights = (stops["kind"] == "dropoff").to_numpy()
    kept = is_direct & (alights | (stops["kind"] == "pickup").to_numpy())

    own_vehicle, position = np.nonzero(bare.is_row)
    own_visit = bare.rows[own_vehicle, position, Row.VISIT]
    own_time = posed.stops[own_visit, Stop.EARLIEST]
    own_time[position == 0], own_time[position == bare.lengths[own_vehicle] - 1] = -NEVER, NEVER
    is_break = np.isin(posed.stops[own_visit, Stop.KIND], (Kind.BREAK, Kind.DEPOT_BREAK))
    # Both tables have the vehicles in their order, and each one's breaks in theirs.
    own_time[is_break] = time[(stops["kind"] == "break").to_numpy()]

    columns = (
        np.r_[vehicle[kept], own_vehicle],
        np.r_[2 * request[kept] + alights[kept], own_visit],
        np.r_[time[kept], np.full(len(own_visit), -NEVER)],
    )
    order = np.argsort(np.r_[time[kept], own_time], kind="stable")
    vehicles, visits, least_starts = (column[order] for column in columns)
    return Plan.of_visits(vehicles, visits, least_starts, bare.rows[:, 0, Row.ROOM])


def plan_and_drive(
    dispatcher: Dispatcher, prepared: Prepared, start: Run | None, is_stopped: Callable[[], object]
) -> dict[str, Any]:
    """Returns facts for the summary. No search knows who will cancel or not come."""
    began, backend, settings = perf_counter(), dispatcher.backend, dispatcher.settings
    promises, instance, fleet = prepared.promises, prepared.instance, backend.fleet()
    asked, made = (
        make_requests(promises, promises.index.to_numpy(), instance),
        promises["made"].to_numpy(),
    )
    is_open = (asked[:, Request.TURNED_DOWN] == 0) & (asked[:, Request.LOAD] != FITS_NONE)
    is_open &= asked[:, Request.CALLED_OFF] > made
    requests, first_call = asked[is_open], int(made.min()) if len(made) else 0
    posed = pose(
        instance,
        fleet,
        requests,
        np.zeros(len(requests), bool),
        first_call,
        _AIMS[settings.objective],
    )
    problem = posed.problem
    if start:
        problem = replace(problem, start=_like(start, prepared, posed, requests))
    search, facts = search_in_view(problem, settings, is_stopped)

    adopt_plan(backend, posed, search.plan, fleet, posed.problem.start)
    best = unmatched(len(asked))
    best[is_open] = as_matches(backend, search.plan, requests)
    best[is_open, Best.IN_REACH] = ~search.left_out
    dispatcher.record(asked, best, made)
    if instance.needs.has_call_offs:
        dispatcher.step(CallOff).expect(call_offs_of(asked, made))
    dispatcher.advance(END_OF_TIME)
    dispatcher.flush()
    seconds = perf_counter() - began - facts.pop("compile_s")
    return {"dispatch_s": seconds, "plan": facts}
