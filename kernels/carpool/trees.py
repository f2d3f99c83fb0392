"""Growing, extending and repairing the earliest-arrival trees of waiting riders.

The updates follow Ramalingam and Reps as SRide adapts them, with one change. A tree that still
holds a closed leg is only too hopeful, which does no harm until it reaches the destination; most
never do. So a tree is mended when its rider's turn comes, and only along the way that it claims.

Both searches use the same tests for whether a tree must change. `scratch` then plants it again.
"""

import numpy as np

from hopline.kernels.carpool.groups import grow_together
from hopline.kernels.carpool.labels import (
    best_boarder,
    boards_until,
    coarse,
    dequeue,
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
    Control,
    Item,
    Label,
    Leg,
    Market,
    Request,
)
from hopline.kernels.carpool.timetables import end_of, first_from
from hopline.kernels.compiler.bits import trailing_zeros
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only


@cpu_inlined
def _ride(market: Market, rider: int, first: int, hops: int, probe: bool) -> bool:
    """Board at `first` and try alighting at every later stop. Whether that improves the tree."""
    legs, requests = market.legs, market.requests
    improved = False
    last = first
    while legs[last, Leg.OPEN]:
        stop, arrival = legs[last, Leg.TARGET], legs[last, Leg.ARRIVAL]
        too_late = arrival > requests[rider, Request.LATEST_ARRIVAL]
        if too_late or stop == requests[rider, Request.ORIGIN]:
            break
        # A label that is at the next stop before this car boards it there.
        overtaken = market.soonest[stop, requests[rider, Request.COLUMN]] < coarse(arrival)
        if overtaken and not requests[rider, Request.STRICT]:
            break
        label = relax(market, rider, first, last, hops, probe)
        if label != NONE:
            if probe:
                return True
            improved = True
            enqueue(market, arrival + market.control[Control.TRANSFER_TIME], label)
        if legs[last, Leg.FINAL] or stop == requests[rider, Request.DESTINATION]:
            break
        last += 1
    return improved


@cpu_inlined
def may_ride_through(market: Market, rider: int, leg: int, last: int) -> bool:
    """Whether a ride from `leg` + 1 to `last` can start one leg sooner."""
    legs, requests = market.legs, market.requests
    if leg < legs[last, Leg.ROUTE] or not legs[leg, Leg.OPEN]:
        return False
    enters_origin = legs[leg, Leg.TARGET] == requests[rider, Request.ORIGIN]
    leaves_destination = legs[leg, Leg.SOURCE] == requests[rider, Request.DESTINATION]
    return not (enters_origin or leaves_destination)


@cpu_inlined
def _expand(market: Market, rider: int, label: int) -> None:
    """Ride every car that a label can board."""
    labels, items = market.labels, market.items
    stop = labels[label, Label.STOP]
    start = first_from(market, stop, DEPARTURES, labels[label, Label.READY])
    for position in range(start, end_of(market, stop, DEPARTURES)):
        if items[position, Item.TIME] > labels[label, Label.UNTIL]:
            return
        first = items[position, Item.LEG]
        follows = labels[label, Label.FIRST] != NONE and first == labels[label, Label.LAST] + 1
        # The parent's ride has covered staying aboard.
        if follows and first != market.legs[first, Leg.ROUTE]:
            continue
        hops = hops_aboard(market, rider, label, first)
        if hops != UNLIMITED:
            _ride(market, rider, first, hops, False)


@cpu_only
def _grow(market: Market, rider: int, hurry: bool) -> None:
    """Dijkstra's search from the queued labels; in a hurry, only until the destination is final."""
    control = market.control
    horizon = market.requests[rider, Request.LATEST_ARRIVAL] + control[Control.TRANSFER_TIME]
    while control[Control.FRONTIER] > 0:
        ready, label = dequeue(market)
        if ready > horizon or control[Control.OVERFLOW]:
            break
        if market.labels[label, Label.STOP] == market.requests[rider, Request.DESTINATION]:
            if hurry:
                horizon = ready
        elif ready == market.labels[label, Label.READY]:
            _expand(market, rider, label)
    control[Control.FRONTIER] = 0


@cpu_only
def plant(market: Market, rider: int, hurry: bool) -> None:
    """Compute a rider's tree from nothing."""
    control, requests = market.control, market.requests
    uproot(market, rider)
    if control[Control.SPARE_COLUMNS] == 0:
        control[Control.OVERFLOW] = True
    if control[Control.OVERFLOW]:
        return
    control[Control.SPARE_COLUMNS] -= 1
    column = market.spare_columns[control[Control.SPARE_COLUMNS]]
    control[Control.USED_COLUMNS] = max(control[Control.USED_COLUMNS], column + 1)
    requests[rider, Request.COLUMN], market.owners[column] = column, rider
    market.deadlines[column] = coarse(requests[rider, Request.LATEST_ARRIVAL])
    market.keen[column] = requests[rider, Request.STRICT]
    root = new_label(market, rider, requests[rider, Request.ORIGIN])
    if root != NONE:
        market.labels[root, Label.FIRST] = NONE
        ready, until = requests[rider, Request.EARLIEST], requests[rider, Request.LATEST_DEPARTURE]
        hops = requests[rider, Request.HOPS] * control[Control.HOP_STEP]
        set_label(market, rider, root, ready, until, hops)
        enqueue(market, ready, root)
        _grow(market, rider, hurry)


@cpu_inlined
def _recompute(market: Market, rider: int) -> None:
    market.control[Control.RECOMPUTATIONS] += 1
    plant(market, rider, False)


