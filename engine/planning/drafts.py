"""The memory of a search: one `Day` for all, and a draft plan for each worker."""

from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import Bools, Int32s, Int64s
from hopline.kernels.compiler.address_table import address_table
from hopline.kernels.compiler.ahead import compile_for
from hopline.kernels.dispatch.layout import NEVER, NONE, Vehicle
from hopline.kernels.planning import search
from hopline.kernels.planning.layout import (
    LEFT_OUT,
    MOST_TOUCHED,
    Call,
    Day,
    Draft,
    Figure,
    Manner,
    Pending,
    Route,
    Row,
)
from hopline.kernels.planning.placing import SMALL_FLEET
from hopline.planning.problem import Plan, Problem, tightened
from hopline.support.threads import in_threads, slices

_NEIGHBOURS = 96, 256  # In a large fleet they also name the vehicles that are tried.
_LOOK_UPS = {"table": 400_000_000, "labels": 20_000_000}  # Finding neighbours takes no more.
_FEWEST_ROWS, _ROWS_OVER_MEAN = 512, 16


class Standing(NamedTuple):
    """Plans compare as these do."""

    unserved: int
    vehicles: int  # It is 0 unless the fewest are wanted.
    cost: int


def _first_twins(problem: Problem) -> Int32s:
    """Twins that follow each other in the fleet, as a depot's do."""
    bare = problem.start.without_riders(np.ones(len(problem.vehicles), bool), problem.requests)
    calls = problem.calls[bare.rows[..., Row.VISIT]][..., : Call.PARTNER] * bare.is_row[..., None]
    own = problem.vehicles[:, [Vehicle.SHIFT_END, Vehicle.TYPE]]
    described = np.column_stack([calls.reshape(len(own), -1), own])
    is_first = np.r_[True, (described[1:] != described[:-1]).any(axis=1)]
    return np.maximum.accumulate(np.arange(len(own), dtype=np.int32) * is_first)


def make_day(problem: Problem) -> Day:
    """Its neighbours are yet to be found."""
    visits, calls = 2 * problem.requests, tightened(problem.calls, problem.requests)
    return Day(
        problem.rules.copy(),
        problem.traffic,
        problem.types,
        np.ascontiguousarray(problem.vehicles),
        *problem.oracle,
        times=problem.times,
        calls=calls,
        is_promised=problem.is_promised.astype(np.int32),
        neighbours=np.zeros(
            (visits, min(visits, _NEIGHBOURS[len(problem.vehicles) > SMALL_FLEET])), np.int32
        ),
        by_time=np.argsort(calls[:visits:2, Call.EARLIEST], kind="stable").astype(np.int32),
        first_twin=_first_twins(problem),
    )


def _longs(*shape: int) -> Int64s:
    return np.zeros(shape, np.int64)


def _ints(size: int) -> Int32s:
    return np.zeros(size, np.int32)


