"""The nodes of the waiting riders' search trees, in tables with a row a stop and a column a rider.

A stop has one label per rider, the earliest arrival. Where waits or hops are limited, a later one
may catch a car that the earliest cannot, so a strict tree keeps every label that no other covers.
"""

from hopline.kernels.carpool.containers import heap_push, heap_size
from hopline.kernels.carpool.market import NEVER, NONE, UNLIMITED, UNREACHED, Market, Record
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only

_LOST = UNREACHED - 1  # for a stop that is listed as reached, but has lost its labels


@cpu_inlined
def coarse(time: int) -> int:
    """A time in 32 bits, to about a second. If this is less for one time, so is the time."""
    return max(min(time >> 10, _LOST - 1), -UNREACHED)


@cpu_inlined
def first_label(market: Market, rider: Record, stop: int) -> int:
    if market.soonest[stop, rider.column] >= _LOST:
        return NONE
    return market.heads[stop, rider.column]  # type: ignore[no-any-return]


@cpu_inlined
def has_arrived(market: Market, rider: Record) -> bool:
    return rider.column != NONE and first_label(market, rider, rider.destination) != NONE


@cpu_inlined
def queue_if_matchable(market: Market, request: int) -> None:
    rider = market.requests[request]
    if not rider.queued and has_arrived(market, rider):
        rider.queued = True
        heap_push(market.matchable, request, request)


@cpu_inlined
def boards_until(market: Market, rider: Record, arrival: int) -> int:
    deadline: int = rider.latest_arrival
    return min(arrival + market.control[0].max_wait, deadline) if rider.strict else deadline


@cpu_inlined
def hops_aboard(market: Market, rider: Record, label: Record, leg: int) -> int:
    """The hops counted once the rider boards `leg` from `label`; UNLIMITED if they cannot."""
    control = market.control[0]
    departure = market.legs[leg].departure
    if departure < label.ready or departure > label.until:
        return UNLIMITED
    hops: int = label.hops
    if label.first == NONE:
        if leg == rider.onward_leg:
            return hops
        if rider.hops > 0 and departure < label.ready + control.transfer_time:
            return UNLIMITED
    hops += control.hop_step
    return hops if hops <= control.max_hops else UNLIMITED


@cpu_inlined
def best_boarder(market: Market, rider: Record, leg: int) -> tuple[int, int]:
    """The rider's label that boards `leg` with the fewest hops, or NONE; and those hops."""
    best, fewest = NONE, UNLIMITED
    index = first_label(market, rider, market.legs[leg].source)
    while index != NONE:
        hops = hops_aboard(market, rider, market.labels[index], leg)
        if hops < fewest:
            best, fewest = index, hops
        index = market.labels[index].chain
    return best, fewest


@cpu_inlined
def earliest_arrival(market: Market, rider: Record, stop: int) -> int:
    earliest = NEVER
    index = first_label(market, rider, stop)
    while index != NONE:
        earliest = min(earliest, market.labels[index].ready - market.control[0].transfer_time)
        index = market.labels[index].chain
    return earliest


@cpu_inlined
def new_label(market: Market, rider: Record, stop: int) -> int:
    """A label that `set_label` must now fill; NONE on overflow."""
    control = market.control[0]
    if control.spare_labels == 0:
        control.overflow = True
        return NONE
    control.spare_labels -= 1
    index: int = market.spare_labels[control.spare_labels]
    others = first_label(market, rider, stop)
    market.labels[index].stop, market.labels[index].chain = stop, others
    market.heads[stop, rider.column] = index
    if market.soonest[stop, rider.column] == UNREACHED:
        market.reached[rider.column, rider.reached] = stop
        rider.reached += 1
    return index


@cpu_inlined
def _free_label(market: Market, index: int) -> None:
    control = market.control[0]
    market.spare_labels[control.spare_labels] = index
    control.spare_labels += 1


@cpu_inlined
def set_label(market: Market, rider: Record, index: int, ready: int, until: int, hops: int) -> None:
    label = market.labels[index]
    label.ready, label.until, label.hops = ready, until, hops
    soonest = market.soonest[label.stop, rider.column]
    market.soonest[label.stop, rider.column] = min(soonest, coarse(ready))
    market.control[0].labels_set += 1


@cpu_inlined
def enqueue(market: Market, ready: int, value: int) -> None:
    if heap_size(market.frontier) + 1 == len(market.frontier):
        market.control[0].overflow = True
    else:
        heap_push(market.frontier, ready, value)


@cpu_inlined
def relax(market: Market, rider: Record, first: int, last: int, hops: int, probe: bool) -> int:
    """The label that riding from `first` to `last` sets; NONE if that improves nothing.

    A probe sets nothing, and returns 0 in place of a label.
    """
    control, leg = market.control[0], market.legs[last]
    if hops == control.max_hops and leg.target != rider.destination:
        return NONE
    ready = leg.arrival + control.transfer_time
    until = boards_until(market, rider, leg.arrival)
    # The new label can board whatever a beaten one did, so it takes its place.
    place = NONE
    index = first_label(market, rider, leg.target)
    if not rider.strict and coarse(ready) < market.soonest[leg.target, rider.column]:
        place, index = index, NONE
    while index != NONE:
        label = market.labels[index]
        if label.ready <= ready and label.until >= until and label.hops <= hops:
            return NONE
        if ready <= label.ready and until >= label.until and hops <= label.hops:
            place = index
        index = label.chain
    if probe:
        return 0
    if place == NONE:
        place = new_label(market, rider, leg.target)
    if place != NONE:
        label = market.labels[place]
        label.stop, label.first, label.last = leg.target, first, last
        set_label(market, rider, place, ready, until, hops)
    return place


@cpu_only
def uproot(market: Market, rider: Record) -> None:
    """Drop a rider's tree, and give up their column."""
    control, column = market.control[0], rider.column
    if column == NONE:
        return
    for position in range(rider.reached):
        stop = market.reached[column, position]
        market.soonest[stop, column] = UNREACHED
        index = market.heads[stop, column]
        while index != NONE:
            _free_label(market, index)
            index = market.labels[index].chain if rider.strict else NONE
    market.spare_columns[control.spare_columns] = column
    control.spare_columns += 1
    rider.column, rider.reached = NONE, 0


@cpu_inlined
def remove_label(market: Market, rider: Record, removed: int) -> None:
    stop = market.labels[removed].stop
    index, head, soonest = market.heads[stop, rider.column], NONE, _LOST
    while index != NONE:
        label = market.labels[index]
        following = label.chain
        if index != removed:
            label.chain, head, soonest = head, index, min(soonest, coarse(label.ready))
        index = following
    market.heads[stop, rider.column], market.soonest[stop, rider.column] = head, soonest
    _free_label(market, removed)
