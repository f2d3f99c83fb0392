"""Chooses the rides that judge a fit. Rides of one day share its weather, so whole days go."""

from datetime import date

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Int64s
from hopline.studies.calibration.rides import Rides
from hopline.support import draws
from hopline.support.errors import InputError

_LEAST_OF_SHARE = 0.2  # A few rides past midnight are no day to judge by.
_LEAST_LEFT = 1 / 3


def some_rides(count: int, share: float, seed: int, purpose: str) -> Bools:
    """That share of `count` rides, and at least one."""
    rank = np.argsort(np.argsort(draws.uniform(np.arange(count), seed, purpose)))
    return rank < max(1, round(share * count))


def _named_days(rides: Rides, dates: tuple[date, ...]) -> list[int]:
    if rides.epoch is None:
        raise InputError(f"{rides.name} has no dates, so setting 'hold_out' must be a share")
    present = set(rides.day.tolist())
    days = {(named - rides.epoch.date()).days for named in dates}
    for day in sorted(days - present):
        raise InputError(
            f"setting 'hold_out': {rides.name} has no usable trip on {rides.day_name(day)}; its "
            f"days run from {rides.day_name(min(present))} to {rides.day_name(max(present))}"
        )
    if days == present:
        raise InputError(f"setting 'hold_out' names every day of {rides.name}; leave some to fit")
    return sorted(days)


def _near_share(sizes: Int64s, share: float) -> Bools:
    """Take each day in turn that brings the rides taken nearer to the share."""
    taken, missing = np.zeros(len(sizes), bool), share * sizes.sum()
    for day, size in enumerate(sizes):
        if size < 2 * missing:
            taken[day], missing = True, missing - size
    return taken


def _drawn_days(rides: Rides, share: float, seed: int) -> list[int]:
    days, sizes = np.unique(rides.day, return_counts=True)
    order = np.argsort(draws.uniform(days, seed, "held-out days"))
    # No day of the week goes twice before each has gone once.
    turn = pd.Series(order).groupby(days[order] % 7).cumcount().to_numpy()
    order = order[np.argsort(turn, kind="stable")]
    days, sizes = days[order], sizes[order]
    weekend = (
        (days + rides.epoch.day_of_week) % 7 >= 5 if rides.epoch else np.zeros(len(days), bool)
    )
    taken = np.zeros(len(days), bool)
    for kind in (weekend, ~weekend):
        taken[kind] = _near_share(sizes[kind], share)
    least, most = _LEAST_OF_SHARE * share * sizes.sum(), (1 - _LEAST_LEFT) * sizes.sum()
    if least <= sizes[taken].sum() <= most:
        return sorted(days[taken].tolist())
    # Few days: one of them, and of a kind that others are left of if there is one.
    able = np.flatnonzero((sizes >= least) & (sizes <= most))
    alike = np.where(weekend, weekend.sum(), (~weekend).sum())
    return [int(days[able[np.argmax(alike[able])]])] if len(able) else []


def hold_out(
    rides: Rides, wanted: float | tuple[date, ...], seed: int, notes: list[str]
) -> tuple[Bools, list[int]]:
    """Which rides are held out, and their days; no days where single rides had to do."""
    if isinstance(wanted, tuple):
        days = _named_days(rides, wanted)
    elif not (days := _drawn_days(rides, wanted, seed)):
        are = "are all" if len(np.unique(rides.day)) == 1 else "are nearly all"
        notes.append(
            f"the trips {are} of one day, so it held out trips and not whole days; "
            "expect a larger error on other days"
        )
        return some_rides(len(rides.table), wanted, seed, "held-out trips"), []
    return np.isin(rides.day, days), days
