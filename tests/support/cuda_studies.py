"""Conditions under which many replays are tried on a card."""

import signal

from support.cuda_cases import shrink_buffers, watch


def cramp(patch):
    """Launches of seven steps, logs of five rows, and buffers that all overflow."""
    from hopline.backends.cuda import resident

    shrink_buffers(patch)
    patch.setattr(resident, "LOGGED_AT_ONCE", 5)
    short_launches(patch)


def short_launches(patch):
    from hopline.backends.cuda import resident

    patch.setattr(resident, "FIRST_STEPS", 7)
    patch.setattr(resident, "LAUNCH_S", 1e9)
    patch.setattr(resident, "_MOST_GROWTH", 1)


def room_for_two(patch):
    from hopline.replays.many import waves

    fill = waves._fill

    def cramped(wave, tasks, card):
        card.free_bytes = lambda: (4 - len(wave)) << 20
        return fill(wave, tasks, card)

    patch.setattr(waves, "_fill", cramped)


def no_memory_for_three_vehicles(patch):
    from hopline.backends.cuda.resident import ResidentBackend
    from hopline.support.errors import BackendError

    def fail(backend, _overflow):
        if len(backend.world.vehicles) == 3:
            raise BackendError("the GPU's memory is full")

    watch(patch, ResidentBackend, "_grow", fail)


def interrupt_the_third_launch(patch):
    from hopline.backends.cuda.card import Card

    short_launches(patch)
    launches = watch(
        patch, Card, "launch", lambda *_: len(launches) == 2 and signal.raise_signal(signal.SIGINT)
    )
