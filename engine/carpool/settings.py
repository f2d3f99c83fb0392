"""Every setting of a carpool run, and its config file."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from hopline.carpool.columns import NAMES, role_named
from hopline.carpool.rules import BatchRules
from hopline.formats.config_files import (
    CONFIG_FILE,
    anchor_paths,
    config_text,
    current_folder,
    input_files,
    read_versioned,
)
from hopline.settings.base import Seconds
from hopline.settings.columns import TIME_UNITS, simplify
from hopline.settings.fields import (
    Affects,
    Group,
    Source,
    check_fields,
    facts_of,
    is_set,
    setting,
    sources_of,
)
from hopline.settings.inputs import InputOptions, as_pairs
from hopline.settings.resampling import ResampleOptions
from hopline.support.arguments import as_path
from hopline.support.errors import InputError

FORMAT_VERSION = 1
MOST_STOPS = 5000
FLEET_SETTINGS = ("capacity", "party_size")  # They are inherited, and mean nothing here.
_TABLES_AND_ROADS = ("offers", "requests", "network", "trips")
_OWN_TABLES = {"offers": "offers.parquet", "requests": "requests.parquet"}
_OF_BOTH_GENERATORS = ("stops", "seats", "flexibility", "max_delay")
_INHERITED_FOR_TRIPS = (
    *ResampleOptions.model_fields,
    *("start", "end", "sample", "spread", "zones", "zone_field", "gcj02", "modes"),
    *("select_by", "statuses"),
)


def _stop_counts(value: object) -> str:
    parts = value if isinstance(value, list | tuple) else re.split(r"[,;\s]+", str(value).strip())
    counts = {str(part) for part in parts}
    if not counts or not counts <= {"0", "1", "2"}:
        raise ValueError("expected any of 0, 1 and 2, such as 0,2")
    return ",".join(sorted(counts))


def _pairs(value: object) -> object:
    return as_pairs(value, "stop=Station,seats=Free")


Pairs = Annotated[dict[str, str], BeforeValidator(_pairs)]


class CarpoolSettings(BatchRules, ResampleOptions, InputOptions):
    """Each setting is also a flag of `hopline carpool` and a key of its config."""

    offers: Any = setting(
        None,
        "The drivers' offers: a row per stop of a route.",
        Group.INPUTS,
        Affects.RESULT,
        source=Source.TABLE,
    )
    requests: Any = setting(
        None, "The riders' requests.", Group.INPUTS, Affects.RESULT, source=Source.TRIPS
    )
    random: int | None = setting(
        None,
        "Generate N offers and N requests in a 30 km square.",
        Group.INPUTS,
        Affects.RESULT,
        ge=1,
        le=5_000_000,
    )
    trips: Any = setting(
        None,
        "Generate offers and requests from these trips.",
        Group.INPUTS,
        Affects.RESULT,
        source=Source.TRIPS,
    )
    network: Any = setting(
        None,
        "The roads of --trips, or those whose nodes are stops.",
        Group.INPUTS,
        Affects.NETWORK,
        source=Source.NETWORK,
    )

    stops: int | None = setting(
        None,
        "Stops to generate: 1000 if random, 300 for trips.",
        Group.OWN,
        Affects.RESULT,
        ge=2,
        le=MOST_STOPS,
    )
    seats: int = setting(
        1, "Free seats of a generated offer.", Group.OWN, Affects.RESULT, ge=1, le=1000
    )
    flexibility: Seconds = setting(
        1200, "A generated rider's departure window.", Group.OWN, Affects.RESULT
    )
    max_delay: Seconds = setting(
        3600, "How much later than alone they may then arrive.", Group.OWN, Affects.RESULT
    )
    driver_share: float = setting(
        0.5,
        "Share of trips that are offers.",
        Group.OWN,
        Affects.RESULT,
        gt=0,
        lt=1,
        takes="SHARE",
        used_with=("trips",),
    )
    via: Annotated[str, BeforeValidator(_stop_counts)] = setting(
        "0,1,2",
        "Offer routes through these numbers of stops.",
        Group.OWN,
        Affects.RESULT,
        used_with=("trips",),
        may_be_list=True,
    )
    routes: int = setting(
        1,
        "The k quickest routes for each number.",
        Group.OWN,
        Affects.RESULT,
        ge=1,
        le=20,
        used_with=("trips",),
    )
    lead_time: Seconds = setting(
        900,
        "How long before it starts a trip is announced.",
        Group.OWN,
        Affects.RESULT,
        used_with=("trips",),
    )

    compare: bool = setting(
        False, "Time the incremental search against scratch.", Group.OWN, Affects.MEASURES
    )

    columns: Pairs | None = setting(
        None,
        "Names of columns: stop=Station,seats=Free.",
        Group.READING,
        Affects.NETWORK,
        takes="ROLE=NAME,...",
    )
    units: Pairs | None = setting(
        None,
        "Units of columns: announce=min.",
        Group.READING,
        Affects.NETWORK,
        takes="ROLE=UNIT,...",
    )

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        tables = self.offers is not None or self.requests is not None
        if tables + (self.random is not None) + (self.trips is not None) != 1:
            raise ValueError(
                "give one of: --offers and --requests; --random N; --trips and --network"
            )
        if (self.offers is None) != (self.requests is None):
            raise ValueError(
                f"setting '{'offers' if self.offers is None else 'requests'}' is missing"
            )
        if self.trips is not None and self.network is None:
            raise ValueError("setting 'network' is missing; trips need their roads")
        for name in self.unused():
            if is_set(self, name):
                source = "offers" if tables else "trips" if self.random is None else "random"
                raise ValueError(f"setting '{name}' does not apply to a run with --{source}")
        for key, unit in self.own("units").items():
            if not NAMES[key].units or simplify(unit) not in (NAMES[key].units | TIME_UNITS):
                raise ValueError(f"setting 'units': '{unit}' is not a unit of {key}")
        self.road_options()
        return self

    def unused(self) -> tuple[str, ...]:
        """The settings that this kind of run has no use for."""
        if self.trips is not None:
            return FLEET_SETTINGS
        others = ("network", "limit") if self.random is not None else _OF_BOTH_GENERATORS
        facts = facts_of(CarpoolSettings)
        of_trips = [name for name in facts if facts[name].used_with == ("trips",)]
        return (*FLEET_SETTINGS, *of_trips, *_INHERITED_FOR_TRIPS, *others)

    def own(self, name: Literal["columns", "units"]) -> dict[str, str]:
        """The entries that concern the tables of offers and requests, by role."""
        entries = {} if self.trips is not None else getattr(self, name) or {}
        return {role: value for key, value in entries.items() if (role := role_named(key))}

    def road_options(self) -> InputOptions:
        """How to read the network and the trips."""
        values = {name: getattr(self, name) for name in InputOptions.model_fields}
        for name in ("columns", "units") if self.trips is None else ():
            others = {k: v for k, v in (values[name] or {}).items() if not role_named(k)}
            values[name] = others or None
        return InputOptions.checked(values | {"party_size": 1})


check_fields(CarpoolSettings)


def with_absolute_paths(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    return anchor_paths(values, sources_of(CarpoolSettings), folder)


def files_read(settings: CarpoolSettings) -> list[Path]:
    return input_files(dict(settings), sources_of(CarpoolSettings))


def files_to_spare(settings: CarpoolSettings, folder: Path) -> list[Path]:
    """A run may be repeated in place from its own two tables, which it writes again in full."""
    read, own = files_read(settings), [(folder / name).resolve() for name in _OWN_TABLES.values()]
    return [] if settings.limit is None and [path.resolve() for path in read] == own else read


def read_config(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A config's settings. Its paths count from its own folder."""
    values = read_versioned(path, FORMAT_VERSION)
    if values.pop("kind", "carpool") != "carpool":
        raise InputError(f"{path} is not the config of a carpool run")
    return with_absolute_paths(values, Path(path).parent)


