"""Growing, extending and repairing the earliest-arrival trees of waiting riders.

The updates follow Ramalingam and Reps as SRide adapts them, with one change. A tree that still
holds a closed leg is only too hopeful, which does no harm until it reaches the destination; most
never do. So a tree is mended when its rider's turn comes, and only along the way that it claims.

Both searches use the same tests for whether a tree must change. `scratch` then plants it again.
"""

import numpy as np

from hopline.kernels.carpool.containers import first_from, heap_pop, heap_size
from hopline.kernels.carpool.groups import grow_together
from hopline.kernels.carpool.labels import (
    best_boarder,
    boards_until,
    coarse,
    enqueue,
    first_label,
    hops_aboard,
    new_label,
    queue_if_matchable,
    relax,
    remove_label,
    set_label,
    uproot,
)
from hopline.kernels.carpool.market import (
    ARRIVALS,
    BLOCK,
    DEPARTURES,
    NONE,
    UNLIMITED,
    Market,
    Record,
)
from hopline.kernels.compiler.bits import trailing_zeros
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only


@cpu_inlined
def _ride(market: Market, rider: Record, first: int, hops: int, probe: bool) -> bool:
    """Board at `first` and try alighting at every later stop. Whether that improves the tree."""
    improved = False
    last = first
    while True:
        leg = market.legs[last]
        if not leg.open or leg.arrival > rider.latest_arrival or leg.target == rider.origin:
            return improved
        # A label that is at the next stop before this car boards it there.
        if not rider.strict and market.soonest[leg.target, rider.column] < coarse(leg.arrival):
            return improved
        index = relax(market, rider, first, last, hops, probe)
        improved |= index != NONE
        if index != NONE and not probe:
            enqueue(market, leg.arrival + market.control[0].transfer_time, index)
        if leg.final or leg.target == rider.destination or (probe and improved):
            return improved
        last += 1


@cpu_inlined
def may_ride_through(market: Market, rider: Record, leg: int, last: int) -> bool:
    """Whether a ride from `leg` + 1 to `last` can start one leg sooner."""
    if leg < market.legs[last].route:
        return False
    earlier = market.legs[leg]
    if earlier.target == rider.origin or earlier.source == rider.destination:
        return False
    return earlier.open  # type: ignore[no-any-return]


@cpu_inlined
def _expand(market: Market, rider: Record, index: int) -> None:
    """Ride every car that a label can board."""
    label, items = market.labels[index], market.items
    departures = market.lists[label.stop, DEPARTURES]
    start = first_from(items, departures, label.ready)
    for position in range(start, departures.start + departures.count):
        if items[position].time > label.until:
            return
        first = items[position].value
        # The parent's ride has covered staying aboard.
        if label.first != NONE and first == label.last + 1 != market.legs[first].route:
            continue
        hops = hops_aboard(market, rider, label, first)
        if hops != UNLIMITED:
            _ride(market, rider, first, hops, False)


@cpu_only
def _grow(market: Market, rider: Record, hurry: bool) -> None:
    """Dijkstra's search from the queued labels; in a hurry, only until the destination is final."""
    horizon = rider.latest_arrival + market.control[0].transfer_time
    while heap_size(market.frontier) > 0:
        ready, index = heap_pop(market.frontier)
        label = market.labels[index]
        if ready > horizon or market.control[0].overflow:
            break
        if label.stop == rider.destination:
            if hurry:
                horizon = ready
        elif ready == label.ready:
            _expand(market, rider, index)
    market.frontier[0, 0] = 0


@cpu_only
def plant(market: Market, request: int, hurry: bool) -> None:
    """Compute a rider's tree from nothing."""
    control, rider = market.control[0], market.requests[request]
    uproot(market, rider)
    if control.spare_columns == 0:
        control.overflow = True
    if control.overflow:
        return
    control.spare_columns -= 1
    rider.column = market.spare_columns[control.spare_columns]
    control.used_columns = max(control.used_columns, rider.column + 1)
    market.owners[rider.column] = request
    market.deadlines[rider.column] = coarse(rider.latest_arrival)
    market.keen[rider.column] = rider.strict
    root = new_label(market, rider, rider.origin)
    if root != NONE:
        market.labels[root].first = NONE
        hops = rider.hops * control.hop_step
        set_label(market, rider, root, rider.earliest, rider.latest_departure, hops)
        enqueue(market, rider.earliest, root)
        _grow(market, rider, hurry)


@cpu_inlined
def _recompute(market: Market, request: int) -> None:
    market.control[0].recomputations += 1
    plant(market, request, False)


