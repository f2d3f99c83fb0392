"""One replay among many."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

from hopline.backends.choice import Device
from hopline.replays.whole_replay import Replay
from hopline.runs.run import Run
from hopline.settings import Settings

Ended = tuple[int, Run | Exception]
Result = TypeVar("Result")


class Task(NamedTuple):
    place: int
    settings: Settings
    device: Device
    prepare: Callable[[], Replay]

    def run_alone(self) -> Run:
        return self.prepare().run()


def attempt(work: Callable[[], Result]) -> Result | Exception:
    try:
        return work()
    except Exception as error:  # Whatever it is, the other replays go on.
        return error


def with_reason(device: Device, reason: str) -> Device:
    return replace(device, reason=f"{device.reason}; in launches of its own, since {reason}")
