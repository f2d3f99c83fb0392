"""Settings that say how input files are read."""

import codecs
import math
import os
import re
import zoneinfo
from datetime import date, time
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from hopline.settings.base import Options, Seconds
from hopline.settings.columns import ROLES, UNITS, role_named, simplify
from hopline.settings.fields import Affects, Group, Source, setting

SHEET_TABLES = {
    "nodes": "nodes node vertices",
    "edges": "edges edge links link arcs",
    "requests": "requests trips demand",
    "vehicles": "vehicles fleet",
    "transfer_points": "transferpoints points",
    "stops": "stops",
    "history": "history",
    "traffic": "traffic",
    "offers": "offers",
}
"""The tables that a workbook may hold, and the names of the sheets that need no setting."""


def as_pairs(value: object, example: str) -> object:
    """A TOML table, or a flag's `key=value,key=value`. A value may be a column's number."""
    if isinstance(value, str):
        pairs = [part.split("=", 1) for part in value.split(",")]
        if any(len(pair) != 2 for pair in pairs):
            raise ValueError(f"expected pairs such as {example}")
        return {key.strip(): name.strip() for key, name in pairs}
    if isinstance(value, dict):
        return {key: str(name) if type(name) is int else name for key, name in value.items()}
    return value


def _sheets(value: object) -> object:
    if isinstance(value, str | int) and "=" not in str(value):
        return str(value)
    value = as_pairs(value, "requests=March,vehicles=Vans")
    for key in value if isinstance(value, dict) else ():
        if key not in SHEET_TABLES:
            raise ValueError(f"'{key}' is not one of {', '.join(SHEET_TABLES)}")
    return value


def _by_role(value: object) -> object:
    value = as_pairs(value, "length=km,speed=mph")
    if not isinstance(value, dict):
        return value
    for key in value:
        if role_named(key) is None:
            raise ValueError(f"'{key}' is not one of {', '.join(ROLES)}")
    return {role_named(key): name for key, name in value.items()}


def _codes(value: object) -> object:
    return as_pairs(value, "F=forward,B=both,7=no-car")


def _known_units(units: dict[str, str]) -> dict[str, str]:
    for role, unit in units.items():
        if role not in UNITS:
            raise ValueError(f"units are for {', '.join(UNITS)}")
        if simplify(unit) not in UNITS[role]:
            raise ValueError(f"the unit of {role} is one of {', '.join(UNITS[role])}")
    return units


_LONGEST_MOMENT = 100


def _moment(value: object) -> object:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        value = str(value)
    if isinstance(value, str) and len(value.encode()) > _LONGEST_MOMENT:
        raise ValueError("too long for a date or a time")
    return value


def _area(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str) and re.fullmatch(r"[-+\d.,;\s]+", value):
        value = re.split(r"[,;\s]+", value.strip())
    if isinstance(value, list | tuple):
        try:
            box = tuple(float(number) for number in value)
        except (TypeError, ValueError):
            box = ()
        if len(box) != 4 or not all(map(math.isfinite, box)):
            raise ValueError("a box is four numbers: west, south, east, north")
        if box[0] >= box[2] or box[1] >= box[3]:
            raise ValueError("a box is west, south, east, north, with west < east, south < north")
        return box
    return value


def _encoding(name: str) -> str:
    try:
        codecs.getincrementaldecoder(name)
        b"text".decode(name, "replace")
    except (LookupError, UnicodeError):
        raise ValueError("not an encoding; examples are cp1252, gbk and shift_jis") from None
    return name


def _timezone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("not a time zone; examples are America/New_York and UTC") from None
    return name


def _crs(value: object) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    name = f"EPSG:{value}" if str(value).isdigit() else str(value)
    try:
        CRS.from_user_input(name)
    except CRSError:
        raise ValueError("not a coordinate system; an example is EPSG:32618") from None
    return name


def _share_or_count(value: float) -> float:
    if value > 1 and not value.is_integer():
        raise ValueError("expected a share of at most 1, or a whole number of requests")
    return value


ByRole = Annotated[dict[str, str], BeforeValidator(_by_role)]
RoadCode = Literal["forward", "backward", "both", "closed", "car", "no-car"]
Moment = Annotated[str, BeforeValidator(_moment)]
Area = Annotated[str | tuple[float, float, float, float], BeforeValidator(_area)]
FilePath = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, os.PathLike) else v)]


