"""The CUDA back end: the fleet stays on the card, and a batch is a few launches and one wait."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from operator import attrgetter
from typing import Any, Self

import numpy as np

from hopline.backends.base import Backend, Constants
from hopline.backends.cuda.card import Card
from hopline.backends.cuda.drivers import on_its_card
from hopline.instance.constants import Instance
from hopline.instance.fleet import FleetState
from hopline.kernels.arrays import Int64s
from hopline.kernels.cuda import kernels
from hopline.kernels.cuda.memory import (
    COLUMN_MAJOR,
    Agenda,
    Reached,
    Tally,
    View,
    Workspace,
    is_laid_out,
    join_arrays,
)
from hopline.kernels.dispatch.layout import (
    AT_PICKUP,
    MATCH_WIDTH,
    NONE,
    REQUEST_WIDTH,
    Best,
    Buffer,
    Count,
    End,
    Partial,
    Request,
    Rule,
    World,
)
from hopline.kernels.reach.inference import NO_MODEL, ReachModel, scratch_size
from hopline.support.errors import BackendError

_WORD_BYTES = 8
# The stores take no more, because the schedules and the log may still grow.
_SHARE_OF_FREE_MEMORY = 0.5
_PRUNING = {
    "vehicles_examined": Tally.VEHICLES,
    "legs_kept": Tally.PARTIALS,
    "transfers_tried": Tally.TRANSFERS,
    "searches_repeated": Tally.REPAIRS,
}
_SCRATCH = ("best", "partials", "partial_counts")  # `_allocate` makes these.
NEED_NO_CARD = ("close", "download", "fleet", "pruning", "snapshot", "trials")
"""The methods that do not reopen a closed back end. Those that read are served from the host."""


@on_its_card(but=NEED_NO_CARD)
class CudaBackend(Backend):
    def __init__(
        self, instance: Instance, fleet: FleetState, card: Card, constants: Constants | None = None
    ) -> None:
        self.card, self._is_closed = card, False
        self._vehicles, self._points = len(fleet.vehicles), int(instance.rules[Rule.POINTS])
        self._seconds = {"move": 0.0, "search": 0.0, "commit": 0.0}
        self._handle: object = None
        self._spans: list[tuple[str, Any, Any]] = []
        with card.working():
            super().__init__(instance, fleet, constants)
            self._tally = self.zeros((Tally.WIDTH,))
            self._allocate(self.world.partials.shape[2])
            self._compile()

    @contextmanager
    def working(self) -> Iterator[None]:
        with self.card.working():
            if self._is_closed:
                self._reopen()
            yield

    def close(self) -> None:
        """Move the state to the host, since a simulation may go on. Forks keep the constants."""
        if self._is_closed:
            return
        # On a card that has failed, this would only hide the first error.
        with suppress(BackendError), self.card.working():
            self._leave_card()
            self.card.release()

    def _state_names(self) -> list[str]:
        return [name for name in World._fields if name not in (*self.instance.arrays, *_SCRATCH)]

    def _leave_card(self) -> None:
        names = self._state_names()
        self._tally, *state = self._fetch(self._tally, *attrgetter(*names)(self.world))
        empty = {name: np.empty((0, *getattr(self.world, name).shape[1:])) for name in _SCRATCH}
        kept: dict[str, Any] = dict(zip(names, state, strict=True))
        self.world = World(**self.instance.arrays, **empty, **kept)
        self.constants, self._handle, self._is_closed = {}, None, True
        del self._workspace

    def _reopen(self) -> None:
        on_host = self.world, self._tally
        self._is_closed = False
        try:
            self.constants, self._tally = self._upload_constants(), self.upload(self._tally)
            self.world = self.world._replace(
                **{name: self.constants[name] for name in self.instance.arrays},
                **{name: self.upload(getattr(self.world, name)) for name in self._state_names()},
            )
            self._allocate(self.world.partials.shape[2])
        except BaseException:
            self.constants, self._is_closed = {}, True
            self.world, self._tally = on_host
            raise

    def snapshot(self) -> Callable[[], Self]:
        return partial(self._on_card, super().snapshot())

    def _on_card(self, reopen: Callable[[], Self]) -> Self:
        with self.card.working():
            return reopen()

    @contextmanager
    def trials(self, slots: int) -> Iterator[Callable[[Int64s], None]]:
        with ExitStack() as stack:
            with self.working():
                rewind = stack.enter_context(super().trials(slots))
            yield self.working()(rewind)

    def _upload_constants(self) -> Constants:
        model = ReachModel(*map(self.upload, self.instance.model or NO_MODEL))
        return super()._upload_constants() | {"model": model}

    def _open_like(self, instance: Instance, fleet: FleetState) -> Self:
        return type(self)(instance, fleet, self.card, self.constants)

    def _compile(self) -> None:
        """Compile or load every kernel now, so that none of it counts as dispatching."""
        unused = {kernels.run_replays}
        if self.instance.settings.idle == "stay":
            unused.add(kernels.redirect_vehicles)
        if not self._points:
            unused |= {kernels.cost_take_overs, kernels.join_transfers}
        if not self.instance.model:
            unused.add(kernels.predict_areas)
        if not self.instance.settings.sends_idle_vehicles:
            unused.add(kernels.send_idle_vehicles)
        if not self.instance.needs.has_call_offs:
            unused.add(kernels.call_off_request)
        self.card.load([kernel for kernel in kernels.KERNELS if kernel not in unused])

    def upload(self, array: Any) -> Any:
        return self.card.upload(array)

    def download(self, array: Any) -> Any:
        if self._is_closed:
            return array.copy()
        with self.card.working():
            return self.card.download(array)

    def zeros(self, shape: tuple[int, ...], dtype: type = np.int64) -> Any:
        return self.card.zeros(shape, dtype)

    def _allocate(self, partials: int) -> None:
        """A store for every slot, or for as many as fit; a larger batch is searched in parts."""
        card, slots = self.card, len(self.world.requests)
        top_k = int(self.instance.rules[Rule.TOP_K])
        # The old stores go first, so that their memory counts as free.
        self.world, self._handle = self.world._replace(partials=self.zeros((0,))), None
        store_words = 2 * partials * Partial.WIDTH + card.block * (Best.WIDTH + top_k)
        store_words += self._points * Reached.WIDTH
        store_bytes = _WORD_BYTES * store_words + 4 * self._vehicles
        stores, threads = self._stores_and_threads(store_bytes)
        rows = slots + threads
        units = scratch_size(self.instance.model) if self.instance.model else 0
        self._workspace = Workspace(
            tally=self._tally,
            survivors=self.zeros((stores, self._vehicles), np.int32),
            survivor_counts=self.zeros((stores,)),
            reached=self.zeros((stores, self._points, Reached.WIDTH)),
            reached_counts=self.zeros((stores,)),
            nearest=card.zeros((rows, top_k), np.int64, "F"),
            new_legs=self.zeros((slots,), np.int32),
            report=self.zeros((slots, Best.WIDTH)),
            activations=self.zeros((self._vehicles, units), np.float32),
        )
        self._replace(
            best=card.zeros((rows, Best.WIDTH), np.int64, "F"),
            partials=self.zeros((stores, 2, partials, Partial.WIDTH)),
            partial_counts=self.zeros((stores, 2)),
        )

    def _stores_and_threads(self, store_bytes: int) -> tuple[int, int]:
        card, slots = self.card, len(self.world.requests)
        stores = max(min(slots, int(_SHARE_OF_FREE_MEMORY * card.free_bytes() / store_bytes)), 1)
        return stores, max(max(stores, card.blocks) * card.block, card.lone_block)

    def _view(self, agenda: Agenda) -> View:
        return join_arrays(self.world, self._workspace, agenda, self.constants["model"])

    def _replace(self, **arrays: Any) -> None:
        fields = self.world._asdict() | arrays
        for name in COLUMN_MAJOR & fields.keys():
            if not is_laid_out(name, fields[name]):
                turned = self.card.zeros(fields[name].shape, fields[name].dtype, "F")
                turned[...] = fields[name]
                fields[name] = turned
        super()._replace(**fields)
        nothing = Agenda._make([self.zeros((0,))] * len(Agenda._fields))
        self._handle = self.card.handle_of(self._view(nothing))

    def _grow(self, overflow: int) -> None:
        if overflow >> Buffer.PARTIALS & 1:
            self._allocate(2 * self.world.partials.shape[2])
        super()._grow(overflow & ~(1 << Buffer.PARTIALS))

    def _grow_slots(self, slots: int) -> None:
        super()._grow_slots(slots)
        self._allocate(self.world.partials.shape[2])

    def _launch(self, kernel: Any, teams: int, blocks: int, *numbers: int) -> None:
        self.card.launch(kernel, (teams, blocks), self.card.block, self._handle, *numbers)

    def _launch_alone(self, kernel: Any, *numbers: int) -> None:
        self.card.launch(kernel, (1, 1), self.card.lone_block, self._handle, *numbers)

    def _blocks_for(self, items: int, teams: int = 1) -> int:
        """For each team: a thread for each item, until all teams together fill the card."""
        return max(min(-(-items // self.card.block), self.card.blocks // teams), 1)

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        began = self.card.mark()
        yield
        self._spans.append((name, began, self.card.mark()))

    def _fetch(self, *arrays: Any) -> list[Int64s]:
        """The one wait of a batch. All marks have then been passed, so their times are known."""
        copies = self.card.fetch(*arrays)
        for name, began, ended in self._spans:
            self._seconds[name] += self.card.seconds_between(began, ended)
        self._spans.clear()
        return copies

    def _move(self, now: int) -> None:
        with self._phase("move"):
            self.card.launch(kernels.start_window, (1, 1), 1, self._handle, now)
            self._launch(kernels.advance_fleet, 1, self._blocks_for(self._vehicles))

    def _predict_areas(self) -> None:
        with self._phase("move"):
            self._launch(kernels.predict_areas, 1, self._blocks_for(self._vehicles))

    def _search(self, requests: Int64s, quoting: bool) -> None:
        stores = len(self.world.partials)
        with self._phase("search"):
            self.card.send(self.world.requests[: len(requests)], requests)
            for first in range(0, len(requests), stores):
                teams = min(stores, len(requests) - first)
                for_fleet = self._blocks_for(self._vehicles, teams)
                # The join has a thread for each leg or pair, which only the card has counted.
                joins = self._vehicles ** (2 if self.instance.rules[Rule.TOP_K] else 1)
                for_join = self._blocks_for(joins, teams)
                self._launch(kernels.screen_fleet, teams, for_fleet, first)
                self._launch(kernels.cost_pickups, teams, 1, first, quoting)
                if self._points:
                    self._launch(kernels.cost_take_overs, teams, for_fleet, first)
                    self._launch(kernels.join_transfers, teams, for_join, first)
                blocks = self._blocks_for(teams)
                self._launch(kernels.gather_matches, 1, blocks, first, teams, for_join, quoting)

    def _decide(self, requests: Int64s, greedy: bool) -> tuple[Int64s, int]:
        if not len(requests):
            return np.empty((0, Best.WIDTH), np.int64), 0
        self._search(requests, quoting=False)
        with self._phase("commit"):
            self._launch_alone(kernels.commit_batch, len(requests), greedy)
            self._launch(kernels.report_batch, len(requests), 1)
        best, counts = self._fetch(self._workspace.report[: len(requests)], self.world.counts)
        return best, int(counts[Count.OVERFLOW])

    def _quote(self, requests: Int64s) -> tuple[Int64s, int]:
        self.world.counts[Count.EDGES] = 0
        self._search(requests, quoting=True)
        # Copying the whole buffer spares a second wait, for the count.
        edges, counts = self._fetch(self.world.edges, self.world.counts)
        return edges[: counts[Count.EDGES]], int(counts[Count.OVERFLOW])

    def _shortlist(self, requests: Int64s, most: int) -> tuple[Int64s, Int64s, int]:
        """Each vehicle that passes a request's screen gets a search of its own."""
        slots, vehicles = self._survivors(requests)
        pairs, at_once = requests[slots], len(self.world.requests)
        pairs[:, Request.ONLY] = vehicles
        best = np.empty((len(pairs), MATCH_WIDTH), np.int64)
        for first in range(0, len(pairs), at_once):
            part = pairs[first : first + at_once]
            self._search(part, quoting=False)
            found = self.world.best[: len(part), :MATCH_WIDTH]
            best[first : first + at_once], counts = self._fetch(found, self.world.counts)
            if counts[Count.OVERFLOW]:
                return slots, best, int(counts[Count.OVERFLOW])
        matched = best[:, Best.VEHICLE] != NONE
        return slots[matched], best[matched], 0

    def _survivors(self, requests: Int64s) -> tuple[Int64s, Int64s]:
        """The slot and the vehicle of each pair that passes the screen."""
        stores, space, pairs = len(self.world.partials), self._workspace, []
        self.card.send(self.world.requests[: len(requests)], requests)
        for first in range(0, len(requests), stores):
            teams = min(stores, len(requests) - first)
            self._launch(
                kernels.screen_fleet, teams, self._blocks_for(self._vehicles, teams), first
            )
            passed, counts = self._fetch(space.survivors[:teams], space.survivor_counts[:teams])
            space.survivor_counts[...] = 0
            team, entry = np.nonzero(np.arange(self._vehicles) < counts[:, None])
            pairs.append(np.stack([first + team, passed[team, entry]]))
        slots, vehicles = np.concatenate(pairs, axis=1)
        return slots, vehicles

    def _post_errands(self, nodes: Int64s, vehicles: Int64s) -> None:
        requests = np.zeros((len(nodes), REQUEST_WIDTH), np.int64)
        requests[:, AT_PICKUP + End.NODE] = nodes
        requests[:, Request.ONLY] = vehicles
        self.card.send(self.world.requests[: len(requests)], requests)

    def _rebalance(self, nodes: Int64s, vehicles: Int64s) -> None:
        with self._phase("move"):
            self._post_errands(nodes, vehicles)
            self._launch_alone(kernels.send_idle_vehicles, len(nodes))

    def _redirect(self, nodes: Int64s, vehicles: Int64s) -> None:
        self._post_errands(nodes, vehicles)
        self._launch(kernels.redirect_vehicles, 1, self._blocks_for(len(nodes)), len(nodes))

    def _call_off(self, request: int) -> None:
        self._launch_alone(kernels.call_off_request, request)

    def phases(self) -> dict[str, float]:
        self._fetch()
        return dict(self._seconds)

    def pruning(self) -> dict[str, int]:
        tally = self.download(self._tally)
        return {name: int(tally[column]) for name, column in _PRUNING.items()}
