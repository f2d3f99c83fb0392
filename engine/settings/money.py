"""Settings that say what riders pay and what the fleet costs. Only `weigh_vehicles` heeds them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hopline.settings.base import Options
from hopline.settings.fields import Affects, Group, setting

Price = Annotated[float, Field(ge=0, le=1e12)]


class MoneyOptions(Options):
    fare_base: Price | None = setting(
        None, "Fare for each served request.", Group.MONEY, Affects.MEASURES, takes="AMOUNT"
    )
    fare_per_km: Price | None = setting(
        None, "Fare per km of the direct drive.", Group.MONEY, Affects.MEASURES, takes="AMOUNT"
    )
    fare_per_minute: Price | None = setting(
        None, "Fare per minute of the direct drive.", Group.MONEY, Affects.MEASURES, takes="AMOUNT"
    )
    pooling_discount: float = setting(
        0.0,
        "Share of the fare taken off where a ride was pooled.",
        Group.MONEY,
        Affects.MEASURES,
        ge=0,
        le=1,
        takes="SHARE",
    )
    cost_per_hour: Price | None = setting(
        None, "Cost of a vehicle's hour on duty.", Group.MONEY, Affects.MEASURES, takes="AMOUNT"
    )
    cost_per_km: Price | None = setting(
        None, "Cost of a km driven, empty or not.", Group.MONEY, Affects.MEASURES, takes="AMOUNT"
    )

    @model_validator(mode="after")
    def _check_discount(self) -> Self:
        if self.pooling_discount and not self.has_fare:
            raise ValueError(
                "pooling_discount needs a fare: set fare_base, fare_per_km or fare_per_minute"
            )
        return self

    @property
    def has_fare(self) -> bool:
        return (self.fare_base, self.fare_per_km, self.fare_per_minute) != (None, None, None)

    @property
    def has_costs(self) -> bool:
        return (self.cost_per_hour, self.cost_per_km) != (None, None)
