"""Draws which riders cancel, and which are not at the door."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hopline.formats.text.dates import HOUR_MS
from hopline.formats.trips.demand import Demand
from hopline.formats.trips.riders import without_unused
from hopline.kernels.arrays import Float64s
from hopline.settings import Settings
from hopline.settings.base import milliseconds
from hopline.support import draws

# The pickup for an appointment is timed later, from the roads. It is seldom earlier than this.
_BEFORE_AN_APPOINTMENT_MS = HOUR_MS


def _own(table: pd.DataFrame, name: str) -> Float64s:
    if name not in table:
        return np.full(len(table), np.nan)
    return np.asarray(table[name].to_numpy(np.float64, na_value=np.nan))


def _time_to_cancel_ms(table: pd.DataFrame, settings: Settings) -> Float64s:
    """From the call until the earliest pickup, or else the wait."""
    made = _own(table, "request_ms")
    wait = np.nan_to_num(_own(table, "max_wait_ms"), nan=milliseconds(settings.max_wait))
    latest, due = _own(table, "latest_pickup_ms"), _own(table, "arrive_by_ms")
    wait = np.fmin(np.where(np.isnan(latest), wait, latest - made), due - made)
    earliest = _own(table, "earliest_pickup_ms")
    ahead = np.where(np.isnan(earliest), due - _BEFORE_AN_APPOINTMENT_MS, earliest) - made
    return np.where(ahead > 0, ahead, np.maximum(wait, 0))


def with_absences(demand: Demand, settings: Settings) -> Demand:
    """A draw depends on the seed and the row's number alone. A higher rate adds to a lower one."""
    if not (settings.cancel_rate or settings.no_show_rate):
        return demand
    table, cancel_ms = demand.table, _own(demand.table, "cancel_ms")
    no_show, usable = _own(table, "no_show") == 1, (table["skip_reason"] == "").to_numpy()
    is_open = usable & np.isnan(cancel_ms) & ~no_show
    chance, when = (
        draws.uniform(demand.row_numbers, settings.seed, purpose)
        for purpose in ("absence", "cancellation")
    )
    drawn_ms = _own(table, "request_ms") + np.floor(when * _time_to_cancel_ms(table, settings))
    cancel_ms = np.where(is_open & (chance < settings.cancel_rate), drawn_ms, cancel_ms)
    no_show |= is_open & ~demand.no_show_stated & (chance >= 1 - settings.no_show_rate)
    notes = demand.notes
    if settings.no_show_rate and demand.no_show_stated[usable].any():
        notes += (
            "setting 'no_show_rate' draws only for rows whose no_show is empty; "
            "setting 'columns' with no_show=none draws for all",
        )
    table = table.assign(cancel_ms=pd.array(cancel_ms, dtype="Int64"), no_show=no_show)
    return replace(demand, table=without_unused(table), notes=notes)