class Worker:
    """One draft. Different workers may run in different threads."""

    def __init__(self, problem: Problem, day: Day, seed: int) -> None:
        self._problem, self._day = problem, day
        fleet, requests = len(problem.vehicles), problem.requests
        most = max(_FEWEST_ROWS, _ROWS_OVER_MEAN * 2 * requests // fleet)
        rows, routes = (
            problem.start.rows.shape[1] + min(2 * requests, most),
            fleet + 1 + MOST_TOUCHED,
        )
        self._draft = Draft(
            figures=_longs(Figure.WIDTH),
            rows=_longs(routes, rows, Row.WIDTH),
            routes=_longs(routes, Route.WIDTH),
            best_rows=_longs(fleet, rows, Row.WIDTH),
            best_routes=_longs(fleet, Route.WIDTH),
            vehicle_of=_ints(requests),
            penalties=_longs(requests),
            unserved=_ints(requests),
            entry_of=_ints(requests),
            pending=_longs(MOST_TOUCHED, Pending.WIDTH),
            touched=_ints(MOST_TOUCHED),
            unsaved=_ints(fleet),
        )
        self.figures = self._draft.figures
        self.figures[Figure.RANDOM] = seed | 1
        self._table = address_table(day, self._draft)
        self._address = self._table.ctypes.data

    def find_neighbours(self, threads: int | None) -> None:
        """For every worker of this day."""
        calls, direct = self._day.calls[: 2 * self._problem.requests], self._problem.direct
        opens, closes = calls[:, Call.EARLIEST].copy(), calls[:, Call.DEADLINE].copy()
        opens[1::2] = np.maximum(opens[1::2], opens[::2] + direct)
        closes[::2] = np.minimum(closes[::2], closes[1::2] - direct)
        order = np.argsort(opens + closes, kind="stable")
        by_time = np.column_stack([order, opens[order], closes[order]])
        look_ups = _LOOK_UPS["table" if self._day.times.size or self._day.table.size else "labels"]
        reach = min(max(look_ups // (2 * len(order)), self._day.neighbours.shape[1]), len(order))

        def find(part: slice) -> None:
            search.list_neighbours(self._address, by_time, reach, part.start, part.stop)

        list(in_threads(find, slices(len(order), 1024), threads))

    def _put(self, plan: Plan) -> None:
        fleet, longest = len(plan.lengths), plan.rows.shape[1]
        self._draft.rows[:fleet, :longest] = plan.rows
        self._draft.routes[:fleet, Route.LENGTH] = plan.lengths

    def lay_out(self, plan: Plan) -> tuple[Plan, Bools]:
        """The plan with all its columns, and whether each route keeps its promises."""
        self._put(plan)
        holds = np.empty(len(plan.lengths), np.int32)
        search.lay_out_routes(self._address, holds)
        return self.plan(), holds > 0

    def load(self, plan: Plan, penalty: int, closed: Bools, left_out: Bools) -> None:
        """It keeps off the `closed` vehicles, their riders and the unserved who are `left_out`."""
        self._put(plan)
        self._draft.routes[: len(closed), Route.IS_CLOSED] = closed
        self._draft.vehicle_of[:] = np.where(left_out, LEFT_OUT, NONE)
        self._draft.penalties[:] = penalty
        search.take_stock(self._address)

    def add(self, requests: Int64s, *, keeps: bool = True) -> Bools:
        fits = np.empty(len(requests), np.int32)
        search.add_requests(self._address, requests, keeps, fits)
        return fits > 0

    def set_penalty(self, penalty: int) -> None:
        self._draft.penalties[:] = penalty
        self.figures[Figure.LOSS] = penalty * self.figures[Figure.UNSERVED]

    def anneal(self, manner: Manner, moves: int) -> int:
        if (self._draft.vehicle_of == LEFT_OUT).all():
            return 0
        return search.anneal(self._address, moves, manner)

    @property
    def unserved(self) -> Int64s:
        return np.sort(self._draft.unserved[: self.figures[Figure.UNSERVED]]).astype(np.int64)

    def plan(self) -> Plan:
        return _plan_in(self._draft.rows, self._draft.routes[: len(self._problem.vehicles)])

    def best_plan(self) -> Plan:
        return _plan_in(self._draft.best_rows, self._draft.best_routes)

    def best_standing(self, counts_vehicles: bool) -> Standing:
        """Its `unserved` is NEVER if no plan since `load` has kept every promise."""
        if self.figures[Figure.BEST_UNSERVED] == NEVER:
            return Standing(NEVER, 0, 0)
        riders, costs = self._draft.best_routes[:, [Route.RIDERS, Route.COST]].T
        vehicles = np.count_nonzero(riders) if counts_vehicles else 0
        return Standing(self._problem.requests - int(riders.sum()), int(vehicles), int(costs.sum()))


def _plan_in(rows: Int64s, routes: Int64s) -> Plan:
    lengths = routes[:, Route.LENGTH].copy()
    return Plan(rows[: len(lengths), : lengths.max()].copy(), lengths)


def compile_kernels() -> None:
    """Compile or load them now, so that no time limit is spent on that."""
    longs, ints = np.empty(0, np.int64), np.empty(0, np.int32)
    calls = {
        search.lay_out_routes: (0, ints),
        search.take_stock: (0,),
        search.add_requests: (0, longs, True, ints),
        search.anneal: (0, 0, Manner(0, 0, 0, 0)),
        search.list_neighbours: (0, np.empty((0, 3), np.int64), 0, 0, 0),
    }
    for kernel, examples in calls.items():
        compile_for(kernel, *examples)
