"""Settings that say what riders pay and what the fleet costs. None of them changes a match."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hopline.settings.base import Options

Price = Annotated[float, Field(ge=0, le=1e12)]


class MoneyOptions(Options):
    fare_base: Price | None = Field(None, description="Fare for each served request.")
    fare_per_km: Price | None = Field(None, description="Fare per km of the direct drive.")
    fare_per_minute: Price | None = Field(None, description="Fare per minute of the direct drive.")
    pooling_discount: float = Field(
        0.0, ge=0, le=1, description="Share of the fare taken off where a ride was pooled."
    )
    cost_per_hour: Price | None = Field(None, description="Cost of a vehicle's hour on duty.")
    cost_per_km: Price | None = Field(None, description="Cost of a km driven, empty or not.")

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
