"""The columns of the tables of offers and requests, and the other names that they go by."""

from collections.abc import Mapping
from functools import cache
from types import MappingProxyType
from typing import NamedTuple

from hopline.settings.columns import DURATION_UNITS, LENGTH_UNITS, simplify


class Names(NamedTuple):
    stems: str  # in order of preference; each may be followed by a unit
    units: dict[str, float] = {}  # noqa: RUF012


def _time(stems: str) -> Names:
    return Names(
        " ".join(stem + end for stem in stems.split() for end in ("", "time", "at")), DURATION_UNITS
    )


NAMES = {
    "offer_id": Names("offerid offer driverid driver id"),
    "route": Names("route routeid routeno alternative"),
    "announce_s": _time("announce announced announcement request requested"),
    "seats": Names("seats freeseats capacity"),
    "stop": Names("stop stopid node nodeid station"),
    "time_s": Names("time stoptime departure departuretime", DURATION_UNITS),
    "sequence": Names("stopsequence sequence seq stoporder"),
    "distance_m": Names("distance", LENGTH_UNITS),
    "withdraw_s": _time("withdraw withdrawn withdrawal"),
    "request_id": Names("requestid riderid rider id"),
    "origin": Names("origin originstop originid from fromstop source"),
    "destination": Names("destination destinationstop destinationid dest to tostop target"),
    "earliest_s": _time("earliest earliestdeparture earliestpickup"),
    "latest_departure_s": _time("latestdeparture latestpickup"),
    "latest_arrival_s": _time("latestarrival latestdropoff"),
    "cancel_s": _time("cancel cancelled canceled"),
    "passengers": Names("passengers passengercount partysize"),
    "direct_s": Names("direct directtime", DURATION_UNITS),
    "direct_m": Names("direct directdistance", LENGTH_UNITS),
}


@cache
def spellings(role: str) -> Mapping[str, str | None]:
    """Each simplified name of a role, with the unit that the name states."""
    stems, units = NAMES[role]
    found = {stem + (unit or ""): unit for stem in stems.split() for unit in (*units, None)}
    found.pop("direct", None)  # a time or a distance
    return MappingProxyType(found)


def role_named(key: str) -> str | None:
    """The role that a key of the `columns` or `units` setting stands for."""
    return next((role for role in NAMES if simplify(key) in spellings(role)), None)
