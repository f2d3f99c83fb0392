"""Growing, extending and repairing the earliest-arrival trees of waiting riders.

The updates follow Ramalingam and Reps as SRide adapts them, with one change. A tree that still
holds a closed leg is only too hopeful, which does no harm until it reaches the destination; most
never do. So a tree is mended for all of its closed legs at once, when its rider's turn comes.

Both searches use the same tests for whether a tree must change. `scratch` then plants it again.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from hopline.kernels.carpool.containers import first_from, heap_pop, heap_push, heap_size
from hopline.kernels.carpool.labels import (
    best_boarder,
    coarse,
    cut_closed_branches,
    free_label,
    has_arrived,
    hops_aboard,
    new_label,
    relax,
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
from hopline.kernels.compiling import cpu_inlined, cpu_only


@cpu_inlined
def _ride(market: Market, rider: Record, parent: int, first: int, hops: int, probe: bool) -> bool:
    """Board at `first` and try alighting at every later stop. Whether that improves the tree."""
    one_label = market.control[0].one_label
    improved = False
    last = first
    while True:
        leg = market.legs[last]
        if not leg.open or leg.arrival > rider.latest_arrival or leg.target == rider.origin:
            return improved
        # A label that is at the next stop before this car boards it there.
        if one_label and market.soonest[leg.target, rider.column] < coarse(leg.arrival):
            return improved
        improved |= relax(market, rider, parent, first, last, hops, probe)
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
    end = departures.start + departures.count
    keen = not market.control[0].one_label
    if keen or label.parent == NONE:
        end = first_from(items, departures, label.until + 1)
    while end > departures.start and items[end - 1].time >= label.ready:
        # Sifting without branches lets the look-ups wait for memory side by side.
        top, bits = end - 1, 0
        while end > max(departures.start, top - 62) and items[end - 1].time >= label.ready:
            end -= 1
            leg = market.legs[items[end].value]
            gains = market.soonest[leg.target, rider.column] >= coarse(leg.arrival)
            bits |= ((gains | keen) & (leg.arrival <= rider.latest_arrival)) << (top - end)
        while bits != 0:
            first = items[top - trailing_zeros(bits)].value
            bits &= bits - 1
            # The parent's ride has covered staying aboard.
            if label.parent != NONE and first == label.last + 1 != market.legs[first].route:
                continue
            hops = hops_aboard(market, rider, label, first)
            if hops != UNLIMITED:
                _ride(market, rider, index, first, hops, False)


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
    market.keen[rider.column] = not control.one_label
    root = new_label(market, rider, rider.origin)
    if root != NONE:
        market.labels[root].parent = NONE
        hops = rider.hops * control.hop_step
        set_label(market, rider, root, rider.earliest, rider.latest_departure, hops)
        _grow(market, rider, hurry)


@cpu_inlined
def queue_if_matchable(market: Market, request: int) -> None:
    rider = market.requests[request]
    if not rider.queued and has_arrived(market, rider):
        rider.queued = True
        heap_push(market.matchable, request, request)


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
    stop, departure = market.legs[leg].source, market.legs[leg].departure
    in_time = market.soonest[stop, rider.column] < coarse(departure)
    if control.one_label and in_time and stop != rider.origin:
        parent, hops = market.heads[stop, rider.column], 0  # without waiting for the label
    else:
        parent, hops = best_boarder(market, rider, leg)
        if parent == NONE:
            return
    if _ride(market, rider, parent, leg, hops, control.scratch):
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
        for start in range(0, control.used_columns, BLOCK):
            bits = _may_gain(market, market.legs[leg], start)
            while bits != 0:
                _offer_leg(market, market.owners[start + trailing_zeros(bits)], leg)
                bits &= bits - 1
    for position in range(control.stale_count):
        request = market.stale[position]
        market.requests[request].stale = False
        _recompute(market, request)
        queue_if_matchable(market, request)
    control.stale_count = 0


@cpu_only
def _reconnect(market: Market, rider: Record, stop: int, ready: int) -> None:
    """Try the legs into a stop that has lost a label. An earlier one would have been a label."""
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
                relax(market, rider, parent, first, last, hops, False)
                if control.hop_step == 0:
                    if market.items[position].time + control.max_wait >= rider.latest_arrival:
                        return
                    break
            first -= 1


@cpu_only
def mend(market: Market, request: int) -> None:
    """Cut off what hangs on legs that have left, filled or been withdrawn, and regrow the gaps."""
    control, rider = market.control[0], market.requests[request]
    lost = cut_closed_branches(market, rider, control.scratch)
    if control.scratch and lost != NONE:
        _recompute(market, request)
        return
    while lost != NONE and not control.overflow:
        label = market.labels[lost]
        free_label(market, lost)
        lost = label.chain
        _reconnect(market, rider, label.stop, label.ready)
    _grow(market, rider, False)