@cpu_inlined
def _may_gain(market: Market, leg: Record, start: int) -> int:
    """A bit for each rider of a block of columns who may board `leg` and get somewhere sooner."""
    departure, arrival = np.int32(coarse(leg.departure)), np.int32(coarse(leg.arrival))
    here, there = market.soonest[leg.source][start:], market.soonest[leg.target][start:]
    deadlines, keen = market.deadlines[start:], market.keen[start:]
    bits = 0
    for column in range(BLOCK):
        boards = (here[column] <= departure) & (deadlines[column] >= arrival)
        bits |= (boards & ((there[column] >= arrival) | keen[column])) << column
    return bits


@cpu_only
def _offer_leg(market: Market, request: int, leg: int) -> None:
    control, rider = market.control[0], market.requests[request]
    if control.overflow or rider.stale or market.legs[leg].source == rider.destination:
        return
    parent, hops = best_boarder(market, rider, leg)
    if parent == NONE:
        return
    if _ride(market, rider, leg, hops, control.scratch):
        if control.scratch:
            rider.stale = True
            market.stale[control.stale_count] = request
            control.stale_count += 1
            return
        _grow(market, rider, False)
    # Even a leg that improves nothing may get round a clash of two routes of one offer.
    queue_if_matchable(market, request)


@cpu_only
def extend_trees(market: Market, begin: int, end: int) -> None:
    """Let every tree that can board one of the legs from `begin` to before `end` ride on it."""
    control = market.control[0]
    for leg in range(begin, end):
        if not market.legs[leg].open:
            continue
        stop, departure = market.legs[leg].source, coarse(market.legs[leg].departure)
        together = 0
        for start in range(0, control.used_columns, BLOCK):
            bits = _may_gain(market, market.legs[leg], start)
            while bits != 0:
                column = start + trailing_zeros(bits)
                bits &= bits - 1
                rider = market.requests[market.owners[column]]
                plain = not (control.scratch or market.keen[column])
                changes = stop != rider.origin and stop != rider.destination
                if plain and changes and market.soonest[stop, column] < departure:
                    market.groups[together] = column
                    together += 1
                else:
                    _offer_leg(market, market.owners[column], leg)
        if together > 0 and not control.overflow:
            grow_together(market, leg, together)
    for position in range(control.stale_count):
        request = market.stale[position]
        market.requests[request].stale = False
        _recompute(market, request)
        queue_if_matchable(market, request)
    control.stale_count = 0


@cpu_only
def _reconnect(market: Market, rider: Record, stop: int, ready: int) -> None:
    """Try the legs into a stop that has lost a label. An earlier one has its own label."""
    control = market.control[0]
    arrivals = market.lists[stop, ARRIVALS]
    start = first_from(market.items, arrivals, ready - control.transfer_time)
    for position in range(start, arrivals.start + arrivals.count):
        if market.items[position].time > rider.latest_arrival:
            return
        first = last = market.items[position].value
        while may_ride_through(market, rider, first, last):
            parent, hops = best_boarder(market, rider, first)
            if parent != NONE:
                relax(market, rider, first, last, hops, False)
                if control.hop_step == 0:
                    if (
                        boards_until(market, rider, market.items[position].time)
                        == rider.latest_arrival
                    ):
                        return
                    break
            first -= 1


@cpu_inlined
def _broken_label(market: Market, rider: Record) -> int:
    """A label on the way to the destination whose ride has closed or can no longer be boarded.

    Missing one, as in a long loop of legs that take no time, costs time and changes no result.
    """
    index = first_label(market, rider, rider.destination)
    for _ in range(rider.reached):
        if index == NONE or market.labels[index].first == NONE:
            break
        label = market.labels[index]
        parent, hops = best_boarder(market, rider, label.first)
        broken = hops > label.hops
        for leg in range(label.first, label.last + 1):
            broken |= not market.legs[leg].open
        if broken:
            return index
        index = parent
    return NONE


@cpu_only
def mend(market: Market, request: int) -> None:
    """Replace labels that hang on legs that have left, filled or been withdrawn.

    A replacement is never better than what it replaces, so nothing new grows from it.
    """
    control, rider = market.control[0], market.requests[request]
    while not control.overflow:
        index = _broken_label(market, rider)
        if index == NONE:
            return
        if control.scratch:
            _recompute(market, request)
            return
        stop, ready = market.labels[index].stop, market.labels[index].ready
        remove_label(market, rider, index)
        _reconnect(market, rider, stop, ready)
