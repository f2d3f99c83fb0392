"""Super-edges of the hierarchical graph, and the set maximum differences that they give."""

import numpy as np

from hopline.kernels.arrays import FAR, Bools, Int32s
from hopline.kernels.compiler.decorators import compiled, shared
from hopline.kernels.network.candidates import Candidates, forget
from hopline.kernels.network.distances import Oracle, travel_time
from hopline.kernels.network.search import Arcs, Flood, pop, push, queued


@shared
def _search_to_core(backward: Arcs, flood: Flood, core: Bools, hidden: Bools, target: int) -> int:
    """Search back from `target` until all that is queued is hidden; counts the nodes reached.

    A node is `hidden` if its quickest path to the target passes a core vertex. Hidden nodes are
    searched too, or a slower way round the core would pass for the quickest.
    """
    best, heap = flood.best, flood.heap
    best[target], hidden[target] = 0, False
    size, count, visible_in_queue = push(heap, 0, 0, target), 0, 1
    while visible_in_queue > 0:
        time, node, size = pop(heap, size)
        if time > best[node]:
            continue
        flood.reached[count] = node
        count += 1
        visible_in_queue -= not hidden[node]
        passes_core = core[node] and node != target
        hides = hidden[node] or passes_core
        for arc in range(backward.first_out[node], backward.first_out[node + 1]):
            tail, arrival = backward.head[arc], time + backward.time_ms[arc]
            if arrival < best[tail]:
                was_visible = best[tail] < FAR and not hidden[tail]
                visible_in_queue += int(not hides) - int(was_visible)
                best[tail], hidden[tail] = arrival, hides
                size = push(heap, size, arrival, tail)
    for slot in range(size):
        time, node = queued(heap, slot)
        if best[node] == time:  # else the entry is outdated, and the node may have been reached
            best[node] = FAR
    return count


@compiled
def link_super_edges(backward: Arcs, flood: Flood, core: Bools, into: Arcs) -> int:
    """Link each node from those whose quickest path to it passes no core vertex; counts the links.

    `into` is reversed, like `backward`. Links that do not fit in it are only counted.
    """
    hidden, links = np.zeros(len(core), np.bool_), 0
    for target in range(len(core)):
        count = _search_to_core(backward, flood, core, hidden, target)
        for node in flood.reached[1:count]:
            if not hidden[node]:
                if links < len(into.head):
                    into.head[links], into.time_ms[links] = node, flood.best[node]
                links += 1
        forget(flood, count)
        into.first_out[target + 1] = links
    return links


@shared
def _far_difference(oracle: Oracle, into: Arcs, core: Bools, places: Int32s, checker: int) -> int:
    """How much sooner than `checker` a path from afar can reach another of `places`.

    Such a path ends with a super-edge from the core.
    """
    difference = 0
    for place in places:
        for link in range(into.first_out[place], into.first_out[place + 1]):
            if place != checker and core[into.head[link]]:
                to_checker = travel_time(oracle, into.head[link], checker)
                difference = max(difference, to_checker - into.time_ms[link])
    return difference


@shared
def _near_radius(
    oracle: Oracle, into: Arcs, core: Bools, places: Int32s, checker: int, far_difference: int
) -> int:
    """The longest time to `checker` from a source outside the core that beats `far_difference`."""
    radius = 0
    for place in places:
        for link in range(into.first_out[place], into.first_out[place + 1]):
            if place != checker and not core[into.head[link]]:
                to_checker = travel_time(oracle, into.head[link], checker)
                if to_checker - into.time_ms[link] > far_difference:
                    radius = max(radius, to_checker)
    return radius


@compiled
def choose_checkers(oracle: Oracle, into: Arcs, core: Bools, lists: Candidates) -> None:
    """Give each list the checker with the least difference from afar, and fill in its bounds."""
    for door in range(len(core)):
        places = lists.node[lists.first[door] : lists.first[door + 1]]
        far_difference = FAR
        for position in range(len(places)):
            difference = _far_difference(oracle, into, core, places, places[position])
            if difference < far_difference:
                far_difference, lists.checker[door] = difference, position

        # Over all sources, the difference is greatest at a candidate itself.
        checker, greatest = places[lists.checker[door]], 0
        for place in places:
            greatest = max(greatest, travel_time(oracle, place, checker))
        near = _near_radius(oracle, into, core, places, checker, far_difference)
        lists.max_difference_ms[door], lists.far_difference_ms[door] = greatest, far_difference
        lists.near_ms[door] = max(near, greatest)
