"""Growing many trees in one search, where a stop has one label.

All the riders whom a new leg brings to a stop are there at the same time, with the same cars ahead
of them. They move on as a group, which shrinks as its members find that they know a better way.
In `market.groups`, a group is the leg that it came by, its size, and its riders' columns.
"""

from hopline.kernels.carpool.labels import coarse, dequeue, enqueue, queue_if_matchable, relax
from hopline.kernels.carpool.market import DEPARTURES, NONE, Control, Item, Leg, Market, Request
from hopline.kernels.carpool.timetables import end_of, first_from
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only

_HEADER = 2


@cpu_inlined
def _sift(market: Market, count: int, last: int) -> int:
    """Keep aboard those who may gain by a leg. Without branches, their look-ups overlap."""
    stop, arrival = market.legs[last, Leg.TARGET], coarse(market.legs[last, Leg.ARRIVAL])
    kept = 0
    for position in range(count):
        column = market.aboard[position]
        market.aboard[kept] = column
        kept += (market.soonest[stop, column] >= arrival) & (market.deadlines[column] >= arrival)
    return kept


@cpu_inlined
def _ride(market: Market, first: int, members: int, count: int, used: int) -> int:
    """Put a group in a car, and queue a group for each later stop. Returns the new `used`."""
    legs, requests, groups, aboard = market.legs, market.requests, market.groups, market.aboard
    for position in range(count):
        aboard[position] = groups[members + position]
    last = first
    while count > 0 and legs[last, Leg.OPEN]:
        stop, arrival = legs[last, Leg.TARGET], legs[last, Leg.ARRIVAL]
        count = _sift(market, count, last)
        if used + _HEADER + count > groups.shape[0]:
            market.control[Control.OVERFLOW] = True
            break
        staying = alighting = 0
        for position in range(count):
            column = aboard[position]
            rider = market.owners[column]
            too_late = arrival > requests[rider, Request.LATEST_ARRIVAL]
            if too_late or stop == requests[rider, Request.ORIGIN]:
                continue
            improved = relax(market, rider, first, last, 0, False) != NONE
            if stop == requests[rider, Request.DESTINATION]:
                queue_if_matchable(market, rider)
                continue
            aboard[staying], groups[used + _HEADER + alighting] = column, column
            staying += 1
            alighting += improved
        if alighting > 0:
            groups[used], groups[used + 1] = last, alighting
            enqueue(market, arrival + market.control[Control.TRANSFER_TIME], used)
            used += _HEADER + alighting
        count = 0 if legs[last, Leg.FINAL] else staying
        last += 1
    return used


@cpu_only
def grow_together(market: Market, leg: int, count: int) -> None:
    """Grow the trees of the first `count` columns in `market.groups`, which can all board `leg`."""
    used = _ride(market, leg, 0, count, count)
    while market.control[Control.FRONTIER] > 0 and not market.control[Control.OVERFLOW]:
        ready, group = dequeue(market)
        came_by, count = market.groups[group], market.groups[group + 1]
        stop = market.legs[came_by, Leg.TARGET]
        start = first_from(market, stop, DEPARTURES, ready)
        for position in range(start, end_of(market, stop, DEPARTURES)):
            first = market.items[position, Item.LEG]
            # The ride that made the group has covered staying aboard.
            if first != came_by + 1 or market.legs[came_by, Leg.FINAL]:
                used = _ride(market, first, group + _HEADER, count, used)
    market.control[Control.FRONTIER] = 0
