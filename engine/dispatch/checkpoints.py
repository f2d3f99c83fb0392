"""Saving a replay between two windows, and taking it up again."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from zipfile import ZipFile

import numpy as np

from hopline.dispatch.checkpoint_validator import LATEST_MS, CheckpointValidator, require
from hopline.dispatch.digests import check_unchanged
from hopline.dispatch.dispatcher import Dispatcher
from hopline.dispatch.step import SavedArrays
from hopline.dispatch.stored_columns import COLUMNS, COLUMNS_OF_FORMAT_1, in_present_columns
from hopline.dispatch.window_steps import steps_for
from hopline.instance.fleet import FleetState
from hopline.kernels.arrays import Float64s, Int64s
from hopline.kernels.dispatch.layout import END_OF_TIME, NEVER, Request, Rule
from hopline.support.atomic import atomic_file, drafts_of, unfinished_file
from hopline.support.errors import InputError
from hopline.support.format_versions import check_format_version
from hopline.support.progress import note

FORMAT_VERSION = 3
_LARGEST_SHARE_OF_TIME = 0.05
_OF_EVERY_REPLAY = {"about", "booked", "batch_seconds", *COLUMNS}


@dataclass(frozen=True)
class Saved:
    done: int  # So many requests have been taken, in the order of their decision.
    now: int
    totals: dict[str, float]
    fleet: FleetState
    pool: Int64s
    outcomes: Int64s
    events: Int64s
    batch_seconds: Float64s
    booked: Int64s
    of_steps: SavedArrays

    def check(self, validator: CheckpointValidator) -> None:
        """Raises a ValueError unless this can be a state of the replay."""
        counts_on = type(self.done) is int and 0 <= self.done <= len(validator.promises)
        require(counts_on and type(self.now) is int, "its clock")
        require(0 <= self.now < LATEST_MS or self.now in (-NEVER, END_OF_TIME), "its clock")
        # A card does not time single windows, and gives NaN for them.
        amounts = [np.array([*self.totals.values()], float), np.nan_to_num(self.batch_seconds)]
        for values in amounts:
            require(values.dtype == np.float64 and values.ndim == 1, "a total")
            require(np.abs(values) < LATEST_MS, "a total")
        for kind in steps_for(validator.instance):
            kind.check_saved(self.of_steps, validator)
        logs = self.pool, self.booked, self.outcomes, self.events
        require([log.ndim == 2 for log in logs], "a log")
        require(validator.instance.settings.retries or not len(self.pool), "a waiting request")
        validator.check_fleet(self.fleet, self.now)
        validator.check_requests(np.concatenate([self.pool, self.booked]))
        require(self.booked[:, Request.BOOKED_VEHICLE] >= 0, "a booking")
        require(self.pool[:, Request.BOOKED_VEHICLE] < 0, "a waiting request")
        validator.check_logs(self.outcomes, self.events)
        validator.check_whole(self.done, self.pool, self.outcomes, self.fleet)

    def restore(self, dispatcher: Dispatcher) -> None:
        """The dispatcher's back end was opened on `fleet`."""
        dispatcher.backend.now = dispatcher.last_window = self.now
        dispatcher.pool, dispatcher.booked = self.pool, self.booked
        dispatcher.outcome_pages, dispatcher.event_pages = [self.outcomes], [self.events]
        dispatcher.batch_seconds = self.batch_seconds.tolist()
        dispatcher.earlier.update(self.totals)
        for step in dispatcher.steps:
            step.restore(dispatcher, self.of_steps)


