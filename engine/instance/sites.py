"""The sites between which `--idle cover` moves vehicles. They do not depend on any request."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hopline.instance.constants import Instance
from hopline.kernels.arrays import Int32s
from hopline.kernels.dispatch.cover_layout import Near
from hopline.network.arcs import nearest_source, reversed_arcs, road_arcs
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.oracles import travel_times
from hopline.network.points import choose_points
from hopline.settings.base import milliseconds

_COUNTS = (50, 100, 200, 500, 1000, 2000)
# The drive from a node to its site should average this share of what a rider waits for.
_MEAN_DRIVE = 0.25
_REVISION = 1


class Sites(NamedTuple):
    """The first fields of `Cover`."""

    site_node: Int32s
    near: Int32s
    site_of: Int32s


def prepare_sites(instance: Instance) -> Sites:
    """The fewest that are near enough to the nodes of the service area."""
    network, inside = instance.network, instance.service.in_area
    factor = instance.traffic.factor.mean() if instance.traffic else 1
    near_enough = milliseconds(instance.settings.max_wait) / factor * _MEAN_DRIVE
    for count in _COUNTS:
        key = [network.fingerprint, inside, count, _REVISION]
        sites = Sites(**cached("idle-sites", key, partial(_build, instance, count)))
        mean_drive = np.average(sites.site_of[:, Near.TIME], weights=inside)
        if mean_drive <= near_enough or count >= network.node_count:
            break
    return sites


def _build(instance: Instance, count: int) -> Arrays:
    network, inside = instance.network, instance.service.in_area
    weights = None if inside is None else inside.astype(np.float64)
    nodes = np.array(choose_points(network, count, weights=weights))
    if inside is not None:
        kept = nodes[inside[nodes]]
        nodes = kept if len(kept) else np.argmax(inside, keepdims=True).astype(np.int32)
    own = nearest_source(reversed_arcs(road_arcs(network)), nodes)[1]
    drive = travel_times(instance.oracle, np.arange(network.node_count), nodes[own])
    between = travel_times(instance.oracle, nodes[:, None], nodes).astype(np.int32)
    times = np.stack([between, between.T])
    order = np.argsort(times, axis=2, kind="stable")
    near = np.stack([order, np.take_along_axis(times, order, axis=2)], axis=3, dtype=np.int32)
    return Sites(nodes, near, np.column_stack([own, drive]).astype(np.int32))._asdict()
