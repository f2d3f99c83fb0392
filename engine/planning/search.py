"""The course of a search: a first plan, then serving all and saving vehicles, then annealing."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.dispatch.layout import NEVER, Vehicle
from hopline.kernels.planning.layout import Figure, Manner, Row
from hopline.planning.drafts import Standing, Worker, make_day
from hopline.planning.effort import Effort
from hopline.planning.problem import Aim, Plan, Problem
from hopline.support.threads import slices

# These are in units of a served request's mean cost.
_HOTTEST, _COLDEST = 0.5, 0.02
_FIRST_PENALTY, _LAST_PENALTY, _UNTHINKABLE = 2.5, 8, 1 << 20
_PRESSING_HEAT, _PRESSURE = 0.2, 0.02
_AMPLE_MOVES = 500
"""With fewer for each request, the annealing could not recover from much heat or large ruins."""
_BOLD_RUIN, _GENTLE_RUIN = (3, 7, 8), (2, 3, 2)  # These are the sizes in a `Manner`.
# Pressing ends at the first of these shares of the effort, or later while it succeeds.
_PRESSING_SHARES = 0.3, 0.75
_JOINING_FROM = 0.6
"""From this share of the annealing on, workers that are behind take over the leader's plan."""
_VEHICLES_PER_PART = 200
"""A fleet is shared out among the workers if each gets so many."""
_ADDED_AT_ONCE = 512

Progress = Callable[[float, Standing], None]