class InputOptions(Options):
    """How files are read. Every command that reads a network or trips has these."""

    speed: float | None = setting(
        None,
        "km/h for every arc.",
        Group.INPUTS,
        Affects.NETWORK,
        gt=0,
        le=1000,
        takes="KM/H",
        unset="the network's, else 30",
    )
    capacity: int = setting(
        4,
        "Seats, for --vehicles N.",
        Group.INPUTS,
        Affects.RESULT,
        ge=1,
        le=1000,
        more="Also for a file that gives none.",
    )
    party_size: int | None = setting(
        None,
        "Treat every request as N riders.",
        Group.REQUESTS,
        Affects.RESULT,
        ge=1,
        le=1_000_000,
        unset="the file's, else 1",
    )
    limit: int | None = setting(
        None, "Take only the first N requests.", Group.REQUESTS, Affects.RESULT, ge=1
    )
    seed: int = setting(
        0, "Seed of every random choice.", Group.INPUTS, Affects.RESULT, ge=0, lt=1 << 63
    )

    start: Moment | None = setting(
        None,
        "Take requests from this date or time on.",
        Group.REQUESTS,
        Affects.RESULT,
        takes="TIME",
    )
    end: Moment | None = setting(
        None,
        "Take requests before this date or time.",
        Group.REQUESTS,
        Affects.RESULT,
        takes="TIME",
    )
    select_by: Literal["request", "pickup"] = setting(
        "request",
        "Whether --start and --end go by the call or by the wanted pickup.",
        Group.REQUESTS,
        Affects.RESULT,
        more="That is `earliest_pickup`, or else `arrive_by`, or else the call.",
    )
    statuses: str | None = setting(
        None, "Take only the rows with these statuses: completed.", Group.REQUESTS, Affects.RESULT
    )
    sample: Annotated[float, Field(gt=0), AfterValidator(_share_or_count)] | None = setting(
        None,
        "Take a seeded share (up to 1) or number of the requests.",
        Group.REQUESTS,
        Affects.RESULT,
        takes="SHARE|N",
    )
    spread: Seconds = setting(
        0, "Spread times that were rounded to this, e.g. 15min.", Group.REQUESTS, Affects.RESULT
    )
    period: Moment | None = setting(
        None,
        "When counted trips are made: 07:00-09:00, or each row's length, 15min.",
        Group.REQUESTS,
        Affects.RESULT,
        takes="TIME-TIME",
    )
    crop: Area | None = setting(
        None,
        "Keep the network inside west,south,east,north or a polygon file.",
        Group.READING,
        Affects.NETWORK,
        source=Source.AREA,
    )
    max_snap: float = setting(
        250,
        "Metres that a trip's end may be from a node.",
        Group.READING,
        Affects.RESULT,
        ge=0,
        takes="METRES",
    )
    zones: FilePath | None = setting(
        None,
        "Polygons, for trips that give zone ids and for measures by zone.",
        Group.READING,
        Affects.RESULT | Affects.MEASURES,
        source=Source.FILES,
    )
    zone_field: str | None = setting(
        None,
        "The attribute that holds a zone's id.",
        Group.READING,
        Affects.RESULT | Affects.MEASURES,
        used_with=("zones",),
    )
    gcj02: bool = setting(
        False, "The trips' coordinates are GCJ-02, as DiDi's are.", Group.READING, Affects.RESULT
    )
    modes: str | None = setting(
        None, "Modes of travel to take from the trips: drt,car.", Group.READING, Affects.RESULT
    )

    columns: ByRole | None = setting(
        None,
        "Names of columns: source=A,target=B.",
        Group.READING,
        Affects.NETWORK,
        takes="ROLE=NAME,...",
    )
    units: Annotated[ByRole, AfterValidator(_known_units)] | None = setting(
        None,
        "Units of columns: length=km,travel_time=min.",
        Group.READING,
        Affects.NETWORK,
        takes="ROLE=UNIT,...",
    )
    two_way: bool | None = setting(
        None,
        "Whether roads that state no direction can be driven both ways.",
        Group.READING,
        Affects.NETWORK,
    )
    layer: str | None = setting(
        None, "The layer of roads, in a file that has several.", Group.READING, Affects.NETWORK
    )
    road_codes: Annotated[dict[str, RoadCode], BeforeValidator(_codes)] | None = setting(
        None,
        "What codes of direction, class or mode mean: F=forward,7=no-car.",
        Group.READING,
        Affects.NETWORK,
        takes="CODE=MEANING,...",
    )
    sheet: Annotated[str | dict[str, str], BeforeValidator(_sheets)] | None = setting(
        None,
        "A workbook's sheet: March, or requests=March,vehicles=Vans.",
        Group.READING,
        Affects.NETWORK,
    )
    crs: Annotated[str, BeforeValidator(_crs)] | None = setting(
        None,
        "Coordinate system of x and y columns, such as EPSG:32618.",
        Group.READING,
        Affects.NETWORK,
        takes="EPSG:N",
    )
    timezone: Annotated[str, AfterValidator(_timezone)] | None = setting(
        None, "The city's time zone, such as America/New_York.", Group.READING, Affects.RESULT
    )
    date_order: Literal["day-first", "month-first"] | None = setting(
        None, "How to read 01/02/2024.", Group.READING, Affects.RESULT
    )
    decimal: Literal["point", "comma"] | None = setting(
        None, "How to read 1,234.", Group.READING, Affects.NETWORK
    )
    encoding: Annotated[str, AfterValidator(_encoding)] | None = setting(
        None,
        "Encoding of text files that are not Unicode, such as cp1252.",
        Group.READING,
        Affects.NETWORK,
    )

    def text_without(self, *names: str) -> str:
        """Tells apart the values of these settings for reading, other than the named ones."""
        return repr(
            [getattr(self, name) for name in InputOptions.model_fields if name not in names]
        )
