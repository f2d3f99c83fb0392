"""Settings that say how input files are read."""

from pydantic import Field

from hopline.options import Options


class InputOptions(Options):
    speed: float | None = Field(None, gt=0, le=1000, description="km/h for every arc.")
    capacity: int = Field(4, ge=1, le=1000, description="Seats, for --vehicles N.")
    party_size: int | None = Field(None, ge=1, description="Treat every request as N riders.")
    limit: int | None = Field(None, ge=1, description="Take only the first N requests.")
    seed: int = Field(0, ge=0, description="Seed of every random choice.")