class Search:
    def __init__(
        self, problem: Problem, effort: Effort, seed: list[int], show: Progress | None = None
    ) -> None:
        self._problem, self._effort, self._show = problem, effort, show
        self._random, day = np.random.default_rng(seed), make_day(problem)
        seeds = self._random.integers(1 << 62, size=effort.workers).tolist()
        self._workers = [Worker(problem, day, one) for one in seeds]
        self._by_time = day.by_time.astype(np.int64)
        self._saves_vehicles = problem.aim is Aim.FEWEST_VEHICLES
        self.left_out = np.zeros(problem.requests, bool)
        """The requests that not even an empty vehicle can serve."""
        self.plan, self._closed = self._checked_start()
        self.standing = Standing(NEVER, 0, 0)
        """That of `plan`, which is the best so far."""
        self._unit = 1

    def run(self, *, ends_once_served: bool = False) -> Plan:
        """If it `ends_once_served`, its whole effort goes on that, and none on the cost."""
        if not self._problem.requests:
            return self.plan
        self._workers[0].find_neighbours(self._effort.threads)
        self._build()
        with ThreadPoolExecutor(self._effort.threads) as self._pool:
            if self._problem.aim is not Aim.MOST_SERVED:
                self._press(1.0 if ends_once_served else _PRESSING_SHARES[0])
            if not ends_once_served:
                self._anneal()
        return self.plan

    def _checked_start(self) -> tuple[Plan, Bools]:
        """A route that does not hold as it is given loses its riders, or else is closed."""
        problem, worker = self._problem, self._workers[0]
        plan, holds = worker.lay_out(problem.start)
        if not holds.all() and not problem.is_promised.any():
            plan, holds = worker.lay_out(problem.start.without_riders(~holds, problem.requests))
        return plan, ~holds | (problem.vehicles[:, Vehicle.WITHDRAWN] > 0)

    def _penalty(self, share: float) -> int:
        """At first, dear requests give way to cheap ones. In the end none is too dear to serve."""
        first = _FIRST_PENALTY * self._unit
        last = max(_LAST_PENALTY * self._unit, 4 * int(self._problem.direct.max()))
        return int(first * (last / first) ** share**4)

    def _note(self, worker: Worker) -> None:
        standing = worker.best_standing(self._saves_vehicles)
        if standing < self.standing:
            self.plan, self.standing = worker.best_plan(), standing
        if self._show:
            self._show(self._effort.spent, self.standing)

    def _build(self) -> None:
        """Add the unserved in the order of time, and find those who are to be left out."""
        problem, worker = self._problem, self._workers[0]
        state = 0, self._closed, self.left_out
        worker.figures[Figure.OPENING] = self._saves_vehicles * _UNTHINKABLE * problem.direct.max()
        worker.load(self.plan, *state)
        unserved = self._by_time[np.isin(self._by_time, worker.unserved)]
        for part in slices(len(unserved), _ADDED_AT_ONCE):
            if not self._effort.is_stopped():
                worker.add(unserved[part])
        plan, unserved, worker.figures[Figure.OPENING] = worker.plan(), worker.unserved, 0
        if len(unserved) and not self._effort.is_stopped():
            bare, _ = worker.lay_out(plan.without_riders(~self._closed, problem.requests))
            worker.load(bare, *state)
            self.left_out[unserved] = ~worker.add(unserved, keeps=False)
        worker.load(plan, *state)
        self._note(worker)
        served = problem.requests - self.standing.unserved
        self._unit = max(self.standing.cost // max(served, 1), 1)

    def _riders(self) -> Int64s:
        return self.plan.riders(self._problem.requests)

    def _press(self, end: float) -> None:
        """Serve all who can be served; to save vehicles, again and again with one less."""
        effort = self._effort
        pressure = max(int(_PRESSURE * self._unit), 1)
        manner = Manner(int(_PRESSING_HEAT * self._unit), *_BOLD_RUIN, pressure)
        while effort.spent < end:
            has_all = self.standing.unserved == self.left_out.sum()
            if has_all and not (self._saves_vehicles and self.standing.vehicles > 1):
                return
            for rank, worker in enumerate(self._workers):
                self._set_task(worker, rank if has_all else None)
            before = self.standing[:2]
            while effort.spent < end and self.standing[:2] == before:
                self._round(manner)
            if self.standing[:2] < before:
                end = max(end, min(2 * effort.spent, _PRESSING_SHARES[1]))

    def _set_task(self, worker: Worker, rank: int | None) -> None:
        """With a `rank`, it is to do without the vehicle that has that few riders."""
        plan, closed = self.plan, self._closed
        if rank is not None:
            riders = self._riders()
            in_use = np.flatnonzero(riders)[np.argsort(riders[riders > 0], kind="stable")]
            closed = closed | (riders == 0)
            closed[in_use[rank % len(in_use)]] = True
            plan, _ = worker.lay_out(plan.without_riders(closed, self._problem.requests))
        worker.load(plan, self._penalty(1), closed, self.left_out)

    def _anneal(self) -> None:
        effort, began, plan = self._effort, self._effort.spent, self.plan
        has_all = self.standing.unserved == self.left_out.sum()
        keeps_all = has_all and self._problem.aim is not Aim.MOST_SERVED
        if has_all and self._saves_vehicles:
            self._closed = self._closed | (self._riders() == 0)
        parts = min(len(self._workers), int((~self._closed).sum()) // _VEHICLES_PER_PART)
        for worker in self._workers if parts < 2 else ():
            worker.load(plan, 0, self._closed, self.left_out)
        while (spent := effort.spent) < 1:
            share = (spent - began) / (1 - began)
            # While everyone is served, nothing is gained by leaving out the dear ones.
            is_short = self.standing.unserved > self.left_out.sum()
            penalty = (
                _UNTHINKABLE * self._unit if keeps_all else self._penalty(share if is_short else 1)
            )
            if parts > 1:
                plan = self._round_in_parts(plan, penalty, self._manner(share, 1), parts)
                continue
            for worker in self._workers:
                worker.set_penalty(penalty)
            self._round(self._manner(share, len(self._workers)))
            if share >= _JOINING_FROM:
                self._join_the_leader(penalty)

    def _manner(self, share: float, rival_plans: int) -> Manner:
        ampleness = (
            self._effort.expected_moves / rival_plans / self._problem.requests / _AMPLE_MOVES
        )
        hottest = max(_HOTTEST * min(ampleness, 1) ** 2, _COLDEST)
        heat = self._unit * hottest * (_COLDEST / hottest) ** share
        return Manner(int(heat), *(_BOLD_RUIN if ampleness >= 0.5 else _GENTLE_RUIN))

    def _round(self, manner: Manner) -> None:
        self._effort.round(self._pool, [partial(one.anneal, manner) for one in self._workers])
        for worker in self._workers:
            self._note(worker)

    def _join_the_leader(self, penalty: int) -> None:
        scores = [worker.figures[[Figure.COST, Figure.LOSS]].sum() for worker in self._workers]
        leading = self._workers[int(np.argmin(scores))].plan()
        for worker, score in zip(self._workers, scores, strict=True):
            if score > min(scores):
                worker.load(leading, penalty, self._closed, self.left_out)

    def _round_in_parts(self, plan: Plan, penalty: int, manner: Manner, parts: int) -> Plan:
        """Each worker gets some of the vehicles and of the unserved, drawn anew each time."""
        workers = self._workers[:parts]
        of_vehicle, of_request = (
            self._random.permutation(count) % len(workers)
            for count in (len(self._closed), self._problem.requests)
        )

        def load(part: int) -> None:
            others = self._closed | (of_vehicle != part), self.left_out | (of_request != part)
            workers[part].load(plan, penalty, *others)

        list(self._pool.map(load, range(len(workers))))
        self._effort.round(self._pool, [partial(worker.anneal, manner) for worker in workers])
        plans = [worker.plan() for worker in workers]
        rows = np.zeros(
            (len(of_vehicle), max(one.rows.shape[1] for one in plans), Row.WIDTH), np.int64
        )
        lengths = plan.lengths.copy()
        for part, one in enumerate(plans):
            own = of_vehicle == part
            rows[own, : one.rows.shape[1]], lengths[own] = one.rows[own], one.lengths[own]
        workers[0].load(merged := Plan(rows, lengths), penalty, self._closed, self.left_out)
        self._note(workers[0])
        return merged
