"""Super-edges of the hierarchical graph, and the set maximum differences that they give."""

import numpy as np

from hopline.kernels.arrays import FAR, Bools
from hopline.kernels.compiler.decorators import compiled
from hopline.kernels.network.candidates import Candidates, forget
from hopline.kernels.network.distances import Oracle, travel_time
from hopline.kernels.network.search import NODE_MASK, Arcs, Flood, pop, push


@compiled
def link_super_edges(backward: Arcs, flood: Flood, core: Bools, into: Arcs) -> int:
    """Link each node from those whose quickest path to it passes no core vertex; counts the links.

    `into` is reversed, like `backward`. Links that do not fit in it are only counted.
    """
    best, heap, hidden = flood.best, flood.heap, np.zeros(len(core), np.bool_)
    links = 0
    for target in range(len(core)):
        best[target], hidden[target], heap[0] = 0, False, target
        size, count, in_view = 1, 0, 1
        while in_view > 0:
            time, node, size = pop(heap, size)
            if time > best[node]:
                continue
            flood.reached[count] = node
            count += 1
            in_view -= not hidden[node]
            if node != target and not hidden[node]:
                if links < len(into.head):
                    into.head[links], into.time_ms[links] = node, time
                links += 1
            hides = hidden[node] or (core[node] and node != target)
            for arc in range(backward.first_out[node], backward.first_out[node + 1]):
                tail, arrival = backward.head[arc], time + backward.time_ms[arc]
                if arrival < best[tail]:
                    in_view += int(not hides) - int(best[tail] < FAR and not hidden[tail])
                    best[tail], hidden[tail] = arrival, hides
                    size = push(heap, size, arrival, tail)
        forget(flood, count)
        for slot in range(size):
            best[heap[slot] & NODE_MASK] = FAR
        into.first_out[target + 1] = links
    return links


@compiled
def choose_checkers(oracle: Oracle, into: Arcs, core: Bools, lists: Candidates) -> None:
    """Give each list the checker with the least set maximum difference, and fill in its bounds.

    A path from afar reaches a candidate over a super-edge from the core, so those give the
    difference for distant sources. Over all sources it is greatest at a candidate itself.
    """
    for door in range(len(core)):
        places = lists.node[lists.first[door] : lists.first[door + 1]]
        least = FAR
        for position in range(len(places)):
            difference = 0
            for place in places:
                for link in range(into.first_out[place], into.first_out[place + 1]):
                    if place != places[position] and core[into.head[link]]:
                        time = travel_time(oracle, into.head[link], places[position])
                        difference = max(difference, time - into.time_ms[link])
            if difference < least:
                least, lists.checker[door] = difference, position

        checker, greatest, near = places[lists.checker[door]], 0, 0
        for place in places:
            greatest = max(greatest, travel_time(oracle, place, checker))
            for link in range(into.first_out[place], into.first_out[place + 1]):
                if place != checker and not core[into.head[link]]:
                    time = travel_time(oracle, into.head[link], checker)
                    if time - into.time_ms[link] > least:
                        near = max(near, time)
        lists.max_difference_ms[door], lists.far_difference_ms[door] = greatest, least
        lists.near_ms[door] = max(near, greatest)
