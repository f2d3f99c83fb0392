"""What each event does to the legs, the bookings and the waiting riders."""

from hopline.kernels.carpool.containers import (
    heap_pop,
    heap_push,
    heap_size,
    insert_sorted,
    remove_sorted,
)
from hopline.kernels.carpool.itineraries import choose_itinerary
from hopline.kernels.carpool.labels import has_arrived, queue_if_matchable, uproot
from hopline.kernels.carpool.market import (
    ARRIVALS,
    BOOKED,
    CANCELLATION,
    CANCELLED,
    DEPARTURES,
    EXPIRED,
    NEVER,
    NONE,
    OFFER,
    REQUEST,
    WAITING,
    WITHDRAWAL,
    Market,
    Records,
)
from hopline.kernels.carpool.trees import (
    extend_trees,
    mend,
    plant,
)
from hopline.kernels.compiler.by_address import by_address
from hopline.kernels.compiler.decorators import compiled, cpu_only


@cpu_only
def _open_legs(market: Market, begin: int, end: int) -> None:
    for index in range(begin, end):
        leg = market.legs[index]
        if leg.running and leg.seats > 0 and not leg.open:
            leg.open = True
            insert_sorted(market, market.lists[leg.source, DEPARTURES], leg.departure, index)
            insert_sorted(market, market.lists[leg.target, ARRIVALS], leg.arrival, index)


@cpu_only
def _close_leg(market: Market, index: int) -> None:
    leg = market.legs[index]
    if leg.open and not market.control[0].overflow:
        remove_sorted(market.items, market.lists[leg.source, DEPARTURES], index)
        remove_sorted(market.items, market.lists[leg.target, ARRIVALS], index)
    leg.open = False


@cpu_only
def _retire_leg(market: Market, index: int) -> None:
    market.legs[index].running = False
    _close_leg(market, index)


@cpu_only
def _book(market: Market, request: int, rides: int) -> None:
    """Book the itinerary in `frames`: take its seats and commit its drivers to their routes."""
    control, rider = market.control[0], market.requests[request]
    if control.ride_count + rides > len(market.rides):
        control.overflow = True
        return
    rider.status = BOOKED
    uproot(market, rider)
    for depth in range(rides - 1, -1, -1):
        first, last = market.frames[depth].first, market.frames[depth].last
        offer, ride = market.offers[market.legs[first].offer], market.rides[control.ride_count]
        ride.request, ride.first, ride.last, ride.booked = request, first, last, control.now
        ride.earlier_of_request, ride.earlier_of_offer = rider.newest_ride, offer.newest_ride
        rider.newest_ride = offer.newest_ride = control.ride_count
        control.ride_count += 1
        for leg in range(first, last + 1):
            market.legs[leg].seats -= 1
            if market.legs[leg].seats == 0:
                _close_leg(market, leg)
        if offer.route == NONE:
            offer.route = market.legs[first].route
            for leg in range(offer.first_leg, offer.end_leg):
                if market.legs[leg].route != offer.route:
                    _retire_leg(market, leg)


@cpu_only
def _match(market: Market, request: int, soonest_only: bool) -> None:
    if market.control[0].overflow:
        return
    rides = choose_itinerary(market, request, soonest_only)
    if rides > 0:
        _book(market, request, rides)


@cpu_only
def _serve_in_turn(market: Market) -> None:
    # A booking only takes options away, so one pass in the order of announcement is enough.
    while heap_size(market.matchable) > 0 and not market.control[0].overflow:
        request, _ = heap_pop(market.matchable)
        rider = market.requests[request]
        rider.queued = False
        if rider.status == WAITING and has_arrived(market, rider):
            mend(market, request)
            _match(market, request, False)
            if not has_arrived(market, rider):
                continue
            # The tree gets there, but no itinerary does: for a long wait, or a clash of routes.
            if market.control[0].max_wait != NEVER and not rider.strict:
                rider.strict = True
                plant(market, request, False)
            else:
                market.keen[rider.column] = True


@cpu_only
def _advance(market: Market, now: int) -> None:
    market.control[0].now = now
    while heap_size(market.expiring) > 0 and market.expiring[1, 0] < now:
        _, request = heap_pop(market.expiring)
        rider = market.requests[request]
        if rider.status == WAITING and rider.latest_departure < now:
            rider.status = EXPIRED
            uproot(market, rider)
    while heap_size(market.departing) > 0 and market.departing[1, 0] < now:
        _, leg = heap_pop(market.departing)
        _retire_leg(market, leg)


@cpu_only
def _announce_offer(market: Market, index: int) -> None:
    control, offer = market.control[0], market.offers[index]
    control.leg_count = offer.end_leg
    for leg in range(offer.first_leg, offer.end_leg):
        if market.legs[leg].departure >= control.now:
            market.legs[leg].running = True
            heap_push(market.departing, market.legs[leg].departure, leg)
    _open_legs(market, offer.first_leg, offer.end_leg)
    extend_trees(market, offer.first_leg, offer.end_leg)


@cpu_only
def _start_waiting(market: Market, request: int) -> bool:
    control, rider = market.control[0], market.requests[request]
    patience = rider.earliest + control.max_wait
    rider.latest_departure = min(rider.latest_departure, rider.latest_arrival, patience)
    if rider.latest_departure < control.now:
        rider.status = EXPIRED
        return False
    rider.status = WAITING
    if heap_size(market.expiring) + 1 == len(market.expiring):
        control.overflow = True
    else:
        heap_push(market.expiring, rider.latest_departure, request)
    return True


