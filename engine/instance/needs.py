"""Which rules the requests bring with them. A rule that no request needs stays off."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hopline.instance.vehicle_types import ByColumn


class Needs(NamedTuple):
    shortest_own_stop: int | None = None
    has_appointments: bool = False
    has_call_offs: bool = False
    has_no_shows: bool = False
    has_withdrawals: bool = False  # A `Simulation` has taken a vehicle out of service.

    def including(self, trips: ByColumn) -> Self:
        """These and those of some more usable trips."""

        def given(column: str) -> list[int]:
            return pd.Series(trips[column]).dropna().tolist() if column in trips else []

        known = [] if self.shortest_own_stop is None else [self.shortest_own_stop]
        return type(self)(
            min(known + given("boarding_ms"), default=None),
            self.has_appointments or bool(given("arrive_by_ms")),
            self.has_call_offs or bool(given("cancel_ms")),
            self.has_no_shows or bool(np.any(given("no_show"))),
            self.has_withdrawals,
        )
