"""Choosing the itinerary to book, once a rider's tree reaches the destination.

A tree cannot keep to one route of each offer, and which of several equal paths it holds depends on
its history. So the itinerary is traced afresh, backwards and depth first, along only those legs
that the tree can board. The order of that search is the rule for ties.
"""

from hopline.kernels.carpool.labels import best_boarder, earliest_arrival
from hopline.kernels.carpool.market import (
    ARRIVALS,
    NEVER,
    NONE,
    UNLIMITED,
    Control,
    Frame,
    Item,
    Label,
    Leg,
    Market,
    Request,
)
from hopline.kernels.carpool.timetables import end_of, first_from
from hopline.kernels.carpool.trees import may_ride_through
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only

_IMPOSSIBLE, _TOO_FEW_RIDES, _FOUND = range(3)
_BLAMELESS = UNLIMITED


@cpu_inlined
def _open_frame(market: Market, depth: int, stop: int, earliest: int, latest: int) -> None:
    """Begin to look for a ride that reaches `stop` between two times."""
    frames = market.frames
    frames[depth, Frame.CURSOR] = first_from(market, stop, ARRIVALS, earliest)
    frames[depth, Frame.END] = first_from(market, stop, ARRIVALS, latest + 1)
    frames[depth, Frame.LAST], frames[depth, Frame.BLAME] = NONE, _BLAMELESS


@cpu_inlined
def _open_feeder_frame(market: Market, rider: int, depth: int, leg: int) -> None:
    """Begin to look for a ride from which the rider can change to `leg`."""
    stop, departure = market.legs[leg, Leg.SOURCE], market.legs[leg, Leg.DEPARTURE]
    soonest = earliest_arrival(market, rider, stop)
    earliest = max(soonest, departure - market.control[Control.MAX_WAIT])
    _open_frame(market, depth, stop, earliest, departure - market.control[Control.TRANSFER_TIME])


@cpu_inlined
def _blame(market: Market, depth: int, column: int, culprit: int) -> None:
    market.frames[depth, column] = min(market.frames[depth, column], culprit)


@cpu_inlined
def _clash(market: Market, last: int, depth: int) -> int:
    """The depth of a later ride that rules out a ride ending with `last`, or _BLAMELESS."""
    legs = market.legs
    for later in range(depth):
        first = market.frames[later, Frame.FIRST]
        if legs[first, Leg.OFFER] == legs[last, Leg.OFFER]:
            on_another_route = legs[first, Leg.ROUTE] != legs[last, Leg.ROUTE]
            if on_another_route or last >= first:
                return later
    return _BLAMELESS


@cpu_inlined
def _take_next_arrival(market: Market, depth: int) -> bool:
    """Begin a ride, as yet of no legs, that ends with the frame's next usable arrival."""
    frames, legs = market.frames, market.legs
    while frames[depth, Frame.CURSOR] < frames[depth, Frame.END]:
        last = market.items[frames[depth, Frame.CURSOR], Item.LEG]
        frames[depth, Frame.CURSOR] += 1
        led_nowhere = legs[last, Leg.FAILED_ATTEMPT] == market.control[Control.ATTEMPT]
        if led_nowhere and legs[last, Leg.FAILED_DEPTH] <= depth:  # with no fewer rides to spare
            continue
        culprit = _clash(market, last, depth)
        if culprit == _BLAMELESS:
            frames[depth, Frame.FIRST], frames[depth, Frame.LAST] = last + 1, last
            frames[depth, Frame.RIDE_BLAME] = _BLAMELESS
            return True
        _blame(market, depth, Frame.BLAME, culprit)
    return False


@cpu_inlined
def _abandon_ride(market: Market, depth: int) -> None:
    """Its last leg is not tried again, unless a clash with a later ride was to blame."""
    last, culprit = market.frames[depth, Frame.LAST], market.frames[depth, Frame.RIDE_BLAME]
    if culprit >= depth:
        market.legs[last, Leg.FAILED_ATTEMPT] = market.control[Control.ATTEMPT]
        market.legs[last, Leg.FAILED_DEPTH] = depth
    market.frames[depth, Frame.LAST] = NONE
    _blame(market, depth, Frame.BLAME, culprit)


@cpu_inlined
def _next_ride(market: Market, rider: int, depth: int) -> bool:
    """Step a frame on: board its car one stop sooner, or else take another. False at the end."""
    frames = market.frames
    while frames[depth, Frame.LAST] != NONE or _take_next_arrival(market, depth):
        frames[depth, Frame.FIRST] -= 1
        if may_ride_through(market, rider, frames[depth, Frame.FIRST], frames[depth, Frame.LAST]):
            return True
        _abandon_ride(market, depth)
    return False


@cpu_inlined
def _trace(market: Market, rider: int, arrival: int, rides: int) -> int:
    """Look for `rides` rides that arrive at `arrival`. Frame 0 holds the last of them."""
    control, frames = market.control, market.frames
    control[Control.ATTEMPT] += 1
    outcome, depth = _IMPOSSIBLE, 0
    _open_frame(market, 0, market.requests[rider, Request.DESTINATION], arrival, arrival)
    while True:
        while not _next_ride(market, rider, depth):
            if depth == 0:
                return outcome
            depth -= 1
            _blame(market, depth, Frame.RIDE_BLAME, frames[depth + 1, Frame.BLAME])
        first = frames[depth, Frame.FIRST]
        boarder, hops = best_boarder(market, rider, first)
        too_many_hops = hops + depth * control[Control.HOP_STEP] > control[Control.MAX_HOPS]
        if boarder == NONE or too_many_hops:
            continue
        boards_at_origin = market.labels[boarder, Label.FIRST] == NONE
        if boards_at_origin:
            return _FOUND
        if depth + 1 == rides:
            outcome = _TOO_FEW_RIDES
        else:
            depth += 1
            _open_feeder_frame(market, rider, depth, first)


@cpu_only
def choose_itinerary(market: Market, rider: int, soonest_only: bool) -> int:
    """The number of rides in the rider's best itinerary, left in `frames`; 0 if there is none.

    `soonest_only` is for a tree that was grown no further than its first arrival.
    """
    destination = market.requests[rider, Request.DESTINATION]
    arrival = earliest_arrival(market, rider, destination)
    while arrival < NEVER and arrival <= market.requests[rider, Request.LATEST_ARRIVAL]:
        rides = 0
        outcome = _TOO_FEW_RIDES
        while outcome == _TOO_FEW_RIDES:
            rides += 1
            if rides > market.frames.shape[0]:
                market.control[Control.OVERFLOW] = True
                return 0
            outcome = _trace(market, rider, arrival, rides)
        if outcome == _FOUND:
            return rides
        position = first_from(market, destination, ARRIVALS, arrival + 1)
        if soonest_only or position == end_of(market, destination, ARRIVALS):
            break
        arrival = market.items[position, Item.TIME]
    return 0
