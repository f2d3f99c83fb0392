"""The steps that forecast the demand, and that send idle vehicles to meet it."""

from copy import copy
from typing import Self

import numpy as np

from hopline.backends.base import Backend
from hopline.dispatch.checkpoint_validator import LATEST_MS, CheckpointValidator, require
from hopline.dispatch.forecast import FORECAST_EVERY_MS, Forecast
from hopline.dispatch.state import DispatchState
from hopline.dispatch.step import LearningStep, SavedArrays, TimedStep, Window
from hopline.instance.districts import district_count
from hopline.kernels.arrays import Float64s, Int64s
from hopline.kernels.dispatch.layout import AT_PICKUP, NEVER, End
from hopline.settings import Settings


class _WithEachForecast(TimedStep):
    """A forecast is made in the first window of its period, and opens no window of its own."""

    @classmethod
    def why_on_host(cls, settings: Settings) -> str:
        return "the forecast is made on the host"

    def due_at(self, state: DispatchState) -> int:
        return (state.last_window // FORECAST_EVERY_MS + 1) * FORECAST_EVERY_MS

    def wakes_at(self, state: DispatchState) -> int:
        return NEVER


class Forecasting(_WithEachForecast, LearningStep):
    def __init__(self, state: DispatchState) -> None:
        self.forecast = Forecast(state.backend.instance)
        self.demand = np.zeros_like(self.forecast.recent)
        self.is_fresh = False
        """Whether `Positioning` has yet to act on `demand`."""

    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return settings.values_ends or settings.positions_idle

    def observe(self, elapsed: int, requests: Int64s) -> None:
        self.forecast.fade(elapsed)
        if len(requests):
            self.forecast.observe(requests[:, AT_PICKUP + End.NODE])

    def run(self, state: DispatchState, window: Window) -> None:
        if window.is_first_in(FORECAST_EVERY_MS):
            self.is_fresh = True
            self._adopt(state.backend, self.forecast.demand(window.now).copy())

    def _adopt(self, backend: Backend, demand: Float64s) -> None:
        self.demand = demand
        if backend.instance.settings.values_ends:
            backend.set_end_costs(self.forecast.end_costs(demand))

    def fork(self) -> Self:
        twin = super().fork()
        twin.forecast = copy(self.forecast)
        twin.forecast.recent = self.forecast.recent.copy()
        return twin

    def save(self) -> SavedArrays:
        return {"forecast": np.stack([self.forecast.recent, self.demand])}

    @classmethod
    def check_saved(cls, saved: SavedArrays, validator: CheckpointValidator) -> None:
        require("forecast" in saved, "its forecast")
        forecast, districts = saved["forecast"], district_count(validator.instance.network)
        require(forecast.shape == (2, districts) and forecast.dtype == np.float64, "its forecast")
        require((forecast >= 0) & (forecast < LATEST_MS), "its forecast")

    def restore(self, state: DispatchState, saved: SavedArrays) -> None:
        recent, demand = saved["forecast"]
        self.forecast.recent = recent.copy()
        self._adopt(state.backend, demand)


class Positioning(_WithEachForecast):
    def __init__(self, state: DispatchState) -> None:
        from hopline.dispatch.positioning import Positioner

        self._positioner = Positioner(state.step(Forecasting).forecast)

    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return settings.positions_idle

    def run(self, state: DispatchState, window: Window) -> None:
        forecasting = state.step(Forecasting)
        if forecasting.is_fresh:
            self._positioner.send(state.backend, forecasting.demand)
            forecasting.is_fresh = False
