"""A process for each way of running kernels, since Numba settles on one when it is imported."""

import contextlib
import io
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor

import pytest


def _start(kind):
    os.environ["NUMBA_ENABLE_CUDASIM"] = str(int(kind == "simulator"))
    if kind == "emulator":
        from support import cuda_emulator

        cuda_emulator.install(pytest.MonkeyPatch())
    else:
        _stop_spinning()


def _stop_spinning():
    """The simulator polls its threads without a pause, which takes as long as their work."""
    from numba.cuda.simulator.kernel import BlockThread

    from hopline.backends.cuda import card

    def is_alive(thread):
        if not thread.syncthreads_blocked:
            thread.join(1e-5)
        return threading.Thread.is_alive(thread)

    BlockThread.is_alive = is_alive
    card._SIMULATED_SWITCH_S = 1e-3


@contextlib.contextmanager
def worker(kind):
    """Yields a function that calls one of those below in the "simulator" or the "emulator"."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start, (kind,)) as pool:
        yield lambda function, *args, **kwargs: pool.submit(function, *args, **kwargs).result()


def replay(case, **conditions):
    from support.cuda_cases import replay_on_cuda

    with pytest.MonkeyPatch.context() as patch:
        return replay_on_cuda(patch, case, **conditions)


def own_calls(case, requests, calls="with_own_calls", block=4):
    from hopline.backends.cuda.card import Card, SimulatedCard
    from support import stepping

    with pytest.MonkeyPatch.context() as patch:
        for card in (Card, SimulatedCard):
            patch.setattr(card, "block", block)
            patch.setattr(card, "lone_block", block)
        return getattr(stepping, calls)(case | {"backend": "cuda"}, requests)


def together(name, *arguments, block=None, changes=(), **settings):
    """The result or the error of `hopline.<name>` on the card, and what each launch left."""
    import hopline
    from hopline.backends.cuda.card import Card, SimulatedCard
    from hopline.backends.cuda.resident import Launches

    launches, run = [], Launches.run

    def watched(self, replays, **options):
        launches.append(run(self, replays, **options))
        return launches[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Launches, "run", watched)
        for card in (Card, SimulatedCard) if block else ():
            patch.setattr(card, "block", block)
            patch.setattr(card, "lone_block", block)
        for change in changes:
            change(patch)
        try:
            return getattr(hopline, name)(*arguments, backend="cuda", **settings), launches
        except (hopline.HoplineError, KeyboardInterrupt) as error:
            return error, launches


def command(*arguments, folder=".", cache=None, changes=()):
    """The exit status and all the output. `changes` are called first, with a `MonkeyPatch`."""
    from hopline.cli.main import main

    output = io.StringIO()
    with (
        pytest.MonkeyPatch.context() as patch,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(output),
    ):
        if cache:
            patch.setenv("HOPLINE_CACHE", str(cache))
        for change in changes:
            change(patch)
        return main(list(map(str, arguments))), output.getvalue()


def shrink_the_check(patch):
    from hopline.backends.cuda.card import Card
    from hopline.studies import doctor

    city = {"nodes": 150, "requests": 60, "vehicles": 16, "transfer_points": 20}
    patch.setattr(doctor, "_CITY", city)
    patch.setattr(Card, "block", 8)
    patch.setattr(Card, "lone_block", 8)


def lose_transfers(patch):
    """A card on which one kernel does nothing."""
    from hopline.backends.cuda.backend import CudaBackend
    from hopline.kernels.cuda.kernels import cost_take_overs

    launch = CudaBackend._launch

    def faulty(self, kernel, *arguments):
        if kernel is not cost_take_overs:
            launch(self, kernel, *arguments)

    patch.setattr(CudaBackend, "_launch", faulty)


def choice(cache, **settings):
    from hopline.backends.choice import choose_device
    from hopline.settings import Settings

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOPLINE_CACHE", str(cache))
        device = choose_device(Settings(**settings), replays=10_000)
    return device.name, device.reason


def stop_and_resume(case, out, backends):
    """Interrupt a replay on one back end, and resume it on another."""
    import signal

    import hopline
    from hopline.backends.cpu.backend import CpuBackend
    from hopline.dispatch.dispatcher import Dispatcher
    from support.cuda_cases import watch

    def interrupt(dispatcher, _now, _requests):
        if len(dispatcher.batch_seconds) == 3:
            signal.raise_signal(signal.SIGINT)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(CpuBackend, "windows_at_once", 0)
        watch(patch, Dispatcher, "decide", interrupt)
        hopline.replay(**case, out=out, backend=backends[0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(CpuBackend, "windows_at_once", 0)
        windows = watch(patch, Dispatcher, "decide", lambda *_arguments: None)
        run = hopline.replay(**case, out=out, backend=backends[1], resume=True)
    return run, len(windows)


def race_without_barrier(case, kernel, function, number):
    """In the emulator: replay with the `number`-th barrier of a function cut out of one kernel."""
    from support import cuda_emulator

    with pytest.MonkeyPatch.context() as patch:
        cuda_emulator.remove_barrier(patch, kernel, function, number)
        return replay(case, block=4)


def race_in_two_blocks(case, name):
    """In the emulator: replay with a kernel of one block launched on two."""
    from hopline.backends.cuda.card import Card

    launch = Card.launch

    def doubled(self, kernel, grid, *arguments):
        launch(self, kernel, (1, 2) if kernel.py_func.__name__ == name else grid, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Card, "launch", doubled)
        return replay(case, block=4)


def assemble(capability, names=None):
    """In the emulator: what the linker says of these kernels, or all; None if never launched."""
    from hopline.kernels.cuda.kernels import KERNELS
    from support import cuda_emulator

    found = {}
    for kernel in KERNELS:
        name = kernel.py_func.__name__
        if names is None or name in names:
            assert len(kernel.overloads) <= 1, f"{name} was compiled more than once"
            launched = cuda_emulator.launched.get(name)
            found[name] = launched and cuda_emulator.assemble(launched, capability)
    return found
