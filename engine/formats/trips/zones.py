"""Zones: for trips that give a zone's id in place of coordinates, and for measures by zone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hopline.formats.networks.coordinates import check_has_coordinates
from hopline.formats.networks.shapes import Shapes, read_shapes
from hopline.formats.text import cells
from hopline.formats.trips import places
from hopline.kernels.arrays import Bools, Int32s, Int64s
from hopline.network.graph import Network
from hopline.network.projection import LON_LAT
from hopline.settings.columns import simplify
from hopline.settings.inputs import InputOptions
from hopline.support import draws
from hopline.support.errors import InputError

_ID_FIELDS = "locationid zoneid areanumbe areanum1 taz tazid geoid geoid10 geoid20 id zone objectid"
_NAME_FIELDS = "name zonename zone community"


@dataclass(frozen=True)
class Zones:
    shapes: Shapes
    field: str
    ids: pd.Index  # The ids are unique, though a zone may have several polygons.
    zone_of: Int64s  # Each polygon names its zone.


def _id_field(shapes: Shapes, chosen: str | None) -> str:
    fields = {simplify(name): str(name) for name in shapes.attributes}
    for name in [simplify(chosen)] if chosen else _ID_FIELDS.split():
        if name in fields:
            return fields[name]
    if len(fields) == 1 and not chosen:
        return next(iter(fields.values()))
    cause = f"no attribute '{chosen}'" if chosen else "no attribute that is known to hold ids"
    found = ", ".join(fields.values()) or "none (is its .dbf missing?)"
    raise InputError(f"{shapes.name} has {cause}; set 'zone_field' to one of: {found}")


def _mended(ids: pd.Index, attributes: pd.DataFrame) -> pd.Index:
    """The TLC's zones 57, 104 and 105 carry a neighbour's LocationID; OBJECTID has them right."""
    for name in attributes:
        if simplify(name) == "objectid" and ids.has_duplicates:
            numbers, once = cells.ids(attributes[name]), ~ids.duplicated()
            if once.mean() > 0.9 and numbers.is_unique and numbers[once].equals(ids[once]):
                return numbers
    return ids


def read_zones(source: object, options: InputOptions) -> Zones:
    shapes = read_shapes(source, "zones", options)
    field = _id_field(shapes, options.zone_field)
    ids = cells.ids(shapes.attributes[field].infer_objects())
    if options.zone_field is None:
        ids = _mended(ids, shapes.attributes)
    zone_of, distinct = pd.factorize(ids)
    return Zones(shapes, field, distinct, zone_of)


def _members(zones: Zones, network: Network) -> tuple[Int64s, Int64s]:
    """Where each zone's nodes start, and the nodes: in the order of the network's file."""
    in_order = np.argsort(network.file_rank)
    x, y, crs = network.x[in_order], network.y[in_order], network.crs
    if zones.shapes.crs is None and network.raw is not None:
        # Polygons without a system are taken to share that of the network's file.
        rows = network.raw.node_id.get_indexer(network.node_id[in_order])
        if places.file_crs(network) != LON_LAT:
            x, y, crs = network.raw.x[rows], network.raw.y[rows], None
    check_has_coordinates(network, zones.shapes.name)
    polygon, rank = zones.shapes.contents(x, y, crs)
    if len(rank) == 0:
        advice = "are they of another city?"
        if zones.shapes.crs is None:
            advice = "they state no coordinate system: restore their .prj file, or set 'crs'"
        raise InputError(f"{zones.shapes.name}: no zone holds a node of {network.name}; {advice}")
    zone, rank = np.divmod(np.unique(zones.zone_of[polygon] * len(x) + rank), len(x))
    return np.searchsorted(zone, np.arange(len(zones.ids) + 1)), in_order[rank]


def zones_of_nodes(zones: Zones, network: Network) -> Int64s:
    """Each node's zone, the first if it lies in several; -1 if in none."""
    first, members = _members(zones, network)
    nodes, entry = np.unique(members, return_index=True)
    zone = np.full(network.node_count, -1)
    zone[nodes] = np.searchsorted(first, entry, side="right") - 1
    return zone


def zone_labels(zones: Zones) -> list[dict[str, Any]]:
    """Each zone's id, and its name if the polygons have names."""
    labels = pd.DataFrame({"zone": zones.ids})
    attributes = zones.shapes.attributes
    fields = {simplify(name): name for name in attributes if str(name) != zones.field}
    if field := next((fields[name] for name in _NAME_FIELDS.split() if name in fields), None):
        labels["name"] = attributes[field].groupby(zones.zone_of).first().astype("str")
    return list(labels.astype(object).where(labels.notna(), None).to_dict("records"))


@dataclass(frozen=True)
class ZoneNodes:
    """The nodes of zone `z` are `members[first[z] : first[z + 1]]`."""

    name: str
    ids: pd.Index
    first: Int64s
    members: Int64s

    def holds(self, zone: Int64s, node: Int32s) -> Bools:
        owner = np.repeat(np.arange(len(self.ids)), np.diff(self.first))
        return np.isin((zone << 32) + node, (owner << 32) + self.members)

    def have_centroids(self, network: Network) -> bool:
        """Whether most zones hold a node that has their own id."""
        node = places.named_nodes(network, self.ids.to_series())[0]
        return bool(2 * self.holds(np.arange(len(node)), node).sum() > len(node))


def zone_nodes(network: Network, options: InputOptions) -> ZoneNodes | None:
    """The zones of the setting, or else those that the network's file gives its nodes."""
    if options.zones is not None:
        zones = read_zones(options.zones, options)
        return ZoneNodes(str(options.zones), zones.ids, *_members(zones, network))
    raw = network.raw
    if raw is None or raw.zone_id is None or not (has_zone := np.asarray(raw.zone_id != "")).any():
        return None
    zone, ids = pd.factorize(cells.ids(raw.zone_id[has_zone].to_series()))
    node = network.node_id.get_indexer(raw.node_id[has_zone])
    zone, node = zone[node >= 0], node[node >= 0]
    order = np.argsort(zone, kind="stable")
    first = np.searchsorted(zone[order], np.arange(len(ids) + 1))
    return ZoneNodes(network.name, ids, first, node[order])


def draw_nodes(zones: ZoneNodes, zone: Int64s, rows: Int64s, seed: int) -> Int32s:
    """A node in each zone, for all origins and then all destinations; -1 where there is none."""
    first, members = zones.first, zones.members
    size = np.where(zone < 0, 0, np.diff(first)[zone])
    (start, end), (start_size, end_size) = zone.reshape(2, -1), size.reshape(2, -1)
    origin = (draws.uniform(rows, seed, "origin") * start_size).astype(np.int64)
    # A trip within one zone still goes somewhere.
    within = (start == end) & (end_size > 1)
    destination = (draws.uniform(rows, seed, "destination") * (end_size - within)).astype(np.int64)
    destination += within & (destination >= origin)
    node = np.full(len(zone), -1, np.int32)
    node[size > 0] = members[(first[zone] + np.append(origin, destination))[size > 0]]
    return node
