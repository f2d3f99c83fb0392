"""Choosing the itinerary to book, once a rider's tree reaches the destination.

A tree cannot keep to one route of each offer, and which of several equal paths it holds depends on
its history. So the itinerary is traced afresh, backwards and depth first, along only those legs
that the tree can board. The order of that search is the rule for ties.
"""

from hopline.kernels.carpool.containers import first_from
from hopline.kernels.carpool.labels import best_boarder, earliest_arrival
from hopline.kernels.carpool.market import ARRIVALS, NEVER, NONE, UNLIMITED, Market, Record
from hopline.kernels.carpool.trees import may_ride_through
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only

_IMPOSSIBLE, _TOO_FEW_RIDES, _FOUND = range(3)


@cpu_inlined
def _open_frame(market: Market, frame: Record, stop: int, earliest: int, latest: int) -> None:
    arrivals = market.lists[stop, ARRIVALS]
    frame.cursor = first_from(market.items, arrivals, earliest)
    frame.end = first_from(market.items, arrivals, latest + 1)
    frame.last, frame.blame = NONE, UNLIMITED


@cpu_inlined
def _clash(market: Market, last: int, depth: int) -> int:
    """The depth of a later ride that rules out a ride ending with `last`, or UNLIMITED."""
    leg = market.legs[last]
    for later in range(depth):
        first = market.frames[later].first
        same_offer = market.legs[first].offer == leg.offer
        if same_offer and (market.legs[first].route != leg.route or last >= first):
            return later
    return UNLIMITED


@cpu_inlined
def _trace(market: Market, request: int, arrival: int, rides: int) -> int:
    """Look for `rides` rides that arrive at `arrival`. Frame 0 holds the last of them.

    A leg that led nowhere is not tried again, unless a clash with a later ride was to blame.
    """
    control, rider, frames = market.control[0], market.requests[request], market.frames
    control.attempt += 1
    outcome = _IMPOSSIBLE
    depth = 0
    _open_frame(market, frames[0], rider.destination, arrival, arrival)
    while True:
        frame = frames[depth]
        if frame.last == NONE:
            if frame.cursor >= frame.end:
                if depth == 0:
                    return outcome
                depth -= 1
                frames[depth].ride_blame = min(frames[depth].ride_blame, frame.blame)
                continue
            last = market.items[frame.cursor].value
            frame.cursor += 1
            leg = market.legs[last]
            if leg.failed_attempt == control.attempt and leg.failed_depth <= depth:
                continue
            clash = _clash(market, last, depth)
            if clash != UNLIMITED:
                frame.blame = min(frame.blame, clash)
                continue
            frame.first, frame.last, frame.ride_blame = last + 1, last, UNLIMITED
        frame.first -= 1
        if not may_ride_through(market, rider, frame.first, frame.last):
            if frame.ride_blame >= depth:
                leg = market.legs[frame.last]
                leg.failed_attempt, leg.failed_depth = control.attempt, depth
            frame.last, frame.blame = NONE, min(frame.blame, frame.ride_blame)
            continue
        boarder, hops = best_boarder(market, rider, frame.first)
        if boarder == NONE or hops + depth * control.hop_step > control.max_hops:
            continue
        if market.labels[boarder].first == NONE:
            return _FOUND
        if depth + 1 == rides:
            outcome = _TOO_FEW_RIDES
            continue
        leg = market.legs[frame.first]
        soonest = earliest_arrival(market, rider, leg.source)
        earliest = max(soonest, leg.departure - control.max_wait)
        depth += 1
        _open_frame(
            market, frames[depth], leg.source, earliest, leg.departure - control.transfer_time
        )


@cpu_only
def choose_itinerary(market: Market, request: int, soonest_only: bool) -> int:
    """The number of rides in the rider's best itinerary, left in `frames`; 0 if there is none.

    `soonest_only` is for a tree that was grown no further than its first arrival.
    """
    rider = market.requests[request]
    arrivals = market.lists[rider.destination, ARRIVALS]
    arrival = earliest_arrival(market, rider, rider.destination)
    while arrival < NEVER and arrival <= rider.latest_arrival:
        rides = 0
        outcome = _TOO_FEW_RIDES
        while outcome == _TOO_FEW_RIDES:
            rides += 1
            if rides > len(market.frames):
                market.control[0].overflow = True
                return 0
            outcome = _trace(market, request, arrival, rides)
        if outcome == _FOUND:
            return rides
        position = first_from(market.items, arrivals, arrival + 1)
        if soonest_only or position == arrivals.start + arrivals.count:
            break
        arrival = market.items[position].time
    return 0