@cpu_inlined
def _may_gain(market: Market, leg: int, start: int) -> int:
    """A bit for each rider of a block of columns who may board `leg` and get somewhere sooner."""
    legs, soonest = market.legs, market.soonest
    here, departure = legs[leg, Leg.SOURCE], np.int32(coarse(legs[leg, Leg.DEPARTURE]))
    there, arrival = legs[leg, Leg.TARGET], np.int32(coarse(legs[leg, Leg.ARRIVAL]))
    bits = 0
    for bit in range(BLOCK):
        column = start + bit
        boards = (soonest[here, column] <= departure) & (market.deadlines[column] >= arrival)
        gains = (soonest[there, column] >= arrival) | (market.keen[column] != 0)
        bits |= (boards & gains) << bit
    return bits


@cpu_only
def _offer_leg(market: Market, rider: int, leg: int) -> None:
    control, requests = market.control, market.requests
    awaits_replanting = control[Control.OVERFLOW] or requests[rider, Request.STALE]
    if awaits_replanting or market.legs[leg, Leg.SOURCE] == requests[rider, Request.DESTINATION]:
        return
    parent, hops = best_boarder(market, rider, leg)
    if parent == NONE:
        return
    scratch = bool(control[Control.SCRATCH])
    if _ride(market, rider, leg, hops, scratch):
        if scratch:
            requests[rider, Request.STALE] = True
            market.stale[control[Control.STALE]] = rider
            control[Control.STALE] += 1
            return
        _grow(market, rider, False)
    # Even a leg that improves nothing may get round a clash of two routes of one offer.
    queue_if_matchable(market, rider)


@cpu_inlined
def _joins_group(market: Market, column: int, stop: int, departure: int) -> bool:
    """Whether a rider with one label to a stop is surely in time to change cars at `stop`."""
    if market.control[Control.SCRATCH] or market.keen[column]:
        return False
    rider = market.owners[column]
    ends = market.requests[rider, Request.ORIGIN], market.requests[rider, Request.DESTINATION]
    return stop not in ends and bool(market.soonest[stop, column] < departure)


@cpu_only
def extend_trees(market: Market, begin: int, end: int) -> None:
    """Let every tree that can board one of the legs from `begin` to before `end` ride on it."""
    control, legs = market.control, market.legs
    for leg in range(begin, end):
        if not legs[leg, Leg.OPEN]:
            continue
        stop, departure = legs[leg, Leg.SOURCE], coarse(legs[leg, Leg.DEPARTURE])
        together = 0
        for start in range(0, control[Control.USED_COLUMNS], BLOCK):
            bits = _may_gain(market, leg, start)
            while bits != 0:
                column = start + trailing_zeros(bits)
                bits &= bits - 1
                if _joins_group(market, column, stop, departure):
                    market.groups[together] = column
                    together += 1
                else:
                    _offer_leg(market, market.owners[column], leg)
        if together > 0 and not control[Control.OVERFLOW]:
            grow_together(market, leg, together)
    for position in range(control[Control.STALE]):
        rider = market.stale[position]
        market.requests[rider, Request.STALE] = False
        _recompute(market, rider)
        queue_if_matchable(market, rider)
    control[Control.STALE] = 0


@cpu_only
def _reconnect(market: Market, rider: int, stop: int, ready: int) -> None:
    """Try the legs into a stop that has lost a label. An earlier one has its own label."""
    control, deadline = market.control, market.requests[rider, Request.LATEST_ARRIVAL]
    start = first_from(market, stop, ARRIVALS, ready - control[Control.TRANSFER_TIME])
    for position in range(start, end_of(market, stop, ARRIVALS)):
        arrival = market.items[position, Item.TIME]
        if arrival > deadline:
            return
        first = last = market.items[position, Item.LEG]
        while may_ride_through(market, rider, first, last):
            parent, hops = best_boarder(market, rider, first)
            if parent != NONE:
                relax(market, rider, first, last, hops, False)
                if control[Control.HOP_STEP] == 0:
                    if boards_until(market, rider, arrival) == deadline:
                        return
                    break
            first -= 1


@cpu_inlined
def _broken_label(market: Market, rider: int) -> int:
    """A label on the way to the destination whose ride has closed or can no longer be boarded.

    Missing one, as in a long loop of legs that take no time, costs time and changes no result.
    """
    labels = market.labels
    label = first_label(market, rider, market.requests[rider, Request.DESTINATION])
    for _ in range(market.requests[rider, Request.REACHED]):
        if label == NONE or labels[label, Label.FIRST] == NONE:
            break
        parent, hops = best_boarder(market, rider, labels[label, Label.FIRST])
        broken = hops > labels[label, Label.HOPS]
        for leg in range(labels[label, Label.FIRST], labels[label, Label.LAST] + 1):
            broken |= not market.legs[leg, Leg.OPEN]
        if broken:
            return label
        label = parent
    return NONE


@cpu_only
def mend(market: Market, rider: int) -> None:
    """Replace labels that hang on legs that have left, filled or been withdrawn.

    A replacement is never better than what it replaces, so nothing new grows from it.
    """
    while not market.control[Control.OVERFLOW]:
        label = _broken_label(market, rider)
        if label == NONE:
            return
        if market.control[Control.SCRATCH]:
            _recompute(market, rider)
            return
        stop, ready = market.labels[label, Label.STOP], market.labels[label, Label.READY]
        remove_label(market, rider, label)
        _reconnect(market, rider, stop, ready)
