"""Revenue and cost, in the currency of the prices."""

from typing import Any

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s
from hopline.runs.metrics import numbers, ratio
from hopline.settings.money import MoneyOptions

_RATES = {"cost_per_hour": "vehicle_hours", "cost_per_km": "vehicle_km"}


def fares(prices: MoneyOptions, direct_km: Float64s, direct_s: Float64s, pooled: Bools) -> Float64s:
    """What each request pays. It is priced by its direct drive, so a detour costs it nothing."""
    full = (
        (prices.fare_base or 0)
        + (prices.fare_per_km or 0) * direct_km
        + (prices.fare_per_minute or 0) * direct_s / 60
    )
    return np.asarray(full * (1 - prices.pooling_discount * pooled))


def operating_cost(prices: MoneyOptions, fleet: pd.DataFrame) -> float | None:
    """Of the vehicles of `vehicle_work`, at their own rates or else the settings'.

    None if there is no rate at all.
    """
    if not prices.has_costs and _RATES.keys().isdisjoint(fleet):
        return None
    costs = (
        numbers(fleet, rate, getattr(prices, rate) or 0) @ numbers(fleet, amount)
        for rate, amount in _RATES.items()
    )
    return float(sum(costs))


def accounts(
    prices: MoneyOptions, paid: Float64s, cost: float | None, riders: int
) -> dict[str, Any]:
    """Only the measures that the prices allow: an unknown amount is not zero."""
    money: dict[str, Any] = {}
    revenue = float(paid.sum())
    if prices.has_fare:
        money |= {"revenue": revenue, "revenue_per_rider": ratio(revenue, riders)}
    if cost is not None:
        money |= {"operating_cost": cost, "cost_per_rider": ratio(cost, riders)}
    if prices.has_fare and cost is not None:
        money |= {"profit": revenue - cost, "cost_recovery": ratio(revenue, cost)}
    return money
