"""Settings for appointments, breaks, no-shows and mixed fleets. Their inputs are columns."""

from typing import Literal

from hopline.settings.base import Options, Seconds
from hopline.settings.fields import Affects, Group, setting


class AgencyOptions(Options):
    max_early: Seconds = setting(
        1800,
        "Longest time by which a rider is set down before an appointment.",
        Group.SERVICE,
        Affects.RESULT,
    )
    no_show_wait: Seconds = setting(
        300,
        "How long a vehicle waits for a rider who does not come.",
        Group.SERVICE,
        Affects.RESULT,
        more="It leaves sooner if a promise to another rider would break.",
    )
    breaks_at: Literal["spot", "depot"] = setting(
        "spot",
        "Breaks are taken where the vehicle stands, or at its depot.",
        Group.SERVICE,
        Affects.RESULT,
        more="A vehicle without a depot takes them where it stands.",
    )
    weigh_vehicles: bool = setting(
        False,
        "Prefer the cheaper vehicle, by each one's cost per hour and per km.",
        Group.POLICIES,
        Affects.RESULT,
    )
