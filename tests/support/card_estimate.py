"""Counts the memory accesses behind the estimate in docs/guides/gpu.md.

    PYTHONPATH=tests python -m support.card_estimate benchmarks/manhattan-rush [KEY=VALUE ...]

The CPU replays the first half. One emulated block then goes on for a few windows, with a counter in
the place of the race detector. A card reads memory in sectors of 32 bytes.
"""

import sys

import numpy as np
import pytest

from support import cuda_emulator, cuda_races

SAMPLED_REQUESTS = 150
# Summed from barrier to barrier. The second and third are those of the busiest thread.
COUNTS = ("barriers", "accesses", "sectors awaited", "sectors of the block")
_PHASES, _ACCESSES, _AWAITED, _SECTORS = range(16, 20)
_TURN, _OWN_ACCESSES, _OWN_AWAITED, _MOST_ACCESSES, _MOST_AWAITED, _TABLE = range(20, 26)
_WRITE = cuda_races.WRITE
_PHASE, _PRIVATE, _ENTRIES = cuda_races.PHASE, cuda_races._PRIVATE, 1 << 22


def count(state, address, thread, site):
    """A thread runs from one barrier to the next before another does."""
    if state[_PRIVATE] <= address < state[_PRIVATE + 1]:
        return
    turn = state[_PHASE] << 10 | thread
    if turn >> 10 != state[_TURN] >> 10:
        state[_PHASES] += 1
        state[_MOST_ACCESSES] = state[_MOST_AWAITED] = 0
    if turn != state[_TURN]:
        state[_TURN], state[_OWN_ACCESSES], state[_OWN_AWAITED] = turn, 0, 0
    entry = _TABLE + ((address >> 5) * 0x9E3779B1 >> 8) % _ENTRIES
    state[_SECTORS] += state[entry] >> 10 != turn >> 10
    state[_OWN_ACCESSES] += 1
    state[_OWN_AWAITED] += state[entry] != turn and site & 3 != _WRITE
    state[entry] = turn
    for own, most, total in (
        (_OWN_ACCESSES, _MOST_ACCESSES, _ACCESSES),
        (_OWN_AWAITED, _MOST_AWAITED, _AWAITED),
    ):
        if state[own] > state[most]:
            state[most] += 1
            state[total] += 1


def halfway(replay):
    from hopline.dispatch.windows import decide_in_steps

    dispatcher, promises = replay.open(replay.device.open), replay.prepared.promises
    steps = decide_in_steps(dispatcher, promises, 0, most_windows=1)
    return dispatcher, next(done for done in steps if done >= len(promises) // 2)


def main(config, *flags):
    cuda_races._note = count
    cuda_emulator.install(pytest.MonkeyPatch())
    from hopline.backends.choice import choose_device
    from hopline.backends.cuda.card import RealCard
    from hopline.backends.cuda.resident import Launches, ResidentBackend, SharedArrays
    from hopline.dispatch.on_card import OnCard
    from hopline.replays.arguments import check_arguments
    from hopline.replays.whole_replay import Replay

    arguments = check_arguments(
        config, dict(flag.split("=") for flag in flags) | {"backend": "cpu"}
    )
    replay, card = Replay(arguments, choose_device(arguments.settings)), RealCard(0)
    dispatcher, done = halfway(replay)
    instance, fleet = dispatcher.backend.instance, dispatcher.backend.fleet()
    dispatcher.backend.close()
    dispatcher.backend = backend = ResidentBackend(instance, fleet, card, SharedArrays(card))
    on_card = OnCard(dispatcher, backend, replay.prepared.promises, done)
    launches = Launches(card)
    while on_card.done < done + SAMPLED_REQUESTS or not on_card.is_between_windows:
        launches._steps = 20
        is_last = on_card.done >= done + SAMPLED_REQUESTS
        backend.go_on(*launches.run([backend], ends_window=is_last))
    each = cuda_races.words[_PHASES : _SECTORS + 1] / (on_card.done - done)
    print("For each request:", dict(zip(COUNTS, np.round(each).tolist(), strict=True)))
    print(cuda_emulator.assemble(cuda_emulator.launched["run_replays"], (8, 0)))
    own = [*backend.world, *backend.agenda, *backend._workspace]
    shared = {id(array) for array in backend.constants.values()}
    print("MB of its own:", sum(array.nbytes for array in own if id(array) not in shared) / 1e6)


if __name__ == "__main__":
    main(*sys.argv[1:])
