"""MATSim's XML: a network's car links, and what the readers of its other files share."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hopline.formats.networks.coordinates import stated_crs
from hopline.formats.networks.network_tables import from_tables
from hopline.formats.text import limits, markup
from hopline.formats.text.markup import Tag
from hopline.formats.text.xml_tables import table_by_line
from hopline.network.graph import RawNetwork
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_OWN_CRS_NAMES = {"DHDN_GK4": "EPSG:31468", "GK4": "EPSG:31468", "WGS84": "EPSG:4326"}
_OWN_CRS_NAMES |= {"CH1903_LV03": "EPSG:21781", "CH1903_LV03_Plus": "EPSG:2056"}


def crs_in(tag: Tag, path: Path) -> str | None:
    if tag.name != "attribute" or tag.attributes.get("name") != "coordinateReferenceSystem":
        return None
    name = (tag.text or "").strip()
    if utm := re.fullmatch(r"WGS84_UTM(\d\d)([NS])", name):
        return f"EPSG:{326 if utm[2] == 'N' else 327}{utm[1]}"
    # Atlantis is MATSim's name for nowhere in particular.
    return None if name in ("", "Atlantis") else stated_crs(_OWN_CRS_NAMES.get(name, name), path)


def read_links(path: Path, options: InputOptions) -> RawNetwork:
    nodes: list[tuple[object, ...]] = []
    links: list[tuple[object, ...]] = []
    crs, others = options.crs, 0
    for tag in markup.tags(path, options.encoding):
        if tag.text is not None:
            crs = crs or crs_in(tag, path)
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
    link_table = table_by_line(path, links, "link source target length freespeed", options)
    node_table = table_by_line(path, nodes, "node_id x y", options)
    raw = from_tables(str(path), node_table, link_table, crs, is_directed=True)
    notes = (f"left out {others:,} links that are not for cars",) if others else ()
    # A link of infinite speed takes no time.
    time_s = np.where(np.isposinf(raw.speed_kmh), 0.0, np.nan)
    arc_id = link_table.ids(link_table.read(["link"])["link"])
    return replace(
        raw, time_s=time_s, arc_id=arc_id, had_paths=others > 0, notes=(*notes, *raw.notes)
    )
