"""MATSim's XML of a taxi or DRT fleet."""

from collections.abc import Mapping
from pathlib import Path

from hopline.formats.text import limits, markup
from hopline.formats.text.markup import Tag
from hopline.formats.text.tables import Table
from hopline.formats.text.xml_tables import table_by_line
from hopline.formats.trips.matsim import check_root, load_in, seconds, stated_attribute
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_COLUMNS = "vehicle_id link capacity shift_start_s shift_end_s vehicle_type"


def _capacity(stated: Mapping[str, str]) -> str:
    return load_in(stated, "dvrp:capacity") or stated.get("capacity") or stated.get("seats", "")


def _described(path: Path, options: InputOptions) -> list[tuple[Tag, dict[str, str]]]:
    """Each vehicle and type, with all that it states: in its tag, or in the elements within."""
    found: list[tuple[Tag, dict[str, str]]] = []
    stated: dict[str, str] = {}
    for tag in markup.tags(path, options.encoding):
        if tag.name in ("vehicle", "vehicleType") and tag.text is None:
            found.append((tag, stated := dict(tag.attributes)))
            limits.check(len(found), limits.VEHICLES, "vehicles", path)
        elif tag.name == "capacity" and "seats" in tag.attributes:
            stated["seats"] = tag.attributes["seats"]
        else:
            stated |= stated_attribute(tag)
    return found


def read_vehicles(path: Path, options: InputOptions) -> Table:
    """Those of a DVRP fleet file, or those of a vehicles file that have a `dvrpMode`."""
    check_root(path, ("vehicles", "vehicleDefinitions"), "DVRP vehicles")
    described = _described(path, options)
    types = {own.get("id"): own for tag, own in described if tag.name == "vehicleType"}
    vehicles = [(tag, own) for tag, own in described if tag.name == "vehicle"]
    names = ("start_link", "t_0", "t_1")
    if markup.root_name(path) == "vehicleDefinitions":
        names = ("startLink", "serviceBeginTime", "serviceEndTime")
        vehicles = [(tag, own) for tag, own in vehicles if "dvrpMode" in own]
        if not vehicles:
            raise InputError(f"{path} has no vehicle with the attribute dvrpMode, so no fleet")
    rows: list[tuple[object, ...]] = []
    for tag, own in vehicles:
        whole, kind = tag._replace(attributes=own), own.get("type", "") if types else ""
        identity = (markup.attribute(path, whole, name) for name in ("id", names[0]))
        capacity = _capacity(own) or _capacity(types.get(kind, {})) or str(options.capacity)
        shift = (seconds(own.get(name)) for name in names[1:])
        rows.append((tag.line, *identity, capacity, *shift, kind))
    table = table_by_line(path, rows, _COLUMNS, options)
    if len(modes := {own.get("dvrpMode", "") for _, own in vehicles}) > 1:
        table.notes.append(f"{path}: took the vehicles of {', '.join(sorted(modes))} as one fleet")
    return table
