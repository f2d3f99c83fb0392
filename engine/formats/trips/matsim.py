"""MATSim's XML: the trips of plans, and the stops of a schedule."""

import re
from collections.abc import Iterator, Mapping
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
_LOAD = "dvrp:load"


def check_root(path: Path, roots: tuple[str, ...], what: str) -> None:
    if (root := markup.root_name(path)) not in roots:
        raise InputError(f"{path} is XML of <{root}>; expected a table, or MATSim {what}")


def seconds(text: str | None) -> float:
    """Of 07:48:38, 25:10 or plain seconds; NaN for `undefined`."""
    try:
        parts = [float(part) for part in (text or "").split(":")]
    except ValueError:
        return np.nan
    return parts[0] if len(parts) == 1 else sum(p * 60 ** (2 - i) for i, p in enumerate(parts))


def stated_attribute(tag: Tag) -> dict[str, str]:
    """The name and value of an `<attribute>` that ends here."""
    if tag.name != "attribute" or tag.text is None:
        return {}
    return {tag.attributes.get("name", ""): tag.attributes.get("value", tag.text).strip()}


def load_in(stated: Mapping[str, str], name: str) -> str:
    """As `passengers=6,luggage=2` or `6`, from one attribute or from one for each kind."""
    kinds = (key for key in stated if key.startswith(f"{name}:"))
    return stated.get(name) or ",".join(f"{key[len(name) + 1 :]}={stated[key]}" for key in kinds)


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
                leaves = _first_known(seconds(legs[0].attributes.get("dep_time")), leaves)
                yield {leg.attributes.get("mode", "") for leg in legs}, leaves, origin, tag
                rides = [seconds(leg.attributes.get("trav_time")) for leg in legs]
                arrives = leaves + float(np.nansum(rides))
            own = tag.attributes
            starts = _first_known(seconds(own.get("start_time")), arrives)
            stays = seconds(own.get("max_dur") or own.get("dur"))
            leaves = _first_known(seconds(own.get("end_time")), starts + stays)
            origin, legs = tag, []


def _selected_plans(
    path: Path, options: InputOptions, crs: list[str]
) -> Iterator[tuple[Tag, list[Tag]]]:
    """Each person's selected plan, or else the first. A stated system is put in `crs`.

    A load that a person or an activity states joins the attributes of its tag.
    """
    person: Tag | None = None
    chosen: list[Tag] | None = None
    plan: list[Tag] = []
    for tag in markup.tags(path, options.encoding):
        if tag.text is None:
            if tag.name in ("act", "activity", "leg"):
                plan.append(tag)
            elif tag.name == "person":
                person = tag
        elif tag.name == "plan":
            if chosen is None or tag.attributes.get("selected") == "yes":
                chosen = plan
            plan = []
        elif tag.name == "person":
            yield tag, chosen or []
            chosen = None
        elif person and tag.attributes.get("name", "").startswith(_LOAD):
            (plan[-1] if plan else person).attributes.update(stated_attribute(tag))
        elif stated := crs_in(tag, path):
            crs.append(stated)


def read_plans(path: Path, options: InputOptions) -> tuple[Table, str | None]:
    """A request for each trip by the wanted modes, and the system of its x and y if stated."""
    check_root(path, ("population", "plans"), "plans or SUMO routes")
    crs: list[str] = []
    found = []
    for person, plan in _selected_plans(path, options, crs):
        name = markup.attribute(path, person, "id")
        for number, (modes, leaves, *ends) in enumerate(_trips(plan), 1):
            places = [end.attributes.get(key, "") for end in ends for key in ("x", "y", "link")]
            load = load_in(ends[0].attributes, _LOAD) or load_in(person.attributes, _LOAD) or "1"
            found.append((modes, (ends[0].line, f"{name}_{number}", leaves, *places, load)))
        limits.check(len(found), limits.REQUESTS, "trips", path)
    present = {mode for modes, _ in found for mode in modes}
    usual = set(filter(_ON_DEMAND.search, present)) or {"car"} & present
    wanted = wanted_modes(path, present, usual, options)
    rows = [row for modes, row in found if modes & wanted]
    names = (
        "request_id request_time_s pickup_x pickup_y pickup_link dropoff_x dropoff_y dropoff_link"
    )
    if all(row[-1] == "1" for row in rows):
        table = table_by_line(path, [row[:-1] for row in rows], names, options)
    else:
        table = table_by_line(path, rows, f"{names} passengers", options)
    table.notes.append(
        f"took the {len(rows):,} of {len(found):,} trips by {', '.join(sorted(wanted))}"
    )
    return table, crs[0] if crs else None


def read_stops(path: Path, options: InputOptions, *, by_link: bool) -> Table:
    """The stops of a transit schedule: `by_link`, or else at their x and y."""
    check_root(path, ("transitSchedule",), "stops")
    names = ("linkRefId",) if by_link else ("x", "y")
    rows: list[tuple[object, ...]] = []
    for tag in markup.tags(path, options.encoding):
        if tag.name == "stopFacility" and tag.text is None:
            rows.append((tag.line, *(markup.attribute(path, tag, name) for name in names)))
            limits.check(len(rows), limits.NODES, "stops", path)
    return table_by_line(path, rows, "link" if by_link else "x y", options)
