"""The levels of the hierarchical meeting-point graph: defective, sub-level and core vertices."""

import numpy as np

from hopline.kernels.arrays import FAR, Bools, Int64s
from hopline.kernels.compiler.decorators import compiled, shared
from hopline.kernels.network.candidates import Candidates, explore, forget
from hopline.kernels.network.distances import Oracle, travel_time
from hopline.kernels.network.search import Arcs, Flood


@shared
def _has_bypasses(forward: Arcs, backward: Arcs, flood: Flood, node: int, closed: Bools) -> bool:
    """Whether every path through the closed `node` has one as quick among the open nodes."""
    onward = range(forward.first_out[node], forward.first_out[node + 1])
    longest_onward = 0
    for arc in onward:
        longest_onward = max(longest_onward, forward.time_ms[arc])
    for into in range(backward.first_out[node], backward.first_out[node + 1]):
        source, time = backward.head[into], backward.time_ms[into]
        if closed[source]:
            continue
        count = explore(forward, flood, source, time + longest_onward, len(closed), closed)
        bypassed = True
        for arc in onward:
            target = forward.head[arc]
            through_node = min(time + forward.time_ms[arc], FAR - 1)
            bypassed &= closed[target] or flood.best[target] <= through_node
        forget(flood, count)
        if not bypassed:
            return False
    return True


@compiled
def find_defective(
    forward: Arcs, backward: Arcs, flood: Flood, lists: Candidates, worst_first: Int64s
) -> Bools:
    """Remove each node that no quickest path needs and whose riders have somewhere to walk to."""
    defective, reserved = np.zeros(len(worst_first), np.bool_), np.zeros(len(worst_first), np.bool_)
    for node in worst_first:
        if reserved[node]:
            continue
        defective[node] = True
        stranded = True
        for entry in range(lists.first[node], lists.first[node + 1]):
            stranded &= defective[lists.node[entry]]
        if stranded or not _has_bypasses(forward, backward, flood, node, defective):
            defective[node] = False
            continue
        for entry in range(lists.first[node], lists.first[node + 1]):
            reserved[lists.node[entry]] = True
    return defective


@compiled
def cover_doors(serves: Arcs, best_first: Int64s, needed: int) -> Bools:
    """A greedy partial set cover: few meeting points that serve `needed` doors between them."""
    nodes = len(serves.first_out) - 1
    chosen, served = np.zeros(nodes, np.bool_), np.zeros(nodes, np.bool_)
    wanted = nodes
    while needed > 0 and wanted > 0:
        next_wanted = 0
        for place in best_first:
            gain = 0
            for entry in range(serves.first_out[place], serves.first_out[place + 1]):
                gain += not served[serves.head[entry]]
            if gain < wanted:
                next_wanted = max(next_wanted, gain)
            elif needed > 0:
                chosen[place] = True
                needed -= gain
                for entry in range(serves.first_out[place], serves.first_out[place + 1]):
                    served[serves.head[entry]] = True
        wanted = next_wanted
    return chosen


_START, _END, _TIME, _NEXT_IN, _NEXT_OUT, _ADDED = range(6)


@shared
def _on_open_path(
    forward: Arcs, backward: Arcs, oracle: Oracle, node: int, closed: Bools, stack: Int64s
) -> bool:
    """Whether `node` lies on a quickest path of `len(stack)` nodes whose others are all open.

    A depth-first search that grows paths from `node`, first at their start and then at their end.
    """
    top = stack[0]
    top[_START], top[_END], top[_TIME] = node, node, 0
    top[_NEXT_IN], top[_NEXT_OUT] = backward.first_out[node], forward.first_out[node]
    depth, found = 0, False
    while depth >= 0:
        top = stack[depth]
        start, end = top[_START], top[_END]
        found |= depth == len(stack) - 1
        if not found and top[_NEXT_IN] < backward.first_out[start + 1]:
            added = start = backward.head[top[_NEXT_IN]]
            time, next_in = top[_TIME] + backward.time_ms[top[_NEXT_IN]], backward.first_out[start]
            top[_NEXT_IN] += 1
        elif not found and top[_NEXT_OUT] < forward.first_out[end + 1]:
            added = end = forward.head[top[_NEXT_OUT]]
            time, next_in = top[_TIME] + forward.time_ms[top[_NEXT_OUT]], top[_NEXT_IN]
            top[_NEXT_OUT] += 1
        else:
            if depth > 0:
                closed[top[_ADDED]] = False
            depth -= 1
            continue
        if not closed[added] and time == travel_time(oracle, start, end):
            closed[added] = True
            depth += 1
            top = stack[depth]
            top[_START], top[_END], top[_TIME], top[_ADDED] = start, end, time, added
            top[_NEXT_IN], top[_NEXT_OUT] = next_in, forward.first_out[end]
    return found


@compiled
def thin_core(
    forward: Arcs,
    backward: Arcs,
    oracle: Oracle,
    serves: Arcs,
    order: Int64s,
    skip: int,
    spare: int,
) -> Bools:
    """Start from the nodes of `order`, and drop in turn each that the core can do without.

    It stays a `skip`-skip cover, and at most `spare` doors lose their last core meeting point.
    """
    nodes = len(serves.first_out) - 1
    core, closed = np.zeros(nodes, np.bool_), np.ones(nodes, np.bool_)
    choices, stack = np.zeros(nodes, np.int32), np.empty((skip, 6), np.int64)
    for door in serves.head:
        choices[door] += 1
    for node in order:
        doors = serves.head[serves.first_out[node] : serves.first_out[node + 1]]
        lost = 0
        for door in doors:
            lost += choices[door] == 1
        core[node] = lost > spare or _on_open_path(forward, backward, oracle, node, closed, stack)
        if not core[node]:
            closed[node] = False
            spare -= lost
            for door in doors:
                choices[door] -= 1
    return core
