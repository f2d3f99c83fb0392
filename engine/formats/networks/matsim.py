"""MATSim's XML: a network's car links, the trips of plans, and a taxi or DRT fleet."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.errors import InputError
from hopline.formats.networks.network_tables import from_tables, stated_crs
from hopline.formats.text import limits, markup
from hopline.formats.text.markup import Tag
from hopline.formats.text.tables import Table
from hopline.network.graph import RawNetwork
from hopline.settings.inputs import InputOptions

_ON_DEMAND = re.compile(r"drt|taxi|^a?av$|^amod|^sav$")
_OWN_CRS_NAMES = {"DHDN_GK4": "EPSG:31468", "GK4": "EPSG:31468", "WGS84": "EPSG:4326"}
_OWN_CRS_NAMES |= {"CH1903_LV03": "EPSG:21781", "CH1903_LV03_Plus": "EPSG:2056"}
# The format fixes these for the tables that are made from it.
_AS_IS = {"columns": None, "units": None, "decimal": "point"}


def _check_root(path: Path, roots: tuple[str, ...], what: str) -> None:
    if (root := markup.root_name(path)) not in roots:
        raise InputError(f"{path} is XML of <{root}>; expected a table, or MATSim {what}")


def _crs_in(tag: Tag, path: Path) -> str | None:
    if tag.name != "attribute" or tag.attributes.get("name") != "coordinateReferenceSystem":
        return None
    name = (tag.text or "").strip()
    if utm := re.fullmatch(r"WGS84_UTM(\d\d)([NS])", name):
        return f"EPSG:{326 if utm[2] == 'N' else 327}{utm[1]}"
    # Atlantis is MATSim's name for nowhere in particular.
    return None if name in ("", "Atlantis") else stated_crs(_OWN_CRS_NAMES.get(name, name), path)


def _lines(path: Path, rows: list[tuple[object, ...]], names: str, options: InputOptions) -> Table:
    """A table of rows that each begin with their line."""
    frame = pd.DataFrame(rows, columns=["line", *names.split()]).set_index("line")
    return Table(str(path), frame, options.model_copy(update=_AS_IS), by_line=True)


def read_links(path: Path, options: InputOptions) -> RawNetwork:
    nodes: list[tuple[object, ...]] = []
    links: list[tuple[object, ...]] = []
    crs, others = options.crs, 0
    for tag in markup.tags(path, options.encoding):
        if tag.text is not None:
            crs = crs or _crs_in(tag, path)
        elif tag.name == "node":
            nodes.append((tag.line, *(markup.attribute(path, tag, a) for a in ("id", "x", "y"))))
            limits.check(len(nodes), limits.NODES, "nodes", path)
        elif tag.name == "link":
            if "car" in re.split(r"[,\s]+", tag.attributes.get("modes", "car")):
                names = ("id", "from", "to", "length", "freespeed")
                links.append((tag.line, *(markup.attribute(path, tag, a) for a in names)))
                limits.check(len(links), limits.ARCS, "links", path)
            else:
                others += 1
    if not links:
        raise InputError(f"{path} has no links whose modes include car")
    link_table = _lines(path, links, "link source target length_m speed_mps", options)
    raw = from_tables(str(path), _lines(path, nodes, "node_id x y", options), link_table, crs)
    notes = (f"left out {others:,} links that are not for cars",) if others else ()
    # A link of infinite speed takes no time.
    time_s = np.where(np.isposinf(raw.speed_kmh), 0.0, np.nan)
    arc_id = link_table.ids(link_table.read(["link"])["link"])
    return replace(raw, time_s=time_s, arc_id=arc_id, notes=(*notes, *raw.notes))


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
        elif stated := _crs_in(tag, path):
            crs.append(stated)


def _wanted_modes(path: Path, present: Counter[str], options: InputOptions) -> set[str]:
    if options.modes is not None:
        modes = set(re.split(r"[,\s]+", options.modes)) & set(present)
    else:
        modes = set(filter(_ON_DEMAND.search, present)) or {"car"} & set(present)
    if not modes:
        raise InputError(
            f"{path} has no legs by {options.modes or 'drt, taxi or car'}; "
            f"set 'modes' to some of: {', '.join(sorted(present)) or '(it has no legs)'}"
        )
    return modes


def read_plans(path: Path, options: InputOptions) -> tuple[Table, str | None]:
    """A request for each trip by the wanted modes, and the system of its x and y if stated."""
    _check_root(path, ("population", "plans"), "plans")
    crs: list[str] = []
    found = []
    for person, plan in _selected_plans(path, options, crs):
        for number, (modes, leaves, *ends) in enumerate(_trips(plan), 1):
            places = [end.attributes.get(name, "") for end in ends for name in ("x", "y", "link")]
            found.append((modes, (ends[0].line, f"{person}_{number}", leaves, *places)))
        limits.check(len(found), limits.REQUESTS, "trips", path)
    wanted = _wanted_modes(path, Counter(mode for modes, _ in found for mode in modes), options)
    rows = [row for modes, row in found if modes & wanted]
    names = (
        "request_id request_time_s pickup_x pickup_y pickup_link dropoff_x dropoff_y dropoff_link"
    )
    table = _lines(path, rows, names, options)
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
    return _lines(path, rows, "vehicle_id link capacity shift_start_s shift_end_s", options)
