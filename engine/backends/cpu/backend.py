"""The CPU back end: compiled kernels on a few threads that last for the whole replay."""

import threading
from time import perf_counter
from typing import Any, Self

import numpy as np

from hopline.backends.base import Backend, Constants
from hopline.backends.cpu.leaf_labels import leaf_labels
from hopline.backends.cpu.memory import (
    WINDOWS_AT_ONCE,
    Arena,
    common_memory,
    passage_memory,
    predictor_for,
    private_memory,
)
from hopline.backends.cpu.rough_times import rough_times
from hopline.instance.constants import Instance
from hopline.instance.fleet import FleetState
from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.compiler.address_table import address_table
from hopline.kernels.compiler.decorators import address_of
from hopline.kernels.cpu.join import join_by_simd, join_for_shortlist
from hopline.kernels.cpu.loop import block_tickets, serve
from hopline.kernels.cpu.memory import CACHE_LINE_WORDS, Control, Job, Tally, Window
from hopline.kernels.cpu.predictions import refresh_block
from hopline.kernels.cpu.station_first import join_by_points
from hopline.kernels.cpu.upkeep import call_off_request, index_vehicles, send_idle_vehicles
from hopline.kernels.cpu.vehicle_first import join_by_pairs
from hopline.kernels.dispatch.layout import (
    AT_PICKUP,
    MATCH_WIDTH,
    NEVER,
    NONE,
    REQUEST_WIDTH,
    Best,
    Buffer,
    Count,
    End,
    Request,
    Rule,
    State,
)
from hopline.kernels.dispatch.room import FITS_NONE
from hopline.support.threads import usable_cores

_JOINS = {
    "auto": join_by_simd,
    "station-first": join_by_points,
    "vehicle-first": join_by_pairs,
    "top-k": join_by_pairs,
}
_LARGEST_COPY_BYTES = 64 << 20  # Larger arrays stay mapped from the cache, for all runs to share.
_CALL_S = 0.05  # A run of windows lasts about so long, since Ctrl-C and progress wait for it.
_GROWN_ON_DEMAND = ("shortlists", "arrivals", "decisions")
_FEWEST_ARRIVALS = 1 << 13
_MOST_AUTOMATIC_THREADS = 16  # Commits are made in order, so more would only wait.
_PRUNING = {
    "vehicles_examined": Tally.VEHICLES,
    "distance_lookups": Tally.LOOKUPS,
    "legs_kept": Tally.PARTIALS,
    "transfers_tried": Tally.TRANSFERS,
    "searches_repeated": Tally.REPAIRS,
}


