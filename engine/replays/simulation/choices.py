"""Checking what a user's code asks for, before anything changes."""

import math
from collections.abc import Iterable, Mapping
from enum import Enum
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from hopline.dispatch.policies import NOT_YET, TURN_DOWN
from hopline.kernels.arrays import END_OF_TRAFFIC, Int64s
from hopline.kernels.dispatch.layout import NONE
from hopline.settings.base import milliseconds, to_seconds
from hopline.support.arguments import shown
from hopline.support.errors import InputError


class Choice(Enum):
    WAIT = "wait"

    def __repr__(self) -> str:
        return "hopline.WAIT"


WAIT = Choice.WAIT
"""In place of a vehicle: the request is offered again in the next window, if it can wait."""


def clock_time(value: object, name: str) -> int:
    try:
        seconds = to_seconds(value)
    except ValueError:
        seconds = None
    if isinstance(seconds, bool) or not isinstance(seconds, Real):
        raise InputError(f"'{name}' = {shown(value)}: expected seconds on the simulation's clock")
    number: Any = seconds  # A whole number may be too large for a float.
    if not abs(number) < END_OF_TRAFFIC // 2000:
        raise InputError(f"'{name}' = {shown(value)} is no time; finish() runs on to the end")
    return milliseconds(float(seconds))


def most_quotes(top: object, vehicles: int) -> int:
    if top is None:
        return vehicles
    if isinstance(top, bool) or not isinstance(top, Integral) or int(top) < 1:
        raise InputError(f"'top' = {shown(top)}: expected a whole number from 1, or None for all")
    return min(int(top), vehicles)


def pairs_of(given: object, name: str, form: str) -> dict[Any, Any]:
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.MultiIndex):
        if given.index.has_duplicates:
            raise InputError(f"{name} has {given.index[given.index.duplicated()][0]!r} twice")
        return dict(zip(given.index.tolist(), given.tolist(), strict=True))
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a mapping {form}, not a {type(given).__name__}")
    return dict(given)


def one_or_many(given: object, name: str) -> list[Any]:
    """An id, or a collection of ids."""
    if isinstance(given, pd.DataFrame | Mapping) or getattr(given, "ndim", 1) > 1:
        raise InputError(f"{name} must be an id or a list of ids, not a {type(given).__name__}")
    ids: Any = given
    listed = list(ids) if pd.api.types.is_list_like(ids) else [ids]
    # A mask would be taken for the ids 0 and 1.
    if any(isinstance(one, bool | np.bool_) for one in listed):
        raise InputError(f"{name} must be ids, not true or false")
    return listed


def _look_up(known: Mapping[Any, int], key: object, what: str) -> int:
    try:
        return known[key]
    except (KeyError, TypeError):
        plain = key.item() if isinstance(key, np.generic) else key
        raise InputError(f"{shown(plain)} is not {what}") from None


def look_up_all(known: Mapping[Any, int], keys: Iterable[object], what: str) -> Int64s:
    return np.array([_look_up(known, key, what) for key in keys], np.int64)


def _is_nothing(value: object) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))


def chosen_vehicles(
    choices: object, ids: list[Any], fleet: Mapping[Any, int], name: str, has_windows: bool
) -> Int64s:
    """The `Request.ONLY` of each of `ids`."""
    only, place = np.full(len(ids), NONE), dict[Any, int]()
    for at, one in enumerate(ids):
        place.setdefault(one, at)  # A skipped row may repeat a usable one's id.
    for request, vehicle in pairs_of(choices, name, "from request_id to vehicle").items():
        at = _look_up(place, request, f"the request_id of one of these requests ({name})")
        if vehicle is WAIT:
            if not has_windows:
                raise InputError("WAIT is for the next window, so it needs a window above 0")
            only[at] = NOT_YET
        elif _is_nothing(vehicle):
            only[at] = TURN_DOWN
        else:
            only[at] = _look_up(fleet, vehicle, f"a vehicle of the fleet ({name})")
    return only
