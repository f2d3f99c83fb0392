"""When a replay makes its forecasts, and what it does with them."""

import numpy as np

from hopline.backends.base import Backend
from hopline.dispatch.forecast import FORECAST_EVERY_MS, Forecast
from hopline.dispatch.positioning import Positioner
from hopline.kernels.arrays import Float64s, Int64s


class Foresight:
    def __init__(self, backend: Backend) -> None:
        self._backend, settings = backend, backend.instance.settings
        self._forecast = Forecast(backend.instance)
        self._positioner = Positioner(self._forecast) if settings.positions_idle else None
        self._demand, self._is_fresh = np.zeros_like(self._forecast.recent), False

    def before_window(self, previous: int, now: int, origins: Int64s) -> None:
        """`origins` are those of the requests made since the `previous` window."""
        self._forecast.fade(now - previous)
        self._forecast.observe(origins)
        self._is_fresh = now // FORECAST_EVERY_MS > previous // FORECAST_EVERY_MS
        if self._is_fresh:
            self._adopt(self._forecast.demand(now).copy())

    def after_window(self) -> None:
        if self._is_fresh and self._positioner:
            self._positioner.send(self._backend, self._demand)

    def _adopt(self, demand: Float64s) -> None:
        self._demand = demand
        if self._backend.instance.settings.values_ends:
            self._backend.set_end_costs(self._forecast.end_costs(demand))

    def state(self) -> Float64s:
        return np.stack([self._forecast.recent, self._demand])

    def restore(self, state: Float64s) -> None:
        self._forecast.recent = state[0].copy()
        self._adopt(state[1])
