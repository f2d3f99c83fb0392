"""Settings that say where riders may walk to."""

from typing import Literal

from pydantic import Field

from hopline.options import Options, Seconds


class WalkOptions(Options):
    meeting_points: Literal["none", "nearest", "flexible", "hierarchical"] = Field(
        "none", description="Let riders walk to and from their stops."
    )
    max_walk: Seconds = Field(240, description="Longest walk at each end.")
    walk_speed: float = Field(3.6, gt=0, le=30, description="km/h on foot.")
    walk_weight: float = Field(1.0, ge=0, le=100, description="Cost of a second's walk.")
