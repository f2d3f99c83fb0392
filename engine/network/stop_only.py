"""Searching a network in which a drive may begin or end at some nodes, but not pass them."""

from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import FAR, Bools, Int32s, Int64s
from hopline.kernels.network.search import Arcs
from hopline.network.arcs import (
    MultiSourceSearch,
    nearest_source,
    reversed_arcs,
    road_arcs,
    tails_of,
    times_from,
)
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.graph import Network
from hopline.support.progress import task
from hopline.support.threads import in_threads

_REVISION = 1


class Drives(NamedTuple):
    """A graph whose paths from `start[a]` to node b are the drives allowed from a to b.

    Nodes keep their numbers, and copies of the stop-only ones follow. A copy takes over the arcs
    that leave its node, and gains one of no time to the node itself. No arc enters a copy.
    """

    arcs: Arcs
    start: Int32s  # [nodes]: a node's copy, or else the node

    def times_from(self, node: int, most_ms: int = FAR) -> Int32s:
        return times_from(self.arcs, [self.start[node]], most_ms)[: len(self.start)]

    def nearest_source(self, sources: Int32s, search: MultiSourceSearch) -> tuple[Int32s, Int32s]:
        """As `arcs.nearest_source` has it."""
        time_ms, owner = nearest_source(self.arcs, self.start[sources], search)
        owner[sources] = owner[self.start[sources]]
        return time_ms[: len(self.start)], owner[: len(self.start)]

    def original(self) -> Int32s:
        """For each node of `arcs`, the node that it stands for."""
        nodes = np.arange(len(self.start), dtype=np.int32)
        return np.append(nodes, nodes[self.start != nodes])


def split_stop_only(arcs: Arcs, stop_only: Bools) -> Drives:
    start = np.arange(len(stop_only), dtype=np.int32)
    stops = start[stop_only]
    if len(stops) == 0:
        return Drives(arcs, start)
    start[stops] = len(start) + np.arange(len(stops))
    tail = np.append(start[tails_of(arcs)], start[stops])
    order = np.argsort(tail, kind="stable")
    first_out = np.searchsorted(tail[order], np.arange(len(start) + len(stops) + 1))
    head, time_ms = np.append(arcs.head, stops), np.append(arcs.time_ms, np.zeros_like(stops))
    return Drives(Arcs(first_out.astype(np.int32), head[order], time_ms[order]), start)


def allowed_drives(network: Network, *, reverse: bool = False) -> Drives:
    """With `reverse`, a search from `start[a]` finds the drives that end at a."""
    roads = road_arcs(network)
    return split_stop_only(reversed_arcs(roads) if reverse else roads, network.stop_only)


def shortcut_ms(network: Network, threads: int | None = None) -> int:
    """The most that any drive would gain if it could pass through stop-only nodes.

    Stops on the way gain no more than that: t(a, v) + ... + t(w, b) >= t(a, b) - shortcut_ms.
    """
    if not network.stop_only.any():
        return 0

    def build() -> Arrays:
        return {"gain_ms": np.array(_greatest_gain(network, threads))}

    return int(cached("shortcut", [network.fingerprint, _REVISION], build)["gain_ms"].item())


def _greatest_gain(network: Network, threads: int | None) -> int:
    """A path gains nothing before the first stop-only node that it cannot avoid at no cost.

    So only the nodes just before those need a search of the whole network.
    """
    roads, drives = road_arcs(network), allowed_drives(network)
    passing_ms = _longest_passing(network)

    def gain_within(node: int, most_ms: int) -> int:
        return int((drives.times_from(node, most_ms) - times_from(roads, [node], most_ms)).max())

    def gain(node: int) -> int:
        gains_nearby = gain_within(node, min(int(passing_ms[node]) + 1, FAR)) > 0
        return gain_within(node, FAR) if gains_nearby else 0

    approaches, greatest = np.flatnonzero(passing_ms >= 0).tolist(), 0
    with task("Measuring short cuts at stop-only nodes", len(approaches)) as advance:
        for gain_ms in in_threads(gain, approaches, threads):
            greatest = max(greatest, gain_ms)
            advance(1)
    return greatest


def _longest_passing(network: Network) -> Int64s:
    """From each node, the longest two arcs into a stop-only node and on; -1 if there are none."""
    onward_ms = np.maximum.reduceat(network.time_ms, network.first_out[:-1]).astype(np.int64)
    both_ms = np.where(
        network.stop_only[network.head], network.time_ms + onward_ms[network.head], -1
    )
    return np.maximum.reduceat(both_ms, network.first_out[:-1])
