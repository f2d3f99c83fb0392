"""Where each vehicle was between its stops, found again from a run's log."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import Float64s, Int64s
from hopline.runs.audit.drives import whole
from hopline.runs.audit.tables import Log, positions
from hopline.runs.metrics import has_value, numbers
from hopline.runs.router import Router
from hopline.runs.run import Run
from hopline.support.errors import InputError


class Track(NamedTuple):
    """Points along drives. A drive opens with the node that it leaves, at its leaving time."""

    row: Int64s  # The drive leads to this row of the log.
    node: Int64s
    time_s: Float64s


class Tracks:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.served = run.requests[has_value(run.requests, "status", "served")]
        self.log = Log(run, self.served)
        if (self.log.node < 0).any() or (self.log.vehicle < 0).any():
            raise InputError("the run's stops name unknown nodes or vehicles; audit it")
        self.time_s = self.log.time / 1000
        self.load = numbers(self.log.table, "load").astype(np.int64)
        self.moves = self.log.node != self.log.previous_node
        self._graph = run.network.matrix()

    @cached_property
    def router(self) -> Router:
        return Router(self._graph, self.log.node[self.moves], self.run.network.stop_only)

    def nodes(self, column: str) -> Int64s:
        """A column of the served requests, as positions in the network."""
        return positions(self.run.network.node_id, self.served[column])

    def leaving_times(self, rows: Int64s, drive_s: Float64s) -> Float64s:
        """A vehicle leaves for a boarding as soon as it is free and told, and waits there."""
        log = self.log
        if "set_off_s" in log.table:
            return numbers(log.table, "set_off_s")[rows]
        told = np.r_[numbers(self.served, "decided_s"), np.nan][log.request[rows]]
        soonest = np.where(log.boards[rows], np.fmax(log.end[rows - 1] / 1000, told), np.inf)
        return np.asarray(np.minimum(soonest, self.time_s[rows] - drive_s))

    def arrival_times(self, leaves_s: Float64s, free_s: Float64s) -> Float64s:
        if self.run.traffic is None:
            return leaves_s + free_s
        leaves, free = (whole(np.rint(seconds * 1000)) for seconds in (leaves_s, free_s))
        return self.run.traffic.arrival(leaves, free) / 1000

    def trace(self, rows: Int64s) -> Track:
        """The drives that lead to `rows`, each along a quickest path."""
        rows = rows[self.moves[rows]]
        if not len(rows):
            return Track(rows, rows, np.empty(0))
        start = self.log.previous_node[rows]
        arcs, heads = self.router.paths(start, self.log.node[rows])
        opening = np.cumsum(arcs, dtype=np.int64) - arcs
        node = np.insert(heads.astype(np.int64), opening, start)
        opening += np.arange(len(rows))
        elapsed = np.cumsum(self._graph[np.roll(node, 1), node]) / 1000
        leaves = self.leaving_times(rows, elapsed[opening + arcs] - elapsed[opening])
        free_s = elapsed - np.repeat(elapsed[opening], arcs + 1)
        time_s = self.arrival_times(np.repeat(leaves, arcs + 1), free_s)
        return Track(np.repeat(rows, arcs + 1), node, time_s)
