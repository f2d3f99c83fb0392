"""The steps that a vehicle can take from each node, in the order in which it prefers them.

These are the arcs, except in a cycle of zero time, where "the first successor on a quickest path"
could go round for ever. Such a cycle is crossed in one step: from each of its nodes, the steps are
the ways out in the order that a depth-first walk finds them.

A step into a stop-only node is taken only if it ends the drive, so no cycle holds such a node.
"""

from collections.abc import Iterator

import numpy as np

from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.dispatch.layout import Move
from hopline.network.graph import Network
from hopline.support.errors import InputError

_MOST_CYCLE_STEPS = 20_000_000
_LONGEST_MM = np.iinfo(np.int32).max


def list_moves(network: Network) -> tuple[Int32s, Int32s]:
    """`first_move` and `moves` of the `World`."""
    arcs = np.zeros((len(network.head), Move.WIDTH), np.int32)
    arcs[:, Move.HEAD] = network.head
    arcs[:, Move.TIME] = network.time_ms
    arcs[:, Move.LENGTH] = np.minimum(np.rint(network.length_m * 1000), _LONGEST_MM)
    arcs[:, Move.FINAL] = network.stop_only[network.head]
    cycle = _zero_time_cycles(network)
    sizes = np.bincount(cycle)
    in_cycle = sizes[cycle] > 1
    if not in_cycle.any():
        return np.array(network.first_out, np.int32), arcs
    if np.sum(sizes[sizes > 1].astype(float) ** 2) > _MOST_CYCLE_STEPS:
        raise InputError(
            f"{network.name}: {sizes.max():,} nodes are no time at all from each other; "
            "check the unit of the travel times"
        )
    crossings = np.array(
        [
            (node, *step)
            for node in np.flatnonzero(in_cycle).tolist()
            for step in _ways_out(network, arcs, cycle, node)
        ]
    )
    plain = ~in_cycle[network.tail]
    tails = np.concatenate([network.tail[plain], crossings[:, 0]])
    moves = np.concatenate([arcs[plain], np.minimum(crossings[:, 1:], _LONGEST_MM)])
    first_move = np.cumsum([0, *np.bincount(tails, minlength=network.node_count)])
    return first_move.astype(np.int32), moves[np.argsort(tails, kind="stable")].astype(np.int32)


def _zero_time_cycles(network: Network) -> Int64s:
    free = (network.time_ms == 0) & ~network.stop_only[network.head]
    if not free.any():
        return np.arange(network.node_count)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    entries = (np.ones(free.sum()), (network.tail[free], network.head[free]))
    graph = csr_array(entries, shape=(network.node_count,) * 2)
    return np.asarray(connected_components(graph, connection="strong")[1], np.int64)


def _ways_out(
    network: Network, arcs: Int32s, cycle: Int64s, start: int
) -> Iterator[tuple[int, int, int, int]]:
    def arcs_from(node: int, length: int) -> list[tuple[int, int, int]]:
        own = arcs[network.first_out[node] : network.first_out[node + 1]].tolist()
        return [(a[Move.HEAD], a[Move.TIME], length + a[Move.LENGTH]) for a in reversed(own)]

    seen, pending = {start}, arcs_from(start, 0)
    while pending:
        head, time, length = pending.pop()
        if cycle[head] != cycle[start]:
            yield head, time, length, bool(network.stop_only[head])
        elif time == 0 and head not in seen:
            seen.add(head)
            yield head, time, length, True
            pending += arcs_from(head, length)
