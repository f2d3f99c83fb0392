"""Traffic: one factor for the whole city, which changes with time.

It leaves every quickest path as it is, so all that is prepared from a network holds under it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hopline.kernels.arrays import END_OF_TRAFFIC, PACE_BITS, Float64s, Int64s


@dataclass(frozen=True, eq=False)
class Traffic:
    """Factor `k` holds from `start_ms[k]` to `start_ms[k + 1]`, on a run's clock.

    The first start is 0, and the last is the table's end. From there on, the rows from
    `repeat_from` come round again and again.
    """

    start_ms: Int64s
    factor: Float64s
    repeat_from: int = 0

    @classmethod
    def constant(cls, factor: float) -> "Traffic":
        return cls(np.array([0, END_OF_TRAFFIC]), np.array([float(factor)]))

    @cached_property
    def pace(self) -> Int64s:
        """The free-flow time that a vehicle covers in a millisecond, in 2^-30 ms, rounded up."""
        millionths = np.rint(self.factor * 1e6).astype(np.int64)
        return np.asarray(-(-(10**6 << PACE_BITS) // millionths))

    def _row_at(self, time: Int64s) -> tuple[Int64s, Int64s]:
        """The row in force at each time, and how much longer it is."""
        first, end = self.start_ms[self.repeat_from], self.start_ms[-1]
        time = np.where(time < end, time, first + (time - first) % (end - first))
        row = np.maximum(np.searchsorted(self.start_ms, time, side="right") - 1, 0)
        return row, self.start_ms[row + 1] - time

    def factor_at(self, time_ms: ArrayLike) -> Float64s:
        return self.factor[self._row_at(np.asarray(time_ms, np.int64))[0]]

    def arrival(self, leave_ms: ArrayLike, free_ms: ArrayLike) -> Int64s:
        """When drives end that leave at these times, and take `free_ms` without traffic."""
        time, left = (np.array(a, np.int64) for a in np.broadcast_arrays(leave_ms, free_ms))
        left <<= PACE_BITS
        driving = np.flatnonzero(left > 0)
        while len(driving):
            row, span = self._row_at(time[driving])
            spent = np.minimum(span, -(-left[driving] // self.pace[row]))
            time[driving] += spent
            left[driving] -= spent * self.pace[row]
            driving = driving[left[driving] > 0]
        return time

    def departure(self, arrival_ms: ArrayLike, free_ms: ArrayLike) -> Int64s:
        """The latest times at which drives can leave that must end by these."""
        time, left = (np.array(a, np.int64) for a in np.broadcast_arrays(arrival_ms, free_ms))
        left <<= PACE_BITS
        driving = np.flatnonzero(left > 0)
        while len(driving):
            row, rest = self._row_at(time[driving] - 1)
            span = np.diff(self.start_ms)[row] - rest + 1
            needed = -(-left[driving] // self.pace[row])
            spent = np.where(time[driving] > 0, np.minimum(span, needed), needed)
            time[driving] -= spent
            left[driving] -= spent * self.pace[row]
            driving = driving[left[driving] > 0]
        return time

    def free_time(self, from_ms: ArrayLike, to_ms: ArrayLike) -> Float64s:
        """The free-flow milliseconds that can be driven between two times."""
        return self._free_clock(to_ms) - self._free_clock(from_ms)

    def _free_clock(self, time_ms: ArrayLike) -> Float64s:
        time = np.asarray(time_ms, np.int64)
        at_start = np.r_[0, np.cumsum(np.diff(self.start_ms) / self.factor)]
        first, end = self.start_ms[self.repeat_from], self.start_ms[-1]
        rounds = np.maximum((time - first) // (end - first), 0)
        row, _ = self._row_at(time)
        within = (time - rounds * (end - first) - self.start_ms[row]) / self.factor[row]
        return np.asarray(
            rounds * (at_start[-1] - at_start[self.repeat_from]) + at_start[row] + within
        )


def drive_times(traffic: Traffic | None, leave_ms: ArrayLike, free_ms: Int64s) -> Int64s:
    """How long drives take that leave at these times."""
    if traffic is None:
        return free_ms
    return traffic.arrival(leave_ms, free_ms) - np.asarray(leave_ms, np.int64)
