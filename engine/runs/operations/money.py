"""Revenue and cost, in the currency of the prices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hopline.kernels.arrays import Bools, Float64s
from hopline.runs.metrics import ratio
from hopline.settings.money import MoneyOptions


def fares(prices: MoneyOptions, direct_km: Float64s, direct_s: Float64s, pooled: Bools) -> Float64s:
    """What each request pays. It is priced by its direct drive, so a detour costs it nothing."""
    full = (
        (prices.fare_base or 0)
        + (prices.fare_per_km or 0) * direct_km
        + (prices.fare_per_minute or 0) * direct_s / 60
    )
    return np.asarray(full * (1 - prices.pooling_discount * pooled))


def accounts(prices: MoneyOptions, paid: Float64s, summary: Mapping[str, Any]) -> dict[str, Any]:
    """Only the measures that the prices allow: an unknown amount is not zero."""
    money: dict[str, Any] = {}
    riders, revenue = summary["served_riders"], float(paid.sum())
    cost = (prices.cost_per_hour or 0) * summary["vehicle_hours"]
    cost += (prices.cost_per_km or 0) * summary["vehicle_km"]
    if prices.has_fare:
        money |= {"revenue": revenue, "revenue_per_rider": ratio(revenue, riders)}
    if prices.has_costs:
        money |= {"operating_cost": cost, "cost_per_rider": ratio(cost, riders)}
    if prices.has_fare and prices.has_costs:
        money |= {"profit": revenue - cost, "cost_recovery": ratio(revenue, cost)}
    return money
