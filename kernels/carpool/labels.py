"""The nodes of the waiting riders' search trees, in tables with a row a stop and a column a rider.

A stop has one label per rider, the earliest arrival. Where waits or hops are limited, a later one
may catch a car that the earliest cannot, so a strict tree keeps every label that no other covers.
"""

from hopline.kernels.carpool.market import (
    NEVER,
    NONE,
    UNLIMITED,
    UNREACHED,
    Control,
    Label,
    Leg,
    Market,
    Request,
)
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.heap import add_entry, pop_pair

_LOST = UNREACHED - 1  # for a stop that is listed as reached, but has lost its labels


@cpu_inlined
def coarse(time: int) -> int:
    """A time in 32 bits, to about a second. If this is less for one time, so is the time."""
    return max(min(time >> 10, _LOST - 1), -UNREACHED)


@cpu_inlined
def first_label(market: Market, rider: int, stop: int) -> int:
    column = market.requests[rider, Request.COLUMN]
    return NONE if market.soonest[stop, column] >= _LOST else int(market.heads[stop, column])


@cpu_inlined
def has_arrived(market: Market, rider: int) -> bool:
    if market.requests[rider, Request.COLUMN] == NONE:
        return False
    return first_label(market, rider, market.requests[rider, Request.DESTINATION]) != NONE


@cpu_inlined
def queue_if_matchable(market: Market, rider: int) -> None:
    if not market.requests[rider, Request.QUEUED] and has_arrived(market, rider):
        market.requests[rider, Request.QUEUED] = True
        size = market.control[Control.MATCHABLE]
        market.control[Control.MATCHABLE] = add_entry(market.matchable, size, (rider, rider))


@cpu_inlined
def boards_until(market: Market, rider: int, arrival: int) -> int:
    deadline: int = market.requests[rider, Request.LATEST_ARRIVAL]
    patience: int = arrival + market.control[Control.MAX_WAIT]
    return min(patience, deadline) if market.requests[rider, Request.STRICT] else deadline


@cpu_inlined
def hops_aboard(market: Market, rider: int, label: int, leg: int) -> int:
    """The hops counted once the rider boards `leg` from `label`; UNLIMITED if they cannot."""
    control, labels = market.control, market.labels
    departure, ready = market.legs[leg, Leg.DEPARTURE], labels[label, Label.READY]
    if departure < ready or departure > labels[label, Label.UNTIL]:
        return UNLIMITED
    hops: int = labels[label, Label.HOPS]
    if labels[label, Label.FIRST] == NONE:
        if leg == market.requests[rider, Request.ONWARD_LEG]:
            return hops
        under_way = market.requests[rider, Request.HOPS] > 0
        if under_way and departure < ready + control[Control.TRANSFER_TIME]:
            return UNLIMITED
    hops += control[Control.HOP_STEP]
    return hops if hops <= control[Control.MAX_HOPS] else UNLIMITED


@cpu_inlined
def best_boarder(market: Market, rider: int, leg: int) -> tuple[int, int]:
    """The rider's label that boards `leg` with the fewest hops, or NONE; and those hops."""
    best, fewest = NONE, UNLIMITED
    label = first_label(market, rider, market.legs[leg, Leg.SOURCE])
    while label != NONE:
        hops = hops_aboard(market, rider, label, leg)
        if hops < fewest:
            best, fewest = label, hops
        label = market.labels[label, Label.CHAIN]
    return best, fewest


@cpu_inlined
def earliest_arrival(market: Market, rider: int, stop: int) -> int:
    earliest, transfer_time = NEVER, market.control[Control.TRANSFER_TIME]
    label = first_label(market, rider, stop)
    while label != NONE:
        earliest = min(earliest, market.labels[label, Label.READY] - transfer_time)
        label = market.labels[label, Label.CHAIN]
    return earliest


@cpu_inlined
def new_label(market: Market, rider: int, stop: int) -> int:
    """A label that `set_label` must now fill; NONE on overflow."""
    control, column = market.control, market.requests[rider, Request.COLUMN]
    spare = control[Control.SPARE_LABELS]
    if spare == 0:
        control[Control.OVERFLOW] = True
        return NONE
    label: int = market.spare_labels[spare - 1]
    others = first_label(market, rider, stop)
    control[Control.SPARE_LABELS] = spare - 1
    market.labels[label, Label.STOP], market.labels[label, Label.CHAIN] = stop, others
    market.heads[stop, column] = label
    if market.soonest[stop, column] == UNREACHED:
        market.reached[column, market.requests[rider, Request.REACHED]] = stop
        market.requests[rider, Request.REACHED] += 1
    return label


