"""A replay of whole files, from its arguments to its saved run."""

from collections.abc import Callable
from contextlib import closing
from contextvars import copy_context
from time import perf_counter
from typing import Any

from hopline.backends.choice import Device
from hopline.dispatch.checkpoint_validator import CheckpointValidator
from hopline.dispatch.checkpoints import Checkpoint
from hopline.dispatch.digests import check_unchanged, describe_inputs
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.results import FinalState, final_state_of, make_run
from hopline.dispatch.windows import run_windows
from hopline.replays.arguments import ReplayArguments
from hopline.replays.opening import OpenBackend, open_dispatcher, prepare_replay
from hopline.runs.own_files import SUMMARY_FILE
from hopline.runs.repeats import check_same_measures, difference_notes
from hopline.runs.run import Run, load_run, read_summary


class Replay:
    """Creating one reads and prepares its inputs."""

    def __init__(self, arguments: ReplayArguments, device: Device) -> None:
        began, self.arguments, self.device = perf_counter(), arguments, device
        self.prepared = prepared = prepare_replay(
            arguments.settings, device, arguments.given_network
        )
        self.inputs = inputs = describe_inputs(
            prepared.instance, prepared.trips, prepared.promises, prepared.fleet
        )
        self._facts: dict[str, Any] = {
            "notes": [*difference_notes(arguments.repeats, inputs), *prepared.notes],
            "inputs": inputs,
            "first_day": prepared.epoch and prepared.epoch.date().isoformat(),
        }
        every_s = arguments.settings.checkpoint_every
        self.checkpoint = Checkpoint(arguments.out, inputs, every_s) if arguments.out else None
        self._context = copy_context()  # Its back end then shares what others have prepared.
        self.finished = self._finished_before()
        self.done = 0
        """So many requests were decided before it was stopped."""
        self._facts["prepare_s"] = perf_counter() - began

    def _finished_before(self) -> Run | None:
        settings, out, overwrite, resume, *_ = self.arguments
        if (
            not (out and self.checkpoint and resume)
            or overwrite
            or not (out / SUMMARY_FILE).exists()
        ):
            return None
        stored = read_summary(out).get("inputs", {})
        check_unchanged(stored, self._facts["inputs"], f"the finished run {out}")
        check_same_measures((run := load_run(out)).settings, settings, out)
        self.checkpoint.remove()
        return run

    def open(self, open_backend: OpenBackend) -> Dispatcher:
        """A dispatcher at the start, or at the checkpoint. The caller closes its back end."""
        began, instance, fleet = perf_counter(), self.prepared.instance, self.prepared.fleet
        validator = CheckpointValidator(instance, self.prepared.promises, fleet)
        saved = (
            self.checkpoint.load(validator) if self.checkpoint and self.arguments.resume else None
        )
        state = saved.fleet if saved else None
        dispatcher = self._context.run(open_dispatcher, open_backend, instance, fleet, state)
        if saved:
            saved.restore(dispatcher)
            self.done = saved.done
        self._facts["prepare_s"] += perf_counter() - began
        return dispatcher

    def run(
        self, open_backend: OpenBackend | None = None, interrupts: list[int] | None = None
    ) -> Run:
        """Another thread can stop it by adding to `interrupts`."""
        if self.finished:
            return self.finished
        if self.arguments.settings.own_code:
            from hopline.replays.simulation.replaying import replay_with_own_code

            return self.saved(replay_with_own_code(self.prepared, self.device, self._facts))
        if self.arguments.settings.policy == "plan":
            run = self.plan(None, (interrupts if interrupts is not None else []).__len__)
            if interrupts:
                raise KeyboardInterrupt  # A study must not keep a plan that was cut short.
            return self.saved(run)
        dispatcher = self.open(open_backend or self.device.open)
        with closing(dispatcher.backend):
            promises = self.prepared.promises
            seconds = run_windows(dispatcher, promises, self.checkpoint, self.done, interrupts)
            final = final_state_of(dispatcher, self.device)
        del dispatcher  # The run's tables need its memory.
        run = self._made(final, {"dispatch_s": seconds})
        # Writing the files needs memory, so the network's tables are given back first.
        del final, self.prepared
        return self.saved(run)

    def plan(self, start: Run | None, is_stopped: Callable[[], object]) -> Run:
        """The run of a plan for the whole day. It is not saved yet."""
        from hopline.replays.planned_day import plan_and_drive

        dispatcher = self.open(self.device.open)
        with closing(dispatcher.backend):
            facts = plan_and_drive(dispatcher, self.prepared, start, is_stopped)
            return self._made(final_state_of(dispatcher, self.device), facts)

    def conclude(self, final: FinalState, facts: dict[str, Any]) -> Run:
        """Make and save the run, after the last window."""
        return self.saved(self._made(final, facts))

    def _made(self, final: FinalState, facts: dict[str, Any]) -> Run:
        trips, promises, fleet = self.prepared.trips, self.prepared.promises, self.prepared.fleet
        return make_run(final, trips, promises, fleet, self._facts | facts)

    def saved(self, run: Run) -> Run:
        if self.arguments.out and self.checkpoint:
            run.save(self.arguments.out, self.arguments.overwrite)
            self.checkpoint.remove()
        return run
