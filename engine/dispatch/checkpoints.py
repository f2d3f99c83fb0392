"""Saving a replay between two windows, and taking it up again."""

import hashlib
import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from hopline.atomic import atomic_file
from hopline.dispatch.dispatcher import Dispatcher
from hopline.errors import InputError
from hopline.instance.constants import Instance
from hopline.instance.fleet import FleetState
from hopline.kernels.arrays import Float64s, Int64s
from hopline.kernels.dispatch.layout import Rule
from hopline.progress import note

FORMAT_VERSION = 1
_LARGEST_SHARE_OF_TIME = 0.05
# The settings that the arrays below do not already reflect.
_DECISIVE_SETTINGS = {
    *("window", "policy", "anneal_steps", "keep_waiting", "rebalance"),
    *("rejection_penalty", "seed"),
}


def describe_inputs(
    instance: Instance, trips: pd.DataFrame, promises: pd.DataFrame, fleet: pd.DataFrame
) -> dict[str, str]:
    """A digest of each thing that the result depends on, whichever file it came from."""

    def digest(*parts: object) -> str:
        total = hashlib.sha256()
        for part in parts:
            if isinstance(part, pd.DataFrame):
                part = pd.util.hash_pandas_object(part, index=False).to_numpy()
            is_array = isinstance(part, np.ndarray)
            total.update(np.ascontiguousarray(part).tobytes() if is_array else repr(part).encode())
        return total.hexdigest()[:16]

    settings = sorted(instance.settings.model_dump(include=_DECISIVE_SETTINGS).items())
    network = instance.network
    return {
        "network": digest(network.fingerprint, network.length_m.round(3)),
        "requests": digest(
            trips[["request_id", "request_ms", "origin", "destination", "passengers"]]
        ),
        "vehicles": digest(fleet),
        "transfer points": digest(instance.arrays["points"]),
        "meeting points": digest(instance.arrays["choices"], *(instance.candidates or ())),
        "model": digest(*(instance.model or ())),
        "settings or the requests' own limits": digest(settings, _own_rules(instance), promises),
    }


def _own_rules(instance: Instance) -> list[int]:
    """The rules without those that only say how the search prunes."""
    return [
        int(rule) for rule in np.delete(instance.rules, [Rule.MARGIN, Rule.X_SHIFT, Rule.Y_SHIFT])
    ]


def check_unchanged(saved: dict[str, str], inputs: dict[str, str], what: str) -> None:
    changed = [name for name, value in inputs.items() if saved.get(name) != value]
    if changed:
        raise InputError(
            f"cannot resume {what}: it was made with other {changed[0]}. "
            "Put that back, or leave out --resume to start over"
        )


@dataclass(frozen=True)
class Saved:
    done: int  # requests taken so far, in the order of their decision
    now: int
    totals: dict[str, float]
    fleet: FleetState
    pool: Int64s
    outcomes: Int64s
    events: Int64s
    batch_seconds: Float64s

    def restore(self, dispatcher: Dispatcher) -> None:
        """The dispatcher's back end was opened on `fleet`."""
        dispatcher.backend.now = self.now
        dispatcher.pool = self.pool
        dispatcher.outcome_pages, dispatcher.event_pages = [self.outcomes], [self.events]
        dispatcher.batch_seconds = self.batch_seconds.tolist()
        dispatcher.earlier.update(self.totals)


class Checkpoint:
    """One file beside the run's folder, which itself appears only when the run is whole."""

    def __init__(self, out: Path, inputs: dict[str, str], every_s: float) -> None:
        out = out.resolve()
        self.path = out.with_name(f".{out.name}.checkpoint")
        self._inputs, self._every_s = inputs, every_s
        self.due = perf_counter() + every_s

    def load(self) -> Saved | None:
        try:
            with np.load(self.path) as file:
                about = json.loads(file["about"].item())
                if about["format_version"] > FORMAT_VERSION:
                    raise InputError(
                        f"{self.path} was written by a newer Hopline; upgrade to resume"
                    )
                check_unchanged(about["inputs"], self._inputs, f"from {self.path}")
                fleet = FleetState(file["vehicles"], file["stops"])
                logs = (file[name] for name in ("pool", "outcomes", "events", "batch_seconds"))
                return Saved(about["done"], about["now"], about["totals"], fleet, *logs)
        except FileNotFoundError:
            note("Nothing was saved yet; starting over.")
        except InputError:
            raise
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error) as error:
            note(f"{self.path} is damaged ({error}); starting over.")
        return None

    def save(self, dispatcher: Dispatcher, done: int, dispatch_s: float) -> bool:
        began = perf_counter()
        dispatcher.flush()
        about = {
            "format_version": FORMAT_VERSION,
            "inputs": self._inputs,
            "done": done,
            "now": int(dispatcher.backend.now),
            "totals": {"dispatch_s": dispatch_s, **dispatcher.phases(), **dispatcher.pruning()},
        }
        saved = True
        try:
            with atomic_file(self.path) as draft, draft.open("wb") as file:
                np.savez(
                    file,
                    about=np.array(json.dumps(about)),
                    pool=dispatcher.pool,
                    outcomes=np.concatenate(dispatcher.outcome_pages),
                    events=np.concatenate(dispatcher.event_pages),
                    batch_seconds=np.array(dispatcher.batch_seconds),
                    **dispatcher.backend.fleet()._asdict(),
                )
        except OSError as error:
            note(f"Could not save a checkpoint to {self.path} ({error.strerror or error}).")
            saved = False
        spent = perf_counter() - began
        # The file grows with the run, so checkpoints get rarer; unless one is wanted every window.
        pause = max(self._every_s, spent / _LARGEST_SHARE_OF_TIME) if self._every_s else 0
        self.due = perf_counter() + pause
        return saved

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        for draft in self.path.parent.glob(".draft-*"):
            if draft.name.endswith(f"-{self.path.name}"):
                draft.unlink(missing_ok=True)