@cpu_inlined
def _free_label(market: Market, label: int) -> None:
    market.spare_labels[market.control[Control.SPARE_LABELS]] = label
    market.control[Control.SPARE_LABELS] += 1


@cpu_inlined
def set_label(market: Market, rider: int, label: int, ready: int, until: int, hops: int) -> None:
    labels, column = market.labels, market.requests[rider, Request.COLUMN]
    stop = labels[label, Label.STOP]
    labels[label, Label.READY], labels[label, Label.UNTIL] = ready, until
    labels[label, Label.HOPS] = hops
    market.soonest[stop, column] = min(market.soonest[stop, column], coarse(ready))
    market.control[Control.LABELS_SET] += 1


@cpu_inlined
def enqueue(market: Market, ready: int, value: int) -> None:
    size = market.control[Control.FRONTIER]
    if size == market.frontier.shape[0]:
        market.control[Control.OVERFLOW] = True
    else:
        market.control[Control.FRONTIER] = add_entry(market.frontier, size, (ready, value))


@cpu_inlined
def dequeue(market: Market) -> tuple[int, int]:
    size = market.control[Control.FRONTIER]
    ready, value, market.control[Control.FRONTIER] = pop_pair(market.frontier, size)
    return ready, value


@cpu_inlined
def _covers(one: tuple[int, int, int], other: tuple[int, int, int]) -> bool:
    """Whether one (ready, until, hops) can board all that the other can, with no more hops."""
    spans = one[0] <= other[0] and one[1] >= other[1]
    return spans and one[2] <= other[2]


@cpu_inlined
def relax(market: Market, rider: int, first: int, last: int, hops: int, probe: bool) -> int:
    """The label that riding from `first` to `last` sets; NONE if that improves nothing.

    A probe sets nothing, and returns 0 in place of a label.
    """
    control, labels, requests = market.control, market.labels, market.requests
    stop, arrival = market.legs[last, Leg.TARGET], market.legs[last, Leg.ARRIVAL]
    if hops == control[Control.MAX_HOPS] and stop != requests[rider, Request.DESTINATION]:
        return NONE
    ready, until = arrival + control[Control.TRANSFER_TIME], boards_until(market, rider, arrival)
    # The new label can board whatever a beaten one did, so it takes its place.
    place = NONE
    label = first_label(market, rider, stop)
    is_soonest = coarse(ready) < market.soonest[stop, requests[rider, Request.COLUMN]]
    if is_soonest and not requests[rider, Request.STRICT]:
        place, label = label, NONE
    while label != NONE:
        known = labels[label, Label.READY], labels[label, Label.UNTIL], labels[label, Label.HOPS]
        if _covers(known, (ready, until, hops)):
            return NONE
        if _covers((ready, until, hops), known):
            place = label
        label = labels[label, Label.CHAIN]
    if probe:
        return 0
    if place == NONE:
        place = new_label(market, rider, stop)
    if place != NONE:
        labels[place, Label.STOP] = stop
        labels[place, Label.FIRST], labels[place, Label.LAST] = first, last
        set_label(market, rider, place, ready, until, hops)
    return place


@cpu_only
def uproot(market: Market, rider: int) -> None:
    """Drop a rider's tree, and give up their column."""
    control, requests = market.control, market.requests
    column, strict = requests[rider, Request.COLUMN], requests[rider, Request.STRICT]
    if column == NONE:
        return
    for position in range(requests[rider, Request.REACHED]):
        stop = market.reached[column, position]
        market.soonest[stop, column] = UNREACHED
        label = market.heads[stop, column]
        while label != NONE:
            _free_label(market, label)
            label = market.labels[label, Label.CHAIN] if strict else NONE
    market.spare_columns[control[Control.SPARE_COLUMNS]] = column
    control[Control.SPARE_COLUMNS] += 1
    requests[rider, Request.COLUMN], requests[rider, Request.REACHED] = NONE, 0


@cpu_inlined
def remove_label(market: Market, rider: int, removed: int) -> None:
    labels, column = market.labels, market.requests[rider, Request.COLUMN]
    stop = labels[removed, Label.STOP]
    label, head, soonest = market.heads[stop, column], NONE, _LOST
    while label != NONE:
        following = labels[label, Label.CHAIN]
        if label != removed:
            labels[label, Label.CHAIN], head = head, label
            soonest = min(soonest, coarse(labels[label, Label.READY]))
        label = following
    market.heads[stop, column], market.soonest[stop, column] = head, soonest
    _free_label(market, removed)