class Checkpoint:
    """One file beside the run's folder, which itself appears only when the run is whole."""

    def __init__(self, out: Path, inputs: dict[str, str], every_s: float) -> None:
        self.path = unfinished_file(out, "checkpoint")
        self._inputs, self._every_s = inputs, every_s
        self.due = perf_counter() + every_s

    def load(self, validator: CheckpointValidator) -> Saved | None:
        try:
            saved = self._read(validator)
            saved.check(validator)
            return saved
        except FileNotFoundError:
            note("Nothing was saved yet; starting over.")
        except InputError:
            raise
        except ValueError as error:
            note(f"{self.path} is damaged ({error}); starting over.")
        return None

    def _read(self, validator: CheckpointValidator) -> Saved:
        try:
            with self.path.open("rb") as stream, np.load(stream) as file:
                about = json.loads(file["about"].item())
                check_format_version(about, FORMAT_VERSION, self.path)
                check_unchanged(about["inputs"], self._inputs, f"from {self.path}")
                stored = about["columns"] if about["format_version"] > 1 else COLUMNS_OF_FORMAT_1
                fleet, pool, booked, outcomes, events = _arrays(file, stored, validator)
                logs = pool, outcomes, events, file["batch_seconds"]
                of_steps = {name: file[name] for name in file.keys() - _OF_EVERY_REPLAY}
                totals = {name: float(total) for name, total in about["totals"].items()}
                return Saved(about["done"], about["now"], totals, fleet, *logs, booked, of_steps)
        except (FileNotFoundError, InputError):
            raise
        except Exception as error:  # The zip and array parsers raise errors of any type.
            raise ValueError(error) from None

    def save(self, dispatcher: Dispatcher, done: int, dispatch_s: float) -> bool:
        began = perf_counter()
        dispatcher.flush()
        about = {
            "format_version": FORMAT_VERSION,
            "inputs": self._inputs,
            "columns": COLUMNS,
            "done": done,
            "now": int(dispatcher.backend.now),
            "totals": {"dispatch_s": dispatch_s, **dispatcher.phases(), **dispatcher.pruning()},
        }
        arrays, saved = dispatcher.backend.fleet()._asdict(), True
        for step in dispatcher.steps:
            arrays = dict(**arrays, **step.save())  # A name that is taken raises an error.
        try:
            with atomic_file(self.path) as draft, draft.open("w+b") as file:
                np.savez(
                    file,
                    about=np.array(json.dumps(about)),
                    pool=dispatcher.pool,
                    booked=dispatcher.booked,
                    batch_seconds=np.array(dispatcher.batch_seconds),
                    **arrays,
                )
                with ZipFile(file, "a") as archive:
                    _add_pages(archive, "outcomes", dispatcher.outcome_pages)
                    _add_pages(archive, "events", dispatcher.event_pages)
        except OSError as error:
            note(f"Could not save a checkpoint to {self.path} ({error.strerror or error}).")
            saved = False
        spent = perf_counter() - began
        # The file grows with the run, so checkpoints get rarer, unless every window wants one.
        pause = max(self._every_s, spent / _LARGEST_SHARE_OF_TIME) if self._every_s else 0
        self.due = perf_counter() + pause
        return saved

    def remove(self) -> None:
        for path in (self.path, *drafts_of(self.path)):
            with suppress(OSError):
                path.unlink()


def _arrays(
    file: SavedArrays, stored: Mapping[str, list[str]], validator: CheckpointValidator
) -> tuple[FleetState, Int64s, Int64s, Int64s, Int64s]:
    """The fleet, the pool, the bookings, the outcomes and the events, in the present columns."""

    def read(name: str, implied: Callable[[Int64s], Int64s] = np.asarray) -> Int64s:
        return in_present_columns(name, file[name], stored[name], implied)

    # Before stops had their own lengths, all took the stop time.
    stop_time = validator.instance.rules[Rule.STOP_TIME]
    stops = read("stops", lambda known: np.full_like(known, stop_time))
    vehicles = read("vehicles", lambda _: validator.starting_fleet().vehicles)
    pool, booked = (
        in_present_columns("pool", rows, stored["pool"], validator.fresh_requests)
        for rows in (file["pool"], file.get("booked", file["pool"][:0]))
    )
    return FleetState(vehicles, stops), pool, booked, read("outcomes"), read("events")


def _add_pages(archive: ZipFile, name: str, pages: list[Int64s]) -> None:
    """As `np.savez` would write them joined, but without holding the log twice."""
    shape = sum(map(len, pages)), pages[0].shape[1]
    header = {"descr": "<i8", "fortran_order": False, "shape": shape}
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array_header_1_0(member, header)
        for page in pages:
            member.write(page.astype("<i8", copy=False).tobytes())
