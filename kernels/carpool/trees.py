"""Growing, extending and repairing the earliest-arrival trees of waiting riders.

The updates follow Ramalingam and Reps as SRide adapts them. Both searches share the filters that
find the trees an event changes; `scratch` then plants those again where `incremental` mends them.
"""

from hopline.kernels.carpool.calling import helper, inline_helper
from hopline.kernels.carpool.containers import first_from, heap_pop, heap_push, heap_size
from hopline.kernels.carpool.labels import (
    best_boarder,
    cut_subtree,
    hops_aboard,
    new_label,
    relax,
    set_label,
)
from hopline.kernels.carpool.market import (
    ARRIVALS,
    DEPARTURES,
    NONE,
    UNLIMITED,
    VISITORS,
    Market,
    Record,
)


@helper
def _ride(market: Market, parent: int, first: int, hops: int, probe: bool) -> bool:
    """Board at `first` and try alighting at every later stop. Whether that improves the tree."""
    rider = market.requests[market.labels[parent].request]
    improved = False
    last = first
    while True:
        leg = market.legs[last]
        if not leg.open or leg.arrival > rider.latest_arrival or leg.target == rider.origin:
            return improved
        improved |= relax(market, parent, first, last, hops, probe)
        if leg.final or leg.target == rider.destination or (probe and improved):
            return improved
        last += 1


@inline_helper
def may_ride_through(market: Market, rider: Record, leg: int, last: int) -> bool:
    """Whether a ride from `leg` + 1 to `last` can start one leg sooner."""
    if leg < market.legs[last].route:
        return False
    earlier = market.legs[leg]
    if earlier.target == rider.origin or earlier.source == rider.destination:
        return False
    return earlier.open  # type: ignore[no-any-return]


@helper
def _grow(market: Market, request: int, hurry: bool) -> None:
    """Dijkstra's search from the queued labels; in a hurry, only until the destination is final."""
    rider = market.requests[request]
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
            departures = market.lists[label.stop, DEPARTURES]
            start = first_from(market.items, departures, ready)
            for position in range(start, departures.start + departures.count):
                if market.items[position].time > label.until:
                    break
                leg = market.items[position].value
                # The parent's ride has covered staying aboard.
                if label.parent != NONE and leg == label.last + 1 and leg != market.legs[leg].route:
                    continue
                hops = hops_aboard(market, label, leg)
                if hops != UNLIMITED:
                    _ride(market, index, leg, hops, False)
    market.frontier[0, 0] = 0


@helper
def uproot(market: Market, request: int) -> None:
    control, rider = market.control[0], market.requests[request]
    if rider.root != NONE and not control.overflow:
        control.free_label = cut_subtree(market, rider.root, control.free_label)
    rider.root = NONE


@helper
def plant(market: Market, request: int, hurry: bool) -> None:
    """Compute a rider's tree from nothing."""
    rider = market.requests[request]
    uproot(market, request)
    rider.root = new_label(market, request, rider.origin)
    if rider.root != NONE:
        hops = rider.hops * market.control[0].hop_step
        set_label(market, rider.root, rider.earliest, rider.latest_departure, hops)
        _grow(market, request, hurry)


@helper
def queue_if_matchable(market: Market, request: int) -> None:
    rider = market.requests[request]
    if rider.arrivals > 0 and not rider.queued:
        rider.queued = True
        heap_push(market.matchable, request, request)


@inline_helper
def _touch(market: Market, request: int) -> None:
    control, rider = market.control[0], market.requests[request]
    if not rider.touched:
        rider.touched = True
        market.touched[control.touched_count] = request
        control.touched_count += 1


@helper
def extend_trees(market: Market, begin: int, end: int) -> None:
    """Let every tree that can board one of the legs from `begin` to before `end` ride on it."""
    control = market.control[0]
    for leg in range(begin, end):
        if not market.legs[leg].open:
            continue
        departure = market.legs[leg].departure
        visitors = market.lists[market.legs[leg].source, VISITORS]
        for offset in range(visitors.count):
            visitor = market.items[visitors.start + offset]
            if visitor.time > departure or control.overflow:
                continue
            label = market.labels[visitor.value]
            rider = market.requests[label.request]
            hops = hops_aboard(market, label, leg)
            if hops == UNLIMITED or label.stop == rider.destination or rider.stale:
                continue
            if _ride(market, visitor.value, leg, hops, control.scratch):
                if control.scratch:
                    rider.stale = True
                    _touch(market, label.request)
                else:
                    _grow(market, label.request, False)
            # Even a leg that improves nothing may get round a clash of two routes of one offer.
            queue_if_matchable(market, label.request)


@helper
def cut_trees(market: Market, closed: int) -> None:
    """Take out of every tree what hangs on a leg that has closed. `mend_trees` must follow."""
    control, legs = market.control[0], market.legs
    boarders = 0
    for leg in range(legs[closed].route, closed + 1):
        boarders += legs[leg].boarders
    if boarders == 0:
        return
    count = 0
    last = closed
    while True:
        visitors = market.lists[legs[last].target, VISITORS]
        ready = legs[last].arrival + control.transfer_time
        for position in range(visitors.start, visitors.start + visitors.count):
            if market.items[position].time == ready:
                label = market.labels[market.items[position].value]
                if label.parent != NONE and label.last == last and label.first <= closed:
                    market.doomed[count] = market.items[position].value
                    count += 1
        if legs[last].final:
            break
        last += 1
    for position in range(count):
        label = market.labels[market.doomed[position]]
        rider = market.requests[label.request]
        _touch(market, label.request)
        if control.scratch:
            rider.stale = True
        elif label.position != NONE:
            rider.lost = cut_subtree(market, market.doomed[position], rider.lost)


@helper
def _reconnect(market: Market, request: int, stop: int, ready: int) -> None:
    """Try the legs into a stop that has lost a label. An earlier one would have been a label."""
    control, rider = market.control[0], market.requests[request]
    arrivals = market.lists[stop, ARRIVALS]
    start = first_from(market.items, arrivals, ready - control.transfer_time)
    for position in range(start, arrivals.start + arrivals.count):
        if market.items[position].time > rider.latest_arrival:
            return
        first = last = market.items[position].value
        while may_ride_through(market, rider, first, last):
            parent, hops = best_boarder(market, request, first)
            if parent != NONE:
                relax(market, parent, first, last, hops, False)
                if control.hop_step == 0:
                    if market.items[position].time + control.max_wait >= rider.latest_arrival:
                        return
                    break
            first -= 1


@helper
def mend_trees(market: Market) -> None:
    """Bring the trees that the last changes touched up to date."""
    control = market.control[0]
    for position in range(control.touched_count):
        request = market.touched[position]
        rider = market.requests[request]
        if rider.stale:
            control.recomputations += 1
            had_arrived = rider.arrivals > 0
            plant(market, request, False)
            if not had_arrived:
                queue_if_matchable(market, request)
        else:
            while rider.lost != NONE and not control.overflow:
                lost = market.labels[rider.lost]
                control.free_label, rider.lost, lost.chain = (
                    rider.lost,
                    lost.chain,
                    control.free_label,
                )
                _reconnect(market, request, lost.stop, lost.ready)
            _grow(market, request, False)
        rider.touched = rider.stale = False
    control.touched_count = 0
