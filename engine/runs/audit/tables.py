"""A run's tables as the audit reads them: positions for ids, and milliseconds for seconds.

Times are floats that hold whole numbers, and a missing one is NaN.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.runs.checksums import CHECKSUMS
from hopline.runs.metrics import has_value, numbers
from hopline.runs.run import Run
from hopline.settings.base import milliseconds

STATUSES = ("served", "rejected", "skipped", "cancelled", "no_show")
BOARDING = ("pickup", "take_over")
ALIGHTING = ("dropoff", "hand_off")
DUTIES = ("depot", "break")


def positions(ids: pd.Index | pd.Series, values: pd.Series) -> Int64s:
    """Where each value stands among `ids`; -1 if it is missing or unknown."""
    ids = ids if isinstance(ids, pd.Index) else pd.Index(ids)
    first = np.arange(len(ids)) if ids.is_unique else np.flatnonzero(~ids.duplicated())
    # An index keeps its hash table, so it is reused where possible.
    distinct = ids if ids.is_unique else ids[first]
    known = values.notna().to_numpy()
    found = np.full(len(values), -1, np.int64)
    # Without its gaps a nullable column converts exactly, also beyond 2^53.
    found[known] = np.r_[first, -1][distinct.get_indexer(values[known].to_numpy())]
    return found


def clock(table: pd.DataFrame, column: str, missing: float = np.nan) -> Float64s:
    return np.asarray(np.rint(numbers(table, column, missing) * 1000))


def may_move_riders(run: Run) -> bool:
    """To another vehicle: by the setting, or since a `Simulation` withdrew theirs."""
    has_moves = not {"assigned_s", "reassignments"}.isdisjoint(run.requests.columns)
    return run.settings.moves_riders or (run.settings.stepped and has_moves)


def has_hindsight(run: Run) -> bool:
    """In a plan, a vehicle may set off for a rider who has not called yet."""
    return run.settings.policy == "plan"


def is_plain_replay(run: Run) -> bool:
    """Whether the settings alone said when to decide, and no calls on a `Simulation`.

    Older runs lack `stepped`. Of those, only what `replay` saved has the digests of its inputs.
    """
    return not run.settings.stepped and (CHECKSUMS in run.summary or "inputs" in run.summary)


@dataclass
class Findings:
    """The promises that were broken: for each, how often, and the first case."""

    broken: list[str] = field(default_factory=list)

    def require(
        self, holds: Bools, fault: str, noun: str = "row", names: pd.Series | None = None
    ) -> None:
        """Without `names`, cases are counted from 1."""
        if not holds.all():
            count, row = int((~holds).sum()), int(holds.argmin())
            first = row + 1 if names is None else names.iloc[row]
            more = f" and {count - 1:,} more" if count > 1 else ""
            self.broken.append(f"{fault}: {noun} {first}{more}")

    def about(self, noun: str, names: pd.Series) -> Callable[[Bools, str], None]:
        """`require`, for many checks of the same rows."""
        return lambda holds, fault: self.require(holds, fault, noun, names)


class Log:
    """The rows of stops.parquet, grouped by vehicle. `request` is a position in `served`."""

    def __init__(self, run: Run, served: pd.DataFrame) -> None:
        vehicle = positions(run.vehicles["vehicle_id"], run.stops["vehicle"])
        is_grouped = bool((vehicle[1:] >= vehicle[:-1]).all())
        order = slice(None) if is_grouped else np.argsort(vehicle, kind="stable")
        self.table = run.stops.iloc[order]
        self.vehicle = vehicle[order]
        self.node = positions(run.network.node_id, self.table["node"])
        self.request = positions(served["request_id"], self.table["request_id"])
        self.time = clock(self.table, "time_s")
        self.first = np.diff(self.vehicle, prepend=-2) != 0
        self.boards = self.is_kind(*BOARDING)
        self.alights = self.is_kind(*ALIGHTING)
        self.previous_node = np.where(self.first, self.node, np.roll(self.node, 1))
        if "end_s" in self.table:
            self.end = clock(self.table, "end_s")
        else:
            self.end = self.time + (self.boards | self.alights) * milliseconds(
                run.settings.stop_time
            )

    def is_kind(self, *kinds: str) -> Bools:
        return has_value(self.table, "kind", *kinds)