class CpuBackend(Backend):
    ordered_job = Job.ORDERED
    windows_at_once = WINDOWS_AT_ONCE
    sorts_shortlists = True
    best_width = -(-Best.WIDTH // CACHE_LINE_WORDS) * CACHE_LINE_WORDS  # Threads share no line.

    def __init__(
        self,
        instance: Instance,
        fleet: FleetState,
        constants: Constants | None = None,
        most_threads: int = _MOST_AUTOMATIC_THREADS,
    ) -> None:
        """`most_threads` holds unless the settings name a number."""
        self._arena, self._fleet_size = Arena(), len(fleet.vehicles)
        super().__init__(instance, fleet, constants)
        settings = instance.settings
        self.threads = settings.threads or min(
            usable_cores(), most_threads, _MOST_AUTOMATIC_THREADS
        )
        self._common = common_memory(self._arena, self.world)
        self._passages = passage_memory(self._arena, self.world)
        self._private = [
            private_memory(self._arena, instance, self.world, self.threads)
            for _ in range(self.threads)
        ]
        for own in self._private:
            own.tally[Tally.THREADS] = self.threads
        self._helpers: list[threading.Thread] = []
        self._make_views()
        self._move_tickets = block_tickets(len(fleet.vehicles))
        self._void_index()
        self._requests_at_once = 1
        self._move_seconds = self._search_seconds = 0.0
        self._compile()

    def _upload_constants(self) -> Constants:
        return super()._upload_constants() | {
            "own": (leaf_labels(self.instance), rough_times(self.instance, self._fleet_size))
        }

    def _open_like(self, instance: Instance, fleet: FleetState) -> Self:
        return type(self)(instance, fleet, self.constants)

    def _compile(self) -> None:
        """Compile or load every kernel now, so that none of it counts as dispatching."""
        settings, nothing = self.instance.settings, np.empty(0, np.int64)
        if self.instance.rules[Rule.POINTS]:
            self._common.control[Control.JOIN, 0] = address_of(_JOINS[settings.transfers])
        serve(self._address, Job.MOVE, 0)
        if settings.sends_idle_vehicles:
            send_idle_vehicles(self._address, nothing, nothing, False)
        if self.instance.needs.has_call_offs:
            call_off_request(self._address, NEVER)  # No request has this row.
        if settings.policy in ("anneal", "groups", "plan") or settings.replan:
            index_vehicles(self._address, nothing)
        if model := self.instance.model:
            self._common.control[Control.PREDICTOR, 0] = address_of(refresh_block)
            self._predictors = [predictor_for(model, own) for own in self._private]

    def upload(self, array: Any) -> Any:
        if array.nbytes > _LARGEST_COPY_BYTES:
            return array if array.strides[-1] == array.itemsize else np.ascontiguousarray(array)
        return self._arena.copy_of(array, self.instance.settings.threads)

    def download(self, array: Any) -> Any:
        return array.copy()

    def zeros(self, shape: tuple[int, ...], dtype: type = np.int64) -> Any:
        return self._arena.zeros(shape, dtype)

    def _copy_of(self, array: Int64s, rows: int = 0) -> Any:
        if array.ndim > 2:
            return super()._copy_of(array, rows)
        # Different threads move neighbouring vehicles, so their rows share no cache line.
        width = array.shape[1]
        return super()._copy_of(array, -(-width // CACHE_LINE_WORDS) * CACHE_LINE_WORDS)[:, :width]

    def _staged(self, values: Int64s) -> Any:
        return values

    def _make_views(self) -> None:
        """Give each thread its view. All but the first have their own partial insertions."""
        world = self.world
        self._worlds = [world] + [
            world._replace(
                partials=self.zeros(world.partials.shape), partial_counts=self.zeros((1, 2))
            )
            for _ in range(1, self.threads)
        ]
        self._views = [
            address_table(own, self._common, self._passages, *self.constants["own"], private)
            for own, private in zip(self._worlds, self._private, strict=True)
        ]
        self._address = self._views[0].ctypes.data

    def _replace(self, **arrays: Any) -> None:
        self.close()
        super()._replace(**arrays)
        if "stops" in arrays or "requests" in arrays:
            old = self._common
            grown = {name: getattr(self._common, name) for name in _GROWN_ON_DEMAND}
            self._common = common_memory(self._arena, self.world)._replace(**grown)
            for kept, new in zip(old, self._common, strict=True):
                if new is not kept:
                    np.asarray(new)[tuple(map(slice, kept.shape))] = kept
        self._make_views()

    def _grow(self, overflow: int) -> None:
        if overflow >> Buffer.QUEUE & 1:
            self.close()
            self._private = [
                own._replace(queue=np.tile(own.queue, (2, 1)), pairs=np.tile(own.pairs, (2, 1)))
                for own in self._private
            ]
            self._make_views()
        if overflow >> Buffer.PASSAGES & 1:
            self.close()
            self._passages = passage_memory(self._arena, self.world, 2 * len(self._passages.pages))
            self._common.control[Control.PAGES, 0] = NONE
            self._make_views()
        super()._grow(overflow)

    def _serve(self, job: int, items: int) -> int:
        # A helper stops by itself when it finds no work for a while.
        if self.threads > 1 and not (self._helpers and all(h.is_alive() for h in self._helpers)):
            self.close()
            in_use = self._worlds, self._common, self._passages
            self._helpers = [
                threading.Thread(target=_assist, args=(view, *in_use, own))
                for view, own in zip(self._views[1:], self._private[1:], strict=True)
            ]
            for helper in self._helpers:
                helper.start()
        return int(serve(self._address, job, items))

    def close(self) -> None:
        self._common.control[Control.DISMISSED, 0] = 1
        for helper in self._helpers:
            if helper.is_alive():
                helper.join()
        self._helpers = []
        self._common.control[Control.DISMISSED, 0] = 0

    def _move(self, now: int) -> None:
        began = perf_counter()
        self.world.rules[Rule.NOW] = now
        self._serve(Job.MOVE, self._move_tickets)
        self._move_seconds += perf_counter() - began

    def _predict_areas(self) -> None:
        began = perf_counter()
        self._serve(Job.PREDICT, self._move_tickets)
        self._move_seconds += perf_counter() - began

    def set_end_costs(self, costs: Int32s) -> None:
        super().set_end_costs(costs)
        self._void_index()  # The index holds the old costs.

    def adopt(self, instance: Instance) -> None:
        self._void_index()  # The index and the passages were made under the old rules.
        self._common.control[Control.PAGES, 0] = NONE
        super().adopt(instance)

    def _void_index(self) -> None:
        """The next move regroups the fleet."""
        self._common.control[[Control.REGROUP_AT, Control.ASKED], 0] = -NEVER, NEVER

    def _search(self, job: int, requests: Int64s) -> int:
        began = perf_counter()
        self.world.requests[: len(requests)] = requests
        self._serve(job, len(requests))
        self._search_seconds += perf_counter() - began
        return int(self.world.counts[Count.OVERFLOW])

    def _decide(self, requests: Int64s, greedy: bool) -> tuple[Int64s, int]:
        overflow = self._search(Job.GREEDY if greedy else self.ordered_job, requests)
        return self.world.best[: len(requests), : Best.WIDTH].copy(), overflow

    def decide_windows(
        self,
        times: Int64s,
        ends: Int64s,
        requests: Int64s,
        greedy: bool,
        rebalances: bool,
    ) -> tuple[Int64s, list[float]]:
        count = min(max(int(ends.searchsorted(self._requests_at_once)), 1), self.windows_at_once)
        if not count:
            return super().decide_windows(times, ends, requests, greedy, rebalances)
        ends, began = ends[:count], perf_counter()
        self._make_slots(int(np.diff(ends, prepend=0).max()))
        self._make_arrivals(int(ends[-1]))
        self._promise_events(2 * int(ends[-1]))  # Each may be decided and draw a vehicle.
        common, timetable = self._common, self._common.timetable[:count]
        common.arrivals[: ends[-1]] = requests[: ends[-1]]
        timetable[:, Window.NOW], timetable[:, Window.END] = times[:count], ends
        timetable[:, Window.JOB] = Job.GREEDY if greedy else self.ordered_job
        timetable[:, Window.REBALANCES] = rebalances
        count = self._serve(Job.WINDOWS, count)
        self.now, end = int(times[count - 1]), int(ends[count - 1])
        best, seconds = common.decisions[:end].copy(), self._time(timetable[:count], began)
        self._requests_at_once = min(int(end * _CALL_S / sum(seconds)), 8 * end)
        if overflow := int(self.world.counts[Count.OVERFLOW]):
            first = int(ends[count - 2]) if count > 1 else 0
            last = self.world.requests[: end - first].copy()
            self._decide_rest(last, best[first:], overflow, greedy)
            rejected = best[first:, Best.STATE] == State.UNMATCHED
            rejected &= last[:, Request.LOAD] != FITS_NONE
            if rebalances and rejected.any():
                self.rebalance(last[rejected, AT_PICKUP + End.NODE])
        return best, seconds

    def _make_arrivals(self, rows: int) -> None:
        if rows > len(self._common.arrivals):
            self.close()
            rows = max(2 * rows, _FEWEST_ARRIVALS)
            self._common = self._common._replace(
                arrivals=self.zeros((rows, REQUEST_WIDTH)), decisions=self.zeros((rows, Best.WIDTH))
            )
            self._make_views()

    def _time(self, timetable: Int64s, began: float) -> list[float]:
        """Share out the time since `began` by the windows' ticks."""
        whole = np.maximum(timetable[:, Window.ENDED] - timetable[:, Window.BEGAN], 1)
        tick_s = (perf_counter() - began) / int(whole.sum())
        moving = int((timetable[:, Window.MOVED] - timetable[:, Window.BEGAN]).sum())
        self._move_seconds += moving * tick_s
        self._search_seconds += (int(whole.sum()) - moving) * tick_s
        return list((whole * tick_s).tolist())

    def _quote(self, requests: Int64s) -> tuple[Int64s, int]:
        self.world.counts[Count.EDGES] = 0
        overflow = self._search(Job.QUOTE, requests)
        return self.world.edges[: self.world.counts[Count.EDGES]].copy(), overflow

    def _shortlist(self, requests: Int64s, most: int) -> tuple[Int64s, Int64s, int]:
        slots, entries = self._common.shortlists.shape[:2]
        if len(requests) > slots or most != entries:
            self.close()
            lists = np.empty((2 * len(requests), most, MATCH_WIDTH), np.int64)
            self._common = self._common._replace(shortlists=lists)
            self._make_views()
        control, listed = self._common.control, self._common.listed[: len(requests)]
        listed[:] = 0
        control[Control.SHORTLIST, 0], join = most, control[Control.JOIN, 0]
        if join and self.instance.settings.transfers != "top-k":
            control[Control.JOIN, 0] = address_of(join_for_shortlist)
        try:
            overflow = self._search(Job.SHORTLIST, requests)
        finally:
            control[Control.SHORTLIST, 0], control[Control.JOIN, 0] = 0, join
        found, entry = np.nonzero(np.arange(most) < listed[:, None])
        return found, self._common.shortlists[found, entry], overflow

    def _rebalance(self, nodes: Int64s, vehicles: Int64s) -> None:
        began = perf_counter()
        send_idle_vehicles(self._address, nodes, vehicles, False)
        self._move_seconds += perf_counter() - began

    def _redirect(self, nodes: Int64s, vehicles: Int64s) -> None:
        send_idle_vehicles(self._address, nodes, vehicles, True)

    def _call_off(self, request: int) -> None:
        call_off_request(self._address, request)

    def _rewound(self, vehicles: Int64s) -> None:
        index_vehicles(self._address, vehicles)

    def _total(self, column: int) -> int:
        return sum(int(own.tally[column]) for own in self._private)

    def phases(self) -> dict[str, float]:
        # Searches and commits overlap, so their wall time is split by the ticks spent on each.
        commit = self._total(Tally.COMMIT_TICKS) / max(self._total(Tally.SEARCH_TICKS), 1)
        return {
            "move": self._move_seconds,
            "search": self._search_seconds * (1 - commit),
            "commit": self._search_seconds * commit,
        }

    def pruning(self) -> dict[str, int]:
        return {name: self._total(column) for name, column in _PRUNING.items()}


def _assist(view: Int64s, *_kept_alive: object) -> None:
    serve(view.ctypes.data, Job.ASSIST, 0)
