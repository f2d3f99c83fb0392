"""Choosing shifts with linear programs. Times are slots, counted from 0."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.support.errors import HoplineError

_COST_OF_A_SHIFT = 0.01  # In slots: of equally long rosters, that with fewer shifts is taken.
_LEAST_GAIN = 1e-4  # In riders: a budget is spent even where no replay has shown a gain.
_GAP = 0.001


class ShiftRules(NamedTuple):
    shortest: int
    longest: int
    tail: int  # A vehicle takes no new rider in so many last slots, to set everyone down in time.
    most: int  # No more vehicles may be on duty at once.
    vehicle_cost: float  # Each vehicle that is on duty at the peak costs so many slots.


class _Program:
    """What both programs share. Its unknowns are the shifts of each start and length, the
    vehicles at work in each slot, those on duty in each slot, and the peak of the latter.
    """

    def __init__(self, needed_slots: int, rules: ShiftRules) -> None:
        from scipy import sparse

        slots = max(needed_slots + rules.tail, rules.shortest)
        lengths = slice(max(rules.shortest, rules.tail + 1), rules.longest + 1)
        start, length = np.mgrid[:slots, lengths].reshape(2, -1)
        self.shifts = np.column_stack([start, start + length])[start + length <= slots]
        (start, end), kinds = self.shifts.T, np.arange(len(self.shifts))

        def changes(until: Int64s) -> Any:
            entries = np.repeat([1, -1], len(kinds)), (np.r_[start, until], np.r_[kinds, kinds])
            return sparse.csr_array(entries, shape=(slots + 1, len(kinds)))[:slots]

        # Tying each slot's count to the one before keeps the matrix sparse.
        same = sparse.eye_array(slots, format="csr")
        rise = same - sparse.eye_array(slots, k=-1)
        self._rows = [
            [changes(end - rules.tail), -rise, None, None],
            [changes(end), None, -rise, None],
            [None, None, -same, sparse.csr_array(np.ones((slots, 1)))],
            [None, same[:needed_slots], None, None],
        ]
        self._slots, self._most = slots, rules.most
        # A long shift around a short one beats two that overlap: the first vehicles stay on, as
        # in the replays that showed each hour's need.
        each = _COST_OF_A_SHIFT * (1 - ((end - start) / rules.longest) ** 2 / 2)
        self.cost = np.r_[end - start + each, np.zeros(2 * slots), rules.vehicle_cost]

    def solve(
        self, cost: Float64s, more: Any, at_most: Float64s, need: Float64s, budget: float | None
    ) -> Float64s:
        """`more` adds unknowns, up to `at_most`, that count with the vehicles at work to `need`.

        Without a `budget`, shifts are whole.
        """
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        rows = [[*row, more if row is self._rows[-1] else None] for row in self._rows]
        low = np.r_[np.zeros(3 * self._slots), need]
        high = np.where(np.arange(len(low)) < 2 * self._slots, 0, np.inf)
        limits = [LinearConstraint(sparse.block_array(rows), low, high)]
        if budget is not None:
            limits.append(LinearConstraint(np.pad(self.cost, (0, len(at_most))), ub=budget))
        solved = milp(
            cost,
            constraints=limits,
            bounds=Bounds(0, np.r_[np.full(len(self.cost), self._most), at_most]),
            integrality=np.arange(len(cost)) < (len(self.shifts) if budget is None else 0),
            options={"mip_rel_gap": _GAP},
        )
        if solved.x is None:
            raise HoplineError(f"no shifts were found: {solved.message}")
        return np.asarray(solved.x)


def spend(
    budget: float, gains: Float64s, widths: Int64s, hour_of_slot: Int64s, rules: ShiftRules
) -> Float64s:
    """The vehicles at work in each hour that serve most riders, with shifts that cost `budget`.

    In hour `h`, the next `widths[k]` vehicles add `gains[h, k]` riders each, which never rises
    with `k`. A slot without requests has the hour -1.
    """
    from scipy import sparse

    program, slots = _Program(len(hour_of_slot), rules), np.flatnonzero(hour_of_slot >= 0)
    entries = np.ones(len(slots)), (slots, hour_of_slot[slots])
    in_hour = sparse.csr_array(entries, shape=(len(hour_of_slot), len(gains)))
    taken = -sparse.kron(in_hour, np.ones((1, len(widths))))
    cost = np.r_[np.zeros(len(program.cost)), -(gains.ravel() + _LEAST_GAIN)]
    at_most, need = np.tile(widths, len(gains)).astype(np.float64), np.zeros(len(hour_of_slot))
    solved = program.solve(cost, taken, at_most, need, budget)
    return np.asarray(solved[len(program.cost) :].reshape(gains.shape).sum(axis=1))


def cover(need: Int64s, rules: ShiftRules) -> Int64s:
    """The starts and ends of the cheapest shifts that keep `need` vehicles at work in each slot.

    The need goes unmet only where more than `rules.most` would be on duty.
    """
    from scipy import sparse

    program, wanted = _Program(len(need), rules), need.astype(np.float64)
    unmet_cost = np.full(len(need), 2 * (rules.longest + rules.vehicle_cost))
    cost = np.r_[program.cost, unmet_cost]
    solved = program.solve(cost, sparse.eye_array(len(need)), wanted, wanted, None)
    shifts = np.repeat(program.shifts, np.rint(solved[: len(program.shifts)]).astype(int), axis=0)
    return shifts[np.lexsort((-shifts[:, 1], shifts[:, 0]))]


def on_duty(shifts: Int64s, slots: int) -> Int64s:
    starts, ends = (np.bincount(times, minlength=slots)[:slots] for times in shifts.T)
    return np.cumsum(starts - ends)


def assign_vehicles(shifts: Int64s, day: float, most: int) -> Int64s:
    """The vehicle of each shift, numbered in the order of their starts, as the shifts are.

    If `most` vehicles are enough for that, none is still at work when its first shift comes round
    again, a `day` later.
    """
    is_early = _with_the_early(shifts, day)
    vehicles = np.zeros(len(shifts), np.int64)
    vehicles[is_early] = _first_free(shifts[is_early])
    vehicles[~is_early] = _first_free(shifts[~is_early]) + len(shifts)
    numbers, distinct = pd.factorize(vehicles)
    return np.asarray(numbers, np.int64) if len(distinct) <= most else _first_free(shifts)


def _first_free(shifts: Int64s) -> Int64s:
    free_at, vehicles = np.full(len(shifts), -np.inf), np.zeros(len(shifts), np.int64)
    for row, (start, end) in enumerate(shifts.tolist()):
        vehicles[row] = np.argmax(free_at <= start)
        free_at[vehicles[row]] = end
    return vehicles


def _with_the_early(shifts: Int64s, day: float) -> Bools:
    """Parts the day's early shifts from those that run into them, with the fewest vehicles."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    start, end = shifts.T
    is_early = start < end.max() - day
    is_late = (end > start.min() + day) & ~is_early
    if not is_late.any():
        return np.ones(len(shifts), bool)
    times = np.unique(start)[:, None]
    is_on = ((start <= times) & (times < end)).astype(np.float64)
    # The last two unknowns are the vehicles of the early group, and those of the other.
    ones, zeros = np.ones_like(times), np.zeros_like(times)
    solved = milp(
        np.r_[np.zeros(len(shifts)), 1, 1],
        constraints=[
            LinearConstraint(np.hstack([is_on, -ones, zeros]), ub=0),
            LinearConstraint(np.hstack([is_on, zeros, ones]), lb=is_on.sum(axis=1)),
        ],
        bounds=Bounds(np.r_[is_early, 0, 0], np.r_[~is_late, np.inf, np.inf]),
        integrality=1,
    )
    return np.asarray(solved.x[:-2] > 0.5)
