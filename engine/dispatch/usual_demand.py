"""What a history says of the demand at the sites of `--idle cover`."""

import numpy as np

from hopline.formats.text.dates import DAY_MS
from hopline.instance.constants import Instance
from hopline.instance.sites import Sites
from hopline.kernels.arrays import Int64s
from hopline.kernels.dispatch.cover_layout import HORIZON_MS, WHOLE, Near

_SLOT_MS = 1_800_000
_SLOTS = DAY_MS // _SLOT_MS
_AROUND = range(-1, 3)  # A slot counts with the one before it and the two after it.


class UsualDemand:
    """Forks share it, also across threads: its one day's table is replaced, and never changed."""

    def __init__(self, instance: Instance, sites: Sites) -> None:
        self._history, self._inside = instance.history, instance.service.in_area
        self._sites = sites
        self._latest = 0, self._table_of(0)

    def at(self, now: int) -> Int64s:
        """`Cover.usual` at this time."""
        (day, slot), (known_day, table) = divmod(now // _SLOT_MS, _SLOTS), self._latest
        if day != known_day:
            self._latest = _, table = day, self._table_of(day)
        return np.asarray(table[slot])

    def _table_of(self, day: int) -> Int64s:
        count = len(self._sites.site_node)
        table = np.zeros((_SLOTS, count + 1), np.int64)
        if self._history is None:
            return table
        origin, ready_ms, days = self._history.pickups_like(day * DAY_MS)
        inside = slice(None) if self._inside is None else self._inside[origin]
        site = self._sites.site_of[origin[inside], Near.SITE]
        np.add.at(table, (ready_ms[inside] // _SLOT_MS, site), WHOLE)
        table = np.sum([np.roll(table, -shift, axis=0) for shift in _AROUND], axis=0)
        horizons = len(_AROUND) * _SLOT_MS // HORIZON_MS * max(days, 1)
        table[:, count] = table.sum(axis=1) // horizons
        return np.asarray(table)
