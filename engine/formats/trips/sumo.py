"""SUMO's route files: trips, vehicles, persons and flows of them become requests."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from hopline.formats.text import limits, markup
from hopline.formats.text.markup import Tag
from hopline.formats.text.tables import Table
from hopline.formats.text.xml_tables import table_by_line
from hopline.formats.trips.modes import wanted_modes
from hopline.formats.trips.sumo_flows import departures, seconds
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

ROOTS = ("routes", "trips", "flows", "additional")
_VEHICLES = ("trip", "vehicle", "flow")
_PERSONS = ("person", "personFlow")
_STAGES = {"ride": "person", "personTrip": "person", "walk": "pedestrian"}
_WAYS_TO_NAME = {"": "edge", "Junction": "junction", "XY": "xy", "LonLat": "lonlat", "Taz": "taz"}
_CAR = "passenger"
# A taxi as a vehicle is supply; `taxi` is the mode of those who ride one.
_CLASS_MODES = {"private": _CAR, "hov": _CAR, "evehicle": _CAR, "taxi": "taxi_vehicle"}
_BUILT_IN_TYPES = {
    "DEFAULT_VEHTYPE": _CAR,
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_TAXITYPE": "taxi_vehicle",
    "DEFAULT_RAILTYPE": "rail",
}

T = TypeVar("T")
# An end reads "edge:ID", "junction:ID", "xy:X,Y" or "lonlat:X,Y", or is empty if unknown.
Ends = tuple[str, str]
Element = list[Tag]  # An element has its own tag, and those inside it.


@dataclass
class _Choice(Generic[T]):
    """What an id stands for: one thing, or a distribution of several."""

    items: list[T] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)

    def add(self, item: T, weight: float = 1.0) -> "_Choice[T]":
        if 0 < weight < np.inf:
            self.items.append(item)
            self.weights.append(weight)
        return self

    def draw(self, rng: np.random.Generator) -> T:
        if len(self.items) == 1:
            return self.items[0]
        bounds = np.cumsum(self.weights)
        return self.items[int(np.searchsorted(bounds, rng.random() * bounds[-1]))]


def _elements(path: Path, encoding: str | None) -> Iterator[Element]:
    """The children of the root. Those of an <interval> take over its times."""
    interval: dict[str, str] = {}
    element: Element = []
    depth = 0
    for tag in markup.tags(path, encoding):
        if depth == 0 and tag.name in (*ROOTS, "tazs", "districts", "interval"):
            is_open = tag.name == "interval" and tag.text is None
            interval = {k: v for k, v in tag.attributes.items() if is_open and k != "id"}
        elif tag.text is None:
            depth += 1
            element.append(tag._replace(attributes=interval | tag.attributes) if interval else tag)
        elif (depth := depth - 1) == 0:
            yield element
            element = []


def _weight(tag: Tag, name: str = "probability") -> float:
    return seconds(tag.attributes.get(name, "1"))


def _route_ends(route: Tag) -> Ends:
    edges = route.attributes.get("edges", "").split()
    return (f"edge:{edges[0]}", f"edge:{edges[-1]}") if edges else ("", "")


def _stop_place(stop: Tag) -> str:
    edge = stop.attributes.get("edge") or stop.attributes.get("lane", "").rpartition("_")[0]
    return edge and f"edge:{edge}"


class _Reader:
    def __init__(self, path: Path, options: InputOptions) -> None:
        self.path, self.options = path, options
        self.rng = np.random.default_rng(options.seed)
        self.modes = {name: _Choice[str]().add(mode) for name, mode in _BUILT_IN_TYPES.items()}
        self.routes: dict[str, _Choice[Ends]] = {}
        # The key is a district's id with `from` or `to`.
        self.districts: dict[tuple[str, str], _Choice[str]] = {}
        self.stops: dict[str, str] = {}
        self.rows: list[tuple[int, str, float, str, str, str]] = []
        self.notes: dict[str, None] = {}

    def place(self, tag: Tag) -> str:
        return f"{self.path}, line {tag.line}"

    def note(self, text: str) -> None:
        self.notes[f"{self.path}: {text}"] = None

    def define(self, element: Element) -> None:
        top, inner = element[0], element[1:]
        name = top.attributes.get("id", "")
        for tag in element:
            if tag.name == "vType":
                kind = tag.attributes.get("vClass", _CAR)
                mode = _Choice[str]().add(_CLASS_MODES.get(kind, kind))
                self.modes[tag.attributes.get("id", "")] = mode
            elif tag.name == "route" and {"id", "edges"} <= tag.attributes.keys():
                self.routes[tag.attributes["id"]] = _Choice[Ends]().add(_route_ends(tag))
        if top.name == "vTypeDistribution":
            self.modes[name] = self._members(top, inner, "vType", self.modes)
        elif top.name == "routeDistribution":
            self.routes[name] = self._routes(top, inner)
        elif top.name in ("busStop", "trainStop", "parkingArea"):
            self.stops[name] = _stop_place(top)
        elif top.name == "taz":
            for end, child in (("from", "tazSource"), ("to", "tazSink")):
                edges = self.districts[name, end] = _Choice[str]()
                for edge in top.attributes.get("edges", "").split():
                    edges.add(f"edge:{edge}")
                for tag in (tag for tag in inner if tag.name == child):
                    edges.add(f"edge:{tag.attributes.get('id', '')}", _weight(tag, "weight"))

    def _members(
        self, top: Tag, inner: Element, kind: str, known: dict[str, _Choice[T]]
    ) -> _Choice[T]:
        names = top.attributes.get(f"{kind}s", "").split()
        weights = [seconds(weight) for weight in top.attributes.get("probabilities", "").split()]
        members = list(zip(names, [*weights, *[1.0] * len(names)], strict=False))
        for tag in (tag for tag in inner if tag.name == kind and "edges" not in tag.attributes):
            members.append(
                (tag.attributes.get("refId") or tag.attributes.get("id", ""), _weight(tag))
            )
        choice = _Choice[T]()
        for name, weight in members:
            for item in known[name].items if name in known else ():
                choice.add(item, weight)
        return choice

    def _routes(self, top: Tag, inner: Element) -> _Choice[Ends]:
        choice = self._members(top, inner, "route", self.routes)
        for tag in (tag for tag in inner if tag.name == "route" and "edges" in tag.attributes):
            choice.add(_route_ends(tag), _weight(tag))
        return choice

    def _named_end(self, tag: Tag, end: str) -> str:
        way = next((way for way in _WAYS_TO_NAME if end + way in tag.attributes), None)
        if way is None:
            return ""
        name = tag.attributes[end + way]
        if way != "Taz":
            return f"{_WAYS_TO_NAME[way]}:{name}"
        if (name, end) not in self.districts:
            raise InputError(
                f"{self.place(tag)}: {end}Taz {name!r} is not defined; "
                "pass --zones with SUMO's file of districts, such as districts.taz.xml"
            )
        edges = self.districts[name, end]
        return edges.draw(self.rng) if edges.items else ""

    def _stop(self, tag: Tag) -> str:
        names = (tag.attributes.get(kind, "") for kind in ("busStop", "trainStop", "parkingArea"))
        return _stop_place(tag) or self.stops.get(next(filter(None, names), ""), "")

    def _vehicle(self, element: Element) -> Iterator[tuple[float, str, Ends]]:
        top, inner = element[0], element[1:]
        kind = top.attributes.get("type", "DEFAULT_VEHTYPE")
        modes = self.modes.get(kind)
        if modes is None or not modes.items:
            self.note("took vehicles of types defined elsewhere as cars")
        mode = modes.draw(self.rng) if modes and modes.items else _CAR
        if (name := top.attributes.get("route")) is not None and name not in self.routes:
            raise InputError(
                f"{self.place(top)}: route {name!r} is not defined above it; "
                "duarouter writes one file with the routes and the vehicles"
            )
        routes = self._routes(top, inner) if name is None else self.routes[name]
        if routes.items:
            yield 0, mode, routes.draw(self.rng)
        else:
            stops = [self._stop(tag) for tag in inner if tag.name == "stop"] or [""]
            start, end = self._named_end(top, "from"), self._named_end(top, "to")
            yield 0, mode, (start or stops[0], end or stops[-1])

    def _person(self, element: Element, leaves: float) -> Iterator[tuple[float, str, Ends]]:
        """Each stage, with the seconds that stops have taken before it."""
        here, later, has_moved = "", 0.0, False
        for tag in element[1:]:
            own = tag.attributes
            if tag.name == "stop":
                until = seconds(own.get("until", "0")) - leaves
                here = self._stop(tag) or here
                later = max(later + seconds(own.get("duration", "0")), until)
                has_moved &= "until" not in own
            elif tag.name in _STAGES:
                ways = f"{own.get('lines', '')} {own.get('modes', '')}".replace(":", " ").split()
                mode = "taxi" if "taxi" in ways else _CAR if "car" in ways else _STAGES[tag.name]
                if has_moved and mode != "pedestrian":
                    self.note("took a person's earlier stages to need no time")
                start, end = _route_ends(tag)
                start = start or self._named_end(tag, "from") or here
                here, has_moved = end or self._named_end(tag, "to") or self._stop(tag), True
                yield later, mode, (start, here)

    def add(self, element: Element) -> None:
        top = element[0]
        name = markup.attribute(self.path, top, "id")
        is_flow = top.name in ("flow", "personFlow")
        if is_flow:
            times = departures(top.attributes, self.place(top), self.rng).tolist()
        else:
            times = [seconds(markup.attribute(self.path, top, "depart"))]
        limits.check(len(self.rows) + len(times), limits.REQUESTS, "trips", self.path)
        for number, leaves in enumerate(times):
            own = f"{name}.{number}" if is_flow else name
            is_person = top.name in _PERSONS
            stages = list(self._person(element, leaves) if is_person else self._vehicle(element))
            for stage, (later, mode, ends) in enumerate(stages, 1):
                identity = f"{own}_{stage}" if len(stages) > 1 else own
                self.rows.append((top.line, identity, leaves + later, *ends, mode))


def read_routes(path: Path, options: InputOptions) -> Table:
    """A request for each trip by the wanted modes, in the order of their departures."""
    reader = _Reader(path, options)
    if districts := markup.xml_path(options.zones, "zones"):
        for element in _elements(districts, options.encoding):
            reader.define(element)
    for element in _elements(path, options.encoding):
        reader.define(element)
        if element[0].name in (*_VEHICLES, *_PERSONS):
            reader.add(element)
        elif element[0].name == "include":
            included = element[0].attributes.get("href")
            reader.note(f"did not read the included {included}; add it to --requests")
    if not reader.rows:
        raise InputError(f"{path} has no trips, vehicles, persons or flows")
    present = {row[-1] for row in reader.rows}
    usual = next(({mode} for mode in ("taxi", _CAR, "person") if mode in present), set())
    wanted = wanted_modes(path, present, usual, options)
    rows = [row[:-1] for row in reader.rows if row[-1] in wanted]
    rows = [rows[at] for at in pd.Series([row[2] for row in rows]).sort_values(kind="stable").index]
    table = table_by_line(path, list(rows), "request_id request_time_s from to", options)
    table.notes += reader.notes
    if left := present - wanted:
        table.notes.append(
            f"took the {len(rows):,} of {len(reader.rows):,} trips by {', '.join(sorted(wanted))}; "
            f"setting 'modes' also takes {', '.join(sorted(left))}"
        )
    return table