def resolve(config: str | os.PathLike[str] | None, given: dict[str, Any]) -> CarpoolSettings:
    """The config's settings, overridden by those given."""
    values = with_absolute_paths(
        {k.replace("-", "_"): v for k, v in given.items()}, current_folder()
    )
    if config is None:
        return CarpoolSettings.checked(values)
    path = as_path("config", config, "a TOML file")
    return CarpoolSettings.checked(read_config(path) | values, str(config))


def _is_path(value: object) -> bool:
    return all(map(_is_path, value)) if isinstance(value, list) else isinstance(value, str | None)


def write_config(settings: CarpoolSettings, draft: Path, folder: Path) -> None:
    """Every setting in use. Inputs that were not files give way to the run's own tables."""
    names = [name for name in CarpoolSettings.model_fields if name not in settings.unused()]
    values = {name: getattr(settings, name) for name in names}
    if not all(_is_path(getattr(settings, name)) for name in _TABLES_AND_ROADS):
        values = {name: values[name] for name in BatchRules.model_fields}
        values |= _OWN_TABLES
    stored = {"format_version": FORMAT_VERSION, "kind": "carpool"}
    text = config_text(stored | values, sources_of(CarpoolSettings), folder)
    (draft / CONFIG_FILE).write_text(text, encoding="utf-8")
