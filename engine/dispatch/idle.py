"""The steps that send vehicles without work home, or to where they cover the demand."""

from abc import abstractmethod
from typing import Self, cast

import numpy as np

from hopline.backends.base import Backend
from hopline.dispatch.checkpoint_validator import LATEST_MS, CheckpointValidator, require
from hopline.dispatch.state import DispatchState
from hopline.dispatch.step import LearningStep, SavedArrays, Window
from hopline.dispatch.usual_demand import UsualDemand
from hopline.formats.text.dates import DAY_MS
from hopline.instance.sites import prepare_sites
from hopline.kernels.arrays import Int64s
from hopline.kernels.cpu.placing import learn_all, send_home, send_to_cover
from hopline.kernels.dispatch.cover_layout import ROUND_MS, WHOLE, Cover, Memory, Need, Term
from hopline.kernels.dispatch.idle import FleetView
from hopline.kernels.dispatch.layout import NEVER, REQUEST_WIDTH, Request, World
from hopline.settings import Settings
from hopline.settings.base import milliseconds

_MOST_REMEMBERED = 1 << 42  # That is 67 million requests.


def _view_of(backend: Backend) -> World:
    """On the host, whichever device holds the fleet. The CPU's own arrays are not copied."""
    world, instance = backend.world, backend.instance
    rules, vehicles, stops = (
        np.ascontiguousarray(part if isinstance(part, np.ndarray) else backend.download(part))
        for part in (world.rules, world.vehicles, world.stops)
    )
    view = FleetView(rules, instance.arrays["traffic"], *instance.oracle, vehicles, stops)
    return cast(World, view)


class _Placing(LearningStep):
    """It has a round every few minutes, until a whole day has had no rider."""

    def __init__(self, state: DispatchState) -> None:
        self._sent = np.empty((2, len(state.backend.world.vehicles)), np.int64)
        self._clock = self._last_ready = -NEVER
        self._unread: list[tuple[Int64s, int]] = []
        # A round without vehicles compiles the kernel now, and not while dispatching.
        view = _view_of(state.backend)
        self._choose(state, view._replace(vehicles=view.vehicles[:0]), 0)

    @classmethod
    def why_on_host(cls, settings: Settings) -> str:
        return "idle vehicles are placed on the host"

    def observe(self, elapsed: int, requests: Int64s) -> None:
        """Most windows have a request or two, so they are read together."""
        self._clock += elapsed
        if len(requests):
            self._unread.append((requests, self._clock))

    def _read(self) -> None:
        if self._unread:
            (batches, times), self._unread = zip(*self._unread, strict=True), []
            requests = np.concatenate(batches)
            decided = np.array(times).repeat([len(batch) for batch in batches])
            ready = np.maximum(requests[:, Request.READY], decided)
            self._last_ready = max(self._last_ready, int(ready.max()))
            self._learn(requests, decided)

    def _learn(self, requests: Int64s, decided: Int64s) -> None:
        """Take in these requests, and when each was first decided."""

    def due_at(self, state: DispatchState) -> int:
        return (state.last_window // ROUND_MS + 1) * ROUND_MS

    def wakes_at(self, state: DispatchState) -> int:
        due = self.due_at(state)
        return due if self._unread or due <= self._last_ready + DAY_MS else NEVER

    def run(self, state: DispatchState, window: Window) -> None:
        if window.is_first_in(ROUND_MS):
            self._read()
            count = self._choose(state, _view_of(state.backend), window.now)
            if count:
                state.backend.redirect(self._sent[0, :count], self._sent[1, :count])

    @abstractmethod
    def _choose(self, state: DispatchState, view: World, now: int) -> int:
        """Put nodes and their vehicles in `_sent`, and say how many."""

    def save(self) -> SavedArrays:
        self._read()
        return {"last_ready": np.array(self._last_ready)}

    @classmethod
    def check_saved(cls, saved: SavedArrays, validator: CheckpointValidator) -> None:
        time = _saved_integers(saved, "last_ready", ())
        require(time == -NEVER or 0 <= time < LATEST_MS, "its last rider's time")

    def restore(self, state: DispatchState, saved: SavedArrays) -> None:
        self._clock, self._last_ready = state.last_window, int(saved["last_ready"])


def _saved_integers(saved: SavedArrays, name: str, shape: tuple[int, ...]) -> Int64s:
    is_whole = name in saved and saved[name].shape == shape and saved[name].dtype == np.int64
    require(is_whole, "what it knows of idle vehicles")
    return saved[name]


class GoHome(_Placing):
    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return settings.idle == "home"

    def _choose(self, state: DispatchState, view: World, now: int) -> int:
        return send_home(view, state.backend.instance.roster.homes, self._sent)


class Covering(_Placing):
    def __init__(self, state: DispatchState) -> None:
        sites = prepare_sites(state.backend.instance)
        count = len(sites.site_node)
        shapes = Memory.WIDTH, count, count + 1, Term.WIDTH, (Need.WIDTH, count)
        self._cover = Cover(*sites, *(np.zeros(shape, np.int64) for shape in shapes))
        self._usual = UsualDemand(state.backend.instance, sites)
        self._cover.memory[Memory.UPDATED] = -NEVER
        self._learn(np.empty((0, REQUEST_WIDTH), np.int64), np.empty(0, np.int64))
        super().__init__(state)

    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return settings.idle == "cover"

    def _learn(self, requests: Int64s, decided: Int64s) -> None:
        learn_all(self._cover, requests, decided)

    def observe_rejections(self, count: int) -> None:
        self._cover.memory[Memory.REJECTED] += count * WHOLE
        self._cover.memory[Memory.NEW_REJECTED] += count * WHOLE

    def _choose(self, state: DispatchState, view: World, now: int) -> int:
        self._cover.usual[:] = self._usual.at(now)
        wait, worth = map(milliseconds, (state.settings.max_wait, state.settings.rider_worth))
        return send_to_cover(view, self._cover, state.orders, wait, worth, self._sent)

    def fork(self) -> Self:
        twin, own = super().fork(), self._cover._asdict()
        changing = Cover._fields[Cover._fields.index("memory") :]
        twin._cover = self._cover._replace(**{name: own[name].copy() for name in changing})
        return twin

    def save(self) -> SavedArrays:
        return {**super().save(), "demand": self._cover.memory, "seen": self._cover.seen}

    @classmethod
    def check_saved(cls, saved: SavedArrays, validator: CheckpointValidator) -> None:
        super().check_saved(saved, validator)
        sites = prepare_sites(validator.instance).site_node.shape
        seen = _saved_integers(saved, "seen", sites)
        memory = _saved_integers(saved, "demand", (Memory.WIDTH,))
        counts = np.r_[seen, np.delete(memory, [Memory.UPDATED, Memory.PATIENCE])]
        updated = memory[Memory.UPDATED]
        require((counts >= 0) & (counts < _MOST_REMEMBERED), "the demand so far")
        require(memory[Memory.PATIENCE] >= 0, "the demand so far")
        require(updated == -NEVER or 0 <= updated < LATEST_MS, "the time of its last round")

    def restore(self, state: DispatchState, saved: SavedArrays) -> None:
        super().restore(state, saved)
        self._cover.memory[:], self._cover.seen[:] = saved["demand"], saved["seen"]
