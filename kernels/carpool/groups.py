"""Growing many trees in one search, where a stop has one label.

All the riders whom a new leg brings to a stop are there at the same time, with the same cars ahead
of them. They move on as a group, which shrinks as its members find that they know a better way.
In `market.groups`, a group is the leg that it came by, its size, and its riders' columns.
"""

from hopline.kernels.carpool.containers import first_from, heap_pop, heap_size
from hopline.kernels.carpool.labels import coarse, enqueue, queue_if_matchable, relax
from hopline.kernels.carpool.market import DEPARTURES, NONE, Market
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only

_HEADER = 2


@cpu_inlined
def _sift(market: Market, count: int, last: int) -> int:
    """Keep aboard those who may gain by a leg. Without branches, their look-ups overlap."""
    there, arrival = market.soonest[market.legs[last].target], coarse(market.legs[last].arrival)
    aboard, deadlines = market.aboard, market.deadlines
    kept = 0
    for position in range(count):
        column = aboard[position]
        aboard[kept] = column
        kept += (there[column] >= arrival) & (deadlines[column] >= arrival)
    return kept


@cpu_inlined
def _ride(market: Market, first: int, members: int, count: int, used: int) -> int:
    """Put a group in a car, and queue a group for each later stop. Returns the new `used`."""
    control, groups, aboard = market.control[0], market.groups, market.aboard
    for position in range(count):
        aboard[position] = groups[members + position]
    last = first
    while count > 0 and market.legs[last].open:
        leg = market.legs[last]
        count = _sift(market, count, last)
        if used + _HEADER + count > len(groups):
            control.overflow = True
            break
        staying = alighting = 0
        for position in range(count):
            column = aboard[position]
            rider = market.requests[market.owners[column]]
            if leg.arrival > rider.latest_arrival or leg.target == rider.origin:
                continue
            improved = relax(market, rider, first, last, 0, False) != NONE
            if leg.target == rider.destination:
                queue_if_matchable(market, market.owners[column])
                continue
            aboard[staying], groups[used + _HEADER + alighting] = column, column
            staying += 1
            alighting += improved
        if alighting > 0:
            groups[used], groups[used + 1] = last, alighting
            enqueue(market, leg.arrival + control.transfer_time, used)
            used += _HEADER + alighting
        count = 0 if leg.final else staying
        last += 1
    return used


@cpu_only
def grow_together(market: Market, leg: int, count: int) -> None:
    """Grow the trees of the first `count` columns in `market.groups`, which can all board `leg`."""
    used = _ride(market, leg, 0, count, count)
    while heap_size(market.frontier) > 0 and not market.control[0].overflow:
        ready, group = heap_pop(market.frontier)
        came_by, count = market.groups[group], market.groups[group + 1]
        departures = market.lists[market.legs[came_by].target, DEPARTURES]
        start = first_from(market.items, departures, ready)
        for position in range(start, departures.start + departures.count):
            first = market.items[position].value
            # The ride that made the group has covered staying aboard.
            if first != came_by + 1 or market.legs[came_by].final:
                used = _ride(market, first, group + _HEADER, count, used)
    market.frontier[0, 0] = 0