@cpu_only
def _announce_request(market: Market, request: int) -> None:
    control, rider = market.control[0], market.requests[request]
    control.request_count = request + 1
    rider.earliest = max(rider.earliest, control.now)
    if not _start_waiting(market, request):
        return
    # Nobody who waits has an itinerary, so a newcomer jumps no queue.
    plant(market, request, True)
    if has_arrived(market, rider):
        _match(market, request, True)
        if rider.status == WAITING:
            plant(market, request, False)
            queue_if_matchable(market, request)


@cpu_only
def _give_up_legs(market: Market, request: int, ride_index: int, first: int) -> None:
    """Free a rider's seats from leg `first` of one ride to the end of the itinerary."""
    index = market.requests[request].newest_ride
    while index >= ride_index:
        ride = market.rides[index]
        begin, end = first if index == ride_index else ride.first, ride.last + 1
        if begin < end:
            ride.last = begin - 1
            for leg in range(begin, end):
                market.legs[leg].seats += 1
            _open_legs(market, begin, end)
            # Riders who board earlier may now stay aboard for longer.
            extend_trees(market, market.legs[begin].route, end)
        index = ride.earlier_of_request


@cpu_only
def _first_undeparted(market: Market, request: int, offer: int) -> tuple[int, int]:
    """The ride and leg of a rider's next departure, with `offer` or, if NONE, with anyone."""
    found = (NONE, NONE)
    index = market.requests[request].newest_ride
    while index != NONE:
        ride = market.rides[index]
        for leg in range(ride.last, ride.first - 1, -1):
            wanted = offer == NONE or market.legs[leg].offer == offer
            if wanted and market.legs[leg].departure >= market.control[0].now:
                found = (index + 0, leg)
        index = ride.earlier_of_request
    return found


@cpu_only
def _cancel(market: Market, request: int) -> None:
    rider = market.requests[request]
    ride, leg = _first_undeparted(market, request, NONE)
    if rider.status == WAITING or (rider.status == BOOKED and ride != NONE):
        rider.status = CANCELLED
        uproot(market, rider)
    if ride != NONE:
        _give_up_legs(market, request, ride, leg)


@cpu_only
def _resume_journey(market: Market, request: int) -> None:
    """Make the end of the rides that a rider keeps their new origin."""
    rider = market.requests[request]
    hops, following = 0, NONE
    index = rider.newest_ride
    while index != NONE:
        ride = market.rides[index]
        index = ride.earlier_of_request
        if ride.last < ride.first:
            continue
        leg = market.legs[ride.last]
        onward = NONE if leg.final else ride.last + 1
        if hops == 0:
            rider.origin, rider.earliest, rider.onward_leg = leg.target, leg.arrival, onward
            rider.latest_departure = rider.latest_arrival
        if hops == 0 or onward != following:
            hops += 1
        following = ride.first
    rider.hops = hops


@cpu_only
def _has_set_out(market: Market, request: int) -> bool:
    index = market.requests[request].newest_ride
    while index != NONE:
        ride = market.rides[index]
        if ride.first <= ride.last and market.legs[ride.first].departure < market.control[0].now:
            return True
        index = ride.earlier_of_request
    return False


@cpu_only
def _withdraw(market: Market, index: int) -> None:
    offer = market.offers[index]
    offer.withdrawn = True
    for leg in range(offer.first_leg, offer.end_leg):
        _retire_leg(market, leg)
    booking = offer.newest_ride
    while booking != NONE:
        request = market.rides[booking].request
        booking = market.rides[booking].earlier_of_offer
        ride, leg = _first_undeparted(market, request, index)
        if ride == NONE:
            continue
        uproot(market, market.requests[request])
        under_way = _has_set_out(market, request)
        if not under_way:
            ride, leg = _first_undeparted(market, request, NONE)
        _give_up_legs(market, request, ride, leg)
        if under_way:
            _resume_journey(market, request)
        if _start_waiting(market, request):
            plant(market, request, False)
            queue_if_matchable(market, request)


@cpu_only
def _rebuild_index(market: Market) -> None:
    """Fill the emptied lists and trees from the legs and requests."""
    control = market.control[0]
    control.overflow = False
    control.used_columns = control.item_count = control.stale_count = 0
    control.spare_labels, control.spare_columns = len(market.labels), len(market.owners)
    market.matchable[0, 0] = market.expiring[0, 0] = 0
    for leg in range(control.leg_count):
        market.legs[leg].open = False
    _open_legs(market, 0, control.leg_count)
    for request in range(control.request_count):
        rider = market.requests[request]
        rider.column, rider.reached = NONE, 0
        rider.stale = rider.queued = False
        if rider.status == WAITING:
            heap_push(market.expiring, rider.latest_departure, request)
            plant(market, request, False)
            queue_if_matchable(market, request)


@compiled
def handle_events(tables: Market, events: Records) -> int:
    """Handle events in order and return how many.

    On overflow it stops early. Call again with an empty, larger index and the remaining events.
    """
    market = by_address(tables)
    control = market.control[0]
    if control.overflow:
        _rebuild_index(market)
    for position in range(len(events) + 1):
        _serve_in_turn(market)
        if control.overflow or position == len(events):
            return position
        event = events[position]
        _advance(market, event.time)
        if control.overflow:
            return position
        if event.kind == OFFER:
            _announce_offer(market, event.subject)
        elif event.kind == REQUEST:
            _announce_request(market, event.subject)
        elif event.kind == WITHDRAWAL:
            _withdraw(market, event.subject)
        elif event.kind == CANCELLATION:
            _cancel(market, event.subject)
    return len(events)
