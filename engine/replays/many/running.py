"""Which replays run where, and how."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from hopline.backends.choice import Device, choose_device
from hopline.dispatch.window_steps import needs_host
from hopline.replays.arguments import ReplayArguments
from hopline.replays.many.tasks import Ended, Task, attempt, with_reason
from hopline.replays.many.threads import run_on_threads
from hopline.replays.whole_replay import Replay
from hopline.support.remembering import Memory, remembering


def _prepare(arguments: ReplayArguments, device: Device, memory: Memory) -> Replay:
    with remembering(memory):
        return Replay(arguments, device)


def run_replays(replays: Sequence[ReplayArguments]) -> Iterator[Ended]:
    """Each replay's place with its run or its error, as they end."""
    together = sum(not needs_host(arguments.settings) for arguments in replays)
    memory, on_cpu, alone = Memory(), list[Task](), list[Task]()
    on_cards: dict[int, list[Task]] = defaultdict(list)
    for place, arguments in enumerate(replays):
        reason = needs_host(arguments.settings)
        device = attempt(partial(choose_device, arguments.settings, 1 if reason else together))
        if isinstance(device, Exception):
            yield place, device
            continue
        if device.new_card and reason:
            device = with_reason(device, reason)
        task = Task(place, arguments.settings, device, partial(_prepare, arguments, device, memory))
        if device.new_card and not reason:
            on_cards[arguments.settings.device].append(task)
        else:
            (alone if device.new_card or arguments.settings.own_code else on_cpu).append(task)
    for tasks in on_cards.values():
        from hopline.replays.many.waves import run_in_waves

        yield from run_in_waves(tasks)
    yield from run_on_threads(on_cpu)
    for task in alone:
        yield task.place, attempt(task.run_alone)
