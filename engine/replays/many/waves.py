"""Replays that share a card's launches: as many at a time as it holds."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from time import perf_counter

from hopline.backends.cuda.card import Card
from hopline.backends.cuda.resident import Launches, ResidentBackend, SharedArrays
from hopline.dispatch.on_card import OnCard
from hopline.dispatch.results import final_state_of
from hopline.dispatch.windows import deferred_interrupt
from hopline.replays.many.tasks import Ended, Task, attempt, with_reason
from hopline.replays.whole_replay import Replay
from hopline.runs.run import Run
from hopline.settings.base import milliseconds
from hopline.support.errors import BackendError
from hopline.support.progress import note, task

MOST_RETRIES = 2000  # A request that may wait longer needs the host, which can skip lulls.


@dataclass(eq=False)
class _Member:
    place: int
    replay: Replay
    on_card: OnCard
    seconds: float  # The launches that it took part in lasted so long.

    @property
    def is_due(self) -> bool:
        return bool(self.replay.checkpoint and perf_counter() >= self.replay.checkpoint.due)

    def save(self) -> None:
        if self.replay.checkpoint and self.on_card.is_between_windows:
            self.on_card.take_back()
            self.replay.checkpoint.save(self.on_card.dispatcher, self.on_card.done, self.seconds)

    def go_on(self, overflow: int, replays: int) -> Run | None:
        """After a launch. Returns the run once it is whole."""
        self.on_card.backend.go_on(overflow)
        if not self.on_card.backend.is_finished:
            return None
        self.on_card.take_back()
        facts = {"dispatch_s": self.seconds, "replays_per_launch": replays}
        return self.replay.conclude(
            final_state_of(self.on_card.dispatcher, self.replay.device), facts
        )


def _waits_long(replay: Replay) -> bool:
    settings, promises = replay.arguments.settings, replay.prepared.promises
    longest = (promises["latest_pickup"] - promises["made"]).to_numpy().max(initial=0)
    return bool(settings.retries and longest > MOST_RETRIES * milliseconds(settings.window))


def _admit(one: Task, card: Card, shared: SharedArrays) -> _Member | Run:
    replay = one.prepare()
    if replay.finished:
        return replay.finished
    if _waits_long(replay):
        replay.device = with_reason(replay.device, "a request may wait for very many windows")
        return replay.run()
    with ExitStack() as on_error:
        dispatcher = replay.open(partial(ResidentBackend, card=card, shared=shared))
        backend = on_error.enter_context(closing(dispatcher.backend))
        assert isinstance(backend, ResidentBackend)
        on_card = OnCard(dispatcher, backend, replay.prepared.promises, replay.done)
        on_error.pop_all()
    return _Member(one.place, replay, on_card, dispatcher.earlier["dispatch_s"])


def _fill(wave: list[_Member], tasks: deque[Task], card: Card) -> Iterator[Ended]:
    """Half of the free memory is left for the buffers that grow."""
    shared, reserve = SharedArrays(card), card.free_bytes() // 2
    while tasks and len(wave) < card.resident_blocks and (not wave or card.free_bytes() > reserve):
        member = attempt(partial(_admit, tasks[0], card, shared))
        if isinstance(member, BackendError) and wave:
            return  # It may fit in the next wave.
        place = tasks.popleft().place
        if isinstance(member, _Member):
            wave.append(member)
        else:
            yield place, member


def _launch(launches: Launches, members: list[_Member], *, ends_window: bool) -> list[int]:
    began = perf_counter()
    overflows = launches.run([one.on_card.backend for one in members], ends_window=ends_window)
    seconds = perf_counter() - began
    for member in members:
        member.seconds += seconds
    return overflows


def _run_wave(wave: list[_Member], card: Card) -> Iterator[Ended]:
    """Those that end are taken out of `wave`."""
    launches, replays = Launches(card), len(wave)
    total = sum(len(member.replay.prepared.promises) for member in wave)
    with (
        task(f"Dispatching {replays:,} replays at once", total) as show,
        deferred_interrupt(any(member.replay.checkpoint for member in wave)) as interrupts,
    ):
        while wave:
            # Those with a checkpoint to save first get to the end of their windows.
            is_stopping = bool(interrupts)
            due = [one for one in wave if is_stopping or one.is_due]
            late = [one for one in due if not one.on_card.is_between_windows]
            for member in () if late else due:
                member.save()
            if is_stopping and not late:
                note("Stopped; continue with resume.")
                raise KeyboardInterrupt
            members = late or [*wave]
            done = sum(one.on_card.done for one in members)
            overflows = _launch(launches, members, ends_window=bool(late))
            show(sum(one.on_card.done for one in members) - done)
            for member, overflow in zip(members, overflows, strict=True):
                if (outcome := attempt(partial(member.go_on, overflow, replays))) is not None:
                    wave.remove(member)
                    member.on_card.backend.close()
                    yield member.place, outcome


def run_in_waves(tasks: Sequence[Task]) -> Iterator[Ended]:
    """All are for one card. If the card itself fails, all that are on it do."""
    waiting, new_card = deque(tasks), tasks[0].device.new_card
    assert new_card
    while waiting:
        wave: list[_Member] = []
        try:
            card = new_card()
            yield from _fill(wave, waiting, card)
            yield from _run_wave(wave, card)
        except BackendError as error:
            yield from ((failed.place, error) for failed in wave or waiting)
            if not wave:
                return
        finally:
            for member in wave:
                member.on_card.backend.close()
