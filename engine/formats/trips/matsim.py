"""MATSim's XML: the trips of plans, and a taxi or DRT fleet."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hopline.formats.networks.matsim import crs_in
from hopline.formats.text import limits, markup
from hopline.formats.text.markup import Tag
from hopline.formats.text.tables import Table
from hopline.formats.text.xml_tables import table_by_line
from hopline.formats.trips.modes import wanted_modes
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_ON_DEMAND = re.compile(r"drt|taxi|^a?av$|^amod|^sav$")


def _check_root(path: Path, roots: tuple[str, ...], what: str) -> None:
    if (root := markup.root_name(path)) not in roots:
        raise InputError(f"{path} is XML of <{root}>; expected a table, or MATSim {what}")


def _seconds(text: str | None) -> float:
    """Of 07:48:38, 25:10 or plain seconds; NaN for `undefined`."""
    try:
        parts = [float(part) for part in (text or "").split(":")]
    except ValueError:
        return np.nan
    return parts[0] if len(parts) == 1 else sum(p * 60 ** (2 - i) for i, p in enumerate(parts))


def _first_known(*times: float) -> float:
    return next((time for time in times if not np.isnan(time)), np.nan)


def _trips(plan: list[Tag]) -> Iterator[tuple[set[str], float, Tag, Tag]]:
    """The modes, departure and ends of each trip between two activities that are not stages."""
    origin: Tag | None = None
    legs: list[Tag] = []
    leaves = 0.0
    for tag in plan:
        if tag.name == "leg":
            legs.append(tag)
        elif not tag.attributes.get("type", "").endswith(" interaction"):
            arrives = leaves
            if origin is not None and legs:
                leaves = _first_known(_seconds(legs[0].attributes.get("dep_time")), leaves)
                yield {leg.attributes.get("mode", "") for leg in legs}, leaves, origin, tag
                rides = [_seconds(leg.attributes.get("trav_time")) for leg in legs]
                arrives = leaves + float(np.nansum(rides))
            own = tag.attributes
            starts = _first_known(_seconds(own.get("start_time")), arrives)
            stays = _seconds(own.get("max_dur") or own.get("dur"))
            leaves = _first_known(_seconds(own.get("end_time")), starts + stays)
            origin, legs = tag, []


def _selected_plans(
    path: Path, options: InputOptions, crs: list[str]
) -> Iterator[tuple[str, list[Tag]]]:
    """Each person's selected plan, or else the first. A stated system is put in `crs`."""
    chosen: list[Tag] | None = None
    plan: list[Tag] = []
    for tag in markup.tags(path, options.encoding):
        if tag.text is None:
            if tag.name in ("act", "activity", "leg"):
                plan.append(tag)
        elif tag.name == "plan":
            if chosen is None or tag.attributes.get("selected") == "yes":
                chosen = plan
            plan = []
        elif tag.name == "person":
            yield markup.attribute(path, tag, "id"), chosen or []
            chosen = None
        elif stated := crs_in(tag, path):
            crs.append(stated)


def read_plans(path: Path, options: InputOptions) -> tuple[Table, str | None]:
    """A request for each trip by the wanted modes, and the system of its x and y if stated."""
    _check_root(path, ("population", "plans"), "plans or SUMO routes")
    crs: list[str] = []
    found = []
    for person, plan in _selected_plans(path, options, crs):
        for number, (modes, leaves, *ends) in enumerate(_trips(plan), 1):
            places = [end.attributes.get(name, "") for end in ends for name in ("x", "y", "link")]
            found.append((modes, (ends[0].line, f"{person}_{number}", leaves, *places)))
        limits.check(len(found), limits.REQUESTS, "trips", path)
    present = {mode for modes, _ in found for mode in modes}
    usual = set(filter(_ON_DEMAND.search, present)) or {"car"} & present
    wanted = wanted_modes(path, present, usual, options)
    rows = [row for modes, row in found if modes & wanted]
    names = (
        "request_id request_time_s pickup_x pickup_y pickup_link dropoff_x dropoff_y dropoff_link"
    )
    table = table_by_line(path, rows, names, options)
    table.notes.append(
        f"took the {len(rows):,} of {len(found):,} trips by {', '.join(sorted(wanted))}"
    )
    return table, crs[0] if crs else None


def read_vehicles(path: Path, options: InputOptions) -> Table:
    """The vehicles of a DVRP fleet file, with their service times as shifts."""
    _check_root(path, ("vehicles",), "DVRP vehicles")
    rows: list[tuple[object, ...]] = []
    for tag in markup.tags(path, options.encoding):
        if tag.name == "vehicle" and tag.text is None:
            own = tag.attributes
            identity = (markup.attribute(path, tag, name) for name in ("id", "start_link"))
            shift = (_seconds(own.get(name)) for name in ("t_0", "t_1"))
            rows.append((tag.line, *identity, own.get("capacity", str(options.capacity)), *shift))
            limits.check(len(rows), limits.VEHICLES, "vehicles", path)
    return table_by_line(path, rows, "vehicle_id link capacity shift_start_s shift_end_s", options)


def read_stops(path: Path, options: InputOptions, *, by_link: bool) -> Table:
    """The stops of a transit schedule: `by_link`, or else at their x and y."""
    _check_root(path, ("transitSchedule",), "stops")
    names = ("linkRefId",) if by_link else ("x", "y")
    rows: list[tuple[object, ...]] = []
    for tag in markup.tags(path, options.encoding):
        if tag.name == "stopFacility" and tag.text is None:
            rows.append((tag.line, *(markup.attribute(path, tag, name) for name in names)))
            limits.check(len(rows), limits.NODES, "stops", path)
    return table_by_line(path, rows, "link" if by_link else "x y", options)
