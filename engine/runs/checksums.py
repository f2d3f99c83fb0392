"""Checksums of what no audit can work out again: copied inputs, and a dispatcher's free choices.

They show that a value is the one that the run ended with. Stored runs hold them, so how a value
is summed never changes.
"""

import json
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

CHECKSUMS = "checksums"
"""Their key in a summary."""

Summed = Mapping[str, tuple[str, ...]]
"""Columns by table, and keys under `summary`. A run has sums for those that it has.

A name that ends in `*` stands for all that begin like it.
"""

OWN_LIMITS = (
    *("own_max_wait_s", "own_detour"),
    *("own_earliest_pickup_s", "own_latest_pickup_s", "own_latest_dropoff_s"),
)
SHIFT_COLUMNS = (
    *("vehicle_id", "shift_start_s", "shift_end_s"),
    *("break_earliest_s", "break_latest_s", "break_duration_s"),
)
OF_A_REPLAY: Summed = {
    "requests": (
        *("request_id", "reason", "origin", "destination", "passengers", "request_s", "can_walk"),
        *("decided_s", "assigned_s", "reassignments", "added_drive_s", *OWN_LIMITS),
        *("own_boarding_s", "wheelchairs", "load_*", "arrive_by_s", "cancel_s", "no_show"),
    ),
    "stops": ("node", "time_s", "set_off_s", "end_s"),
    "vehicles": (
        *("capacity", "shift_start_s", "shift_end_s", "vehicle_type", "wheelchair_spaces"),
        *("space_*", "cost_per_hour", "cost_per_km", "has_depot"),
    ),
    "shifts": SHIFT_COLUMNS,
    "summary": ("transfer_points", "by_zone", "understood", "as_read"),
}
OF_A_CARPOOL: Summed = {
    "requests": (
        *("request_id", "reason", "announce_s", "origin", "destination", "earliest_s"),
        *("latest_departure_s", "latest_arrival_s", "cancel_s", "direct_s", "direct_m"),
    ),
    "rides": ("booked_s",),
    "drivers": ("committed",),
    "offers": (
        *("route", "announce_s", "seats", "stop", "time_s", "distance_m", "withdraw_s"),
        *("direct_s", "direct_m"),
    ),
}
_EXACT_IN_FLOATS = 2**53


def checksums(run: Any, summed: Summed) -> dict[str, str]:
    """By `table.column`, for a run of either kind."""
    return {
        f"{part}.{name}": f"{_checksum(getattr(run, part)[name]):08x}"
        for part, names in summed.items()
        if getattr(run, part) is not None
        for name in _present(names, list(getattr(run, part)))
    }


def _present(names: tuple[str, ...], held: list[Any]) -> Iterator[str]:
    for name in names:
        if name.endswith("*"):
            yield from (other for other in held if str(other).startswith(name[:-1]))
        elif name in held:
            yield name


def _checksum(value: object) -> int:
    if not isinstance(value, pd.Series):
        return zlib.crc32(json.dumps(value, default=_plain).encode())
    missing = pd.isna(value.array)
    total = zlib.crc32(np.r_[len(value), np.flatnonzero(missing)].astype("<i8").data)
    for part in _as_arrays(pd.Series(value.array[~missing]) if missing.any() else value):
        total = zlib.crc32(np.ascontiguousarray(part).data, total)
    return total


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else str(value)


def _as_arrays(values: pd.Series) -> list[np.ndarray]:
    """The same for equal values of any type, since saving and loading may change a column's."""
    if values.empty:
        return []
    if values.dtype.kind == "O" and not isinstance(values.dtype, pd.StringDtype):
        values = values.astype(object).infer_objects()
    if values.dtype.kind in "biuf":
        floats = values.to_numpy("<f8") + 0.0  # Adding zero turns -0.0 into 0.0.
        is_rounded = values.dtype.kind != "f" and np.abs(floats).max() >= _EXACT_IN_FLOATS
        return [floats, values.to_numpy().astype("<u8")] if is_rounded else [floats]
    text = pa.array(values.astype("str"), pa.large_string())
    if isinstance(text, pa.ChunkedArray):
        text = text.combine_chunks()
    _, offsets, characters = text.buffers()
    ends = np.frombuffer(offsets, np.int64)[text.offset :][: len(text) + 1]
    return [np.diff(ends).astype("<i8"), np.frombuffer(characters, np.uint8)[ends[0] : ends[-1]]]
