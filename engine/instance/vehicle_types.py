"""The fleet's types of vehicle: what each has room for, and what its time costs."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hopline.formats.trips.loads import LOAD, SPACE, WHEELCHAIRS
from hopline.kernels.arrays import Bools, Int64s
from hopline.kernels.dispatch.layout import Type
from hopline.kernels.dispatch.room import FITS_NONE, PEOPLE_BITS
from hopline.network.graph import Network
from hopline.settings import Settings
from hopline.support.errors import InputError

ByColumn: TypeAlias = Mapping[str, Any] | pd.DataFrame
"""A table. For a window's few rows, a DataFrame would cost more than deciding them."""

_PEOPLE, _SEATS = "people", "seats"
_MOST_BITS = 63
_CHEAPEST_RATE, _DEAREST_RATE = 1000, 1_000_000


def load_columns(table: Iterable[Any]) -> list[str]:
    """Those that count something besides the passengers, in an order that no input changes."""
    names = [str(name) for name in table if name == WHEELCHAIRS or str(name).startswith(LOAD)]
    return sorted(names, key=lambda name: (name != WHEELCHAIRS, name))


class Loads(NamedTuple):
    packed: Int64s  # [request]; see `kernels/dispatch/room.py`
    fits: Bools  # [request, size]
    is_special: Bools  # [request]: It needs more than seats.


class VehicleTypes(NamedTuple):
    """Vehicles are of one size if they have equal spaces, and of one type at equal rates too."""

    lanes: tuple[str, ...]
    first_bits: Int64s  # [lane]
    guards: int
    spaces: Int64s  # [size, lane]
    size_of: Int64s  # [vehicle]
    table: Int64s  # [type, Type]
    type_of: Int64s  # [vehicle]

    def spaces_of_vehicles(self) -> Int64s:
        """The room of each when it is empty."""
        return np.asarray(self.table[self.type_of, Type.SPACES])

    def by_lane(self, packed: Int64s) -> dict[str, Int64s]:
        ends = [*self.first_bits[1:].tolist(), _MOST_BITS]
        lanes = zip(self.lanes, self.first_bits.tolist(), ends, strict=True)
        return {name: (packed & (1 << end) - 1) >> first for name, first, end in lanes}

    def loads(self, promises: ByColumn) -> Loads:
        party = np.asarray(promises["party"], np.int64)
        special = {name: np.asarray(promises[name], np.int64) for name in load_columns(promises)}
        amounts = {_PEOPLE: party, _SEATS: party - special.get(WHEELCHAIRS, 0), **special}
        packed, is_special = np.zeros(len(party), np.int64), np.zeros(len(party), bool)
        fits = np.ones((len(party), len(self.spaces)), bool)
        for lane, name in enumerate(self.lanes):
            if name in amounts:
                fits &= amounts[name][:, None] <= self.spaces[:, lane]
                packed += amounts[name] << self.first_bits[lane]
        for name, amount in special.items():
            is_special |= amount > 0
            if name not in self.lanes:
                fits[amount > 0] = False
        return Loads(np.where(fits.any(axis=1), packed, FITS_NONE), fits, is_special)


def _spaces(fleet: pd.DataFrame) -> dict[str, Int64s]:
    """By the name of the load that takes them. Without wheelchair spaces, people are seats."""
    seats = fleet["capacity"].to_numpy(np.int64)
    spaces = {_PEOPLE: seats}
    if "wheelchair_spaces" in fleet:
        chairs = fleet["wheelchair_spaces"].to_numpy(np.int64)
        spaces = {_PEOPLE: seats + chairs, _SEATS: seats, WHEELCHAIRS: chairs}
    others = (name for name in fleet.columns if name.startswith(SPACE))
    return spaces | {LOAD + name[len(SPACE) :]: fleet[name].to_numpy(np.int64) for name in others}


def _rates(fleet: pd.DataFrame, settings: Settings, network: Network) -> Int64s:
    """An hour of driving, at the mean speed of the network's roads."""
    if not settings.weigh_vehicles:
        return np.full(len(fleet), _CHEAPEST_RATE)
    km_an_hour = 3600 * network.length_m.sum() / max(int(network.time_ms.sum()), 1)
    hourly = np.zeros(len(fleet))
    for name, units in (("cost_per_hour", 1.0), ("cost_per_km", km_an_hour)):
        own = fleet[name].to_numpy(np.float64) if name in fleet else np.nan
        hourly += units * np.where(np.isnan(own), getattr(settings, name) or 0.0, own)
    if not hourly.any():
        return np.full(len(fleet), _CHEAPEST_RATE)
    cheapest = max(hourly.min(), hourly.max() * _CHEAPEST_RATE / _DEAREST_RATE)
    return np.asarray(np.rint(_CHEAPEST_RATE * np.maximum(hourly / cheapest, 1)), np.int64)


def _distinct_rows(table: Int64s) -> tuple[Int64s, Int64s]:
    """Them, and which each row is. Most fleets are uniform, and sorting their rows is slow."""
    if (table == table[:1]).all():
        return table[:1], np.zeros(len(table), np.int64)
    return np.unique(table, axis=0, return_inverse=True)


def vehicle_types(fleet: pd.DataFrame, settings: Settings, network: Network) -> VehicleTypes:
    by_lane = _spaces(fleet)
    spaces = np.column_stack([*by_lane.values()])
    most = spaces.max(axis=0, initial=0).tolist()
    widths = [PEOPLE_BITS, *(amount.bit_length() + 1 for amount in most[1:])]
    if sum(widths) > _MOST_BITS or most[0] >= FITS_NONE:
        listed = ", ".join(f"{amount:,} {name}" for name, amount in zip(by_lane, most, strict=True))
        raise InputError(
            f"the vehicles have too many spaces to count ({listed}). "
            "Give a load in larger units, or leave out a kind that never limits a vehicle"
        )
    ends = np.cumsum(widths)
    first_bits, guards = ends - widths, int((1 << ends - 1).sum())
    described = np.empty((len(fleet), Type.WIDTH), np.int64)
    described[:, Type.SPACES] = (spaces << first_bits).sum(axis=1)
    described[:, Type.RATE] = _rates(fleet, settings, network)
    sizes, types = _distinct_rows(spaces), _distinct_rows(described)
    return VehicleTypes(tuple(by_lane), first_bits, guards, *sizes, *types)
