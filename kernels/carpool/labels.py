"""The nodes of all waiting riders' search trees, found by (request, stop), by stop or by parent.

A stop has one label per rider, the earliest arrival, unless waits or hops are limited. Then a later
arrival may catch a car that the earlier cannot, and every label that no other covers is kept.
"""

from hopline.kernels.carpool.calling import helper, inline_helper
from hopline.kernels.carpool.containers import heap_push, heap_size, make_room
from hopline.kernels.carpool.market import NEVER, NONE, UNLIMITED, VISITORS, Market, Record


@inline_helper
def _bucket(market: Market, request: int, stop: int) -> int:
    # A rider's stops fall side by side, so that one tree's look-ups share cache lines.
    return (request * 40_503 + stop) & (len(market.buckets) - 1)


@inline_helper
def hops_aboard(market: Market, label: Record, leg: int) -> int:
    """The hops counted once the rider boards `leg` from `label`; UNLIMITED if they cannot."""
    control = market.control[0]
    departure = market.legs[leg].departure
    if departure < label.ready or departure > label.until:
        return UNLIMITED
    hops: int = label.hops
    if label.parent == NONE:
        rider = market.requests[label.request]
        if leg == rider.onward_leg:
            return hops
        if rider.hops > 0 and departure < label.ready + control.transfer_time:
            return UNLIMITED
    hops += control.hop_step
    return hops if hops <= control.max_hops else UNLIMITED


@inline_helper
def best_boarder(market: Market, request: int, leg: int) -> tuple[int, int]:
    """The rider's label that boards `leg` with the fewest hops, or NONE; and those hops."""
    stop = market.legs[leg].source
    best, fewest = NONE, UNLIMITED
    index = market.buckets[_bucket(market, request, stop)]
    while index != NONE:
        label = market.labels[index]
        if label.request == request and label.stop == stop:
            hops = hops_aboard(market, label, leg)
            if hops < fewest:
                best, fewest = index, hops
        index = label.chain
    return best, fewest


@inline_helper
def earliest_arrival(market: Market, request: int, stop: int) -> int:
    earliest = NEVER
    index = market.buckets[_bucket(market, request, stop)]
    while index != NONE:
        label = market.labels[index]
        if label.request == request and label.stop == stop:
            earliest = min(earliest, label.ready - market.control[0].transfer_time)
        index = label.chain
    return earliest


@inline_helper
def _attach(market: Market, index: int, parent: int, first: int, last: int) -> None:
    label, above = market.labels[index], market.labels[parent]
    label.parent, label.first, label.last = parent, first, last
    label.previous_sibling, label.next_sibling = NONE, above.child
    if above.child != NONE:
        market.labels[above.child].previous_sibling = index
    above.child = index
    market.legs[first].boarders += 1


@inline_helper
def _detach(market: Market, label: Record) -> None:
    if label.previous_sibling == NONE:
        market.labels[label.parent].child = label.next_sibling
    else:
        market.labels[label.previous_sibling].next_sibling = label.next_sibling
    if label.next_sibling != NONE:
        market.labels[label.next_sibling].previous_sibling = label.previous_sibling
    market.legs[label.first].boarders -= 1


@inline_helper
def new_label(market: Market, request: int, stop: int) -> int:
    """A label without times or parent; NONE on overflow."""
    control, visitors = market.control[0], market.lists[stop, VISITORS]
    index: int = control.free_label
    if index == NONE and control.label_count == len(market.labels):
        control.overflow = True
    if not make_room(market, visitors):
        return NONE
    if index == NONE:
        index = control.label_count
        control.label_count += 1
    else:
        control.free_label = market.labels[index].chain
    label = market.labels[index]
    bucket = _bucket(market, request, stop)
    label.request, label.stop, label.parent, label.child = request, stop, NONE, NONE
    label.chain, label.position = market.buckets[bucket], visitors.count
    market.buckets[bucket] = index
    market.items[visitors.start + visitors.count].value = index
    visitors.count += 1
    if stop == market.requests[request].destination:
        market.requests[request].arrivals += 1
    return index


@inline_helper
def set_label(market: Market, index: int, ready: int, until: int, hops: int) -> None:
    """Give a label its values and queue it for expansion."""
    label = market.labels[index]
    label.ready, label.until, label.hops = ready, until, hops
    market.items[market.lists[label.stop, VISITORS].start + label.position].time = ready
    market.control[0].labels_set += 1
    if heap_size(market.frontier) + 1 == len(market.frontier):
        market.control[0].overflow = True
    else:
        heap_push(market.frontier, ready, index)


@inline_helper
def relax(market: Market, parent: int, first: int, last: int, hops: int, probe: bool) -> bool:
    """Whether riding from `first` to `last` improves the tree. Unless probing, record it."""
    control, leg = market.control[0], market.legs[last]
    request = market.labels[parent].request
    rider = market.requests[request]
    if hops == control.max_hops and leg.target != rider.destination:
        return False
    ready = leg.arrival + control.transfer_time
    until = min(leg.arrival + control.max_wait, rider.latest_arrival)
    beaten = NONE
    index = market.buckets[_bucket(market, request, leg.target)]
    while index != NONE:
        label = market.labels[index]
        if label.request == request and label.stop == leg.target:
            if label.ready <= ready and label.until >= until and label.hops <= hops:
                return False
            if ready <= label.ready and until >= label.until and hops <= label.hops:
                beaten = index
        index = label.chain
    if probe:
        return True
    # The new label can board whatever the beaten one did, so it inherits the children.
    if beaten != NONE:
        _detach(market, market.labels[beaten])
    else:
        beaten = new_label(market, request, leg.target)
    if beaten != NONE:
        _attach(market, beaten, parent, first, last)
        set_label(market, beaten, ready, until, hops)
    return True


@inline_helper
def _unlist(market: Market, index: int) -> None:
    label = market.labels[index]
    bucket = _bucket(market, label.request, label.stop)
    before = market.buckets[bucket]
    if before == index:
        market.buckets[bucket] = label.chain
    else:
        while market.labels[before].chain != index:
            before = market.labels[before].chain
        market.labels[before].chain = label.chain
    visitors = market.lists[label.stop, VISITORS]
    visitors.count -= 1
    moved = market.items[visitors.start + visitors.count]
    market.items[visitors.start + label.position] = moved
    market.labels[moved.value].position = label.position
    label.position = NONE


@helper
def cut_subtree(market: Market, top: int, spares: int) -> int:
    """Take `top` and all below it out of their tree; returns `spares` with them chained on."""
    rider = market.requests[market.labels[top].request]
    index = top
    while True:
        label = market.labels[index]
        if label.child != NONE:
            index = label.child
            continue
        if label.parent != NONE:
            _detach(market, label)
        _unlist(market, index)
        if label.stop == rider.destination:
            rider.arrivals -= 1
        label.chain, spares = spares, index
        if index == top:
            return spares
        index = label.parent
